"""The final estimate: rounds of batches, until the target is met or the budget is spent.

The size of every round follows from the tally so far, and batches merge in order. So the result
does not depend on how many workers there are.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add

import numpy as np

from isbench.arrays import Floats
from isbench.estimation.diagnostics import (
    SETTLED_EFFECTIVE_ERRORS,
    SETTLED_VARIANCE_OF_VARIANCE,
    Diagnostics,
)
from isbench.estimation.estimate import Estimate, Mapper, in_time
from isbench.estimation.progress import RunSoFar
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
_AUDITED_PATIENCE = 600_000  # decisions: a few times what its search has taken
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
    least_variation: float = 0.0  # of one decision, however even the weights of a run are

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

    def run(self, begun: tuple[RunSoFar, ...] = ()) -> Estimate | None:
        """Goes on from runs that were `begun`. Nothing, if the budget allows no decision at all."""
        draws, runs, complete = self.sampler.model.draws, list(begun), True
        rows = None if self.target.decisions is None else math.ceil(self.target.decisions / draws)
        if self.sampler.exact:
            rows = self.sampler.model.strata.size
        for index in range(self._runs):
            runs += [RunSoFar()] * (index == len(runs))
            complete = self._one_run(runs, index, rows)
            if not complete or (tally := runs[index].tally) is None:
                break
            rows = tally.rows  # the first run sets the length of the others
        return self._estimate(runs, complete) if runs[0].tally else None

    @property
    def _runs(self) -> int:
        return 1 if self.sampler.exact else self.target.runs

    @property
    def _planned(self) -> int:
        """The decisions that the search assumed, or that its least variation takes."""
        precise = self.plan.least_variation * self.sampler.model.draws / self.target.precision**2
        return max(self.plan.planned, math.ceil(precise))

    @property
    def _fewest(self) -> int:
        """The decisions before which a run to a precision does not stop."""
        return max(self.plan.least, self._planned)

    def _estimate(self, progress: list[RunSoFar], complete: bool) -> Estimate:
        runs = [run.tally for run in progress if run.tally]
        sampler, whole = self.sampler, reduce(add, runs)
        decisions = whole.rows * sampler.model.draws

        def findings(tally: Tally) -> list[str]:
            diagnostics = _diagnostics(sampler, tally)
            short = f"the audit asks for {self.plan.least:,} decisions to meet all ways to fail"
            found = diagnostics.findings(self.plan.audited) if diagnostics else []
            return found + [short] * (decisions < self.plan.least)

        needed = self._forecast(runs[0], sum(progress[0].pending)) * self._runs
        return Estimate(
            whole,
            runs,
            decisions,
            complete,
            findings,
            sampler.plain,
            sampler.exact,
            least_error=max(self.plan.missed, math.sqrt(self.plan.least_variation / whole.rows)),
            needed=decisions if complete else max(needed, decisions),
            progress=tuple(progress),
        )

    def _forecast(self, tally: Tally, pending: int) -> float:
        """The decisions of a whole run: for its precision, its audit, and its weights to settle."""
        if self.target.decisions is not None:
            return self.target.decisions
        if tally.total == 0:
            return math.inf
        rows = tally.rows * (tally.relative_error / self.target.precision) ** 2
        if not (self.sampler.plain and tally.probability):
            each = tally.rows / tally.effective  # rows, for an effective error
            if self.plan.audited:
                rows = max(
                    rows, min(_CONFIRMING * rows, CONFIRMED_ERRORS * each), _FIRST_AUDITED * each
                )
            elif tally.varies:
                unsettled = tally.central[3] / tally.central[1] ** 2 / SETTLED_VARIANCE_OF_VARIANCE
                rows = max(rows, SETTLED_EFFECTIVE_ERRORS * each, unsettled * tally.rows)
        rows = max(rows, tally.rows + pending)
        return max(rows * self.sampler.model.draws, self._fewest)

    def _one_run(self, runs: list[RunSoFar], index: int, rows: int | None) -> bool:
        """Takes one of the runs on in place. Returns whether it has met the target."""
        draws, stream = self.sampler.model.draws, self.stream.child(index)
        while True:
            run = runs[index]
            if not run.pending or sum(run.pending) * draws > self.budget.decisions_left:
                if rows is None and run.tally and self._precise(run.tally):
                    run = replace(run, precise_at=min(run.precise_at, run.tally.rows))
                wanted = self._wanted(run) if rows is None else self._remaining(run.tally, rows)
                sizes = self._batch_sizes(min(wanted, self.budget.decisions_left // draws))
                shares = self._shares(run.tally) if sizes else None
                runs[index] = run = replace(run, pending=tuple(sizes), shares=shares)
                if not sizes:
                    return wanted == 0 and bool(run.tally and run.tally.total > 0)
            assert run.shares is not None
            work = [
                Batch(size, run.shares, stream.child(number))
                for number, size in enumerate(run.pending, run.batches)
            ]
            for part in in_time(self.mapper(self.sampler, work), self.budget):
                tally = run.tally + part if run.tally else part
                run = replace(run, tally=tally, batches=run.batches + 1, pending=run.pending[1:])
                runs[index], self.budget.spent = run, self.budget.spent + part.rows * draws
                self.report(self._estimate(runs, False))
            if self.budget.seconds_left <= 0:
                return False

    def _precise(self, tally: Tally) -> bool:
        return tally.relative_error <= self.target.precision

    def _remaining(self, tally: Tally | None, rows: int) -> int:
        """The next round of a run of fixed length, which starts short if it must learn shares."""
        done = tally.rows if tally else 0
        learning = self.shares is None and self.sampler.model.strata.size > 1
        if self.sampler.exact or self.sampler.plain or not learning:
            return max(rows - done, 0)
        step = max(4 * done, FIRST_ROUND // 2)
        return step if 2 * step <= rows - done else max(rows - done, 0)

    def _wanted(self, run: RunSoFar) -> int:
        """The next round of a run to a precision, or zero to stop."""
        tally, precise_at = run.tally, run.precise_at
        sections, draws = self.target.sections, self.sampler.model.draws
        if tally is None:
            rows = max(math.ceil(self.plan.first_round(self.target.precision)), 2 * sections)
        elif tally.total == 0:
            if tally.rows >= _HOPELESS and not self.sampler.plain:
                return 0
            rows = 3 * tally.rows
        elif self._precise(tally) and tally.rows * draws < self._fewest:
            rows = math.ceil(self._fewest / draws) - tally.rows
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
            patience = max(_PATIENCE_IF_THOROUGH * precise_at, _PATIENCE * self._planned)
            patience = max(patience, _AUDITED_PATIENCE * self.plan.audited)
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
