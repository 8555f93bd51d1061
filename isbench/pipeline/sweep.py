"""Runs the points of an experiment, one after another or side by side."""

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

from isbench.biasing.found import Found
from isbench.errors import ExperimentError, Refusal
from isbench.execution.executor import Executor
from isbench.execution.numerics import steady_numerics
from isbench.experiment.experiment import Experiment
from isbench.experiment.settings import Settings
from isbench.experiment.validation import Mistakes
from isbench.optimizers.method import warm_starts
from isbench.pipeline import curves
from isbench.pipeline.point import Job, PointRun, Progress, interrupted
from isbench.pipeline.record import Prepared
from isbench.pipeline.work import Work
from isbench.report.json_file import plain
from isbench.report.result import Point, finished
from isbench.search.context import Quieter

_QUICK = 1.0  # seconds: a longer estimate is worth spreading over the workers
_GLIMPSE = 0.05  # seconds, after which its length is judged
_KEEP_EVERY = 5.0  # seconds, or a tenth of a point's time: the most that a killed estimate loses
_WORTH_THE_NEXT = 10  # errors of a glance
_ROUGH = "The rate is the search's own rough one, which has no interval and may be far out."


class SweepRun:
    """`points` holds what is finished, and `begun` the other estimates so far. Each point goes to
    `keep` as it ends, and now and then while it runs."""

    def __init__(
        self,
        experiment: Experiment,
        executor: Executor | None = None,
        saved: dict[int, Point] | None = None,
        keep: Callable[[int, Point], None] | None = None,
    ) -> None:
        self.experiment, self.executor, self.keep = experiment, executor, keep
        self.watch: Callable[[int, Progress], None] = lambda index, progress: None
        self.points = {index: point for index, point in (saved or {}).items() if finished(point)}
        self.begun = {i: point for i, point in (saved or {}).items() if i not in self.points}
        # Those of the saved points, which keep them where the sweep has gained others.
        self._streams = {work.stream for one in (saved or {}).values() if (work := Work.of(one))}
        self._so_far: dict[int, Callable[[], Point]] = {}
        self._running: dict[int, Future[Point]] = {}
        self._rough: dict[int, float | None] = {}  # the rates that searches have seen so far
        self._started = set[int]()
        self._curves = curves.carried(experiment)
        self._leaders = {second: first for own in self._curves for first, second in pairwise(own)}

    def run(self) -> None:
        """A curve's search starts at its hardest point, so its cheap ones get a glance first."""
        with steady_numerics():
            for curve in self._curves:
                self._glance_along(curve[:0:-1])
            missing = [index for index in range(len(self.experiment)) if index not in self.points]
            self._missing = curves.in_order(missing, self._leaders)
            self._strands = sum(
                (one := self._leaders.get(i)) is None or one in self.points for i in missing
            )
            in_turn = ((index, self._run(self._job(index))) for index in self._missing)
            for index, point in self._side_by_side(self.executor) if self.executor else in_turn:
                self._take(index, point)

    def outcome(self) -> list[Point]:
        def unfinished(index: int) -> Point:
            if so_far := self._so_far.get(index):
                return interrupted(so_far())
            parameters, rate = plain(self.experiment.parameters(index)), self._rough.get(index)
            rough = Point(parameters, "interrupted", rate, warnings=[_ROUGH] * bool(rate))
            return self.begun.get(index, rough)

        return [self.points.get(i) or unfinished(i) for i in range(len(self.experiment))]

    def is_running(self, index: int) -> bool:
        return index in self._started

    def _take(self, index: int, point: Point) -> None:
        (self.begun if point.status == "interrupted" else self.points)[index] = point
        self._so_far.pop(index, None)
        self._started.discard(index)
        if self.keep:
            self.keep(index, point)

    def _glance_along(self, loudest_first: list[int]) -> None:
        """For as long as a short count sees errors."""
        for index in loudest_first:
            job = self._job(index)
            if (
                index not in self.points
                and job.earlier is None
                and not job.settings.target.decisions
            ):
                with suppress(ExperimentError):  # the point itself will say so
                    self._take(index, self._point_run(job).glance())
            point = self.points.get(index) or self.begun.get(index)
            if point is None or point.errors < _WORTH_THE_NEXT:
                return

    def _job(self, index: int) -> Job:
        parameters, settings = self.experiment.parameters(index), self.experiment.settings(index)
        unused = 1 + max(self._streams | {len(self.experiment)})
        stream = unused + index if index in self._streams else index
        return Job(index, stream, parameters, settings, earlier=self.begun.get(index))

    def _side_by_side(self, executor: Executor) -> Iterator[tuple[int, Point]]:
        """A thread looks after each running point. They start in order, so none waits for ever."""
        ended, waiting = queue.SimpleQueue[int](), iter(self._missing)

        def look_after(job: Job, future: Future[Point]) -> None:
            try:
                future.set_result(self._run(job))
            except BaseException as error:
                future.set_exception(error)
            ended.put(job.index)

        def start_next() -> None:
            if (index := next(waiting, None)) is not None:
                self._running[index] = future = Future[Point]()
                threading.Thread(
                    target=look_after, args=(self._job(index), future), daemon=True
                ).start()

        for _ in range(executor.workers + 1):
            start_next()
        for _ in self._missing:
            index = ended.get()
            start_next()
            yield index, self._running[index].result()

    def _before(self, index: int) -> Point | None:
        """The previous point on this one's curve, once it has ended."""
        previous = self.experiment.places[index].previous
        return None if previous is None else self._ended(previous)

    def _ended(self, index: int) -> Point:
        return self.points.get(index) or self._running[index].result()

    def _run(self, job: Job) -> Point:
        try:
            if self._is_below(job.index, job.settings):
                return Point(plain(job.parameters), "skipped")
            warm, quieter = self._warm(job.index, job.settings), self._quieter(job)
            return self._estimate(replace(job, warm=warm, quieter=quieter))
        except ExperimentError as error:
            reasons = error.refusals if isinstance(error, Mistakes) else [error]
            return Point(plain(job.parameters), "failed", warnings=[str(one) for one in reasons])

    def _is_below(self, index: int, settings: Settings) -> bool:
        """Whether the curve was seen to fall below `stop_below`, and this point lies further on."""
        places, floor = self.experiment.places, settings.target.stop_below
        last = places[index].previous
        earlier = None if last is None else places[last].previous
        if floor is None or last is None or earlier is None:
            return False
        values = [places[at].values.get(places[index].along or "") for at in (earlier, last, index)]
        if not _run_one_way(values):
            return False
        before, first = self._before(index), self._before(last)
        assert before is not None
        assert first is not None
        if before.status == "skipped":
            return True
        if {before.status, first.status} - {"ok", "budget"} or not before.interval:
            return False
        above = first.interval.low if first.interval else None
        return (before.interval.high or 0) < min(floor, above or 0)

    def _warm(self, index: int, settings: Settings) -> Found | None:
        if self.experiment.places[index].previous is None:
            return None
        try:
            wanted = warm_starts(settings.model, settings.biasing, settings.optimizer)
        except Refusal:
            return None  # the point itself will say so
        before = self._before(index) if wanted else None
        if before is None or before.status != "ok" or "found" not in before.biasing:
            return None
        return Found.model_validate(before.biasing["found"])

    def _quieter(self, job: Job) -> Quieter | None:
        leader = self._leaders.get(job.index)
        if leader is None or (point := self._ended(leader)).status != "ok":
            return None
        return curves.as_quieter(
            point, self.experiment.settings(leader).model(), job.settings.model()
        )

    def _point_run(self, job: Job) -> PointRun:
        kept = time.monotonic()
        self._started.add(job.index)

        def watch(progress: Progress) -> None:
            nonlocal kept
            self._rough[job.index] = progress.rate or None
            self.watch(job.index, progress)
            if progress.so_far is not None:
                self._so_far[job.index] = progress.so_far
                if self.keep and time.monotonic() - kept > max(_KEEP_EVERY, progress.seconds / 10):
                    self.keep(job.index, interrupted(progress.so_far()))
                    kept = time.monotonic()

        if self.executor is None:
            return PointRun(job, watch=watch)
        spread = self.executor.mapper()
        return PointRun(job, spread, spread.when_slow, watch)

    def _estimate(self, job: Job) -> Point:
        run = self._point_run(job)
        if self.executor is None or self._strands < 2 * self.executor.workers:
            return run.finish(run.prepare())
        run.watch(Progress("search", 0, 0.0))
        (begun,) = run.batches(_begin_on_a_worker, [job])
        return begun if isinstance(begun, Point) else run.finish(begun)


def _run_one_way(values: list[Any]) -> bool:
    numbers = all(type(value) in (int, float) for value in values)
    return numbers and (values[1] - values[0]) * (values[2] - values[1]) > 0


class _TooLong(Exception):
    pass


def _begin_on_a_worker(job: Job) -> Point | Prepared:
    """With points enough for every worker, each does a whole search, and a quick estimate too.

    A long estimate goes back, so that its batches are shared and its progress is seen.
    """

    def watch(progress: Progress) -> None:
        seconds = time.perf_counter() - started
        left = progress.seconds_left if progress.seconds_left < math.inf else 0
        if progress.so_far and seconds > _GLIMPSE and seconds + left > _QUICK:
            raise _TooLong

    prepared = PointRun(job).prepare()
    started = time.perf_counter()
    try:
        return PointRun(job, watch=watch).finish(prepared)
    except _TooLong:
        return prepared
