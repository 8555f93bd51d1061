"""One trial's symbols while they are drawn, and what its errors ask of them."""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from isbench.arrays import Floats, Ints, drawn, log, normalized
from isbench.systems.serdes.bursts.tables import Trials
from isbench.systems.serdes.detectors.feedback import Feedback
from isbench.systems.serdes.guided.statistics import Statistics

_LEAST_LIKE = 1e-3  # of a level that a slicer's error makes unlikely, but not impossible


class Symbols:
    """Of all streams, in one row. The log weight is that of all which are drawn."""

    def __init__(self, statistics: Statistics, trial: Trials, parts: Ints, rng: Generator) -> None:
        """`trial` holds one trial's arrays, and `parts` its table of hits."""
        self.sequence, self.rng, self.log_weight = statistics.sequence, rng, 0.0
        self.levels, self.values = self.sequence.line.values, np.zeros(statistics.starts[-1])
        self.open = np.ones(self.values.size, dtype=bool)  # neither drawn nor set aside
        # Log factors on each decision's levels, with a spare row at each end.
        self._likes = np.zeros((trial.errors.size + 2, self.levels.size))
        self._marked = np.flatnonzero(trial.marks)
        self._likes[self._marked + 1] = log(self._allowed(trial, statistics.deviation))
        for time in self._marked[trial.hits[self._marked, 0] >= 0]:
            self._suit_hit(time, trial.hits[time], parts)

    def _allowed(self, trial: Trials, deviation: float) -> Floats:
        detector, count = self.sequence.detector, self.levels.size
        decided = np.arange(count) - trial.errors[self._marked, None]
        allowed = 1.0 * ((decided >= 0) & (decided < count))
        if not isinstance(detector, Feedback):
            return allowed
        samples = detector.line.centres + trial.offsets[self._marked, None]
        low, high = ((edges - samples) / deviation for edges in detector.regions(decided))
        chances = allowed * (np.minimum(ndtr(high), ndtr(-low)) + 1e-300)
        return allowed * np.maximum(chances / chances.max(axis=1, keepdims=True), _LEAST_LIKE)

    def _suit_hit(self, time: int, aim: Ints, parts: Ints) -> None:
        """Leaves the levels that make the wanted bits wrong. With precoding that depends on the
        level before, which is therefore drawn now."""
        (kind, hit, delivered, precoded), meant = aim, np.arange(self.levels.size)
        if precoded:
            earlier = np.array([self.sequence.own + time - 1])
            self._draw(earlier[self.open[earlier]], np.zeros(1))
            meant = (meant + np.searchsorted(self.levels, self.values[earlier])) % meant.size
        suits = parts[kind, meant, (meant - delivered) % meant.size] == hit
        if (self._likes[time + 1, suits] > -np.inf).any():
            self._likes[time + 1, ~suits] = -np.inf
        else:
            self.log_weight = -np.inf

    def likes(self, places: Ints, tilts: Floats | None = None) -> Floats:
        """[symbol, level], in logarithms."""
        likes = self._likes.take(places - self.sequence.own + 1, axis=0, mode="clip")
        return likes if tilts is None else likes + tilts[:, None] * self.levels

    def _draw(self, places: Ints, tilts: Floats) -> None:
        chances = normalized(self.likes(places, tilts))
        levels = drawn(chances, self.rng.random(places.size))
        self.values[places], self.open[places] = self.levels[levels], False
        self.log_weight -= np.log(chances[np.arange(places.size), levels] * self.levels.size).sum()

    def draw_open(self, tilts: Floats) -> None:
        from isbench.systems.serdes.bursts import kernels

        marked = self.sequence.own + self._marked
        self._draw(marked[self.open[marked]], tilts[marked[self.open[marked]]])
        levels = -self.open.astype(np.int8)
        self.log_weight += kernels.draw_far(self.levels, tilts, levels, self.rng)
        self.values[self.open] = self.levels[levels[self.open]]
