"""The live table on a terminal: the latest points, and how far the running ones are."""

import time
from collections.abc import Iterator
from contextlib import contextmanager

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from isbench.pipeline.point import Progress
from isbench.pipeline.sweep import SweepRun
from isbench.report import words
from isbench.report.table import MEASURES, by_parameters, measures

_MOST_RUNNING = 4


class _View:
    def __init__(self, sweep: SweepRun, console: Console) -> None:
        self.sweep, self.console = sweep, console
        self.latest: dict[int, tuple[Progress, float]] = {}  # with the time that its stage began

    def watch(self, index: int, progress: Progress) -> None:
        last, began = self.latest.get(index, (progress, time.monotonic()))
        self.latest[index] = progress, began if last.stage == progress.stage else time.monotonic()

    def __rich__(self) -> RenderableType:
        sweep, experiment = self.sweep, self.sweep.experiment
        for index in [index for index in list(self.latest) if index in sweep.points]:
            del self.latest[index]
        running = list(self.latest.items())[:_MOST_RUNNING]
        room = max((self.console.height - 5) // 2 - 2 * len(running), 1)
        points = list(sweep.points.values())[-room:]
        rows = [measures(point) for point in points]
        bars = Table.grid(padding=(0, 1))
        for index, (progress, began) in running:
            if progress.so_far is not None:
                points.append(progress.so_far())
                rows.append([*measures(points[-1])[:-1], Text("running", "cyan")])
            bar = ProgressBar(1.0, progress.share or 0, width=24, pulse=progress.share is None)
            bars.add_row(Text(f"point {index + 1}"), bar, Text(_state(progress, began)))
        title = f"{words.printable(experiment.title)} ({len(sweep.points)} of {len(experiment)})"
        table = by_parameters(
            [point.parameters for point in points], MEASURES, rows, self.console.width
        )
        return Group(Text(title, "bold"), table, bars)


def _state(progress: Progress, began: float) -> str:
    spent = f"{words.amount(progress.decisions)} decisions"
    if not progress.share or progress.share < 1e-12:
        return f"{words.printable(progress.stage)}, {spent}"
    left = (time.monotonic() - began) * (1 / progress.share - 1)
    return f"{progress.share:.0%} of the target, {words.amount(round(left))} s left"


@contextmanager
def watching(sweep: SweepRun, console: Console, quiet: bool) -> Iterator[None]:
    if quiet or not console.is_terminal or console.is_dumb_terminal:
        yield
        return
    view = _View(sweep, console)
    sweep.watch = view.watch
    with Live(view, console=console, transient=True, refresh_per_second=5):
        yield
