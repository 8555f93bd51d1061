"""The route for a model that suggests narrow ways to fail, as a code does.

Shifts onto those ways answer for what they draw well. Loud noise sets them off too, so no probe
can see the broad ways behind them, and cooling always runs beside the shifts.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from isbench.model.space import Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.part import Blend
from isbench.proposals.shifts import Shifts
from isbench.proposals.symbols import Symbols
from isbench.search import cooling, heating
from isbench.search.audit import Reach
from isbench.search.census import Census
from isbench.search.context import BudgetSpent, Search, Searched
from isbench.search.effort import Effort
from isbench.search.heating import Heating
from isbench.search.probes import distance
from isbench.search.ways import Measured, measure

COST = 400_000  # decisions, about, before the precision asks for any
_ROUNDS, _GOOD_ENOUGH = 4, 30  # and the relative variance at which they end sooner
_SLIGHT = 0.003  # share of the rate, below which the shifts are left out
_MORE = (
    "The search was still finding new sets of bits that matter, so the rate may be several times "
    "higher. Raise target.max_seconds."
)


def by_hints(space: Space, search: Search, effort: Effort) -> Searched | None:
    assert space.model.narrow is not None
    path = heating.easiest(space, effort.splitting)
    first = cooling.trial(space, path, cooling.PARTICLES * _plenty(space))
    if not len(failures := first.island.failures):
        return None
    log_chance = cooling.log_chance_of(failures.log_masses, failures.points.log_scores, space)
    search.count_if_under(log_chance, COST + 1_000 / search.precision**2)
    census, found = Census(space, space.model.narrow), list[tuple[Reach, float]]()
    try:
        complete = census.complete(failures.log_mass, max(2 * effort.precision, 0.05))
        slight = failures.log_mass + math.log(_SLIGHT)
        attempts = _audited(space, census.shifts(), path, effort) if len(census.sets) else iter(())
        found += takewhile(lambda one: one[0].measured.log_rate > slight, attempts)
        if not found:
            audit = (
                "No small set of bits fails often enough to matter. Cooling found the whole rate."
            )
            searched = cooling.alone(path, first, search)
            return replace(searched, found=searched.found.but(audit=audit))
        reach, missed = found[-1]
        both = cooling.beside(reach, cooling.frozen(path, first, reach, missed))
    except BudgetSpent:
        if not len(census.sets):
            raise
        return Searched.unfinished(found[-1][0].blend.parts if found else [census.shifts()], _MORE)
    audit = (
        "The search for small sets of bits went on until those that it had met only once had under "
        f"{100 * max(2 * effort.precision, 0.05):.2g} % of their rate; about as much may lie in sets "
        "that it never met. Cooling answers for all broader failures."
    )
    searched = Searched(both.but(audit=audit if complete else None), {"route": "cooling"})
    return searched if complete else replace(searched, warnings=(_MORE,), cut_short=True)


def _plenty(space: Space) -> int:
    """A short model is quicker, and its ways to fail are harder to tell from its graph. Its search
    gets more particles, draws and attempts, in proportion."""
    return int(np.clip(200 / space.size, 1, 6))


def _audited(
    space: Space, shifts: Shifts, path: Heating, effort: Effort
) -> Iterator[tuple[Reach, float]]:
    """The shifts learn from the failures that they miss, and are audited again. Each attempt comes
    with the share of the rate that it was seen to miss.

    They never learn from the first trial's failures, which must show how much they leave out.
    """
    for attempt in range(1, _plenty(space) + 2):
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
        strays = verdict.strays and verdict.strays.points
        if strays is None and attempt < _plenty(space):
            pace = effort.tempering._replace(particles=cooling.PARTICLES * _plenty(space))
            strays = path.run(space, pace).island.failures.points
            strays = strays[reach.excess(strays) > 0]
        if strays is None:
            return
        if len(strays):
            weights, symbols = np.ones(len(strays)), Symbols(space.model)
            cloud = Cloud(strays.normals, strays.log_scores, weights, 0.25, symbols, space.noise)
            shifts = shifts.with_causes(cloud, space)


def _refined(space: Space, shifts: Shifts, effort: Effort) -> tuple[Shifts, Measured]:
    """Their heaviest weights are for cooling, so it does not wait for the variance to settle."""
    rows = int(np.clip(3 / effort.precision**2, 4_000 * _plenty(space), 30_000))
    rounds = [measure(space, shifts.law(space.model), rows)]
    while len(rounds) <= _ROUNDS and (cloud := rounds[-1].cloud) is not None:
        shifts = shifts.refit(cloud, space)
        rounds.append(measure(space, shifts.law(space.model), rows))
        if rounds[-1].variation < _GOOD_ENOUGH:
            return shifts, rounds[-1]
    if (last := rounds[-1]).cloud is None:
        return shifts, last
    # A few heavy draws make or break a round, so the middle one of the last three speaks for all.
    return shifts, replace(sorted(rounds[-3:], key=lambda one: one.variation)[1], cloud=last.cloud)
