"""Error-rate curves, with their intervals."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from isbench.arrays import Floats
from isbench.errors import ExperimentError
from isbench.report import words
from isbench.report.plots.style import literal, look
from isbench.report.result import trusted
from isbench.report.series import LEVELS, Placed, Titled, across, is_number, series

_PHASE = "system.phase"
_MOST_IN_LEGEND, _MOST_MARKERS = 16, 40
_MARKS: dict[str, dict[str, Any]] = {
    "published": {"marker": "o", "markersize": 9, "markerfacecolor": "none"},
    "not ok": {"marker": "x", "markersize": 10, "markeredgewidth": 1.5},
    "upper bound": {"marker": r"$\downarrow$", "markersize": 10},
}


class Overlay(NamedTuple):
    """A curve from elsewhere."""

    name: str
    places: Floats
    rates: Floats


def sweeps_phase(results: Titled) -> bool:
    return all(_PHASE in point.parameters for _, result in results for point in result.points)


def draw_bathtub(figure: Figure, results: Titled, overlays: Sequence[Overlay] = ()) -> None:
    draw_rates(figure, results, overlays, _PHASE)
    figure.axes[-1].set_xlabel("sampling phase (symbols after the peak)")


def draw_rates(
    figure: Figure, results: Titled, overlays: Sequence[Overlay] = (), key: str | None = None
) -> None:
    """`key` is the one along the x axis."""
    key = key or across(results)
    lines = series(results, key)
    everyone = [at for line in lines.values() for at in line]
    if not all(is_number(at.place) for at in everyone):
        if overlays:
            raise ExperimentError(
                "--overlay needs results that lie along a number, such as a noise level"
            )
        lines = {
            name: [at._replace(place=literal(words.value_text(at.place), 24)) for at in line]
            for name, line in lines.items()
        }
    if designs := [at.point.design for at in everyone if at.point.design]:
        figure.set_figheight(5.6)
        upper, axes = figure.subplots(2, sharex=True)
        upper.set_ylabel(literal(designs[0].parameter))
    else:
        upper = axes = figure.subplots()
    handles, marks = [], set[str]()
    for number, (label, line) in enumerate(lines.items()):
        marks |= _draw_line(axes, line, look(number))
        if designs:
            _draw_designs(upper, line, look(number))
        if (label or overlays) and len(lines) <= _MOST_IN_LEGEND:
            handles.append((Line2D([], [], **look(number)), literal(label or results[0][0], 48)))
    for number, overlay in enumerate(overlays, len(lines)):
        style = look(number) | {"markerfacecolor": "none", "markersize": 6}
        style |= {"markevery": max(overlay.places.size // _MOST_MARKERS, 1)}
        handles.append((axes.plot(*overlay[1:], **style)[0], literal(overlay.name, 48)))
    for name in (name for name in _MARKS if name in marks):
        handles.append((Line2D([], [], color="black", linestyle="none", **_MARKS[name]), name))
    if handles:
        axes.legend(*zip(*handles, strict=True))
    upper.set_title(literal(results[0][0]) if len(results) == 1 else "")
    measure = literal(", ".join(dict.fromkeys(at.measure for at in everyone)), 60)
    along = LEVELS.get((key or "").rpartition(".")[2]) or literal(key or "")
    axes.set(yscale="log", xlabel=along, ylabel=measure)
    if not axes.has_data():
        axes.set_ylim(1e-12, 1)


def _draw_line(axes: Axes, line: list[Placed], style: dict[str, Any]) -> set[str]:
    """Returns the names of the marks that it used."""
    seen = [
        (place, point.estimate, trusted(point).interval)
        for place, point, *_ in line
        if point.estimate
    ]
    if seen:
        below = [max(rate - (bounds.low or 0), 0) if bounds else 0 for _, rate, bounds in seen]
        above = [max((bounds.high or 0) - rate, 0) if bounds else 0 for _, rate, bounds in seen]
        if isinstance(seen[0][0], str):
            style = style | {"linestyle": "none"}
        places, rates = [place for place, *_ in seen], [rate for _, rate, _ in seen]
        axes.errorbar(places, rates, yerr=[below, above], capsize=2, elinewidth=0.8, **style)
    marked = {
        "published": [(at.place, at.published) for at in line],
        "not ok": [(at.place, at.point.estimate) for at in line if at.point.status != "ok"],
        "upper bound": [
            (at.place, at.point.interval.high)
            for at in line
            if at.point.estimate is None and at.point.interval
        ],
    }
    used = set()
    for name, pairs in marked.items():
        if kept := [(place, rate) for place, rate in pairs if rate and 0 < rate < math.inf]:
            places, rates = [place for place, _ in kept], [rate for _, rate in kept]
            if name == "upper bound":
                lengths = [0.6 * rate for rate in rates]
                axes.errorbar(
                    places, rates, lengths, uplims=True, fmt="_", color=style["color"], markersize=8
                )
            else:
                axes.plot(places, rates, color=style["color"], linestyle="none", **_MARKS[name])
            used.add(name)
    return used


def _draw_designs(axes: Axes, line: list[Placed], style: dict[str, Any]) -> None:
    designs = [(at.place, at.point.design) for at in line if at.point.design]
    errors = [[d.value - d.low for _, d in designs], [d.high - d.value for _, d in designs]]
    values = [design.value for _, design in designs]
    axes.errorbar([place for place, _ in designs], values, yerr=errors, capsize=2, **style)
    for at in line:
        if at.point.design and at.point.status != "ok":
            axes.plot([at.place], [at.point.design.value], color=style["color"], **_MARKS["not ok"])
