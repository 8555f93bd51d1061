"""Exploring by loud noise: inflate it until errors appear, then cool it.

This needs no margin, so no slope can mislead it. The chains are never resampled: each keeps the
way to fail that it was born in, so that even a minor one is not lost.
"""

from collections.abc import Iterator

import numpy as np

from isbench.arrays import Floats, Ints, log, normalized, row_sum
from isbench.optimizers.blackbox.chains import Chains
from isbench.optimizers.blackbox.space import Points, Region, Space

_LADDER = 1.25 ** np.arange(15)
_PROBES, _PATIENT_PROBES = 200, 4_000
_ENOUGH = 0.05  # share of errors
_GRADED_SCALE = 2.5  # a mean may rest on rare large scores, however common small ones are
_MOST_PROBES = 60_000
_COOLING_SWEEPS, _COLD_SWEEPS, _MOST_COLD_ROUNDS = 16, 8, 12
_SETTLED = 2.5  # fall of the mean unlikeliness in a cold round


class Annealing:
    def __init__(self, space: Space) -> None:
        self.space = space
        self.scale: Floats = np.ones(space.size)
        self.rate = 0.0

    def heat(self, patient: bool) -> None:
        """Looks for the scale that gives errors; a patient look also goes block by block."""
        space = self.space
        for scale in self._scales(patient):
            probes = space.probe(_PATIENT_PROBES if patient else _PROBES, scale)
            rate = len(probes.errors) / len(probes)
            if rate > self.rate:
                self.scale, self.rate = scale, rate
            if rate >= _ENOUGH:
                break
        if self.rate == 1 or (space.graded and self.rate >= _ENOUGH):
            self.scale = space.louder(np.maximum(self.scale, _GRADED_SCALE))

    def _scales(self, patient: bool) -> Iterator[Floats]:
        model = self.space.model
        yield from map(self.space.louder, _LADDER)
        if patient and self.rate < _ENOUGH / 10:
            # A fade is an error of small inputs: one block must shrink, or the others grow.
            for block in [one for one in model.blocks if not one.distribution.discrete][:8]:
                for factor in (0.3, 0.1, 0.03, 0.01):
                    yield model.per_input([factor if b is block else 1 for b in model.blocks])

    def explore(self, count: int) -> Points:
        space, count = self.space, self.space.fitting(count)
        born, probes = space.probe(count, self.scale).errors, count
        while len(born) < count and probes < _MOST_PROBES:
            rows = space.fitting(min(int(1.1 * (count - len(born)) / self.rate) + 50, 20_000))
            born, probes = born + space.probe(rows, self.scale).errors, probes + rows
        return cool(space, born[self._starts(born, count)], self.scale) if len(born) else born

    def _starts(self, born: Points, count: int) -> Ints:
        """Each error once, as far as they go; where scores vary, half by their score instead."""
        starts = np.sort(np.resize(np.arange(len(born)), count))
        if np.ptp(born.log_scores) > 3:
            chances = normalized(born.log_scores / 2)
            starts[::2] = np.sort(self.space.rng.choice(len(born), starts[::2].size, p=chances))
        return starts


def _unlikeliness(points: Points) -> Floats:
    return row_sum(points.normals**2) - 2 * points.log_scores


def cool(
    space: Space, points: Points, scale: Floats | float, region: Region | None = None
) -> Points:
    """Brings errors from loud noise down to the true noise."""

    def log_factor(points: Points) -> Floats:
        return (
            points.log_scores if region is None else points.log_scores + log(region(points.normals))
        )

    if not len(points):
        return points
    chains = Chains(space)
    for heat in np.linspace(1, 0, _COOLING_SWEEPS + 1 if np.any(scale != 1) else _COLD_SWEEPS)[1:]:
        points = chains.sweep(points, log_factor, scale**heat)
    # Chains that lag behind, too far out, would make their way to fail look less likely than it is.
    for _ in range(_MOST_COLD_ROUNDS):
        before = _unlikeliness(points)
        for _ in range(_COLD_SWEEPS):
            points = chains.sweep(points, log_factor)
        falls = before - _unlikeliness(points)
        if falls.mean() < max(_SETTLED, 2 * falls.std() / np.sqrt(falls.size)):
            break
    return points
