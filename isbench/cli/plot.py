"""`isbench plot`, and the figures of `isbench run --plot`."""

from pathlib import Path

import numpy as np

from isbench import limits
from isbench.errors import ExperimentError
from isbench.experiment.experiment import named
from isbench.files.data_file import read_table
from isbench.files.text import read_bytes
from isbench.report import atomic
from isbench.report.json_file import read_titled
from isbench.report.plots.rates import Overlay
from isbench.report.plots.style import rendered
from isbench.report.plots.views import VIEWS, figure_of
from isbench.report.result import Result

_FORMATS = (".png", ".svg", ".pdf")
_MOST_ROWS = 100_000  # of an overlay


def _suffix(view: str) -> str:
    return ".png" if view == "rates" else f".{view}.png"


def plot_results(paths: list[Path], out: Path | None, view: str, overlays: list[Path]) -> Path:
    figure = figure_of(read_titled(paths), view, [*map(_overlay, overlays)])
    out = out or paths[0].with_suffix(_suffix(view))
    if out.suffix.lower() not in _FORMATS:
        raise ExperimentError(f"--out {out}: should end in one of {', '.join(_FORMATS)}")
    atomic.check_writable(out)
    atomic.write(out, rendered(figure, out.suffix.lower().lstrip(".")))
    return out


def _overlay(path: Path) -> Overlay:
    """Rates of zero, where a count saw no error, are left out."""
    with named(str(path)):
        table = read_table(read_bytes(path, limits.DATA_BYTES), path.suffix, None)[0].whole()
        if table.shape[1] != 2 or len(table) > _MOST_ROWS:
            raise ExperimentError(
                f"should have two columns, a place and a rate, and at most {_MOST_ROWS:,} rows; "
                f"found {table.shape[1]:,} columns and {len(table):,} rows"
            )
        places, rates = table[np.argsort(table[:, 0], kind="stable")].T
        if not (rates.min() >= 0 and 0 < rates.max() <= 1):
            raise ExperimentError(
                "should have rates from 0 to 1 in its second column, and not their logarithms; "
                f"found {rates.min():g} to {rates.max():g}"
            )
        if 0 < places[0] < places[-1] / 100 <= 0.01 and rates.min() > rates.max() / 10:
            raise ExperimentError("seems to have the rates in its first column; put them second")
    return Overlay(path.stem, places[rates > 0], rates[rates > 0])


def draw_all(title: str, result: Result, path: Path) -> list[Path]:
    """Every view that has something to draw."""
    titled, paths = [(title, result)], []
    for view in (view for view, (_, content, _) in VIEWS.items() if content(titled)):
        paths.append(path.with_suffix(_suffix(view)))
        atomic.write(paths[-1], rendered(figure_of(titled, view), "png"))
    return paths
