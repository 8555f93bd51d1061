"""`isbench run`."""

from collections import Counter
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path

from isbench.cli.advice import larger_budget
from isbench.cli.guard import FAILED, INTERRUPTED
from isbench.cli.session import Session
from isbench.errors import ExperimentError
from isbench.estimation.estimate import Mapper
from isbench.execution.numerics import steady_numerics
from isbench.experiment.experiment import Experiment
from isbench.pipeline import failures
from isbench.pipeline.store import Store
from isbench.report import atomic, words
from isbench.report.json_file import as_line
from isbench.report.result import Result, succeeded
from isbench.report.table import result_table

_ROUGH = (
    "the budget ran out, so the shares of the ways to fail are rough. Raise target.max_seconds."
)


@dataclass(frozen=True)
class Output:
    folder: Path
    json: bool
    plot: bool
    failures: int | None  # of each point


def run_files(session: Session, files: list[Path], output: Output, resume: bool) -> int:
    """Checks all files before it runs the first. Returns the exit status."""
    stores = [Store(experiment, output.folder) for experiment in _load_all(session, files)]
    with ExitStack() as claims:
        for store in stores:
            if output.failures:
                failures.check_size(store.experiment, output.failures)
            claims.enter_context(store.claimed())
        return _run_all(session, stores, output, resume)


def _run_all(session: Session, stores: list[Store], output: Output, resume: bool) -> int:
    kept = [store.resume() if resume else {} for store in stores]
    status = 0
    for store, done in zip(stores, kept, strict=True):
        result = store.finish(session.run(store.experiment, done, store.add))
        _show(session, store, result, output)
        if session.interrupted:
            session.err.print("Interrupted. Add --resume to go on from here.", soft_wrap=True)
            return INTERRUPTED
        exported = not output.failures or _export(session, store, result, output.failures)
        status = status if exported and all(map(succeeded, result.points)) else FAILED
    return status


def _export(session: Session, store: Store, result: Result, wanted: int) -> bool:
    """Returns whether every point that was run gave its failures."""
    experiment, whole = store.experiment, True
    executor = session.workers.executor if session.workers else None
    for index, point in enumerate(result.points):
        (path := store.path(f".failures.{index}.npz")).unlink(missing_ok=True)
        if point.status == "skipped":
            continue
        mapper: Mapper = executor.mapper() if executor else map
        try:
            with steady_numerics(), session.busy(f"Drawing failures of point {index}"):
                found = failures.failures_of(
                    point, index, experiment.settings(index), wanted, mapper
                )
        except ExperimentError as error:
            session.warning(words.printable(f"{path}: no failures of this point, since {error}"))
            whole = False
            continue
        atomic.write(path, found.as_npz())
        if not found.ample:
            session.warning(words.printable(f"{path}: {_ROUGH}"))
        if not session.quiet:
            text = f"Wrote {path}: {wanted:,} failures, of which {found.distinct:,} are distinct"
            session.err.print(words.printable(text), style="dim", soft_wrap=True)
    return whole


def _load_all(session: Session, files: list[Path]) -> list[Experiment]:
    experiments, errors = [], []
    for file in files:
        try:
            experiments.append(session.load(file))
        except ExperimentError as error:
            errors.append(str(error))
    errors += [
        f"{count} experiments are called {name}, and their results would overwrite each other; "
        "rename one, or run it with another --out"
        for name, count in Counter(file.stem for file in files).items()
        if count > 1
    ]
    if errors:
        raise ExperimentError("\n".join(errors))
    return experiments


def _show(session: Session, store: Store, result: Result, output: Output) -> None:
    experiment, written = store.experiment, [store.json, store.csv, store.toml]
    if output.json:
        print(as_line(result), file=session.results, flush=True)
    elif not session.quiet:
        session.out.print(result_table(experiment.title, result, session.out.width))
    session.warn(experiment.name, result.points)
    if advice := larger_budget(experiment, result.points):
        out = ["--out", str(output.folder)] * (output.folder != Path("results"))
        command = session.command(experiment.name, advice[0], "--resume", *out)
        session.err.print(words.printable(f"To finish ({advice[1]}): {command}"), soft_wrap=True)
    if output.plot:
        from isbench.cli.plot import draw_all

        written += draw_all(experiment.title, result, store.path(".png"))
    if not session.quiet:
        paths = words.printable(", ".join(map(str, written)))
        session.err.print(f"Wrote {paths}", style="dim", soft_wrap=True)
