"""One point: design, search, estimate, and a second opinion where one is needed."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from isbench.biasing.found import Found
from isbench.design.objective import Objective
from isbench.design.run import Designed, run_design
from isbench.estimation.estimator import Estimate, Estimator, Mapper
from isbench.estimation.streams import Stream
from isbench.estimation.target import Budget, Target
from isbench.experiment.settings import Settings
from isbench.optimizers.search import Search
from isbench.optimizers.tuning import Tuned, tune
from isbench.pipeline import second_opinion
from isbench.pipeline.status import judge
from isbench.pipeline.summary import summarise
from isbench.report.json_file import plain
from isbench.report.result import Decisions, DesignResult, NoiseLevel, Point, Seconds
from isbench.systems.derived import one_stratum
from isbench.systems.model import Model

_SEARCH, _ESTIMATE, _DESIGN, _OPINION = range(4)  # keys of a point's random streams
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


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that comes before the final estimate."""

    settings: Settings  # with the design's value in place
    tuned: Tuned
    designed: Designed | None
    decisions: int
    seconds: float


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
        search.warm = self.job.warm
        tuned = tune(settings.model(), settings.biasing, settings.optimizer, search)
        return Prepared(settings, tuned, designed, budget.spent, time.perf_counter() - started)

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
        started, target, tuned = time.perf_counter(), prepared.settings.target, prepared.tuned
        left = target.max_decisions - prepared.decisions
        budget = Budget.starting_now(
            min(left, max(_WHEN_HOPELESS, target.decisions or 0)) if tuned.hopeless else left,
            target.max_seconds - prepared.seconds,
        )

        def report(estimate: Estimate) -> None:
            seconds = time.perf_counter() - started
            so_far = partial(self._point, prepared, estimate, seconds)
            decisions = prepared.decisions + estimate.decisions
            self.watch(Progress("estimate", decisions, _share_done(estimate, target), so_far))

        sampler, stream = tuned.sampler(target.sections), self._stream(_ESTIMATE)
        estimate = Estimator(
            sampler, tuned.shares, target, budget, stream, self.batches, report
        ).run()
        seconds = time.perf_counter() - started
        point = self._point(prepared, estimate, seconds)
        if estimate is None or point.status != "ok":
            return point
        model = prepared.settings.model()
        model = model if tuned.found.stratum is None else one_stratum(model, tuned.found.stratum)
        if not second_opinion.is_needed(model, tuned, estimate):
            return point
        spent, stream = budget.spent, self._stream(_OPINION)
        precision = second_opinion.precision_for(estimate)
        search = self._search(stream, budget, precision, "second opinion")
        doubts = second_opinion.doubts(model, estimate, search, stream.child(0), self.batches)
        found = tuned.found.but(confirmed=not doubts or None)
        prepared = replace(
            prepared,
            tuned=replace(tuned, searched=replace(tuned.searched, found=found)),
            decisions=prepared.decisions + budget.spent - spent,
            seconds=prepared.seconds + time.perf_counter() - started - seconds,
        )
        return self._point(prepared, estimate, seconds, doubts)

    def _point(
        self,
        prepared: Prepared,
        estimate: Estimate | None,
        seconds: float,
        doubts: list[str] | None = None,
    ) -> Point:
        settings, tuned, designed = prepared.settings, prepared.tuned, prepared.designed
        method, target = tuned.method, settings.target
        doubts = [*(tuned.found.doubts or []), *(doubts or [])]
        status, warnings = judge(estimate, target, doubts, settings.biasing.kind != "auto")
        if designed and designed.warnings:
            status = (
                "out-of-bounds" if designed.root.outside else "budget" if status == "ok" else status
            )
        biasing = method.biasing.model_copy(
            update={"found": None if tuned.last_resort else tuned.found}
        )
        fields = summarise(estimate, target.confidence, prepared.decisions) if estimate else {}
        curves = {"curves": tuned.searched.curves} if tuned.searched.curves else {}
        return Point(
            plain(self.job.parameters),
            status,
            **fields | {"diagnostics": plain(fields.get("diagnostics", {}))},
            decisions=Decisions(prepared.decisions, estimate.decisions if estimate else 0),
            seconds=Seconds(round(prepared.seconds, 6), round(seconds, 6)),
            noise=NoiseLevel(**settings.system.noise_levels(settings.noise)),
            biasing=biasing.model_dump(exclude_none=True),
            optimizer=plain({"kind": method.optimizer.kind, **curves}),
            design=_design_result(designed) if designed else None,
            warnings=[
                *(designed.warnings if designed else []),
                *method.family.model.warnings,
                *method.family.warnings,
                *tuned.searched.warnings,
                *warnings,
            ],
        )


def _share_done(estimate: Estimate, target: Target) -> float:
    if target.decisions is not None:
        return min(estimate.decisions / (target.decisions * target.runs), 1.0)
    first = estimate.runs[0]
    needed = first.rows * max(min(first.relative_error / target.precision, 1e9) ** 2, 1)
    return sum(run.rows for run in estimate.runs) / (needed * target.runs)


def _design_result(designed: Designed) -> DesignResult:
    root = designed.root
    return DesignResult(
        designed.design.parameter,
        float(root.value),
        float(root.low),
        float(root.high),
        iterations=len(root.iterates),
        method=designed.design.method,
        iterates=np.array(root.iterates, dtype=float).tolist(),
        rates_at_bounds=[rate or None for rate in designed.rates_at_bounds],
        decisions=designed.decisions,
        counting_decisions=plain(designed.counting_decisions or None),
    )
