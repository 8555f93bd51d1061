"""A frame of a convolutional code, from its noise to its errors."""

from dataclasses import dataclass

import numpy as np

from isbench.arrays import Bools, Floats, Ints
from isbench.model.model import Inputs, Outcome
from isbench.noise.distribution import Distribution
from isbench.noise.gaussian import Gaussian
from isbench.systems import coded

_DITHER = 1e-3  # of a ratio; one of zero gets this much


@dataclass(frozen=True, eq=False)
class Trellis:
    labels: Ints  # the outputs of each branch
    sent: Bools  # [step, output]
    bits: int
    law: Distribution
    hard: bool
    measure: str

    def log_ratios(self, noise: Floats) -> Floats:
        """As the decoder sees them."""
        if not self.hard:
            return coded.log_ratios(self.law, noise)
        flip = np.array(-1.0)
        size = min(float(self.law.log_survival(flip) - self.law.log_cdf(flip)), coded.CERTAIN)
        return np.where(noise < -1, np.float32(-size), np.float32(size))

    def in_place(self, values: Floats, punctured: float) -> Floats:
        """[frame, step, output], from a value for each bit that is sent."""
        if self.sent.all():
            return values.reshape(-1, *self.sent.shape)
        whole = np.full((len(values), *self.sent.shape), punctured, dtype=values.dtype)
        whole[:, self.sent] = values
        return whole

    def __call__(self, inputs: Inputs, strata: Ints) -> Outcome:
        from isbench.systems.convolutional import kernels

        (noise,), ratios = inputs, self.log_ratios(inputs[0])
        if self.hard or not isinstance(self.law, Gaussian):
            # Ties must not favour the all-zero word. The noise's far digits break them fairly.
            dither = _DITHER * ((noise / self.law.deviation * 1e6) % 1 - 0.5)
            ratios += np.where(ratios == 0, dither, dither * ratios)
        errors = kernels.viterbi(
            np.ascontiguousarray(self.in_place(ratios, 0.0)), self.labels, self.bits
        )
        return coded.outcome_of(errors, self.bits, self.measure)
