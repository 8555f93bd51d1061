"""`isbench check`."""

from pathlib import Path

from rich.text import Text

from isbench.cli.guard import BAD_INPUT, FAILED, INTERRUPTED, complain
from isbench.cli.session import Session
from isbench.errors import ExperimentError
from isbench.experiment.experiment import named
from isbench.report import atomic, words
from isbench.report.junit import Suite, as_junit
from isbench.report.result import trusted
from isbench.report.table import by_parameters, status_text
from isbench.report.verdict import Verdict, judge

_HEADER = ("estimate", "expected", "off by", "improvement", "status", "check")


def check_paths(session: Session, paths: list[Path], junit: Path | None) -> int:
    """A file that cannot run does not keep the others from running. Returns the exit status."""
    files = [file for path in paths for file in _experiments_in(path)]
    if junit is not None:
        atomic.check_writable(junit)
    suites = []
    for file in files:
        try:
            suites.append(_check(session, file))
        except ExperimentError as error:
            complain(str(error))
            suites.append(Suite(str(file), file.stem, error=str(error)))
        if session.interrupted:
            break
    if junit is not None:
        atomic.write(junit, as_junit(suites))
    verdicts = [verdict for suite in suites for verdict in suite.verdicts]
    failed = sum(bool(verdict.failures) for verdict in verdicts)
    broken = sum(suite.error is not None for suite in suites)
    summary = f"{len(verdicts) - failed} of {len(verdicts)} points passed"
    summary += f"; {broken} of {len(suites)} files could not run" * bool(broken)
    session.out.print(summary, style="bold red" if failed or broken else "bold green")
    if session.interrupted:
        return INTERRUPTED
    return BAD_INPUT if broken else FAILED if failed else 0


def _experiments_in(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = [
        file
        for file in sorted(path.rglob("*.toml"))
        if file.name != "pyproject.toml"
        and not file.name.endswith(".resolved.toml")
        and not any(part.startswith(".") for part in file.relative_to(path).parts)
    ]
    if not files:
        raise ExperimentError(f"{path}: holds no experiment files (*.toml)")
    return files


def _check(session: Session, file: Path) -> Suite:
    experiment = session.load(file)
    with named(experiment.name):
        expect = experiment.expectations(strict=True)
    verdicts = []
    for index, point in enumerate(session.run(experiment)):
        design = experiment.settings(index).design
        verdicts.append(judge(point, expect, index, design.tolerance if design else None))
    out, parameters = session.out, [verdict.point.parameters for verdict in verdicts]
    out.print(
        Text.assemble((words.printable(experiment.title), "bold"), words.printable(f" ({file})"))
    )
    out.print(
        by_parameters(parameters, _HEADER, [_row(verdict) for verdict in verdicts], out.width)
    )
    for verdict in verdicts:
        for failure in verdict.failures:
            where = words.describe(verdict.point.parameters) or file.name
            out.print(words.printable(f"FAIL {where}: {failure}"), style="red")
    if "expect" not in experiment.document:
        out.print("It has no [expect] table, so only the status is checked.", style="yellow")
    out.print()
    return Suite(str(file), experiment.title, verdicts)


def _row(verdict: Verdict) -> list[str | Text]:
    point, expected = verdict.point, verdict.expected
    off = words.ABSENT
    if expected is not None and point.estimate is not None and point.standard_error:
        off = f"{(point.estimate - expected) / point.standard_error:+.3g}"
        off = f"{float(off):+.1f} SE" if abs(float(off)) < 1000 else "far"
    return [
        words.estimate_text(point),
        words.ABSENT if expected is None else f"{expected:.3e}",
        off,
        words.amount(trusted(point).improvement),
        status_text(point.status),
        Text("FAIL", "bold red") if verdict.failures else Text("pass", "green"),
    ]
