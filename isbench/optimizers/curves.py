"""Short runs on a grid of amounts: the curves that `scan` and `flat` both read.

Against the amount, the estimate has three regions: no errors, a flat stretch around the true
rate, and an estimate that collapses because the noise is biased too far.
"""

from abc import abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field

from isbench.arrays import Bools, Floats, Ints, effective_count, log_sum_exp, normalized
from isbench.biasing.base import AmountFamily, Family, shares_from
from isbench.biasing.found import Found
from isbench.optimizers.base import Optimizer
from isbench.optimizers.direction import with_direction
from isbench.search.context import BudgetSpent, Search, Searched
from isbench.spec import Count

FIRST_DECISIONS, MOST_DECISIONS = 40, 5_000
OVER_BIASED = np.log(1e-10)  # of the largest estimate seen
_SMALLEST_AMOUNT, _DOUBLINGS = 0.01, 30
_SAGGING = np.log(0.25)
_CLEAR = 15  # effective errors in a run at the best amount
_NEGLIGIBLE = np.log(1e-3)  # a stratum's share of the rate


def windows(values: Floats, half: int) -> Floats:
    """Each entry's neighbours along a new last axis; the ends repeat."""
    return sliding_window_view(np.pad(values, ((0, 0), (half, half)), "edge"), 2 * half + 1, axis=1)


@dataclass(frozen=True, eq=False)
class Curves:
    """A row for each stratum, a column for each amount."""

    amounts: Floats
    log_estimates: Floats
    variation: Floats  # within a run: the relative variance of one decision
    window: int

    @cached_property
    def usable(self) -> Bools:
        peak = self.log_estimates.max(axis=1, keepdims=True)
        return self.log_estimates > peak + OVER_BIASED

    @cached_property
    def level(self) -> Floats:
        """The log estimate without its spikes and gaps."""
        return np.sort(windows(self.log_estimates, self.window))[..., self.window]

    @cached_property
    def plausible(self) -> Bools:
        """Too much bias can make the weights equal, and the curve flat, far below the rate."""
        return self.usable & (self.level >= self.level.max(axis=1, keepdims=True) + _SAGGING)

    @cached_property
    def scatter(self) -> Floats:
        """Between neighbouring runs: the relative variance of their estimates."""
        shares = normalized(windows(self.log_estimates, self.window))
        size = 2 * self.window + 1
        return np.where(shares.any(axis=-1), (size * shares).var(axis=-1, ddof=1), size)

    def smoothed(self, values: Floats) -> Floats:
        """The geometric mean over the window."""
        return np.exp(windows(np.log(values + 1e-12), self.window).mean(axis=-1))


