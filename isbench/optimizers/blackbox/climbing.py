"""Climbs from a blend's own failures toward ever larger weights: the fringe of the known ways."""

from collections.abc import Callable, Iterator

import numpy as np

from isbench.arrays import Floats
from isbench.estimation.cooling.island import Island
from isbench.estimation.cooling.moves import Tuner
from isbench.estimation.cooling.paths import Level
from isbench.estimation.cooling.steering import Steering
from isbench.model.space import Points
from isbench.optimizers.blackbox.exploration import Failures, Way, settled
from isbench.optimizers.blackbox.pursuit import SCOUTING
from isbench.optimizers.blackbox.reach import Reach

_CLIMBERS, _FLOOR = 48, 0.1  # and the share of what is tolerated, at which they give up
_WANDERING, _MOST_WANDERING = 6, 120  # sweeps, for each unit of relative variance; and in all


class _Climb(Level):
    """A level of the weight, among failures."""

    def __init__(self, excess: Callable[[Points], Floats]) -> None:
        super().__init__(lambda points: -excess(points))

    def log_factor(self, points: Points, heat: float) -> Floats:
        return np.where(self.margins(points) <= heat, points.log_scores, -np.inf)

    def log_weights(self, points: Points, heat: float) -> Callable[[float], Floats]:
        """A particle on the last level may seem to lie past it, by the rounding of its weight."""
        margins = self.margins(points)
        return lambda after: np.where(margins <= after, 0.0, -np.inf)


def climbed(reach: Reach, way: Way, wandering: float = _WANDERING) -> Iterator[Failures]:
    """Those failures lack the very ones that the blend hardly draws, so a climb straight from them
    can be thirty times too low. They first wander among all, the longer the worse the fit."""
    cloud, space = reach.known, reach.space
    points = Points(cloud.normals, cloud.log_scores, np.full(len(cloud), np.nan))
    path, climbers = _Climb(reach.excess), reach.effort(_CLIMBERS)
    island = Island.among(space, path, points, reach.log_masses, climbers)
    steering = Steering(island, Tuner(space.model), SCOUTING)
    if sweeps := int(min(wandering * reach.measured.rough, _MOST_WANDERING)):
        steering.sweep(sweeps)
    yield Failures.of(settled(steering, reach.floor(_FLOOR)), way)
