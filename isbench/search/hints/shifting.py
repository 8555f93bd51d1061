"""Improves the shifts onto some sets by their own draws, and by the failures that they miss."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from isbench.model.space import Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.part import Blend
from isbench.proposals.shifts import Shifts
from isbench.search import cooling, heating
from isbench.search.effort import Effort
from isbench.search.fringe import Reach
from isbench.search.heating import Heating
from isbench.search.hints.trials import plenty
from isbench.search.probes import distance
from isbench.search.ways import BELIEVED, Measured, measure

_FAILING = 0.02  # share of the first draws, or else the shifts go deeper
_ROUNDS, _GOOD_ENOUGH = 4, 30  # and the relative variance at which they end sooner


def attempts(
    space: Space, shifts: Shifts, path: Heating, effort: Effort
) -> Iterator[tuple[Reach, float]]:
    """The shifts learn from the failures that they miss, and are audited again. Each attempt comes
    with the share of the rate that it was seen to miss.

    They never learn from the first trial's failures, which must show how much they leave out.
    """
    for attempt in range(1, plenty(space) + 2):
        shifts, measured = _refined(space, shifts, effort)
        if measured.cloud is None:
            return
        reach = Reach(space, Blend.of([shifts], space.model), measured, effort)
        verdict = reach.fringe(measured.failures)  # a fair sample would lead to the broad ways
        rungs = heating.few_louder(space, 1.5 * distance(measured.log_rate))
        if verdict.strays is None and (few := heating.climb(space, rungs, reach.bar, 200)):
            verdict = reach.verdict(
                few.run(space, effort.tempering, reach.floor(1e-4)).island.failures
            )
        yield reach, verdict.missed
        strays = None if verdict.strays is None else verdict.strays.points
        if strays is None and attempt < plenty(space):
            pace = effort.tempering._replace(particles=cooling.PARTICLES * plenty(space))
            strays = path.run(space, pace).island.failures.points
            strays = strays[reach.excess(strays) > 0]
        if strays is None:
            return
        if len(strays):
            shifts = shifts.with_causes(Cloud.of(strays, space, space.noise, 0.25), space)


def _refined(space: Space, shifts: Shifts, effort: Effort) -> tuple[Shifts, Measured]:
    """Their heaviest weights are for cooling, so it does not wait for the variance to settle."""
    rows = int(np.clip(3 / effort.precision**2, 4_000 * plenty(space), 30_000))
    rounds = [measure(space, shifts.law(space.model), rows)]
    while rounds[0].shares.size < _FAILING * rows and (deeper := shifts.deeper()):
        shifts, rounds = deeper, [measure(space, deeper.law(space.model), rows)]
    while len(rounds) <= _ROUNDS and (cloud := rounds[-1].cloud) is not None:
        shifts = shifts.refit(cloud, space)
        rows = int(np.clip(BELIEVED * rounds[-1].variation, rows, min(2 * rows, 30_000)))
        rounds.append(measure(space, shifts.law(space.model), rows))
        if rounds[-1].variation < _GOOD_ENOUGH:
            return shifts, rounds[-1]
    if (last := rounds[-1]).cloud is None:
        return shifts, last
    # A few heavy draws make or break a round, so the middle one of the last three speaks for all.
    return shifts, replace(sorted(rounds[-3:], key=lambda one: one.variation)[1], cloud=last.cloud)
