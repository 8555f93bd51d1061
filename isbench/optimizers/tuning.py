"""The whole search at one point: from an experiment's tables to a sampler that is ready to run."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isbench.arrays import Floats
from isbench.biasing.base import Biasing
from isbench.biasing.cooling import Cooling, CoolingFamily
from isbench.biasing.fitted import FittedFamily
from isbench.biasing.found import Found
from isbench.errors import misfit
from isbench.estimation.estimate import Estimate, Mapper
from isbench.estimation.estimator import Estimator, Plan
from isbench.estimation.islands import IslandEstimator
from isbench.estimation.progress import RunSoFar
from isbench.estimation.sampler import Sampler
from isbench.estimation.section import Islands
from isbench.estimation.streams import Stream
from isbench.estimation.target import Budget, Target
from isbench.model.checks import check_repeatable, repeating_cost
from isbench.model.deadline import until
from isbench.model.derived import one_stratum
from isbench.model.model import Model
from isbench.optimizers.base import Optimizer
from isbench.optimizers.linearity import tilting_if_linear
from isbench.optimizers.method import Method, counting, pair
from isbench.optimizers.pilot import Pilot
from isbench.optimizers.worst import worst_stratum
from isbench.proposals.part import Blend
from isbench.search.context import BudgetSpent, CountingIsCheaper, NoErrorsFound, Search, Searched

_GLANCE, _GLANCE_ERRORS = (48, 352), 20  # decisions, of which the first must show an error
# What a search and its estimate cost at most, in decisions: counting wins below that.
_COST_OF_BIASING = {"analytic": 40_000, "sgd": 10_000, "cross-entropy": 150_000}
_REPEATED_ROWS = 64
_OUT_OF_DATE = "The stored search is out of date, so it was made again. Keep the new resolved file."


@dataclass(frozen=True, eq=False)
class Tuned:
    model: Model  # whose rate is wanted; the method may work on another form of it
    method: Method
    searched: Searched
    # The search gave up, and a short count stands in: it gives a bound, and no more is worth it.
    last_resort: bool = False

    @property
    def found(self) -> Found:
        return self.searched.found

    def with_found(self, **parts: Any) -> "Tuned":
        return replace(self, searched=replace(self.searched, found=self.found.but(**parts)))

    @property
    def hopeless(self) -> bool:
        """Whether more decisions would buy nothing that could be trusted."""
        return self.last_resort or bool(self.found.doubts)

    @property
    def vouched(self) -> bool:
        """Whether its search came to an end, and stands by what it found."""
        return not (self.hopeless or self.searched.cut_short)

    @property
    def shares(self) -> Floats | None:
        if self.found.shares is None:
            return None
        if self.found.shares.min() < 0:
            raise misfit("shares")
        return self.found.array("shares", self.method.family.count)

    def estimate(
        self,
        target: Target,
        budget: Budget,
        stream: Stream,
        mapper: Mapper,
        report: Callable[[Estimate], None] = lambda estimate: None,
        begun: tuple[RunSoFar, ...] = (),
    ) -> Estimate | None:
        """The final estimate. Nothing, if the budget allows none."""
        found, model = self.found, self.method.family.model
        if self.method.plain and model.counter:
            model = replace(model, function=model.counter)
        draws = self.draws(until(budget.deadline, model), target.sections)
        if isinstance(draws, Islands):
            missed = found.missed or 0.0
            return IslandEstimator(draws, target, budget, stream, mapper, report, missed).run(begun)
        plan = Plan(
            variation=found.variation,
            least=found.least or 0,
            planned=found.planned or 0,
            thorough=bool(found.confirmed),
            missed=found.missed or 0.0,
            least_variation=found.fair_variation or 0.0,
        )
        estimator = Estimator(draws, self.shares, target, budget, stream, mapper, report, plan)
        return estimator.run(begun)

    def draws(self, model: Model, sections: int = 2) -> Sampler | Islands:
        """Of the family's model, perhaps with a deadline. Refuses what does not fit it."""
        if self._cools:
            return self._islands(model)
        return Sampler(model, self.method.family.proposal(self.found), sections, self.method.plain)

    @property
    def _cools(self) -> bool:
        family = self.method.family
        return isinstance(family, CoolingFamily) or (
            isinstance(family, FittedFamily) and bool(self.found.split)
        )

    def _islands(self, model: Model) -> Islands:
        found = self.found
        if not (found.schedules and found.schedules[0].fits(model)) or (
            found.split and not found.parts
        ):
            raise misfit("schedules")
        beside = (
            (Blend.of(found.parts, model), found.split) if found.parts and found.split else None
        )
        return Islands(model, found.schedules[0], beside)


