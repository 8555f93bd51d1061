"""How a search went: the curves of a scan, a descent, or a design's iterates."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from isbench.report import words
from isbench.report.plots.style import literal, look
from isbench.report.result import Point, Result

_MOST_LINES = 6
_CURVES = {
    "estimate": "estimate",
    "variation": "relative variance of a decision",
    "scatter": "scatter between runs",
    "cost": "cost",
}


def searched_points(results: Sequence[tuple[str, Result]]) -> list[Point]:
    """A few points, spread over the sweep, whose searches are of one kind and can be drawn."""
    points = [point for _, result in results for point in result.points if _kind(point)]
    points = [point for point in points if _kind(point) == _kind(points[0])]
    return points[:: -(-len(points) // _MOST_LINES) or 1]


def _kind(point: Point) -> str | None:
    if point.design:
        return "design"
    curves = point.optimizer.get("curves", {})
    return "scan" if "amount" in curves else "descent" if curves.get("estimate") else None


def draw_searches(figure: Figure, results: Sequence[tuple[str, Result]]) -> None:
    points = searched_points(results)
    kind = _kind(points[0])
    shape = {"design": (1, 1), "descent": (2, 1), "scan": (2, 2)}[kind or ""]
    figure.set_size_inches(7.0 if kind == "scan" else 6.0, 4.2 if kind == "design" else 5.6)
    panels = figure.subplots(*shape, sharex=True, squeeze=False)
    for number, point in enumerate(points):
        style = look(number) | {"label": literal(f" {words.describe(point.parameters)}", 56)}
        if point.design:
            panels[0, 0].plot(point.design.iterates, **style)
            panels[0, 0].axhspan(
                point.design.low, point.design.high, color=style["color"], alpha=0.2
            )
            panels[0, 0].set_ylabel(literal(point.design.parameter))
        else:
            _draw_curves(list(panels.flat), point.optimizer["curves"], style)
    for axes in panels[-1]:
        axes.set_xlabel("amount" if kind == "scan" else "step")
        axes.xaxis.set_major_locator(MaxNLocator(6, integer=kind != "scan"))
    if any(point.parameters for point in points):
        figure.legend(
            *panels[0, 0].get_legend_handles_labels(), loc="outside lower center", ncols=2
        )
    figure.suptitle(literal(results[0][0]), fontsize=10)


def _draw_curves(panels: list[Axes], curves: dict[str, Any], style: dict[str, Any]) -> None:
    for axes, (name, label) in zip(panels, _CURVES.items(), strict=False):
        values = np.array(curves[name], dtype=float)
        values[~(values > 0)] = np.nan
        if "amount" in curves:
            if name == "estimate" and np.isfinite(values).any():
                values[values < 1e-12 * np.nanmax(values)] = np.nan
            axes.plot(curves["amount"], values, markevery=10, **style)
            axes.axvline(curves["chosen"], color=style["color"], linestyle=":", linewidth=0.8)
        else:
            axes.plot(np.arange(1, values.size + 1), values, **style)
        axes.set_ylabel(label)
        if np.isfinite(values).any():
            axes.set_yscale("log")
