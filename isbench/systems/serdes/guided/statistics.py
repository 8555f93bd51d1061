"""The statistics that a pattern of errors needs, as sums over the inputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from isbench.arrays import Bools, Floats, Ints
from isbench.systems.serdes.detectors.viterbi import Viterbi
from isbench.systems.serdes.sequence import AnySequence

_NEAR = 3e-4  # share of a statistic's variance, from which a symbol is not taken as Gaussian
_SWEEPS = 8
_PHASES, _HARMONICS = np.arange(257) / 256, np.arange(1, 65)[:, None]  # within a converter's step


class Goal(NamedTuple):
    """Σ signature[t] · deviation[start + t] must pass the gap. A deviation is what the detector
    gets, less what the levels sent would give alone. The signature has unit length."""

    start: int
    signature: Floats
    gap: float

    @property
    def stop(self) -> int:
        return self.start + self.signature.size


@dataclass(frozen=True, eq=False)
class Statistics:
    """All streams' symbols stand in one row: sample u meets symbol u + j with `table[place, j]`."""

    sequence: AnySequence

    def goals(self, errors: Ints, offsets: Floats) -> list[Goal]:
        """A Viterbi detector's event must be nearer than the path sent. A slicer's sample must
        cross a threshold, after the `offsets` of wrong feedback."""
        line, detector, times = self.sequence.line, self.sequence.detector, np.flatnonzero(errors)
        if isinstance(detector, Viterbi):
            events = np.split(times, np.flatnonzero(np.diff(times) > detector.memory) + 1)
            spans = [(int(own[0]), own[-1] + 1) for own in events if own.size]
            return [self.event(errors[start:stop], start, detector) for start, stop in spans]
        sides, distance = -np.sign(errors[times] * line.pulse.cursor), self.distance
        gaps = (2 * np.abs(errors[times]) - 1) * distance - sides * offsets[times]
        return [Goal(*own) for own in zip(times.tolist(), sides[:, None], gaps, strict=True)]

    def event(self, errors: Ints, start: int, detector: Viterbi) -> Goal:
        difference = -detector.line.step * np.convolve(errors, detector.target)
        length = float(np.linalg.norm(difference))
        return Goal(start, difference / length, length / 2)

    @property
    def beyond(self) -> int:
        """Decisions either side of an event, in which its likeliest rivals may differ from it."""
        detector = self.sequence.detector
        return detector.memory + 2 if isinstance(detector, Viterbi) else 0

    @property
    def distance(self) -> float:
        """From a level to a slicer's threshold."""
        return abs(self.sequence.line.pulse.cursor) * self.sequence.line.step / 2

    @cached_property
    def power(self) -> float:
        return float(self.sequence.line.values.var())

    @cached_property
    def starts(self) -> Ints:
        """Of each stream's symbols, and their end."""
        return np.cumsum([0, *(stream.inputs for stream in self.sequence.sampling.streams)])

    @cached_property
    def table(self) -> Floats:
        sampling = self.sequence.sampling
        table = np.zeros((len(sampling.streams[0].table), self.starts[-1] - sampling.length + 1))
        for start, stream in zip(self.starts, sampling.streams, strict=False):
            table[:, start : start + stream.table.shape[1]] = stream.table
        return table

    def between(self, late: Floats) -> Floats:
        """[..., place]: the shares of the table's rows in the taps at some jitter."""
        places = self.sequence.sampling.places(late)
        return np.maximum(1 - np.abs(places[..., None] - np.arange(len(self.table))), 0)

    def taps(self, late: float) -> Floats:
        if len(self.table) == 1:
            return self.table[0]
        shares = self.between(np.array(late))
        return shares[shares > 0] @ self.table[shares > 0]

    def samples(self, symbols: Floats, first: int, late: Floats) -> Floats:
        """One for each jitter, from sample `first` on."""
        shares, own = self.between(late), symbols[first:][: late.size + self.table.shape[1] - 1]
        used = np.flatnonzero(shares.any(axis=0))
        return np.sum([shares[:, at] * np.correlate(own, self.table[at]) for at in used], axis=0)

    def columns(self, symbols: Ints, samples: Ints) -> Floats:
        """[place, sample, symbol]: the taps with which they meet."""
        lags = symbols - samples[:, None]
        return self.table.take(lags, axis=1, mode="clip") * (
            (lags >= 0) & (lags < self.table.shape[1])
        )

    @cached_property
    def filter(self) -> Floats:
        """Decision t meets sample t + j with its j-th tap."""
        converter = self.sequence.converter
        return converter.taps[::-1].copy() if converter else np.ones(1)

    @cached_property
    def ideal(self) -> Floats:
        """What the samples have of a decision's own level and those before it, the oldest first."""
        line = self.sequence.line
        return np.append(line.feedback[::-1] if self.sequence.converter else [], line.pulse.cursor)

    def on_samples(self, goal: Goal) -> Floats:
        """From sample `goal.start` on."""
        return np.convolve(goal.signature, self.filter)

    def on_symbols(self, goal: Goal, late: float) -> Floats:
        found = np.zeros(self.starts[-1])
        own = np.convolve(self.taps(late), self.on_samples(goal))
        found[goal.start :][: own.size] = own
        ideal = np.convolve(goal.signature, self.ideal)
        found[goal.start + self.sequence.own - self.ideal.size + 1 :][: ideal.size] -= ideal
        return found

    @cached_property
    def colour(self) -> Floats:
        """Sample u meets normal score u + j with its j-th tap."""
        front = self.sequence.sampling.line
        return front.colour[::-1] * front.law.deviation

    def on_noise(self, goals: list[Goal]) -> Floats:
        """[goal, normal score]"""
        found = np.zeros((len(goals), self.sequence.sampling.colouring.inputs))
        for row, goal in zip(found, goals, strict=True):
            own = np.convolve(self.on_samples(goal), self.colour)
            row[goal.start :][: own.size] = own
        return found

    @cached_property
    def _sawtooth(self) -> Floats:
        """A converter's mean error over the noise, by the sample's place in a step."""
        assert self.sequence.converter is not None
        step = self.sequence.converter.adc.step
        damping = np.exp(-2 * (np.pi * _HARMONICS * np.linalg.norm(self.colour) / step) ** 2)
        waves = np.sin(2 * np.pi * _HARMONICS * _PHASES) * damping / _HARMONICS
        return step / np.pi * waves.sum(axis=0)

    def converted(self, samples: Floats) -> Floats:
        """Samples without noise, as any converter reads them on average."""
        samples = samples + self.noise_mean
        if (converter := self.sequence.converter) is None:
            return samples
        adc = converter.adc
        errors = np.interp(samples / adc.step % 1, _PHASES, self._sawtooth)
        return np.clip(samples + errors, -adc.top, adc.top)

    @cached_property
    def noise_mean(self) -> float:
        front = self.sequence.sampling.line
        return float(front.law.mean * front.colour.sum())

    @cached_property
    def rounding(self) -> tuple[float, float]:
        """The variances of a converter's error: that of its mean, and the rest."""
        if self.sequence.converter is None:
            return 0.0, 0.0
        known = float(np.mean(self._sawtooth[:-1] ** 2))
        return known, max(self.sequence.converter.adc.step**2 / 12 - known, 0.0)

    @cached_property
    def roughness(self) -> float:
        """The variance that jitter and a converter add to each sample."""
        return self.sequence.sampling.line.jitter_variance + sum(self.rounding)

    @cached_property
    def residue(self) -> float:
        """The variance that symbols, jitter and a converter give a slicer's deviation."""
        goal = Goal(0, np.ones(1), 0.0)
        own = self.on_symbols(goal, self.sequence.line.jitter.swing)
        rough = self.roughness * self.filter @ self.filter
        return float(own @ own * self.power + rough)

    @cached_property
    def noise(self) -> float:
        """The deviation that the noise alone gives a slicer."""
        return float(np.linalg.norm(np.convolve(self.filter, self.colour)))

    @cached_property
    def deviation(self) -> float:
        """Of all that a slicer sees beside its level."""
        return float(np.sqrt(self.residue + self.noise**2))

    def variance(self, goal: Goal) -> float:
        """Of all but the symbols' own part."""
        weights = self.on_samples(goal)
        noise = np.convolve(weights, self.colour)
        return float(noise @ noise + self.roughness * weights @ weights)

    def near(self, coefficients: Floats, variance: float) -> Bools:
        parts = coefficients**2 * self.power
        return parts > _NEAR * (parts.sum() + variance)

    @cached_property
    def main_taps(self) -> Ints:
        """Those that make a sample, or its slope."""
        taps = np.abs(self.taps(-0.25)) + np.abs(self.taps(0.25))
        return np.flatnonzero(self.near(taps, 0.0))

    def saddle(
        self, coefficients: Floats, near: Ints, likes: Floats, variance: float, gap: float
    ) -> tuple[float, float, float]:
        """As in `loops.saddle`, with all but the `near` symbols taken as Gaussian."""
        from isbench.systems.serdes.guided import loops

        values, own = self.sequence.line.values, coefficients[near]
        rest = max(float(coefficients @ coefficients - own @ own), 0.0) * self.power
        return loops.saddle(own, likes, values, variance + rest, gap)


def joint_tilts(covariance: Floats, gaps: Floats) -> Floats:
    """Those of the likeliest way for Gaussian statistics to pass all gaps, by Hildreth's method."""
    tilts, variances = np.zeros(gaps.size), np.diag(covariance)
    for _ in range(_SWEEPS if gaps.size > 1 else 1):
        before = tilts.copy()
        for at, row in enumerate(covariance):
            tilts[at] = max(tilts[at] + (gaps[at] - row @ tilts) / variances[at], 0.0)
        if np.abs(tilts - before) @ variances**0.5 < 0.05:
            break
    return tilts
