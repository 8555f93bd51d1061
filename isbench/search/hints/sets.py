"""The search on a model that suggests sets of inputs: a `census`, shifts, and cooling beside."""

import math
from dataclasses import replace
from itertools import takewhile

import numpy as np

from isbench.biasing.found import Found
from isbench.proposals.part import Blend, Part
from isbench.proposals.sets import among_sets
from isbench.search import cooling
from isbench.search.context import BudgetSpent, Search, Searched
from isbench.search.effort import Effort
from isbench.search.fringe import Reach
from isbench.search.hints import faults, growth, shifting
from isbench.search.hints.census import Census
from isbench.search.hints.levels import SLIGHT
from isbench.search.hints.trials import BY_MARGIN, Trial

_UNMET = 0.05  # share of the sets' rate that may lie in those met once, at any precision
# Beside splitting, shifts need this share of the rate, and at most this relative variance.
_WORTH_LEVELS, _NO_HELP = 0.05, 300
_AS_COOLING, _WITH_A_FAULT = 2_500, 90  # relative variances
_AS_PLANNED = 2  # times the planned draws of shifts, for the heavy weights that show late
_NONE_MATTER = "No small set of bits fails often enough to matter. Cooling found the whole rate."
_SETS_LOST = "small sets of bits seem to outweigh what cooling finds, and no shift draws them"
_FAULT_LOST = "the decoder also fails in noise that only helps, and no shift draws those failures"
_UNSURE = (
    "The budget ran out before the search had made sure of the broader failures, so the rate may "
    "be higher. Raise target.max_seconds."
)
_MORE = (
    "The search was still finding new sets of bits that matter, so the rate may be several times "
    "higher. Raise target.max_seconds."
)


class SetSearch:
    def __init__(self, trial: Trial, search: Search, effort: Effort) -> None:
        self.trial, self.search, self.effort, self.space = trial, search, effort, trial.space
        narrow = self.space.model.narrow
        assert narrow is not None
        self.census, self.by_margin = Census(among_sets(self.space), narrow), narrow.by_margin
        self.log_cooled = trial.failures.log_mass
        # A margin leads to every way, so an endless list of sets need not be waited for. But where
        # all of a trial's failures descend from one draw, its mass may be decades out.
        self.led = narrow.by_margin and trial.run.island.lineages >= cooling.JUDGED
        self.wanted = effort.precision / 4 if narrow.words else max(2 * effort.precision, _UNMET)
        self.complete, self.attempts = False, list[tuple[Reach, float]]()
        self.doubts = list[str]()
        self.growth: growth.Growth | None = None

    def run(self) -> Searched:
        census = self.census
        try:
            whole = census.complete(self.log_cooled, self.wanted, self.led)
            self.complete = whole or self.led
            reach, missed = self._best_shifts()
            if reach is not None and growth.applies(self.space.model):
                reach = self._grown(reach)
            if (reach := self._with_faults(reach)) is None:
                return self._without_shifts()
            trial = self.growth.trial if self.growth else self.trial
            floor = max(reach.measured.log_rate - trial.failures.log_mass, 0)  # that it has missed
            self.search.count_if_under(trial.log_chance + floor, _AS_PLANNED * reach.planned)
            unmet = 0.0 if whole or self.growth else census.met_once
            both = trial.beside(reach, max(missed, unmet))
        except BudgetSpent:
            if not len(census.sets):
                raise
            return self._unfinished()
        found = self._with_its_power(both.but(doubts=self.doubts or None), reach)
        searched = Searched(found, {"route": "cooling"})
        return searched if self.complete else replace(searched, warnings=(_MORE,), cut_short=True)

    def _best_shifts(self) -> tuple[Reach | None, float]:
        """With the share of the rate that they miss. None, if they would not help."""
        slight = self.log_cooled + math.log(_WORTH_LEVELS if self.led else SLIGHT)
        slight = -math.inf if self.by_margin and not self.led else slight
        if len(self.census.sets):
            shifts = self.census.shifts()
            every = shifting.attempts(self.space, shifts, self.trial.path, self.effort)
            self.attempts += takewhile(lambda one: one[0].measured.log_rate > slight, every)
        if not self.attempts:
            return None, 0.0
        # Shifts that have gone after the broad failures do worse than cooling would on those.
        self.attempts.sort(key=lambda one: -max(one[0].measured.variation, _AS_COOLING))
        reach, missed = self.attempts[-1]
        return None if self.by_margin and reach.measured.variation > _NO_HELP else reach, missed

    def _grown(self, reach: Reach) -> Reach:
        self.growth, self.complete = growth.Growth(self.trial, reach, self.search), False
        self.growth.run()
        self.complete = True
        return self.growth.reach

    def _with_faults(self, reach: Reach | None) -> Reach | None:
        """Of a user's decoder. Their rate is rough, so both get a good share of the draws."""
        space, log_drawn = self.space, reach.measured.log_rate if reach else -math.inf
        log_rate = max(self.log_cooled, log_drawn)
        self.search.stage, self.search.log_rate = "audit", log_rate
        if not (space.model.opaque and (fault := faults.find(self.census.space, log_rate))):
            return reach
        self.complete &= fault.complete
        odds = math.exp(np.clip(log_drawn - fault.log_rate, -2, 2))
        parts = [fault.part, reach.blend.parts[0].weighing(odds)] if reach else [fault.part]
        both = Reach.of(space, Blend.of(parts, space.model), _WITH_A_FAULT, self.effort)
        self.doubts += [_FAULT_LOST] * (both is None)
        return both or reach

    def _without_shifts(self) -> Searched:
        """Cooling may be blind to sets that outweigh all that it has found."""
        census, searched = self.census, self.trial.alone(self.search, _NONE_MATTER)
        lost = not self.led and len(census.sets) > 0 and census.log_rate > self.log_cooled
        doubts = self.doubts + [_SETS_LOST] * lost
        return replace(searched, found=searched.found.but(doubts=doubts or None))

    def _with_its_power(self, found: Found, reach: Reach) -> Found:
        if self.led:
            return found.but(audit=BY_MARGIN if self.complete else None)
        if self.growth:
            return self.growth.with_its_power(found)
        share = max(self.wanted, self.census.met_once)
        audit = (
            "The search for small sets of bits went on until those that it had met only once had "
            f"at most {100 * share:.2g} % of their rate; about as much may lie in sets that it "
            "never met. Cooling answers for all broader failures."
        )
        unmet = min(self.census.met_once / 2, self.effort.precision)
        # Where cooling finds little, the estimate is no surer than the list of sets.
        unaided = self.log_cooled + math.log(10) < reach.measured.log_rate
        return found.but(
            audit=audit if self.complete else None,
            finest=unmet if self.census.met_once > _UNMET else None,
            missed=unmet if unaided else None,
        )

    def _unfinished(self) -> Searched:
        last, missed = self.attempts[-1][0] if self.attempts else None, None
        if self.growth:
            last, missed = self.growth.reach, self.growth.missed
        parts: list[Part] = last.blend.parts if last else [self.census.shifts()]
        warning = _UNSURE if self.complete else _MORE
        return Searched(Found.of(parts=parts, missed=missed), warnings=(warning,), cut_short=True)
