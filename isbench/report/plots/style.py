"""What all figures share: a look that survives a grey print, and text that stays text."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from isbench.report import words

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


class _Shown(Figure):
    """A notebook shows it, whether or not pyplot has been imported."""

    def _repr_png_(self) -> bytes:
        return rendered(self, "png", dpi=110)


@contextmanager
def _styled() -> Iterator[None]:
    with matplotlib.rc_context(_STYLE), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def drawn(draw: Callable[[Figure], None]) -> Figure:
    with _styled():
        draw(figure := _Shown(figsize=(6.0, 4.2), layout="constrained"))
    return figure


def rendered(figure: Figure, kind: str, **options: Any) -> bytes:
    content, undated = io.BytesIO(), {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
    with _styled():
        figure.savefig(content, format=kind, metadata=undated.get(kind), **options)
    return content.getvalue()
