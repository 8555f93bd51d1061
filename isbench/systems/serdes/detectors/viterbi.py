"""Maximum-likelihood sequence detection, by the Viterbi algorithm with squared distances (Forney).

A window begins in a known state and ends in one. Its ends lie so far from the decisions that count
that no error event spans the distance.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.noise.choice import Choice
from isbench.systems.serdes.line import Line

MOST_BRANCHES = 4096
_SPANNING = 1e-5  # share of the events, that are as long as the delay
_TILTS, _LEAST_LOG = np.geomspace(1, 100, 16), -300.0  # of Chernoff's bound, in a Gaussian's tilts


@dataclass(frozen=True, eq=False)
class Viterbi:
    line: Line
    memory: int  # taps after the cursor that it resolves

    @cached_property
    def target(self) -> Floats:
        """The cursor and those taps."""
        feedback = np.pad(self.line.feedback, (0, self.memory))[: self.memory]
        return np.append(self.line.pulse.cursor, feedback)

    @cached_property
    def _linear(self) -> Floats:
        """Each branch's sample."""
        levels, shape = self.line.values, (self.line.values.size,) * self.target.size
        return self.target[::-1] @ levels[np.indices(shape).reshape(self.target.size, -1)]

    @cached_property
    def expected(self) -> Floats:
        """[oldest level, state reached]"""
        return self.line.curve(self._linear).reshape(self.line.values.size, -1)

    @cached_property
    def delay(self) -> int:
        """Decisions that follow one, and can still change it. A long event is rare because each
        of its errors needs a level that is not the last on its side."""
        cost = self._shortness() - math.log(_SPANNING)
        return self.memory * math.ceil(1 - cost / math.log1p(-1 / self.line.values.size))

    def _shortness(self) -> float:
        """By how much the log chance of a long event's noise can exceed that of a single error's.
        Bounded interference hardly reaches a short event, but over a long one it adds up as a
        Gaussian would, at the peak of its spectrum."""
        line, length = self.line, float(np.linalg.norm(self.target))
        own, gap, symbols = line.taps(), line.step * length / 2, Choice.among(line.values)
        own[line.pulse.lead] -= line.pulse.cursor
        streams, noise = [own, *line.crosstalk], line.colour * line.law.deviation
        size = 2 * max(one.size for one in (*streams, noise))
        spectrum = np.abs(np.fft.rfft(noise, size)) ** 2
        spectrum += sum(np.abs(np.fft.rfft(one, size)) ** 2 for one in streams) * line.values.var()
        taps = np.concatenate([np.convolve(one, self.target[::-1] / length) for one in streams])
        variance = (np.convolve(noise, self.target[::-1] / length) ** 2).sum()
        tilts = gap / (variance + taps @ taps * line.values.var()) * _TILTS
        cumulants = [symbols.cumulant(tilt * taps).sum() + variance * tilt**2 / 2 for tilt in tilts]
        single = min(float((tilts * gap - cumulants).max()), -_LEAST_LOG)
        return max(single - gap**2 / (2 * spectrum.max()), 0.0)

    def settling_time(self) -> int:
        return self.delay

    def branches(self, levels: Ints) -> Ints:
        """[trial, time], for paths from state 0."""
        found, count = levels.astype(np.int64), self.line.values.size
        for back in range(1, self.memory + 1):
            found[:, back:] += levels[:, :-back] * np.int64(count**back)
        return found

    def restored(self, clean: Floats, sent: Ints) -> Floats:
        """The samples with the taps that the line has taken off."""
        return clean + self._linear[self.branches(sent)] - self.target[0] * self.line.values[sent]

    def errors(self, clean: Floats, noise: Floats, sent: Ints) -> Ints:
        """[trial, time]: the level sent less the level decided."""
        from isbench.systems.serdes.detectors import loops

        samples = self.line.curve(self.restored(clean, sent)) + noise
        last = self.branches(sent[:, -self.memory :])[:, -1] % self.expected.shape[1]
        return sent - loops.likeliest(self.expected, samples, last)