def tune(model: Model, biasing: Biasing, optimizer: Optimizer, search: Search) -> Tuned:
    stratum, sure = None, True
    try:
        if model.worst_only:
            stratum, sure = worst_stratum(model, biasing.found, search)
            model = one_stratum(model, stratum)
        tuned = _tune(model, biasing, optimizer, search)
    except BudgetSpent:
        doubts = ["the worst pattern was not found"] if model.worst_only else None
        return Tuned(model, counting(model), Searched(Found.of(doubts=doubts)).stopped(), True)
    except NoErrorsFound as nothing:
        tuned = Tuned(model, counting(model), Searched(Found.of(), warnings=(str(nothing),)), True)
    if not sure:
        tuned = tuned.with_found(
            doubts=[*(tuned.found.doubts or ()), "another pattern may be worse"]
        )
    earlier = (biasing.found, search.begun, search.quieter and search.quieter.found)
    apart = search.apart.union(*(one.apart or () for one in earlier if one))
    return tuned.with_found(stratum=stratum, apart=sorted(apart) or None)


def _tune(model: Model, biasing: Biasing, optimizer: Optimizer, search: Search) -> Tuned:
    method, spent = pair(model, biasing, optimizer), search.budget.spent
    free_choice = biasing.kind == optimizer.kind == "auto" and biasing.conditional is None
    cost = _COST_OF_BIASING.get(method.optimizer.kind, 0)
    counted = search.quieter is not None and search.quieter.counted
    if free_choice and (counted or _decisions_to_count(model, search) < cost):
        method = counting(model)
    elif free_choice and model.opaque and not (search.quieter and search.quieter.found.parts):
        method = tilting_if_linear(model, search) or method
    # A count has no conditional stage, so the search's scores say nothing of its cost.
    search.may_count = free_choice and method.biasing.conditional in (None, "none")
    try:
        searched = method.optimizer.run(method.family, method.stated, search)
    except CountingIsCheaper:
        method, searched = counting(model), Searched(Found.of())
    pooled = method.family.count < model.strata.size  # a rare stratum can then be overlooked
    thorough = free_choice or (method.self_checking and not pooled)
    if searched.found.schedules and not searched.found.parts:  # the route's last resort
        keys = method.biasing.model_dump(include={"conditional", "inner"})
        method = pair(model, Cooling.model_validate(keys), Pilot())
    if method.optimizer.kind != "none" and thorough and searched.sure:
        searched = replace(searched, found=searched.found.but(confirmed=True))
    if biasing.found and biasing.found.needs_search:
        searched = replace(searched, warnings=(*searched.warnings, _OUT_OF_DATE))
    tuned = Tuned(model, method, searched)
    unproven = model.opaque and search.budget.spent > spent and not searched.repeatable
    if unproven and not searched.cut_short and search.budget.decisions_left > 10_000:
        # Near the boundary, a function's own random numbers show even in booleans.
        strata = np.zeros(_REPEATED_ROWS, dtype=np.intp)
        inputs = (
            searched.failures or method.family.proposal(tuned.found).draw(strata, search.rng).inputs
        )
        check_repeatable(model, inputs)
        search.budget.spent += repeating_cost(len(inputs[0]))
    return tuned


def _decisions_to_count(model: Model, search: Search) -> float:
    """What plain counting would need, if a glance shows enough errors to tell."""
    if search.budget.decisions_left < 10 * sum(_GLANCE):
        return np.inf
    scores = np.empty(0)
    for rows in _GLANCE:
        strata = search.rng.choice(model.strata.size, rows, p=model.strata)
        outcome = search.evaluate(
            model, [b.sample(strata, search.rng) for b in model.blocks], strata
        )
        if not outcome.countable or outcome.log_scores.max() == -np.inf:
            return np.inf
        scores = np.append(scores, np.exp(outcome.log_scores))
    if np.count_nonzero(scores) < _GLANCE_ERRORS:
        return np.inf
    return float(scores.var() / (scores.mean() * search.precision) ** 2)
