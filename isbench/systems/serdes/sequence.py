"""The link simulated decision by decision, as a model's function. It knows no biasing.

A line's samples, perhaps through a converter, go to a detector. A window counts its errors.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints
from isbench.model.model import Inputs, Outcome, by_name
from isbench.systems.serdes.converter import Converter
from isbench.systems.serdes.detectors.feedback import Feedback
from isbench.systems.serdes.detectors.viterbi import Viterbi
from isbench.systems.serdes.line import Line
from isbench.systems.serdes.sampling import Sampling
from isbench.systems.serdes.slicer import gray_bits
from isbench.systems.serdes.window import Window

Detector = TypeVar("Detector", bound=Feedback | Viterbi, covariant=True)


@dataclass(frozen=True, eq=False)
class Sequence(Generic[Detector]):
    detector: Detector
    converter: Converter | None
    window: Window

    @property
    def line(self) -> Line:
        """With a converter it only stands in for the link."""
        return self.detector.line

    @cached_property
    def conversion(self) -> Converter | None:
        """Over this window."""
        return self.converter and replace(self.converter, length=self.window.length)

    @cached_property
    def sampling(self) -> Sampling:
        if self.converter is None:
            return Sampling(self.line, self.window.length)
        front, taps, main = self.converter.front, self.converter.taps, self.converter.main
        older = self.line.feedback.size + abs(main)
        return Sampling(front, self.window.length + taps.size - 1, (older, abs(main)))

    @property
    def _lag(self) -> int:
        """Decision t has the cursor of sample t + lag."""
        return self.converter.taps.size - 1 - self.converter.main if self.converter else 0

    @property
    def own(self) -> int:
        """Decision t is about the level sent at t + own."""
        return self.sampling.own + self._lag

    def swings(self, phases: Floats) -> Floats:
        """[trial, decision]: the sinusoidal jitter at its cursor."""
        times = self._lag + np.arange(self.window.length)
        return self.sampling.swings(phases).take(times, axis=1, mode="clip")

    def sent(self, data: Floats, back: int = 0) -> Ints:
        own = data[:, self.own - back :][:, : self.window.length]
        return np.rint((own - self.line.values[0]) / self.line.step).astype(np.int16)

    def fed_back(self, data: Floats) -> Floats:
        """[trial, time]: what right feedback takes off."""
        total = np.zeros((len(data), self.window.length))
        for back, tap in enumerate(self.line.feedback, 1):
            total += tap * data[:, self.own - back :][:, : self.window.length]
        return total

    def errors(self, inputs: Inputs) -> Ints:
        """The level sent less the level decided."""
        clean, noise = self.sampling.clean(inputs[:-1]), self.sampling.colouring(inputs[-1])
        if self.conversion:
            clean = self.conversion(clean + noise) - self.fed_back(inputs[0])
            noise = np.zeros(clean.shape)
        return self.detector.errors(clean, noise, self.sent(inputs[0]))

    def arrays(self, inputs: Inputs, strata: Ints, rng: Generator) -> dict[str, Floats]:
        """With the level that each decision is about, and the one that it gave."""
        values, sent = self.line.values, self.sent(inputs[0])
        levels = {"sent": values[sent], "decided": values[sent - self.errors(inputs)]}
        return by_name(self.sampling.blocks, inputs) | levels

    def __call__(self, inputs: Inputs, strata: Ints) -> Outcome:
        return self.window.outcome(*self.flips(inputs), strata)

    def flips(self, inputs: Inputs) -> tuple[Ints, Ints]:
        """The bits that each decision delivers wrongly, and the detector's own errors."""
        line, sent, errors = self.line, self.sent(inputs[0]), self.errors(inputs)
        meant, got = sent, sent - errors
        if line.precoding:  # the levels sent are as random as the data, so they are the inputs
            earlier = self.sent(inputs[0], back=1)
            meant = (sent + earlier) % line.values.size
            got = (got + earlier - np.pad(errors[:, :-1], ((0, 0), (1, 0)))) % line.values.size
        return gray_bits(meant ^ got), errors


AnySequence = Sequence[Feedback | Viterbi]
