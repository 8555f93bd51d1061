"""Exploring by subset simulation: keep the lowest margins, move them, and repeat."""

import math

import numpy as np

from isbench.arrays import Floats
from isbench.optimizers.blackbox.chains import Chains
from isbench.optimizers.blackbox.space import Points, Region, Space

_KEPT = 0.25
_SWEEPS, _LAST_SWEEPS = 3, 8
_PLATEAU_TRIES = 5


def descend_margins(
    space: Space, count: int, log_floor: float, region: Region | None = None
) -> Points:
    """Errors, spread about as the true ones are; none if they are rarer than the floor."""
    level, stuck = math.inf, 0

    def within(points: Points) -> Floats:
        allowed = points.margins <= level
        if region is not None:
            allowed &= region(points.normals)
        return np.where(allowed, 0.0, -np.inf)

    chains, points = Chains(space), space.probe(count)
    count, points = len(points), points[within(points) == 0]
    log_mass = math.log(max(len(points), 1) / count)
    while level > 0:
        ranked = np.sort(points.margins)
        lower = ranked[ranked < ranked[-1]] if ranked.size and ranked[-1] > 0 else ranked
        stuck = 0 if lower.size else stuck + 1
        if stuck > _PLATEAU_TRIES or log_mass < log_floor or not len(points):
            return points[:0]
        if lower.size:
            level = max(lower[min(int(_KEPT * ranked.size), lower.size - 1)], 0.0)
            kept = np.flatnonzero(points.margins <= level)
            log_mass += math.log(kept.size / ranked.size)
            points = points[np.resize(space.rng.permutation(kept), count)]
        for _ in range(_SWEEPS if level > 0 else _LAST_SWEEPS):
            points = chains.sweep(points, within)
    return points.errors
