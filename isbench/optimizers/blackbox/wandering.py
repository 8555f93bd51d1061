"""Turns some failures into a fair sample of their like.

An island's last particles mostly descend from one, and a fit would take its quirks for the rule.
"""

from dataclasses import replace

from isbench.arrays import effective_count, normalized
from isbench.estimation.cooling.island import Island, Region
from isbench.estimation.cooling.moves import Tuner
from isbench.estimation.cooling.paths import Loudness
from isbench.estimation.cooling.steering import Pace, Steering
from isbench.model.space import Space
from isbench.optimizers.blackbox.effort import Effort
from isbench.optimizers.blackbox.exploration import Failures

SWEEPS = 120  # in which the particles of a fade in a dozen inputs forget their ancestor
_WORTH = 0.7  # of an independent point, after so many
_LEAST_PARTICLES, _MOST_CALLS = 64, 24_000


def wandered(space: Space, found: Failures, effort: Effort, region: Region | None) -> Failures:
    """Of equal masses, and of the same mass in all. Related ones still stand together."""
    effective = float(effective_count(normalized(found.log_masses)))
    size = max(round(effective), effort(_LEAST_PARTICLES))
    still = Loudness(space.data == 0, 1.0)
    island = Island.among(space, still, found.points, found.log_masses, size, region)
    island.heat = 0.0
    sweeps = min(SWEEPS, effort(_MOST_CALLS) // size)
    Steering(island, Tuner(space.model), Pace(sweeps, 0.0)).sweep(sweeps)
    return replace(Failures.of(island, found.way), worth=max(found.worth, _WORTH * sweeps / SWEEPS))
