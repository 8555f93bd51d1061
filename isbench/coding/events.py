"""A proposal from every error event of a trellis, none of which need be listed.

An event is drawn with a chance in proportion to z^(its weight), for the Bhattacharyya parameter z,
and the noise at its ones from the law midway between a 0 and a 1. The density of that mixture is
one forward pass. A decoder that errs prefers some event to the truth, so no weight exceeds the
union bound.
"""

import numpy as np
from numpy.random import Generator

from isbench.arrays import Ints, log_sum_exp, normalized
from isbench.coding.channel import Channel
from isbench.coding.codes.trellis import Trellis
from isbench.model.proposal import Draw
from isbench.noise.cells import GRID, cell_log_masses, grid_cells, within_cells

_MOST_LOG_FACTOR = 300.0  # so that a product of two stays finite
_USELESS = 1e6  # union bound, in noise so strong that counting does as well


class Events:
    def __init__(self, trellis: Trellis, channel: Channel) -> None:
        from isbench.coding import event_loops

        self.trellis, self.law = trellis, channel.law
        halves = -channel.ratios([self.law.from_normal(GRID)[:, None]])[:, 0].astype(float) / 2
        logs = np.clip(np.maximum(halves[:-1], halves[1:]), -_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)
        midway = logs + cell_log_masses(GRID)
        self.factors, self.midway = np.exp(logs), normalized(midway).cumsum()
        z = np.exp(log_sum_exp(midway))
        self.sums = event_loops.returns(np.where(trellis.sent, z, 1.0), trellis.labels)
        leaving = self.sums[:-1, trellis.labels.size // 2]
        self.bound, self.leaving = leaving.sum(), leaving.cumsum()
        self.plain = self.bound / (1 + self.bound) if 0 < self.bound < _USELESS else 1.0

    def draw(self, strata: Ints, rng: Generator) -> Draw:
        from isbench.coding import event_loops

        trellis, count = self.trellis, strata.size
        normals = rng.standard_normal((count, int(trellis.sent.sum())))
        if self.plain == 1:
            return Draw([self.law.from_normal(normals)], np.zeros(count))
        starts = np.searchsorted(self.leaving[:-1], self.bound * rng.random(count), side="right")
        starts[rng.random(count) < self.plain] = -1
        ones = event_loops.draw_events(
            self.sums, trellis.labels, trellis.sent.shape[1], starts, rng
        )
        ones = ones[:, trellis.sent]
        cells = np.searchsorted(self.midway[:-1], rng.random(np.count_nonzero(ones)), side="right")
        normals[ones] = within_cells(GRID[cells], GRID[cells + 1], rng)

        def log_weights(rows: Ints) -> np.ndarray:
            own = self.factors.take(grid_cells(normals[rows]))
            factors = np.ones((len(own), *trellis.sent.shape))
            factors[:, trellis.sent] = own
            sums = event_loops.event_sums(factors, trellis.labels)
            return -np.log(self.plain + (1 - self.plain) * sums / self.bound)

        return Draw([self.law.from_normal(normals)], log_weights)
