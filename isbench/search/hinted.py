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
from isbench.model.space import Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.part import Blend, Part
from isbench.proposals.sets import among_sets
from isbench.proposals.shifts import Shifts
from isbench.search import cooling, fades, faults, heating
from isbench.search.census import Census
from isbench.search.context import BudgetSpent, Search, Searched
from isbench.search.effort import Effort
from isbench.search.fringe import Reach
from isbench.search.heating import Heating
from isbench.search.probes import distance
from isbench.search.trials import SLIGHT, Trial, plenty
from isbench.search.ways import BELIEVED, Measured, measure

COST = 400_000  # decisions, about, before the precision asks for any
_UNMET = 0.05  # share of the sets' rate that may lie in those met once, at any precision
_FAILING = 0.02  # share of the first draws, or else the shifts go deeper
_ROUNDS, _GOOD_ENOUGH = 4, 30  # and the relative variance at which they end sooner
# Beside splitting, shifts need this share of the rate, and at most this relative variance.
_WORTH_LEVELS, _NO_HELP = 0.05, 300
_AS_COOLING = 2_500  # relative variance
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
    trial = Trial.first(space, effort)
    if not len(failures := trial.failures):
        return None
    log_chance = cooling.log_chance_of(failures.log_masses, failures.points.log_scores, space)
    search.stage, search.log_rate = "sets" if narrow.suggest else "fit", failures.log_mass
    search.count_if_under(log_chance, COST + 1_000 / search.precision**2)
    if narrow.suggest is not None:
        return _with_sets(trial, search, effort)
    if reach := fades.fitted(space, failures.points, effort):
        both = trial.beside(reach, fades.MISSED)
        return Searched(both.but(audit=_FADES), {"route": "cooling"})
    return trial.or_by_a_rough_margin().alone(search, _BY_MARGIN if narrow.by_margin else _NO_SETS)


def _with_sets(trial: Trial, search: Search, effort: Effort) -> Searched:
    space, failures = trial.space, trial.failures
    narrow = space.model.narrow
    assert narrow is not None
    census, found = Census(among_sets(space), narrow), list[tuple[Reach, float]]()
    # A margin leads to every way, so an endless list of sets need not be waited for. But where
    # all of a trial's failures descend from one draw, its mass may be decades out.
    led = narrow.by_margin and trial.run.island.lineages >= cooling.JUDGED
    wanted = effort.precision / 4 if narrow.words else max(2 * effort.precision, _UNMET)
    complete = False
    try:
        whole = census.complete(failures.log_mass, wanted, led)
        complete = whole or led
        slight = failures.log_mass + math.log(_WORTH_LEVELS if led else SLIGHT)
        slight = -math.inf if narrow.by_margin and not led else slight
        attempts = (
            _audited(space, census.shifts(), trial.path, effort) if len(census.sets) else iter(())
        )
        found += takewhile(lambda one: one[0].measured.log_rate > slight, attempts)
        # Shifts that have gone after the broad failures do worse than cooling would on those.
        found.sort(key=lambda one: -max(one[0].measured.variation, _AS_COOLING))
        reach, missed = found[-1] if found else (None, 0.0)
        if reach and narrow.by_margin and reach.measured.variation > _NO_HELP:
            reach = None
        log_rate = max(failures.log_mass, reach.measured.log_rate if reach else -math.inf)
        search.stage, search.log_rate = "audit", log_rate
        if space.model.opaque and (fault := faults.find(census.space, log_rate)):
            reach, complete = _with_fault(space, reach, fault, effort), complete and fault.complete
        if reach is None:
            return trial.alone(search, _BY_MARGIN if narrow.by_margin else _NONE_MATTER)
        both = trial.beside(reach, missed if whole else max(missed, census.met_once))
    except BudgetSpent:
        if not len(census.sets):
            raise
        parts: list[Part] = found[-1][0].blend.parts if found else [census.shifts()]
        warning = _UNSURE if complete else _MORE
        return Searched(Found.of(parts=parts), warnings=(warning,), cut_short=True)
    audit = (
        "The search for small sets of bits went on until those that it had met only once had under "
        f"{100 * wanted:.2g} % of their rate; about as much may lie in sets that it never met. "
        "Cooling answers for all broader failures."
    )
    audit = _BY_MARGIN if led else audit
    rough = census.met_once > _UNMET and not led
    finest = min(census.met_once / 2, effort.precision) if rough else None
    # Where cooling finds little, the estimate is no surer than the list of sets.
    unaided = failures.log_mass + math.log(10) < reach.measured.log_rate
    unmet = min(census.met_once / 2, effort.precision) if unaided and not led else None
    both = both.but(audit=audit if complete else None, finest=finest, missed=unmet)
    searched = Searched(both, {"route": "cooling"})
    return searched if complete else replace(searched, warnings=(_MORE,), cut_short=True)


def _with_fault(
    space: Space, reach: Reach | None, fault: faults.Faults, effort: Effort
) -> Reach | None:
    """The fault's rate is known only roughly, so both get a good share of the draws."""
    parts: list[Part] = [fault.part]
    if reach is not None:
        odds = math.exp(np.clip(reach.measured.log_rate - fault.log_rate, -2, 2))
        parts.append(reach.blend.parts[0].weighing(odds))
    return Reach.of(space, Blend.of(parts, space.model), _GOOD_ENOUGH * 3, effort) or reach


def _audited(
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
