"""The whole search at one point: from an experiment's tables to a sampler that is ready to run."""

from dataclasses import dataclass, replace

import numpy as np

from isbench.arrays import Floats, log_sum_exp, normalized
from isbench.biasing import BIASINGS
from isbench.biasing.base import Biasing
from isbench.biasing.found import Found, misfit
from isbench.estimation.sampler import Sampler
from isbench.optimizers.base import AutoOptimizer, Optimizer
from isbench.optimizers.blackbox.route import NoErrorsFound
from isbench.optimizers.method import Method, counting, pair
from isbench.optimizers.search import BudgetSpent, Search, Searched
from isbench.systems.derived import one_stratum
from isbench.systems.model import Model
from isbench.systems.python import check_repeatable

_GLANCE, _GLANCE_ERRORS = 400, 20
# What a search and its estimate cost at most, in decisions: counting wins below that.
_COST_OF_BIASING = {"analytic": 40_000, "sgd": 10_000, "cross-entropy": 150_000}
_REPEATED_ROWS = 64
_RACE_ROWS, _RACE_ROUNDS = 500, 5


@dataclass(frozen=True, eq=False)
class Tuned:
    method: Method
    searched: Searched
    # The search gave up, and a short count stands in: it gives a bound, and no more is worth it.
    last_resort: bool = False

    @property
    def found(self) -> Found:
        return self.searched.found

    @property
    def hopeless(self) -> bool:
        """Whether more decisions would buy nothing that could be trusted."""
        return self.last_resort or bool(self.found.doubts)

    @property
    def shares(self) -> Floats | None:
        if self.found.shares is None:
            return None
        if self.found.shares.min() < 0:
            raise misfit("shares")
        return self.found.array("shares", self.method.family.count)

    def sampler(self, sections: int) -> Sampler:
        family = self.method.family
        return Sampler(family.model, family.proposal(self.found), sections, self.method.plain)


def tune(model: Model, biasing: Biasing, optimizer: Optimizer, search: Search) -> Tuned:
    stratum = None
    try:
        if model.worst_only:
            stratum = _worst_stratum(model, biasing.found, search)
            model = one_stratum(model, stratum)
        tuned = _tune(model, biasing, optimizer, search)
    except BudgetSpent:
        reason = "The budget ran out during the search. Raise max_decisions or max_seconds."
        doubts = ["the worst pattern was not found"] if model.worst_only else None
        return Tuned(counting(model), Searched(Found.of(doubts=doubts), warnings=(reason,)), True)
    except NoErrorsFound as nothing:
        tuned = Tuned(counting(model), Searched(Found.of(), warnings=(str(nothing),)), True)
    return replace(tuned, searched=replace(tuned.searched, found=tuned.found.but(stratum=stratum)))


def _tune(model: Model, biasing: Biasing, optimizer: Optimizer, search: Search) -> Tuned:
    method, spent = pair(model, biasing, optimizer), search.budget.spent
    free_choice = biasing.kind == optimizer.kind == "auto" and biasing.conditional is None
    cost = _COST_OF_BIASING.get(method.optimizer.kind, 0)
    if free_choice and _decisions_to_count(model, search) < cost:
        method = counting(model)
    tuned = Tuned(method, method.optimizer.run(method.family, method.stated, search))
    if model.opaque and search.budget.spent > spent and search.budget.decisions_left > 10_000:
        # Near the boundary, a function's own random numbers show even in booleans.
        strata = np.zeros(_REPEATED_ROWS, dtype=np.intp)
        inputs = method.family.proposal(tuned.found).draw(strata, search.rng).inputs
        search.budget.spent += check_repeatable(model, inputs)
    return tuned


def _decisions_to_count(model: Model, search: Search) -> float:
    """What plain counting would need, if a glance shows enough errors to tell."""
    if search.budget.decisions_left < 10 * _GLANCE:
        return np.inf
    strata = search.rng.choice(model.strata.size, _GLANCE, p=model.strata)
    inputs = [block.sample(strata, search.rng) for block in model.blocks]
    outcome = search.evaluate(model, inputs, strata)
    scores = np.exp(outcome.log_scores) if outcome.probability else np.zeros(1)
    if np.count_nonzero(scores) < _GLANCE_ERRORS:
        return np.inf
    return float(scores.var() / (scores.mean() * search.precision) ** 2)


def _worst_stratum(model: Model, found: Found | None, search: Search) -> int:
    """Biases every stratum, and then gives more and more decisions to those still in the race."""
    if found is not None and found.stratum is not None:
        if found.stratum >= model.strata.size:
            raise misfit("stratum")
        return found.stratum
    kind = "translation-scaling" if all(block.shiftable for block in model.blocks) else "scaling"
    conditional = "exact" if "exact" in model.conditionals else "none"
    biasing = BIASINGS[kind].model_validate({"conditional": conditional})
    method = pair(model, biasing, AutoOptimizer())
    family = method.family
    proposal = family.proposal(method.optimizer.run(family, None, replace(search, warm=None)).found)
    rivals = np.arange(family.count)
    for rows in (_RACE_ROWS * 4**turn for turn in range(_RACE_ROUNDS)):
        logs = search.log_values(family.model, proposal, rivals, rows)
        rates = normalized(log_sum_exp(logs))
        errors = rates * np.sqrt(np.maximum((normalized(logs) ** 2).sum(axis=1) - 1 / rows, 0))
        best = rates.argmax()
        leader, close = int(rivals[best]), rates[best] - rates <= 4 * np.hypot(errors, errors[best])
        rivals = rivals[close]
        if rivals.size == 1 or errors[close].max() <= search.precision * rates[best] / 3:
            break
    return leader
