"""The logarithm of the error rate, as a noisy function of the designed parameter."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

import numpy as np

from isbench.biasing.base import Biasing
from isbench.errors import Refusal
from isbench.estimation.estimate import Estimate, Mapper
from isbench.estimation.streams import Stream
from isbench.estimation.tally import Tally
from isbench.estimation.target import Target
from isbench.model.model import Model
from isbench.optimizers.base import NoOptimizer, Optimizer
from isbench.optimizers.tuning import Tuned, tune
from isbench.search.context import BudgetSpent, Search

_SECTIONS = 50
_ROUGHEST = 0.1  # relative error: beyond it a logarithm is neither unbiased nor normal
_MOST_FOR_ROUGH = 2_000_000
_COSTLY_SEARCH = 2_000  # decisions, from which a biasing is tried again at the next value
_STALE = 2.0  # times its first variance
_ROUNDING = 1e-12


class Observation(NamedTuple):
    value: float
    error: float


@dataclass
class Objective:
    build: Callable[[float], Model]
    biasing: Biasing
    optimizer: Optimizer
    search: Search
    stream: Stream
    mapper: Mapper
    rates: dict[float, float] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._streams = map(self.stream.child, count())
        self._seen: list[Tally] = []
        self._kept: tuple[Biasing, float] | None = None

    @property
    def counting_cost(self) -> float:
        """What plain Monte Carlo needs for the same observations. It need not resolve a rate far
        below the last one, such as that at a bound."""
        least = max(self._seen[-1].mean, 1e-280) if self._seen else 0
        return sum(
            (one.typical - one.mean) / max(one.mean, least) / one.relative_error**2
            for one in self._seen
        )

    def log_rate(self, value: float, decisions: int) -> Observation:
        (estimate,) = self._estimates([value], decisions)
        tally = estimate.tally
        return Observation(tally.log_mean, min(max(tally.relative_error, _ROUNDING), 1.0))

    def difference(self, low: float, high: float, decisions: int) -> Observation:
        """log rate(high) − log rate(low), both from the same random numbers."""
        below, above = (estimate.tally for estimate in self._estimates([low, high], decisions))
        if below.total == 0 or above.total == 0:
            signs = (above.total > 0) - (below.total > 0)
            return Observation(math.copysign(math.inf, signs) if signs else 0.0, 1.0)
        error = math.hypot(below.relative_error, above.relative_error)
        if error > 0 and below.section_means.size == above.section_means.size:
            paired = np.subtract(*(t.section_means * t.rows / t.total for t in (above, below)))
            error = paired.std(ddof=1) / math.sqrt(paired.size)
        return Observation(above.log_mean - below.log_mean, max(error, _ROUNDING))

    def _estimates(self, values: list[float], decisions: int) -> list[Estimate]:
        models = [self.build(value) for value in values]
        estimates = self._reused(models, decisions) or self._searched(models, decisions)
        for value, estimate in zip(values, estimates, strict=True):
            tally = estimate.tally
            self.rates[value] = rate = tally.mean
            if 0 < tally.relative_error < math.inf and rate < tally.typical:
                self._seen.append(tally)
        return estimates

    def _reused(self, models: list[Model], decisions: int) -> list[Estimate] | None:
        """Estimates with the last costly search's biasing, if it still serves."""
        if self._kept is None:
            return None
        biasing, variation = self._kept
        try:
            tuned = [tune(model, biasing, NoOptimizer(), self.search) for model in models]
            estimates = self._run(tuned, decisions)
        except Refusal:
            return None
        if all(_variation(one) <= _STALE * variation + 1 and not one.findings for one in estimates):
            return estimates
        return None

    def _searched(self, models: list[Model], decisions: int) -> list[Estimate]:
        spent = self.search.budget.spent
        tuned = [tune(model, self.biasing, self.optimizer, self.search) for model in models]
        costly = self.search.budget.spent - spent > _COSTLY_SEARCH * len(models)
        estimates = self._run(tuned, decisions)
        while decisions < _MOST_FOR_ROUGH and not any(one.last_resort for one in tuned):
            if all(one.tally.relative_error <= _ROUGHEST for one in estimates):
                break
            decisions *= 4
            estimates = self._run(tuned, decisions)
        last, self._kept = tuned[-1], None
        # A worst stratum belongs to the value at which it was found.
        if costly and last.found.stratum is None and estimates[-1].tally.total > 0:
            biasing = last.method.biasing.model_copy(update={"found": last.found})
            self._kept = biasing, _variation(estimates[-1])
        return estimates

    def _run(self, tuned: list[Tuned], decisions: int) -> list[Estimate]:
        stream, budget, estimates = next(self._streams), self.search.budget, []
        target = Target(decisions=decisions, sections=_SECTIONS)
        for one in tuned:
            if decisions > budget.decisions_left or budget.seconds_left <= 0:
                raise BudgetSpent
            estimate = one.estimate(target, budget, stream, self.mapper)
            if estimate is None or budget.seconds_left <= 0:
                raise BudgetSpent
            estimates.append(estimate)
        return estimates


def _variation(estimate: Estimate) -> float:
    return estimate.tally.relative_error**2 * estimate.decisions
