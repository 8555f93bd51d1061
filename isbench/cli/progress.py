"""The live table on a terminal: the latest points, and how far the running ones are."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.text import Text

from isbench.pipeline.point import Progress
from isbench.pipeline.sweep import SweepRun
from isbench.report import words
from isbench.report.json_file import plain
from isbench.report.result import Point
from isbench.report.table import MEASURES, by_parameters, measures

_MOST_RUNNING = 4
_STATE = ("stage", "so far", "decisions", "spent", "left")


class _View:
    def __init__(self, sweep: SweepRun, console: Console) -> None:
        self.sweep, self.console = sweep, console
        self.latest: dict[int, tuple[Progress, float]] = {}  # with the time at which it came

    def watch(self, index: int, progress: Progress) -> None:
        self.latest[index] = progress, time.monotonic()

    def __rich__(self) -> RenderableType:
        sweep, experiment, width = self.sweep, self.sweep.experiment, self.console.width
        running = [
            (index, *own) for index, own in list(self.latest.items()) if sweep.is_running(index)
        ]
        running, waiting = running[:_MOST_RUNNING], sweep.begun | sweep.points
        room = max((self.console.height - 8) // 2 - len(running), 1)
        shown = sorted(
            [i for i in waiting if waiting[i].biasing and not sweep.is_running(i)][-room:]
        )
        rows = [_row(waiting[index]) for index in shown]
        title = f"{words.printable(experiment.title)} ({len(sweep.points)} of {len(experiment)})"
        parts: list[RenderableType] = [Text(title, "bold")]
        if shown:
            parts += [by_parameters([waiting[i].parameters for i in shown], MEASURES, rows, width)]
        if running:
            parameters = [plain(experiment.parameters(index)) for index, *_ in running]
            states = [self._state(*one) for one in running]
            parts += [Text(), by_parameters(parameters, _STATE, states, width)]
            parts += [Text(words.printable(own.note), "cyan") for _, own, _ in running if own.note]
        return Group(*parts)

    def _state(self, index: int, progress: Progress, at: float) -> list[str | Text]:
        waited = time.monotonic() - at
        spent, left = progress.seconds + waited, words.ABSENT
        if progress.seconds_left < math.inf:
            left = f"about {words.duration(progress.seconds_left - waited)}"
            most = self.sweep.experiment.settings(index).target.max_seconds
            left += ", over budget" * (progress.seconds + progress.seconds_left > most)
        return [
            Text(words.printable(progress.stage), "cyan"),
            f"{progress.rate:.2e}" if progress.rate else words.ABSENT,
            words.amount(progress.decisions),
            words.duration(spent),
            left,
        ]


def _row(point: Point) -> list[str | Text]:
    cells = measures(point)
    return [*cells[:-1], Text("waiting", "dim")] if point.status == "interrupted" else cells


@contextmanager
def watching(sweep: SweepRun, console: Console, quiet: bool) -> Iterator[None]:
    if quiet or not console.is_terminal or console.is_dumb_terminal:
        yield
        return
    view = _View(sweep, console)
    sweep.watch = view.watch
    with Live(view, console=console, transient=True, refresh_per_second=5):
        yield
