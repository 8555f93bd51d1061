"""An analog-to-digital converter, and the FFE that follows it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated

import numpy as np
from pydantic import Field

from isbench.arrays import Floats
from isbench.spec import Count, Positive, Spec
from isbench.systems.serdes.line import Line
from isbench.systems.serdes.sliding import Sliding

# Of the cursor. Whole steps can give a sample on a threshold, or two paths as near. A dither this
# slight settles that fairly, and alike whatever the rounding.
_TIE_BREAKER = 1e-9
_EXACT_TAPS, _POINTS = 32, 512  # of the density of the samples that a converter meets


class Adc(Spec):
    """2^bits equal steps from −full_scale to full_scale. A sample is read as its step's middle."""

    bits: Annotated[Count, Field(le=24)]
    full_scale: Positive

    @property
    def step(self) -> float:
        return 2 * self.full_scale / 2**self.bits

    @property
    def top(self) -> float:
        return self.full_scale - self.step / 2

    def clipping(self, taps: Floats, values: Floats, variance: float) -> float:
        """The mean square of what is cut off a sum of symbols and Gaussian noise. Its density
        comes from its characteristic function."""
        taps = np.sort(np.abs(taps))[::-1]
        taps, variance = (
            taps[:_EXACT_TAPS],
            variance + (taps[_EXACT_TAPS:] ** 2).sum() * values.var(),
        )
        reach = taps.sum() * values[-1] + 8 * math.sqrt(variance)
        if reach <= self.full_scale:
            return 0.0
        width, turns = 2.2 * reach / _POINTS, np.arange(_POINTS // 2 + 1) * np.pi / (1.1 * reach)
        function = np.exp(-max(variance, width**2) * turns**2 / 2)
        for tap in taps:
            function *= np.cos(np.outer(turns * tap, values)).mean(axis=1)
        beyond = np.maximum(np.abs(np.fft.fftfreq(_POINTS)) * _POINTS * width - self.full_scale, 0)
        return max(float(np.fft.irfft(function) @ beyond**2), 0.0)

    def __call__(self, samples: Floats) -> Floats:
        return np.clip((np.floor(samples / self.step) + 0.5) * self.step, -self.top, self.top)


@dataclass(frozen=True, eq=False)
class Converter:
    adc: Adc
    front: Line  # as it is sampled: with no FFE, and no feedback taken off
    taps: Floats
    main: int  # the tap that gives the cursor
    length: int = 1  # of the decisions

    @cached_property
    def _filter(self) -> Sliding:
        return Sliding(np.array([self.taps[::-1]]), self.length)

    @cached_property
    def dither(self) -> Floats:
        scale = _TIE_BREAKER * self.front.pulse.cursor * self.front.step
        return scale * np.sin(np.arange(1.0, self.length + 1) ** 2)

    def __call__(self, samples: Floats) -> Floats:
        return self._filter(self.adc(samples)) + self.dither
