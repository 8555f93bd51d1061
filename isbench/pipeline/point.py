"""One point: design, search, estimate, and a second opinion where one is needed."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

from isbench.biasing.found import Found
from isbench.design.approximation import Root
from isbench.design.objective import Objective
from isbench.design.run import Designed, run_design
from isbench.estimation.estimate import Estimate, Mapper
from isbench.estimation.progress import finer
from isbench.estimation.streams import Stream
from isbench.estimation.target import Budget
from isbench.experiment.settings import Settings
from isbench.model.model import Model
from isbench.optimizers.method import counting
from isbench.optimizers.tuning import Tuned, tune
from isbench.pipeline import companion, second_opinion
from isbench.pipeline.checked import biasing_of
from isbench.pipeline.record import Begun, Prepared, record
from isbench.pipeline.work import Work, designed_as, tuned_as
from isbench.report.json_file import plain
from isbench.report.result import Point
from isbench.search.context import Quieter, Search, Searched

_SEARCH, _ESTIMATE, _DESIGN, _OPINION, _COMPANION, FAILURES = range(6)  # keys of its random streams
_DESIGN_SHARE = 0.8  # of the budget
_WHEN_HOPELESS = 200_000  # decisions
_GLANCE, _GLANCE_AT_A_CODE = 6_000, 30_000  # decisions: a few per cent of a search
_COUNTING = {"kind": "none", "conditional": "none"}
_CHEAP, _SEEN = 150_000, 20  # decisions of a count that no search would beat; and its errors


@dataclass(frozen=True)
class Progress:
    stage: str
    decisions: int
    seconds: float  # that the point has taken
    rate: float = 0.0  # provisional, if there is one
    seconds_left: float = math.inf  # a forecast, once the search is done
    so_far: Callable[[], Point] | None = None
    note: str = ""


@dataclass(frozen=True, eq=False)
class Job:
    index: int
    stream: int  # the key of its random numbers, unless an earlier run has given it one
    parameters: dict[str, Any]
    settings: Settings
    warm: Found | None = None
    quieter: Quieter | None = None
    earlier: Point | None = None  # as far as an earlier run or a glance has brought it


@dataclass
class PointRun:
    job: Job
    batches: Mapper = field(default=map)
    pieces: Mapper = field(default=map)  # of a search's calls to the model
    watch: Callable[[Progress], None] = field(default=lambda progress: None)

    def __post_init__(self) -> None:
        earlier = self.job.earlier or Point({}, "interrupted")
        self._earlier, self._work = earlier, Work.of(earlier)
        self._key = self._work.stream if self._work else self.job.stream
        self._began = time.perf_counter() - earlier.seconds.total

    @property
    def _seconds(self) -> float:
        return time.perf_counter() - self._began

    def _stream(self, purpose: int) -> Stream:
        return Stream(self.job.settings.seed, (self._key, purpose))

    def _search(self, stream: Stream, budget: Budget, precision: float, stage: str) -> Search:
        def report(decisions: int) -> None:
            self.watch(Progress(search.stage, decisions, self._seconds, math.exp(search.log_rate)))

        search = Search(stream.generator(), budget, precision, self.pieces, report, stage=stage)
        return search

    def glance(self) -> Point:
        """A short count. It goes on to the end if that is cheap, and is `interrupted` if not."""
        settings, model = self.job.settings, self.job.settings.model()
        tuned, target = Tuned(model, counting(model), Searched(Found.of())), settings.target
        prepared = Prepared(settings, tuned, None, 0, 0.0, self._key, glance=True)
        most = min(_GLANCE_AT_A_CODE if model.narrow else _GLANCE, target.max_decisions // 10)
        estimate = self._estimate(prepared, Budget.starting_now(most, target.max_seconds))
        if estimate is None or not estimate.tally.countable:
            return Point(plain(self.job.parameters), "interrupted")
        if estimate.tally.errors < _SEEN or estimate.needed > _CHEAP:
            return interrupted(record(self.job.parameters, prepared, estimate, self._seconds))
        begun = Begun(estimate.progress, estimate.decisions, self._seconds)
        return self.finish(replace(prepared, begun=begun, glance=False))

    def prepare(self) -> Prepared:
        """The design and the search, unless an earlier run's still serve."""
        settings, earlier, work = self.job.settings, self._earlier, self._work
        target, designed = settings.target, None
        budget = Budget.starting_now(target.max_decisions, target.max_seconds - self._seconds)
        budget.spent = earlier.decisions.total
        self.watch(Progress("search", budget.spent, self._seconds))
        if settings.design is not None:
            designed = designed_as(earlier, settings) if work and work.searched else None
            designed = designed or self._design(settings, budget)
            settings = settings.designed(designed.root.value)
        search = self._search(self._stream(_SEARCH), budget, target.precision, "search")
        if work and self._serves(work):
            tuned = tuned_as(earlier, work, settings, search)
            if work.second_opinion and target.precision < work.precision:
                tuned, work = tuned.with_found(confirmed=None), replace(work, second_opinion=False)
            spent = earlier.decisions.search, earlier.seconds.search
            prepared = Prepared(settings, tuned, designed, *spent, self._key)
            return replace(prepared, begun=self._begun(work), second_opinion=work.second_opinion)
        search.warm, search.quieter = self.job.warm, self.job.quieter
        if earlier.biasing.get("kind") == "fitted" and settings.design is None:
            search.begun = Found.model_validate(earlier.biasing.get("found", {}))
        tuned = tune(settings.model(), biasing_of(settings), settings.optimizer, search)
        counted = earlier.biasing.items() >= _COUNTING.items() and settings.design is None
        begun = self._begun(work) if work and counted and tuned.method.plain else Begun()
        spent = budget.spent - begun.decisions, self._seconds - begun.seconds
        return Prepared(settings, tuned, designed, *spent, self._key, begun=begun)

    def _serves(self, work: Work) -> bool:
        """Whether the earlier search does. `auto` may have counted only for a rough precision."""
        biasing, settings = self._earlier.biasing, self.job.settings
        if not work.searched or settings.target.precision >= work.precision:
            return work.searched
        counted = biasing.items() >= _COUNTING.items() and settings.biasing.kind == "auto"
        return not counted and biasing["found"].get("finest", 0) <= settings.target.precision

    def _begun(self, work: Work) -> Begun:
        same = work.precision == self.job.settings.target.precision
        spent = self._earlier.decisions.estimate, self._earlier.seconds.estimate
        return Begun(work.runs if same else finer(work.runs), *spent)

    def _design(self, settings: Settings, whole: Budget) -> Designed:
        design = settings.design
        assert design is not None
        target, stream, (low, high) = settings.target, self._stream(_DESIGN), design.bounds.tolist()
        root = Root((low + high) / 2, low, high)
        budget = Budget.starting_now(
            int(_DESIGN_SHARE * whole.decisions_left), _DESIGN_SHARE * whole.seconds_left
        )

        def report(decisions: int) -> None:
            note = f"{design.parameter} lies between {root.low:.6g} and {root.high:.6g}"
            self.watch(Progress("design", decisions, self._seconds, note=note))

        def build(value: float) -> Model:
            report(budget.spent)
            return settings.designed(value).model()

        search = Search(stream.generator(), budget, target.precision, self.pieces, report)
        objective = Objective(
            build, settings.biasing, settings.optimizer, search, stream, self.batches
        )
        whole_numbers = settings.takes_whole_numbers
        designed = run_design(design, objective, root, target.confidence, whole_numbers)
        whole.spent += designed.decisions
        return designed

    def finish(self, prepared: Prepared) -> Point:
        started, budget = time.perf_counter() - prepared.begun.seconds, _what_is_left(prepared)
        self._began = started - prepared.seconds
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
        if survey := prepared.tuned.model.survey:
            (facts,) = self.batches(survey, [(stream.child(1).generator(), budget.seconds_left)])
            point = replace(point, details=point.details | plain(facts))
        searching = round(point.seconds.search + time.perf_counter() - started, 6)
        return replace(point, seconds=replace(point.seconds, search=searching))

    def _estimate(self, prepared: Prepared, budget: Budget) -> Estimate | None:
        started, target = time.perf_counter() - prepared.begun.seconds, prepared.settings.target

        first = list[tuple[float, int]]()  # its batch also pays for a proposal's tables

        def report(estimate: Estimate) -> None:
            seconds = time.perf_counter() - started
            first.extend([(seconds, estimate.decisions)] * (not first))
            so_far = partial(record, self.job.parameters, prepared, estimate, seconds)
            stage, left = "first look" if prepared.glance else "estimate", math.inf
            if (since := estimate.decisions - first[0][1]) and not prepared.glance:
                left = (seconds - first[0][0]) / since * (estimate.needed - estimate.decisions)
            spent = prepared.decisions + estimate.decisions, prepared.seconds + seconds
            self.watch(Progress(stage, *spent, estimate.tally.mean, left, so_far))

        stream, begun = self._stream(_ESTIMATE), prepared.begun.runs
        return prepared.tuned.estimate(target, budget, stream, self.batches, report, begun)

    def _with_second_opinion(
        self, prepared: Prepared, estimate: Estimate, budget: Budget
    ) -> Prepared:
        """Its cost counts as search."""
        started, spent, stream = time.perf_counter(), budget.spent, self._stream(_OPINION)
        precision, tuned = second_opinion.precision_for(estimate), prepared.tuned
        search = self._search(stream, budget, precision, "second opinion")
        doubts = second_opinion.doubts(tuned.model, estimate, search, stream.child(0), self.batches)
        apart = sorted(search.apart.union(tuned.found.apart or ())) or None
        return replace(
            prepared,
            tuned=tuned.with_found(confirmed=not doubts or None, apart=apart),
            decisions=prepared.decisions + budget.spent - spent,
            seconds=prepared.seconds + time.perf_counter() - started,
            doubts=tuple(doubts),
            second_opinion=True,
        )


def interrupted(point: Point) -> Point:
    """With its estimate so far."""
    diagnostics = {k: v for k, v in point.diagnostics.items() if k != "needed_decisions"}
    return replace(point, status="interrupted", diagnostics=diagnostics, warnings=[])


def _what_is_left(prepared: Prepared) -> Budget:
    target, begun = prepared.settings.target, prepared.begun
    left = target.max_decisions - prepared.decisions
    if prepared.tuned.hopeless:
        left = min(left, max(_WHEN_HOPELESS, target.decisions or 0))
    seconds = target.max_seconds - prepared.seconds - begun.seconds
    return Budget.starting_now(left - begun.decisions, seconds)
