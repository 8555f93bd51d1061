"""From a frame's random inputs to the likelihood ratios of the bits that were sent."""

from dataclasses import dataclass

import numpy as np

from isbench.arrays import Floats
from isbench.coding.fading import Fades
from isbench.coding.modem import Modem
from isbench.model.model import Inputs
from isbench.noise.block import Block
from isbench.noise.choice import Choice
from isbench.noise.distribution import CERTAIN, Distribution
from isbench.noise.gaussian import Gaussian

_DITHER = 1e-3  # of a ratio; one of zero gets this much


@dataclass(frozen=True, eq=False)
class Channel:
    """Its inputs are the noise, then any fades, then any choice of levels."""

    law: Distribution  # of the noise in each real dimension
    places: int  # bits of a frame
    modem: Modem
    fades: Fades | None = None
    hard: bool = False  # the decoder is given only the signs

    @property
    def steady(self) -> bool:
        """Whether each bit has one input, and all bits fare alike."""
        return self.modem.depth == 1 and self.fades is None

    @property
    def further_blocks(self) -> list[Block]:
        """Those after the noise."""
        dimensions, blocks = self.modem.dimensions(self.places), []
        if self.fades:
            blocks.append(Block("fades", self.fades.count(dimensions), Gaussian(1.0)))
        if self.modem.depth > 1:
            positive = Choice.among(range(self.modem.levels.size // 2))
            blocks.append(Block("levels", dimensions, positive))
        return blocks

    def ratios(self, inputs: Inputs) -> Floats:
        """[frame, place], signed so that positive is right."""
        noise = inputs[0]
        gains = self.fades.gains(inputs[1], noise.shape[1]) if self.fades else None
        sent = inputs[1 + bool(self.fades)] if self.modem.depth > 1 else None
        if self.hard and self.steady:
            flip = np.array(-self.modem.levels[0])
            size = min(float(self.law.log_survival(flip) - self.law.log_cdf(flip)), CERTAIN)
            return np.where(noise < flip, np.float32(-size), np.float32(size))
        ratios = self.modem.ratios(self.law, noise, sent, gains)[:, : self.places]
        return np.sign(ratios) if self.hard else ratios

    def untied(self, ratios: Floats, noise: Floats) -> Floats:
        """Ties must not favour the all-zero word. The noise's far digits break them fairly."""
        smooth = isinstance(self.law, Gaussian) and (self.modem.exact or self.modem.depth == 1)
        if smooth and not self.hard:
            return ratios
        digits = noise / self.law.deviation * 1e6
        if self.modem.depth > 1:  # each bit of a dimension takes other digits
            digits = (
                digits.reshape(len(noise), -1, 1, 2) * 37 ** np.arange(self.modem.depth)[:, None]
            )
            digits = digits.reshape(len(noise), -1)[:, : self.places]
        dither = _DITHER * (digits % 1 - 0.5)
        ratios += np.where(ratios == 0, dither, dither * ratios)
        return ratios
