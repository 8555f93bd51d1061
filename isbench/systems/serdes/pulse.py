"""A pulse response, and the taps that a slicer sees of it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from isbench import limits
from isbench.arrays import Floats
from isbench.systems.serdes.keys import Ctle

_DIRECT_WORK = 2e9  # multiplications, past which a convolution goes through the FFT
_DECAYS = 20  # time constants of a CTLE's slowest pole, for which a pulse is lengthened
FARTHEST = 3  # symbols from its peak, at which a pulse is ever read


def convolve(first: Floats, second: Floats) -> Floats:
    if first.size * second.size <= _DIRECT_WORK:
        return np.convolve(first, second)
    from scipy.signal import oaconvolve

    return oaconvolve(first, second)


@dataclass(frozen=True, eq=False)
class Pulse:
    samples: Floats
    per_symbol: int
    centre: int  # the sample that is the cursor

    @classmethod
    def of(cls, response: Floats, per_symbol: int, form: str) -> Self:
        """Centred on its first sample of largest magnitude."""
        if form == "impulse":
            response = convolve(response, np.ones(per_symbol))
        elif form == "step":
            response = np.pad(response, (0, per_symbol - 1), mode="edge")
            response = response - np.pad(response, (per_symbol, 0))[: response.size]
        return cls(response, per_symbol, int(np.argmax(np.abs(response))))

    @property
    def cursor(self) -> float:
        return float(self.samples[self.centre])

    def through(self, ctle: Ctle, baud: float) -> Self:
        rate = baud * self.per_symbol
        tail = min(_DECAYS * rate / (2 * math.pi * min(ctle.poles)), limits.NUMBERS // 4)
        count = self.samples.size + math.ceil(tail)
        spectrum = np.fft.rfft(self.samples, 2 * count)
        spectrum *= ctle.response(np.fft.rfftfreq(2 * count, 1 / rate))
        return self.of(np.fft.irfft(spectrum)[:count], self.per_symbol, "pulse")

    def filtered(self, taps: Floats, main: int | None = None) -> Self:
        """Through a filter with a tap a symbol. The cursor is where its `main` tap puts it, or else
        the largest tap at the same phase."""
        every = self.per_symbol
        samples = np.zeros(self.samples.size + (taps.size - 1) * every)
        for phase in range(min(every, self.samples.size)):
            samples[phase::every] = convolve(self.samples[phase::every], taps)
        phase = self.centre % every
        largest = phase + every * int(np.argmax(np.abs(samples[phase::every])))
        centre = largest if main is None else self.centre + main * every
        return replace(self, samples=samples, centre=centre)

    def later(self, phase: float) -> Self:
        """With its cursor so many symbols later."""
        if not phase:
            return self
        padded = np.pad(self.samples, self.per_symbol)
        places = np.arange(padded.size)
        samples = np.interp(places + phase * self.per_symbol, places, padded)
        return replace(self, samples=samples, centre=self.centre + self.per_symbol)

    def scaled_down(self, divisor: float) -> Self:
        return replace(self, samples=self.samples / divisor)

    @property
    def lead(self) -> int:
        """The place of the cursor among the taps."""
        return self.centre // self.per_symbol + FARTHEST + 1

    def taps(self, phase: float = 0.0) -> Floats:
        """Read so many symbols late, between its samples linearly. Always as many."""
        after = (self.samples.size - self.centre) // self.per_symbol + FARTHEST + 1
        places = self.centre + (np.arange(-self.lead, after + 1) + phase) * self.per_symbol
        return np.interp(places, np.arange(-1, self.samples.size + 1), np.pad(self.samples, 1))

    def taps_at(self, phase: int) -> Floats:
        """Every symbol's sample at one place in the symbol."""
        return self._by_phase[:, phase]

    def strongest_phase(self) -> int:
        """The place of greatest power."""
        return int((self._by_phase**2).sum(axis=0).argmax())

    @property
    def _by_phase(self) -> Floats:
        whole = np.pad(self.samples, (0, -self.samples.size % self.per_symbol))
        return whole.reshape(-1, self.per_symbol)
