"""`isbench compare`."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from rich.text import Text

from isbench.cli.guard import FAILED, INTERRUPTED
from isbench.cli.session import Session
from isbench.errors import ExperimentError
from isbench.execution.numerics import steady_numerics
from isbench.experiment.experiment import Experiment
from isbench.experiment.settings import Settings
from isbench.pipeline import comparison
from isbench.pipeline.comparison import Entry
from isbench.pipeline.point import Job, PointRun
from isbench.report import words
from isbench.report.table import plain_table, status_text

_SECONDS_EACH = 2.0  # unless the experiment sets max_seconds
_HEADER = ("method", "estimate", "decisions", "seconds", "speed-up", "status")
_MOST_DISAGREEMENTS = 5


def compare_file(session: Session, file: Path, number: int | None) -> int:
    experiment = session.load(file)
    index = (number or len(experiment)) - 1
    if index >= len(experiment):
        raise ExperimentError(f"--point {number}: {file} has points 1 to {len(experiment)}")
    settings, entries, complete = _settings(experiment, index), [], False
    with suppress(KeyboardInterrupt), steady_numerics(), session.err.status("") as status:
        for name, variant in comparison.methods(settings):
            status.update(Text(name))
            entries.append(comparison.measure(name, variant, index))
        complete = True
    out, precision = session.out, settings.target.precision
    where = words.describe(experiment.parameters(index))
    out.print(words.printable(experiment.title) + f" ({where})" * bool(where), style="bold")
    out.print(plain_table(_HEADER, [_row(entry) for entry in comparison.ranked(entries)], left=1))
    out.print(
        f"Cost to a precision of {100 * precision:g} %, search included; ~ is extrapolated. "
        f"Each method had {settings.target.max_seconds:g} s.",
        style="dim",
    )
    if counting := comparison.counting_cost(entries, precision):
        seconds = f" and {words.amount(counting[1])} s" if counting[1] else ""
        out.print(f"Plain counting would take {words.amount(counting[0])} decisions{seconds}.")
    disagreements = comparison.disagreements(entries)
    for first, second in disagreements[:_MOST_DISAGREEMENTS]:
        out.print(f"Methods disagree: ({first.name}) and ({second.name}).", style="red")
    trusted = sum(entry.point.status == "ok" for entry in entries)
    if not disagreements and trusted > 1:
        out.print(f"The {trusted} methods that are ok agree.")
    return INTERRUPTED if not complete else FAILED if disagreements or not trusted else 0


def _settings(experiment: Experiment, index: int) -> Settings:
    """One point, at its design's value, with a target that all methods can be held to."""
    settings = experiment.settings(index)
    if settings.design is not None:
        settings = replace(
            PointRun(Job(index, index, {}, settings)).prepare().settings, design=None
        )
    keys: dict[str, object] = {"decisions": None, "runs": 1}
    if "max_seconds" not in settings.target.model_fields_set:
        keys["max_seconds"] = _SECONDS_EACH
    return replace(settings, target=settings.target.model_copy(update=keys))


def _row(entry: Entry) -> list[str | Text]:
    point = entry.point
    about = "~" * (point.status == "budget" and entry.decisions is not None)
    seconds = entry.seconds
    return [
        entry.name,
        words.estimate_text(point),
        about + words.amount(entry.decisions and round(entry.decisions)),
        about + (f"{seconds:.3f}" if seconds and seconds < 100 else words.amount(seconds)),
        words.amount(point.speedup if entry.decisions else None),
        status_text(point.status),
    ]
