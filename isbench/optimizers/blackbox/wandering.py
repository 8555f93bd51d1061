"""Turns some failures into a fair sample of their like.

An island's last particles mostly descend from one, and a fit would take its quirks for the rule.
"""

from dataclasses import replace

import numpy as np

from isbench.arrays import Floats, effective_count, normalized
from isbench.estimation.cooling.island import Island, Region
from isbench.estimation.cooling.moves import Tuner
from isbench.estimation.cooling.paths import Loudness
from isbench.estimation.cooling.steering import Pace, Steering
from isbench.model.space import Space
from isbench.optimizers.blackbox.effort import Effort
from isbench.optimizers.blackbox.exploration import Failures

_SWEEPS, _ROUNDS = 20, 6  # in all, the particles of a fade in a dozen inputs forget their ancestor
_FORGOTTEN = 0.3  # the correlation across a round, in most inputs, at which that is enough
_WORTH = 0.7  # of an independent point, afterwards
_LEAST_PARTICLES, _MOST_CALLS = 64, 24_000


def wandered(space: Space, found: Failures, effort: Effort, region: Region | None) -> Failures:
    """Of equal masses, and of the same mass in all. Related ones still stand together."""
    effective = round(float(effective_count(normalized(found.log_masses))))
    size, still = max(effective, effort(_LEAST_PARTICLES)), Loudness(space.data == 0, 1.0)
    island = Island.among(space, still, found.points, found.log_masses, size, region)
    island.heat = 0.0
    fair = found.worth >= _WORTH and effective == size
    rounds = 0 if fair else min(_ROUNDS, effort(_MOST_CALLS) // (size * _SWEEPS))
    steering = Steering(island, Tuner(space.model), Pace(_SWEEPS, 0.0))
    for _ in range(rounds):
        before = island.particles.normals.copy()
        steering.sweep(_SWEEPS)
        if _have_forgotten(before, island.particles.normals):
            break
    return replace(Failures.of(island, found.way), worth=_WORTH if rounds else found.worth)


def _have_forgotten(before: Floats, after: Floats) -> bool:
    moved = ((after - before) ** 2).mean(axis=0)
    spread = after.var(axis=0) + before.var(axis=0)
    return bool(np.mean(moved > (1 - _FORGOTTEN) * spread) > 0.9)
