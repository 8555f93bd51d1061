"""The route for a model that suggests narrow ways to fail, as a code does.

Shifts onto those ways answer for what they draw well. Loud noise sets them off too, so no probe
can see the broad ways behind them, and cooling always runs beside the shifts. Where a decoder's
margin is graded, cooling goes down its `levels`. A user's decoder is also probed for `faults`.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile

import numpy as np

from isbench.biasing.found import Found
from isbench.estimation.islands import LEAST_ISLANDS
from isbench.model.space import Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.part import Blend, Part
from isbench.proposals.shifts import Shifts
from isbench.proposals.symbols import Symbols
from isbench.search import cooling, fades, faults, heating, levels
from isbench.search.audit import Reach
from isbench.search.census import Census
from isbench.search.context import BudgetSpent, Search, Searched
from isbench.search.effort import Effort
from isbench.search.heating import Heating
from isbench.search.probes import distance
from isbench.search.ways import Measured, measure
from isbench.smc.sampler import Run
from isbench.smc.schedule import Schedule

COST = 400_000  # decisions, about, before the precision asks for any
_ROUNDS, _GOOD_ENOUGH = 4, 30  # and the relative variance at which they end sooner
_SLIGHT = 0.003  # share of the rate, below which the shifts are left out
_WORTH_LEVELS, _NO_HELP = 0.05, 300  # the same beside splitting; and a variance that rules them out
_WATCHING, _LEAST_DRAWS = 24, 20_000  # particles of such an island; and draws beside them all
# Louder noise is slow to cool among many inputs. So a rough margin leads there instead, unless its
# trial finds far less.
_MANY_INPUTS, _ASTRAY = 300, math.log(30)
_BY_MARGIN = "Splitting on the decoder's margin, which falls toward every failure, answers for all."
_NONE_MATTER = "No small set of bits fails often enough to matter. Cooling found the whole rate."
_NO_SETS = (
    "Cooling found the whole rate. No small sets of bits were tried, so a floor that is unlike the "
    "commoner failures may be missed."
)
_FADES = "The fades are drawn deeper. Cooling answers for the failures that this hardly draws."
_UNSURE = (
    "The budget ran out before the search had made sure of the broader failures, so the rate may "
    "be higher. Raise target.max_seconds."
)
_MORE = (
    "The search was still finding new sets of bits that matter, so the rate may be several times "
    "higher. Raise target.max_seconds."
)


def by_hints(space: Space, search: Search, effort: Effort) -> Searched | None:
    narrow = space.model.narrow
    assert narrow is not None
    path, first = _first_trial(space, effort)
    if not len(failures := first.island.failures):
        return None
    log_chance = cooling.log_chance_of(failures.log_masses, failures.points.log_scores, space)
    search.count_if_under(log_chance, COST + 1_000 / search.precision**2)
    if narrow.suggest is not None:
        return _with_sets(path, first, search, effort)
    if reach := fades.fitted(space, failures.points, effort):
        both = _beside(path, first, reach, fades.MISSED)
        return Searched(both.but(audit=_FADES), {"route": "cooling"})
    if space.has_margins and not narrow.by_margin and space.size > _MANY_INPUTS:
        split = levels.trial(space, patient=False)
        if split.island.failures.log_mass > failures.log_mass - _ASTRAY:
            path, first = levels.PATH, split
    return _alone(path, first, search, _BY_MARGIN if narrow.by_margin else _NO_SETS)


def _with_sets(path: Heating, first: Run, search: Search, effort: Effort) -> Searched:
    space, failures = first.island.space, first.island.failures
    narrow = space.model.narrow
    assert narrow is not None
    census, found = Census(space, narrow), list[tuple[Reach, float]]()
    wanted, complete = max(2 * effort.precision, 0.05), False
    try:
        # A margin leads to every way, so sets are only a help there, and none need be waited for.
        complete = census.complete(failures.log_mass, wanted, narrow.by_margin) or narrow.by_margin
        slight = failures.log_mass + math.log(_WORTH_LEVELS if narrow.by_margin else _SLIGHT)
        attempts = _audited(space, census.shifts(), path, effort) if len(census.sets) else iter(())
        found += takewhile(lambda one: one[0].measured.log_rate > slight, attempts)
        reach, missed = found[-1] if found else (None, 0.0)
        if reach and narrow.by_margin and reach.measured.variation > _NO_HELP:
            reach = None
        log_rate = max(failures.log_mass, reach.measured.log_rate if reach else -math.inf)
        if space.model.opaque and (fault := faults.find(space, log_rate)):
            reach, complete = _with_fault(space, reach, fault, effort), complete and fault.complete
        if reach is None:
            return _alone(path, first, search, _BY_MARGIN if narrow.by_margin else _NONE_MATTER)
        both = _beside(path, first, reach, missed)
    except BudgetSpent:
        if not len(census.sets):
            raise
        parts = found[-1][0].blend.parts if found else [census.shifts()]
        return Searched.unfinished(parts, _UNSURE if complete else _MORE)
    audit = (
        "The search for small sets of bits went on until those that it had met only once had under "
        f"{100 * wanted:.2g} % of their rate; about as much may lie in sets that it never met. "
        "Cooling answers for all broader failures."
    )
    audit = _BY_MARGIN if narrow.by_margin else audit
    searched = Searched(both.but(audit=audit if complete else None), {"route": "cooling"})
    return searched if complete else replace(searched, warnings=(_MORE,), cut_short=True)


def _first_trial(space: Space, effort: Effort) -> tuple[Heating, Run]:
    assert space.model.narrow is not None
    if space.model.narrow.by_margin:
        return levels.PATH, levels.trial(space)
    path = _shortest(space, effort)
    return path, cooling.trial(space, path, cooling.PARTICLES * _plenty(space))


def _shortest(space: Space, effort: Effort) -> Heating:
    """A few fades are far quicker to cool than all the noise, if they can cause failures."""
    paths = [heating.easiest(space, effort.splitting)]
    if fades.among(space).any():
        own = heating.climb(space, heating.ladder(fades.among(space)), None)
        paths += [own] if own and own.share >= paths[0].share / 4 else []
    return min(paths, key=lambda path: path.steps)


def _beside(path: Heating, first: Run, reach: Reach, missed: float) -> Found:
    """Where codewords are seen to leave nothing out, the least of islands only keep watch."""
    schedule = _frozen(path, first, reach, missed)
    if not _is_plain(reach.space) or path is levels.PATH:
        return cooling.beside(reach, schedule)
    if max(missed, reach.verdict(first.island.failures).missed) > _SLIGHT:
        return cooling.beside(reach, schedule)
    found = cooling.beside(reach, first.schedule(_WATCHING))
    assert found.split is not None
    draws = math.ceil(max(reach.planned, _LEAST_DRAWS) / LEAST_ISLANDS)
    log_limit = max(found.split.log_limit + math.log(draws / found.split.draws), reach.log_limit)
    return found.but(split=found.split.model_copy(update={"draws": draws, "log_limit": log_limit}))


def _frozen(path: Heating, first: Run, reach: Reach, missed: float) -> Schedule:
    if path is levels.PATH:
        return levels.frozen(first, reach, missed)
    return cooling.frozen(path, first, reach, missed)


def _alone(path: Heating, first: Run, search: Search, audit: str) -> Searched:
    if path is levels.PATH:
        searched = levels.alone(first, search)
    else:
        searched = cooling.alone(path, first, search)
    return replace(searched, found=searched.found.but(audit=audit))


def _with_fault(
    space: Space, reach: Reach | None, fault: faults.Faults, effort: Effort
) -> Reach | None:
    """The fault's rate is known only roughly, so both get a good share of the draws."""
    parts: list[Part] = [fault.part]
    if reach is not None:
        odds = math.exp(np.clip(reach.measured.log_rate - fault.log_rate, -2, 2))
        parts.append(reach.blend.parts[0].weighing(odds))
    return Reach.of(space, Blend.of(parts, space.model), _GOOD_ENOUGH * 3, effort) or reach


def _is_plain(space: Space) -> bool:
    """Its ways to fail are no trapping sets, which only the decoder's own failures show."""
    narrow = space.model.narrow
    return narrow is not None and (narrow.words or narrow.suggest is None)


def _plenty(space: Space) -> int:
    """A short model is quicker, and its ways to fail are harder to tell from its graph. Its search
    gets more particles, draws and attempts, in proportion."""
    return 1 if _is_plain(space) else int(np.clip(200 / space.model.blocks[0].size, 1, 6))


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
        strays = None if verdict.strays is None else verdict.strays.points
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
