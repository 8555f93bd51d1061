"""The command line: its commands and their options."""

import os
from pathlib import Path
from typing import Annotated

import typer

from isbench.cli.guard import guarded
from isbench.cli.workers import Workers
from isbench.version import __version__

app = typer.Typer(
    help="Error rates too small to count, by importance sampling that tunes and checks itself.",
    epilog="Start with: isbench init rls && isbench run rls.toml",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Sets = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="KEY=VALUE", help="Override a key with a TOML value; repeatable."
    ),
]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="Override the seed.")]
Count = Annotated[int, typer.Option(min=1, max=1024, metavar="N", help="Local worker processes.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
]
Results = Annotated[list[Path], typer.Argument(metavar="RESULT...", help="Saved .json results.")]
Debug = Annotated[bool, typer.Option("--debug", help="Show isbench's own traceback on an error.")]


def _show_version(wanted: bool) -> None:
    if wanted:
        typer.echo(f"isbench {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    pass


@app.command()
def run(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Experiment files.")],
    sets: Sets = None,
    seed: Seed = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="Where results go.")] = Path("results"),
    json: Annotated[bool, typer.Option("--json", help="Print the result as JSON alone.")] = False,
    quiet: Annotated[bool, typer.Option("--quiet", help="Print no table or progress.")] = False,
    plot: Annotated[bool, typer.Option("--plot", help="Also draw the results.")] = False,
    resume: Annotated[
        bool,
        typer.Option("--resume", help="Go on from the last run, also to a finer precision."),
    ] = False,
    failures: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Also save N failures of each point.")
    ] = None,
    workers: Count = 1,
    scheduler: Scheduler = None,
    debug: Debug = False,
) -> None:
    """Run experiments, and write JSON, CSV and the resolved experiment."""
    with guarded(debug), Workers(workers, scheduler) as pool:
        from isbench.cli.run import Output, run_files
        from isbench.cli.session import Session

        with Session(sets, seed, pool, quiet) as session:
            raise typer.Exit(run_files(session, files, Output(out, json, plot, failures), resume))


@app.command()
def check(
    paths: Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")],
    junit: Annotated[Path | None, typer.Option(metavar="FILE", help="Write JUnit XML.")] = None,
    sets: Sets = None,
    seed: Seed = None,
    workers: Count = 1,
    scheduler: Scheduler = None,
    debug: Debug = False,
) -> None:
    """Run experiments against their [expect] tables, and write no results."""
    with guarded(debug), Workers(workers, scheduler) as pool:
        from isbench.cli.check import check_paths
        from isbench.cli.session import Session

        with Session(sets, seed, pool) as session:
            raise typer.Exit(check_paths(session, paths, junit))


@app.command()
def compare(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An experiment file.")],
    point: Annotated[
        int | None,
        typer.Option(min=1, metavar="N", help="The point of a sweep; the last by default."),
    ] = None,
    sets: Sets = None,
    seed: Seed = None,
    debug: Debug = False,
) -> None:
    """Run every method that fits an experiment, and rank them by cost."""
    with guarded(debug):
        from isbench.cli.compare import compare_file
        from isbench.cli.session import Session

        with Session(sets, seed) as session:
            raise typer.Exit(compare_file(session, file, point))


@app.command()
def plot(
    results: Results,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="A .png, .svg or .pdf; beside the result by default."),
    ] = None,
    view: Annotated[
        str,
        typer.Option(metavar="NAME", help="rates, search, pulse, bathtub, bursts, symbols or fec."),
    ] = "rates",
    search: Annotated[bool, typer.Option("--search", help="The same as --view search.")] = False,
    overlay: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A table of places and rates to draw too; repeatable."),
    ] = None,
    debug: Debug = False,
) -> None:
    """Draw saved results."""
    with guarded(debug):
        from isbench.cli.plot import plot_results

        typer.echo(plot_results(results, out, "search" if search else view, overlay or []))


@app.command()
def crossing(
    results: Results,
    rate: Annotated[float, typer.Option(metavar="R", help="The error rate, such as 1e-9.")],
    json: Annotated[bool, typer.Option("--json", help="Print the crossings as JSON.")] = False,
    debug: Debug = False,
) -> None:
    """Find where saved curves cross a rate, and how far apart they lie there."""
    with guarded(debug):
        from isbench.cli.crossing import show_crossings
        from isbench.cli.session import Session

        with Session(None, None) as session:
            show_crossings(session, results, rate, json)


@app.command()
def init(
    name: Annotated[str | None, typer.Argument(metavar="[NAME]", help="An example's name.")] = None,
) -> None:
    """Copy a bundled example here, or list them."""
    with guarded():
        from isbench.cli.examples import copy_example, list_examples

        typer.echo(list_examples() if name is None else copy_example(name))


@app.command()
def schema() -> None:
    """Print the JSON Schema of an experiment file, for editors."""
    with guarded():
        import json

        from isbench.experiment.json_schema import json_schema

        typer.echo(json.dumps(json_schema(), indent=2))


def main() -> None:
    # isbench keeps BLAS to one thread anyway, and numpy starts sooner without a pool of them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    app(prog_name="isbench")
