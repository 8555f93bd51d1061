"""The figures that can be drawn of results, by name."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

from matplotlib.figure import Figure

from isbench.errors import ExperimentError
from isbench.report.plots import rates, searches, serdes
from isbench.report.plots.style import drawn
from isbench.report.series import Titled


class _View(NamedTuple):
    draw: Callable[..., None]
    content: Callable[[Titled], object]  # empty where there is nothing to draw
    lacking: str = ""


VIEWS = {
    "rates": _View(rates.draw_rates, len),
    "search": _View(
        searches.draw_searches,
        searches.searched_points,
        "has no search to draw; its biasing needed none",
    ),
    "pulse": _View(serdes.draw_pulses, serdes.pulses, "has no pulse; only a pam system has one"),
    "bathtub": _View(rates.draw_bathtub, rates.sweeps_phase, "has no sweep of system.phase"),
    "bursts": _View(serdes.draw_bursts, serdes.bursts, 'has no bursts; set feedback = "decided"'),
    "symbols": _View(
        serdes.draw_histograms, serdes.histograms, 'has no codewords; set measure = "codeword"'
    ),
    "fec": _View(
        serdes.draw_corrected, serdes.corrected, 'has no rate after FEC; set measure = "codeword"'
    ),
}


def figure_of(results: Titled, view: str, overlays: Sequence[rates.Overlay] = ()) -> Figure:
    if view not in VIEWS:
        raise ExperimentError(f"the view {view} is unknown; it should be one of {', '.join(VIEWS)}")
    draw, content, lacking = VIEWS[view]
    if not content(results):
        raise ExperimentError(f"{results[0][0]}: {lacking}")
    if overlays and view not in ("rates", "bathtub"):
        raise ExperimentError(f"--overlay belongs to the views rates and bathtub, not to {view}")
    return drawn(partial(draw, results=results, **({"overlays": overlays} if overlays else {})))
