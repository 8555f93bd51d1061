"""The constellations of TS 38.211, and the likelihood ratios of their bits.

A square constellation is two amplitude modulations, whose bits alternate. A scrambler makes the
symbols random, and mirroring a level changes nothing but its first bit. So every level is taken as
positive, negative noise moves it toward zero, and each ratio is signed so that positive is right.
Arrays are [frame, real dimension].
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isbench.arrays import Floats, Ints, log_sum_exp
from isbench.noise.distribution import CERTAIN, Distribution
from isbench.noise.gaussian import Gaussian

BITS = {"bpsk": 1, "qpsk": 2, "16qam": 4, "64qam": 6, "256qam": 8}  # of a symbol


@dataclass(frozen=True, eq=False)
class Modem:
    bits: int = 1  # of a symbol
    exact: bool = True  # or max-log

    @property
    def axes(self) -> int:
        """The real dimensions of a symbol."""
        return min(self.bits, 2)

    @property
    def depth(self) -> int:
        """The bits of one of them."""
        return self.bits // self.axes

    @cached_property
    def labels(self) -> Ints:
        """[level, bit]. The first half of the levels are positive."""
        return np.arange(2**self.depth)[:, None] >> np.arange(self.depth)[::-1] & 1

    @cached_property
    def levels(self) -> Floats:
        """(1 − 2b₀)(4 − (1 − 2b₁)(2 − (1 − 2b₂))) and the like, at a mean symbol energy of 1."""
        signs = 1.0 - 2 * self.labels
        levels = signs[:, -1]
        for inner in range(1, self.depth):
            levels = signs[:, -1 - inner] * (2**inner - levels)
        return levels / math.sqrt(self.axes * np.mean(levels**2))

    def dimensions(self, places: int) -> int:
        """For so many bits. Random ones fill the last symbol."""
        return places if self.depth == 1 else 2 * -(-places // self.bits)

    def ratios(
        self, law: Distribution, noise: Floats, sent: Floats | None, gains: Floats | None
    ) -> Floats:
        """[frame, place], by the noise's true law. `sent` numbers any choice of levels."""
        if sent is None:
            level = float(self.levels[0])
            return binary_ratios(law, noise, level if gains is None else level * gains)
        gains = np.ones((1, noise.shape[1]), dtype=np.float32) if gains is None else gains
        if isinstance(law, Gaussian):
            return self._gaussian(law, noise, sent, gains)
        by_bit = self._of_any_law(law, noise, sent.astype(np.intp), gains)
        by_symbol = by_bit.reshape(self.depth, len(noise), -1, 2).transpose(1, 2, 0, 3)
        return by_symbol.reshape(len(noise), -1).astype(np.float32)

    def _gaussian(self, law: Gaussian, noise: Floats, sent: Floats, gains: Floats) -> Floats:
        from isbench.coding import modem_loops

        noise, sent, gains = map(np.ascontiguousarray, (noise, sent, gains))
        scale = 1 / max(float(law.deviation) * math.sqrt(2), 1e-12)
        modem = self.levels.astype(np.float32), self.labels, self.exact
        return modem_loops.demap(noise, sent, gains, modem, scale)

    def _of_any_law(self, law: Distribution, noise: Floats, picks: Ints, gains: Floats) -> Floats:
        """[bit, frame, real dimension]"""
        offsets = gains[..., None] * (self.levels[picks][..., None] - self.levels)
        logs = np.maximum(law.log_density(noise[..., None] + offsets), -1e300)
        ratios = []
        for labels in self.labels.T:
            sides = logs[..., labels == 0], logs[..., labels == 1]
            zero, one = (log_sum_exp(own) if self.exact else own.max(axis=-1) for own in sides)
            ratios.append((zero - one) * (1 - 2 * labels[picks]))
        return np.clip(ratios, -CERTAIN, CERTAIN)


def binary_ratios(law: Distribution, noise: Floats, level: Floats | float = 1.0) -> Floats:
    """Of +level, which was sent, against −level."""
    if isinstance(law, Gaussian):
        ratios, own = noise.astype(np.float32), np.asarray(level, dtype=np.float32)
        ratios += own
        ratios *= own * np.float32(min(2 / law.sigma**2, 1e30))
        return ratios
    return law.log_odds(noise, -2 * level).astype(np.float32)
