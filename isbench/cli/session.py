"""What the commands that run experiments share: overrides, workers and the two consoles."""

import gc
import os
import shlex
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, ExitStack, nullcontext
from pathlib import Path
from typing import Any, Self

from rich.console import Console
from rich.text import Text

from isbench.cli.guard import is_interruption
from isbench.cli.progress import watching
from isbench.cli.streams import results_apart
from isbench.cli.workers import Workers
from isbench.errors import ExperimentError
from isbench.experiment.document import parse_value
from isbench.experiment.experiment import Experiment, load
from isbench.pipeline.preflight import preflight
from isbench.pipeline.sweep import SweepRun
from isbench.report import words
from isbench.report.result import Point


class Session:
    def __init__(
        self,
        sets: list[str] | None,
        seed: int | None,
        workers: Workers | None = None,
        quiet: bool = False,
    ) -> None:
        self.sets = [*(sets or []), *([] if seed is None else [f"seed={seed}"])]
        self.overrides = dict(map(_override, self.sets))
        self.workers, self.quiet = workers, quiet
        self.interrupted = False
        self._exits = ExitStack()

    def __enter__(self) -> Self:
        gc.freeze()  # the libraries stay for good, and searching them for garbage takes 0.2 s
        self.results = self._exits.enter_context(results_apart())
        self.out = Console(file=self.results, markup=False, highlight=False, emoji=False)
        if not self.out.is_terminal and "COLUMNS" not in os.environ:
            self.out.width = 80
        self.err = Console(stderr=True, markup=False, highlight=False, emoji=False)
        return self

    def __exit__(self, *exception: object) -> None:
        self._exits.close()

    def load(self, path: Path) -> Experiment:
        experiment = load(path, self.overrides)
        preflight(experiment)
        return experiment

    def run(
        self,
        experiment: Experiment,
        done: dict[int, Point] | None = None,
        keep: Callable[[int, Point], None] | None = None,
    ) -> list[Point]:
        """All points. After Ctrl-C the unfinished ones are `interrupted`, and so is the session."""
        sweep = SweepRun(experiment, self.workers.executor if self.workers else None, done, keep)
        try:
            with watching(sweep, self.err, self.quiet):
                sweep.run()
        except (KeyboardInterrupt, SystemError) as error:
            if not is_interruption(error):
                raise
            self.interrupted = True
        return sweep.outcome()

    def busy(self, doing: str) -> AbstractContextManager[object]:
        return self.err.status(doing) if self.err.is_terminal and not self.quiet else nullcontext()

    def warn(self, name: str, points: Sequence[Point]) -> None:
        for text in words.warnings(points, name):
            self.warning(text)

    def warning(self, text: str) -> None:
        self.err.print(Text.assemble(("warning: ", "yellow"), text), soft_wrap=True)

    def command(self, file: str, more: dict[str, str], *options: str) -> str:
        """`isbench run` with this session's options, and some more keys set."""
        sets = [text for text in self.sets if _override(text)[0] not in more]
        sets += [f"{key}={value}" for key, value in more.items()]
        parts = [
            "isbench",
            "run",
            file,
            *options,
            *(one for text in sets for one in ("--set", text)),
        ]
        if self.workers and self.workers.scheduler:
            parts += ["--scheduler", self.workers.scheduler]
        elif self.workers and self.workers.count > 1:
            parts += ["--workers", str(self.workers.count)]
        return shlex.join(parts)


def _override(text: str) -> tuple[str, Any]:
    key, equals, value = text.partition("=")
    if not equals or not key.strip():
        raise ExperimentError(f"--set {text}: should be KEY=VALUE, such as noise.snr_db=20")
    try:
        return key.strip().replace('"', ""), parse_value(value)
    except ExperimentError as error:
        raise ExperimentError(f"--set {key}: {error}") from None
