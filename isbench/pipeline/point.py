"""One point: design, search, estimate, and a second opinion where one is needed."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from isbench.biasing.found import Found
from isbench.design.objective import Objective
from isbench.design.run import Designed, run_design
from isbench.estimation.estimate import Estimate, Mapper
from isbench.estimation.streams import Stream
from isbench.estimation.target import Budget, Target
from isbench.experiment.settings import Settings
from isbench.model.model import Model
from isbench.optimizers.tuning import tune
from isbench.pipeline import companion, second_opinion
from isbench.pipeline.record import Prepared, record
from isbench.report.result import Point
from isbench.search.context import Quieter, Search

_SEARCH, _ESTIMATE, _DESIGN, _OPINION, _COMPANION = range(5)  # keys of a point's random streams
_DESIGN_SHARE = 0.8  # of the budget
_WHEN_HOPELESS = 200_000  # decisions


@dataclass(frozen=True)
class Progress:
    stage: str
    decisions: int
    share: float | None = None  # of the estimate that is done
    so_far: Callable[[], Point] | None = None


@dataclass(frozen=True, eq=False)
class Job:
    index: int
    parameters: dict[str, Any]
    settings: Settings
    warm: Found | None = None
    quieter: Quieter | None = None


@dataclass
class PointRun:
    job: Job
    batches: Mapper = field(default=map)
    pieces: Mapper = field(default=map)  # of a search's calls to the model
    watch: Callable[[Progress], None] = field(default=lambda progress: None)

    def _stream(self, purpose: int) -> Stream:
        return Stream(self.job.settings.seed, (self.job.index, purpose))

    def _search(self, stream: Stream, budget: Budget, precision: float, stage: str) -> Search:
        def report(decisions: int) -> None:
            self.watch(Progress(stage, decisions))

        return Search(stream.generator(), budget, precision, self.pieces, report)

    def prepare(self) -> Prepared:
        started, settings = time.perf_counter(), self.job.settings
        target, designed = settings.target, None
        budget = Budget.starting_now(target.max_decisions, target.max_seconds)
        self.watch(Progress("search", 0))
        if settings.design is not None:
            designed = self._design(settings)
            settings, budget.spent = settings.designed(designed.root.value), designed.decisions
        search = self._search(self._stream(_SEARCH), budget, target.precision, "search")
        search.warm, search.quieter = self.job.warm, self.job.quieter
        tuned = tune(settings.model(), settings.biasing, settings.optimizer, search)
        seconds = time.perf_counter() - started
        return Prepared(settings, tuned, designed, budget.spent, seconds)

    def _design(self, settings: Settings) -> Designed:
        assert settings.design is not None
        target, stream, name = settings.target, self._stream(_DESIGN), settings.design.parameter
        budget = Budget.starting_now(
            int(_DESIGN_SHARE * target.max_decisions), _DESIGN_SHARE * target.max_seconds
        )

        def build(value: float) -> Model:
            self.watch(Progress(f"design, {name} = {value:.6g}", budget.spent))
            return settings.designed(value).model()

        search = self._search(stream, budget, target.precision, "design")
        search.report = lambda decisions: None
        objective = Objective(
            build, settings.biasing, settings.optimizer, search, stream, self.batches
        )
        return run_design(
            settings.design, objective, target.confidence, settings.takes_whole_numbers
        )

    def finish(self, prepared: Prepared) -> Point:
        started, budget = time.perf_counter(), _what_is_left(prepared)
        estimate = self._estimate(prepared, budget)
        seconds = time.perf_counter() - started
        point = record(self.job.parameters, prepared, estimate, seconds)
        if estimate and point.status == "ok" and second_opinion.is_needed(prepared.tuned, estimate):
            checked = self._with_second_opinion(prepared, estimate, budget)
            point = record(self.job.parameters, checked, estimate, seconds)
        return self._with_companion(point, prepared, budget)

    def _with_companion(self, point: Point, prepared: Prepared, budget: Budget) -> Point:
        """Its time counts as search. Its decisions are of another kind, and are left out."""
        offered, target = prepared.tuned.model.companion, prepared.settings.target
        if offered is None or budget.seconds_left <= 0:
            return point
        started, stream, (name, build) = time.perf_counter(), self._stream(_COMPANION), offered
        own = Budget(companion.MOST_DECISIONS, budget.deadline)
        search = self._search(stream, own, max(target.precision, companion.FINEST), name)
        run = stream.child(0), self.batches
        point = companion.with_companion(point, name, build(), target, search, run)
        searching = round(point.seconds.search + time.perf_counter() - started, 6)
        return replace(point, seconds=replace(point.seconds, search=searching))

    def _estimate(self, prepared: Prepared, budget: Budget) -> Estimate | None:
        started, target, tuned = time.perf_counter(), prepared.settings.target, prepared.tuned

        def report(estimate: Estimate) -> None:
            seconds = time.perf_counter() - started
            so_far = partial(record, self.job.parameters, prepared, estimate, seconds)
            decisions = prepared.decisions + estimate.decisions
            self.watch(Progress("estimate", decisions, _share_done(estimate, target), so_far))

        return tuned.estimate(target, budget, self._stream(_ESTIMATE), self.batches, report)

    def _with_second_opinion(
        self, prepared: Prepared, estimate: Estimate, budget: Budget
    ) -> Prepared:
        """Its cost counts as search."""
        started, spent, stream = time.perf_counter(), budget.spent, self._stream(_OPINION)
        precision, tuned = second_opinion.precision_for(estimate), prepared.tuned
        search = self._search(stream, budget, precision, "second opinion")
        doubts = second_opinion.doubts(tuned.model, estimate, search, stream.child(0), self.batches)
        return replace(
            prepared,
            tuned=tuned.with_found(confirmed=not doubts or None),
            decisions=prepared.decisions + budget.spent - spent,
            seconds=prepared.seconds + time.perf_counter() - started,
            doubts=tuple(doubts),
        )


def _what_is_left(prepared: Prepared) -> Budget:
    target = prepared.settings.target
    left = target.max_decisions - prepared.decisions
    if prepared.tuned.hopeless:
        left = min(left, max(_WHEN_HOPELESS, target.decisions or 0))
    return Budget.starting_now(left, target.max_seconds - prepared.seconds)


def _share_done(estimate: Estimate, target: Target) -> float:
    if target.decisions is not None:
        return min(estimate.decisions / (target.decisions * target.runs), 1.0)
    first = estimate.runs[0]
    needed = first.rows * max(min(first.relative_error / target.precision, 1e9) ** 2, 1)
    return sum(run.rows for run in estimate.runs) / (needed * target.runs)
