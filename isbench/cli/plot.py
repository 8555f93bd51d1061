"""`isbench plot`, and the figures of `isbench run --plot`."""

from functools import partial
from pathlib import Path

from isbench.errors import ExperimentError
from isbench.report import atomic
from isbench.report.json_file import read_result
from isbench.report.plots.rates import draw_rates
from isbench.report.plots.searches import draw_searches, searched_points
from isbench.report.plots.style import save
from isbench.report.result import Result

_FORMATS = (".png", ".svg", ".pdf")
_SEARCH = ".search.png"


def plot_results(paths: list[Path], out: Path | None, search: bool) -> Path:
    results = [(path, read_result(path)) for path in paths]
    titled = [
        (str(result.experiment.get("title") or path.stem), result) for path, result in results
    ]
    out = out or paths[0].with_suffix(_SEARCH if search else ".png")
    if out.suffix.lower() not in _FORMATS:
        raise ExperimentError(f"--out {out}: should end in one of {', '.join(_FORMATS)}")
    if search and not searched_points(titled):
        raise ExperimentError(f"{paths[0]}: has no search to draw; its biasing needed none")
    atomic.check_writable(out)
    save(partial(draw_searches if search else draw_rates, results=titled), out)
    return out


def draw_all(title: str, result: Result, path: Path) -> list[Path]:
    """The error rates, and the search if there was one."""
    titled, paths = [(title, result)], [path]
    save(partial(draw_rates, results=titled), path)
    if searched_points(titled):
        paths.append(path.with_suffix(_SEARCH))
        save(partial(draw_searches, results=titled), paths[-1])
    return paths
