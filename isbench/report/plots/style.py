"""What all figures share: a look that survives a grey print, and text that stays text."""

import io
import textwrap
import warnings
from collections.abc import Callable
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from isbench.report import atomic, words

_STYLE: Any = {
    "font.size": 9,
    "axes.grid": True,
    "axes.titlesize": 10,
    "grid.color": "0.88",
    "legend.fontsize": 8,
    "lines.linewidth": 1.1,
    "lines.markersize": 4,
    "pdf.fonttype": 42,
    "savefig.dpi": 160,
    "svg.fonttype": "none",
    "svg.hashsalt": "isbench",
}
_COLOURS = ("#000000", "#0072b2", "#d55e00", "#009e73", "#882255", "#8a6d00", "#555555")
_MARKERS = "os^DvP<>"
_DASHES = ("-", "--", "-.", ":", (0, (5, 1, 1, 1, 1, 1)))


def look(number: int) -> dict[str, Any]:
    """A line's colour, marker and dashes all differ from its neighbours'."""
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number % len(_DASHES)],
    }


def literal(text: str, width: int = 70) -> str:
    """A user's text, wrapped, and never read as a formula."""
    return textwrap.fill(words.printable(text), width, max_lines=3).replace("$", r"\$")


def save(draw: Callable[[Figure], None], path: Path) -> None:
    kind, content = path.suffix.lower().lstrip("."), io.BytesIO()
    undated = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}.get(kind)
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        figure = Figure(figsize=(6.0, 4.2), layout="constrained")
        draw(figure)
        figure.savefig(content, format=kind, metadata=undated)
    atomic.write(path, content.getvalue())
