"""The final estimate: rounds of batches, until the target is met or the budget is spent.

The size of every round follows from the tally so far, and batches merge in order. So the result
does not depend on how many workers there are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import reduce
from operator import add

import numpy as np

from isbench.arrays import Floats
from isbench.estimation.diagnostics import Diagnostics
from isbench.estimation.estimate import Estimate, Mapper, in_time
from isbench.estimation.sampler import Batch, Sampler, chunk_rows
from isbench.estimation.streams import Stream
from isbench.estimation.tally import Tally
from isbench.estimation.target import Budget, Target

FIRST_ROUND, _FIRST_AUDITED = 2_000, 300  # decisions; or else effective errors, if that is less
_BATCH_CHUNKS = 32
_ROUND_BATCHES = 512
# A user's function may be slow, so its rounds come in small batches that workers can share.
_OPAQUE_PIECES, _OPAQUE_SMALLEST = 8, 200
_EVEN_SHARE = 0.05  # of the decisions go to all strata alike, in case the shares are wrong
# With the precision met, doubtful weights get this many times the decisions to settle.
_PATIENCE, _LEAST_PATIENCE = 8, 200_000
_PATIENCE_IF_THOROUGH = 32  # rather than give up on a biasing that misses no way to fail
# A run with uneven weights meets its precision soonest when it has not yet met the large ones, and
# is then too low. Above this variance of the variance it goes on to so many times that length.
_EVEN, _CONFIRMING = 0.004, 4
CONFIRMED_ERRORS = 2_000  # effective errors, with which a run has seen enough of its tail
_HOPELESS = 1_000_000  # biased decisions without an error


def _diagnostics(sampler: Sampler, tally: Tally) -> Diagnostics | None:
    counted = sampler.plain and tally.probability  # its Poisson interval is exact
    return None if counted or sampler.exact or tally.total == 0 else Diagnostics.of(tally)


@dataclass(frozen=True)
class Plan:
    """What the search has learned that bears on the length of the estimate."""

    variation: float | None = None  # of one decision, if a search has measured it and audited
    least: int = 0  # decisions, without which the audit does not hold
    planned: int = 0  # and those that it assumed: they are made if the budget allows
    thorough: bool = False  # the search has looked for every way to fail
    missed: float = 0.0  # share of the rate, that the audit could not rule out

    @property
    def audited(self) -> bool:
        return self.variation is not None

    def first_round(self, precision: float) -> float:
        if self.variation is None:
            return FIRST_ROUND
        settling, precise = _FIRST_AUDITED * (1 + self.variation), self.variation / precision**2
        return min(max(settling, 1.1 * precise), FIRST_ROUND)


@dataclass
class Estimator:
    sampler: Sampler
    shares: Floats | None  # from the search; without them, they follow the tally
    target: Target
    budget: Budget
    stream: Stream
    mapper: Mapper = field(default=map)
    report: Callable[[Estimate], None] = field(default=lambda estimate: None)
    plan: Plan = field(default_factory=Plan)

    def run(self) -> Estimate | None:
        """Returns nothing if the budget allows no decision at all."""
        draws, runs = self.sampler.model.draws, list[Tally]()
        rows = None if self.target.decisions is None else math.ceil(self.target.decisions / draws)
        if self.sampler.exact:
            rows = self.sampler.model.strata.size
        complete = True
        for index in range(1 if self.sampler.exact else self.target.runs):
            tally, met = self._one_run(self.stream.child(index), rows, runs)
            runs += [tally] if tally else []
            complete = complete and met
            if not (tally and met):
                break
            rows = tally.rows  # the first run sets the length of the others
        return self._estimate(runs, complete) if runs else None

    def _estimate(self, runs: list[Tally], complete: bool) -> Estimate:
        sampler, whole = self.sampler, reduce(add, runs)
        decisions = whole.rows * sampler.model.draws

        def findings(tally: Tally) -> list[str]:
            diagnostics = _diagnostics(sampler, tally)
            short = f"the audit asks for {self.plan.least:,} decisions to meet all ways to fail"
            found = diagnostics.findings(self.plan.audited) if diagnostics else []
            return found + [short] * (decisions < self.plan.least)

        plain, exact, missed = sampler.plain, sampler.exact, self.plan.missed
        return Estimate(whole, runs, decisions, complete, findings, plain, exact, missed=missed)

    def _one_run(
        self, stream: Stream, rows: int | None, earlier: list[Tally]
    ) -> tuple[Tally | None, bool]:
        tally, batches, draws = None, 0, self.sampler.model.draws
        precise_at = math.inf
        while True:
            if rows is None:
                if tally and self._precise(tally):
                    precise_at = min(precise_at, tally.rows)
                wanted = self._wanted(tally, precise_at)
            else:
                wanted = self._remaining(tally, rows)
            if wanted == 0:
                return tally, bool(tally and tally.total > 0)
            sizes = self._batch_sizes(min(wanted, self.budget.decisions_left // draws))
            if not sizes:
                return tally, False
            shares = self._shares(tally)
            work = [Batch(n, shares, stream.child(batches + i)) for i, n in enumerate(sizes)]
            batches += len(work)
            for part in in_time(self.mapper(self.sampler, work), self.budget):
                tally = tally + part if tally else part
                self.budget.spent += part.rows * draws
                self.report(self._estimate([*earlier, tally], False))
            if self.budget.seconds_left <= 0:
                return tally, False

    def _precise(self, tally: Tally) -> bool:
        return tally.relative_error <= self.target.precision

    def _remaining(self, tally: Tally | None, rows: int) -> int:
        """The next round of a run of fixed length, which starts short if it must learn shares."""
        done = tally.rows if tally else 0
        learning = self.shares is None and self.sampler.model.strata.size > 1
        if self.sampler.exact or self.sampler.plain or not learning:
            return rows - done
        step = max(4 * done, FIRST_ROUND // 2)
        return step if 2 * step <= rows - done else rows - done

    def _wanted(self, tally: Tally | None, precise_at: float) -> int:
        """The next round of a run to a precision, or zero to stop."""
        sections, least = self.target.sections, max(self.plan.least, self.plan.planned)
        if tally is None:
            rows = max(math.ceil(self.plan.first_round(self.target.precision)), 2 * sections)
        elif tally.total == 0:
            if tally.rows >= _HOPELESS and not self.sampler.plain:
                return 0
            rows = 3 * tally.rows
        elif self._precise(tally) and tally.rows * self.sampler.model.draws < least:
            rows = math.ceil(least / self.sampler.model.draws) - tally.rows
        elif self._precise(tally):
            rows = self._to_settle(tally, precise_at)
        else:
            # Aim just past the target, but stop short of it while the variance is still rough.
            ratio = min(tally.relative_error / self.target.precision, 1e3) ** 2
            factor = 1.02 * ratio if ratio < 3 else min(0.7 * ratio, 8)
            rows = max(math.ceil(tally.rows * (factor - 1)), tally.rows // 25)
        return math.ceil(rows / sections) * sections

    def _to_settle(self, tally: Tally, precise_at: float) -> int:
        """The next round once the precision is met, or zero if the weights need none."""
        diagnostics = _diagnostics(self.sampler, tally)
        if diagnostics is None:
            return 0
        doubtful = self.plan.thorough and diagnostics.findings(self.plan.audited)
        patience = _PATIENCE * precise_at
        if doubtful:  # a run that the search has lengthened meets larger weights than a short one
            patience = max(_PATIENCE_IF_THOROUGH * precise_at, _PATIENCE * self.plan.planned)
        if tally.rows >= max(patience, _LEAST_PATIENCE):
            return 0
        if not self.plan.audited:
            return 0 if diagnostics.settled() else tally.rows
        if tally.relative_error <= self.target.precision / 2 and not diagnostics.findings(True):
            return 0
        if not diagnostics.settled(True):
            return tally.rows // 2
        uneven = diagnostics.variance_of_variance > _EVEN and tally.central[2] > 0
        if not uneven or diagnostics.effective_errors >= CONFIRMED_ERRORS:
            return 0
        halved = 1.05 * tally.rows * (2 * tally.relative_error / self.target.precision) ** 2
        return max(math.ceil(min(_CONFIRMING * precise_at, halved)) - tally.rows, 0)

    def _batch_sizes(self, rows: int) -> list[int]:
        model, sections = self.sampler.model, self.target.sections
        if self.sampler.exact:
            return [rows] if rows == model.strata.size else []
        largest = _BATCH_CHUNKS * chunk_rows(model)
        if model.opaque or model.slow:
            smallest = 0 if model.slow else _OPAQUE_SMALLEST
            largest = min(largest, max(math.ceil(rows / _OPAQUE_PIECES), smallest), 2**16)
        largest = max(largest, 2 * sections)
        rows = min(rows, largest * _ROUND_BATCHES)
        if rows < 2:
            return []
        count = math.ceil(rows / largest)
        size = rows // count // sections * sections
        sizes = np.full(count, size)
        extra, odd = divmod(rows - size * count, sections)
        sizes[:extra] += sections
        sizes[-1] += odd
        return sizes.tolist()

    def _shares(self, tally: Tally | None) -> Floats:
        strata = self.sampler.model.strata
        shares = self.shares
        if self.sampler.plain:
            return strata
        if shares is None:
            shares = strata * tally.stratum_moments()[1] if tally else strata
        shares = shares if shares.sum() > 0 else strata
        return (1 - _EVEN_SHARE) * shares / shares.sum() + _EVEN_SHARE / strata.size