class GridOptimizer(Optimizer):
    resolution: Annotated[Count, Field(ge=4, le=10_000)] = 100
    window: Annotated[Count, Field(le=1_000)] = 3
    decisions: Annotated[Count, Field(ge=2, le=1_000_000)] | None = None

    @abstractmethod
    def cost(self, curves: Curves) -> Floats:
        """What the best amount minimises."""

    def objection(self, family: Family) -> str | None:
        return None if isinstance(family, AmountFamily) else "needs a biasing with one amount"

    def run(self, family: Family, start: Found | None, search: Search) -> Searched:
        assert isinstance(family, AmountFamily)
        runs = _ShortRuns(family, with_direction(family, Found.of(), search), search)
        amounts, log_rates, variances = np.zeros((3, family.count))
        unclear, rows = np.arange(family.count), self.decisions or FIRST_DECISIONS
        shown, stopped = dict[str, Any](), False
        while True:
            try:
                curves = runs.curves(unclear, rows, self.resolution, self.window)
            except BudgetSpent:
                if not shown:
                    raise
                stopped = True
                break
            cost = self.cost(curves)
            smooth = np.where(curves.plausible, curves.smoothed(curves.smoothed(cost)), np.inf)
            best = np.arange(unclear.size), smooth.argmin(axis=1)
            amounts[unclear] = curves.amounts[best]
            log_rates[unclear] = curves.level[best]
            variances[unclear] = curves.smoothed(curves.variation)[best]
            parts = np.log(family.model.strata) + log_rates
            if parts.argmax() in unclear or not shown:
                row = int(parts[unclear].argmax())
                shown = self._shown(curves, cost, row, rows, amounts[unclear[row]])
            matters = (parts >= log_sum_exp(parts) + _NEGLIGIBLE) | (parts == -np.inf)
            unclear = unclear[(matters & (variances * _CLEAR > rows))[unclear]]
            if not unclear.size or self.decisions or 10 * rows > MOST_DECISIONS:
                break
            rows *= 10
        shares = shares_from(family.model, log_rates + np.log(variances + 1e-12) / 2)
        warning = (
            f"The {self.kind} search found no clear best amount in runs of {rows:,} decisions: "
            'this biasing suits the noise poorly. Try biasing.kind = "auto".'
        )
        found = family.at(amounts, runs.found.but(shares=shares))
        if stopped:
            return Searched(found, shown).stopped()
        return Searched(found, shown, (warning,) if unclear.size and not self.decisions else ())

    def _shown(
        self, curves: Curves, cost: Floats, row: int, rows: int, best: float
    ) -> dict[str, Any]:
        """The curves of the stratum with the most errors."""
        return {
            "amount": curves.amounts[row],
            "estimate": np.exp(curves.log_estimates[row]),
            "variation": curves.variation[row],
            "scatter": curves.scatter[row],
            "cost": np.where(curves.usable, cost, np.inf)[row],
            "decisions": rows,
            "chosen": best,
        }


@dataclass(frozen=True, eq=False)
class _ShortRuns:
    family: AmountFamily
    found: Found
    search: Search

    def run(self, strata: Ints, amounts: Floats, rows: int) -> tuple[Floats, Floats]:
        """The log estimate and the variation of one run in each of some strata."""
        everyone = np.zeros(self.family.count)
        everyone[strata] = amounts
        proposal = self.family.proposal(self.family.at(everyone, self.found))
        logs = self.search.log_values(self.family.model, proposal, strata, rows)
        effective = np.maximum(effective_count(normalized(logs)), 1)
        return log_sum_exp(logs) - np.log(rows), (rows / effective - 1) * rows / (rows - 1)

    def over_biased(self, strata: Ints, rows: int) -> Floats:
        """Doubles each stratum's amount until its estimate collapses."""
        unit, limit = (
            np.broadcast_to(values, self.family.count)[strata]
            for values in (self.family.unit, self.family.limit)
        )
        amounts = np.minimum(_SMALLEST_AMOUNT * unit, limit)
        peaks, misses = np.full(strata.size, -np.inf), np.zeros(strata.size)
        rising = np.arange(strata.size)
        for _ in range(_DOUBLINGS):
            logs = self.run(strata[rising], amounts[rising], rows)[0]
            peaks[rising] = np.maximum(peaks[rising], logs)
            # A run with no errors may be chance; two in a row, past the peak, are not.
            misses[rising] = (misses[rising] + 1) * ((logs == -np.inf) & (peaks[rising] > -np.inf))
            collapsed = (logs > -np.inf) & (logs < peaks[rising] + OVER_BIASED)
            rising = rising[~collapsed & (misses[rising] < 2) & (amounts < limit)[rising]]
            if not rising.size:
                break
            amounts[rising] = np.minimum(2 * amounts[rising], limit[rising])
        return amounts

    def curves(self, strata: Ints, rows: int, resolution: int, window: int) -> Curves:
        amounts = np.outer(self.over_biased(strata, rows), np.linspace(0, 1, resolution + 1))
        runs = np.array([self.run(strata, column, rows) for column in amounts.T])
        return Curves(amounts, runs[:, 0].T, runs[:, 1].T, window)
