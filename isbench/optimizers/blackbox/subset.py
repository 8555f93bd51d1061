"""Exploring by subset simulation: keep the lowest margins, move them, and repeat."""

import math

import numpy as np

from isbench.arrays import Floats
from isbench.optimizers.blackbox.chains import Chains
from isbench.optimizers.blackbox.space import Points, Space

_KEPT = 0.25
_SWEEPS, _LAST_SWEEPS = 3, 8
_PLATEAU_TRIES = 5


def descend_margins(space: Space, count: int, log_floor: float) -> Points:
    """Errors, spread about as the true ones are; none if they are rarer than the floor."""
    chains, points = Chains(space), space.probe(count)
    count, log_mass, level, stuck = len(points), 0.0, math.inf, 0

    def within(points: Points) -> Floats:
        return np.where(points.margins <= level, 0.0, -np.inf)

    while level > 0:
        ranked = np.sort(points.margins)
        lower = ranked[ranked < ranked[-1]] if ranked[-1] > 0 else ranked
        stuck = 0 if lower.size else stuck + 1
        if stuck > _PLATEAU_TRIES or log_mass < log_floor:
            return points.errors
        if lower.size:
            level = max(lower[min(int(_KEPT * count), lower.size - 1)], 0.0)
            kept = np.flatnonzero(points.margins <= level)
            log_mass += math.log(kept.size / count)
            points = points[np.resize(space.rng.permutation(kept), count)]
        for _ in range(_SWEEPS if level > 0 else _LAST_SWEEPS):
            points = chains.sweep(points, within)
    return points.errors
