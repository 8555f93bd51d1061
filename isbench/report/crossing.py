"""Where a curve crosses a rate, with an interval.

Between two points, a polynomial goes through them and their neighbours. It is tried in two scales
of the rate, in which fading and Gaussian noise give straight lines against decibels. A curve that
bends one way, however sharply, lies between its chord and the lines that continue its neighbouring
chords, so those bound the error. The interval is the stretch over which the rate lies within that
error and the points' own (Fieller's method).
"""

import math
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np
from scipy.special import log_ndtr, ndtri_exp

from isbench.arrays import Floats
from isbench.errors import ExperimentError
from isbench.report import words
from isbench.report.series import LEVELS, Placed, Titled, across, is_number, series

_STEPS = 400  # of a fine grid, between two points
_CLEARLY = 3  # times straighter, from which the other scale counts for ever less
_HIGHEST = math.log(0.3)  # rate, up to which the Gaussian scale is of use


@dataclass(frozen=True)
class Crossing:
    series: str
    value: float
    low: float
    high: float
    between: list[float]  # the points on either side
    # From the first crossing.
    distance: float = 0.0
    distance_low: float = 0.0
    distance_high: float = 0.0


def crossings(results: Titled, rate: float) -> tuple[str, list[Crossing], list[str]]:
    """The key that the curves run along, their crossings, and why any curve has none."""
    key = across(results)
    lines = series(results, key)
    if key is None or not all(is_number(at.place) for own in lines.values() for at in own):
        raise ExperimentError("the results sweep no number in common, so they are no curves")
    found, refusals = list[Crossing](), []
    for name, line in lines.items():
        try:
            found += _of_a_curve(name or results[0][0], line, key, rate)
        except ExperimentError as error:
            refusals.append(f"{name or results[0][0]}: {error}")
    return key, found[:1] + [_beside(one, found[0]) for one in found[1:]], refusals


def _beside(one: Crossing, first: Crossing) -> Crossing:
    """Their errors are independent."""
    distance = one.value - first.value
    return replace(
        one,
        distance=distance,
        distance_low=distance - math.hypot(one.value - one.low, first.high - first.value),
        distance_high=distance + math.hypot(one.high - one.value, first.value - first.low),
    )


def _is_sound(at: Placed) -> bool:
    """A point that the budget stopped will do, once its search had ended."""
    point = at.point
    short = point.status == "budget" and point.diagnostics.get("needed_decisions") is not None
    return bool(
        (point.status == "ok" or short) and point.estimate and point.interval and point.interval.low
    )


def _of_a_curve(name: str, line: list[Placed], key: str, rate: float) -> list[Crossing]:
    sound = [next(same) for _, same in groupby(filter(_is_sound, line), lambda at: at.place)]
    if len(sound) < 2:
        raise ExperimentError(f"a curve needs two points with an interval; it has {len(sound)}")
    places = np.array([at.place for at in sound], dtype=float)
    low, logs, high = np.log(np.array([_ends(at) for at in sound], dtype=float)).T
    if not logs.min() <= math.log(rate) <= logs.max():
        raise ExperimentError(
            f"{rate:g} lies outside the curve, whose rates run from {math.exp(logs.min()):.2e} to "
            f"{math.exp(logs.max()):.2e} for {words.printable(key)} from {places[0]:g} to "
            f"{places[-1]:g}. Sweep further, with --resume"
        )
    # A deviation or a power acts by its logarithm, as decibels do.
    level = key.rpartition(".")[2]
    scaled = level in LEVELS and not level.endswith("_db") and places[0] > 0
    grid, curve, widths = _band(np.log(places) if scaled else places, logs, (high - low) / 2)
    grid, excess = np.exp(grid) if scaled else grid, curve - math.log(rate)
    excess[np.abs(excess) < 1e-12] = 0  # the rate of an end point lies on the curve
    lows, highs = _zeros(grid, excess - widths), _zeros(grid, excess + widths)
    edges, found = np.concatenate([grid[[0, -1]], lows, highs]), list[Crossing]()
    for value in _zeros(grid[_STEPS:-_STEPS], excess[_STEPS:-_STEPS]).tolist():
        if not found or value > found[-1].high:
            ends = float(edges[edges <= value].max()), float(edges[edges >= value].min())
            after = int(np.clip(np.searchsorted(places, value), 1, places.size - 1))
            found.append(Crossing(name, value, *ends, places[after - 1 : after + 1].tolist()))
    return found


def _ends(at: Placed) -> list[float | None]:
    assert at.point.interval is not None
    return [at.point.interval.low, at.point.estimate, at.point.interval.high]


def _zeros(grid: Floats, values: Floats) -> Floats:
    steps = np.flatnonzero(np.diff(np.sign(values)))
    shares = values[steps] / (values[steps] - values[steps + 1])
    return grid[steps] + shares * (grid[steps + 1] - grid[steps])


def _band(places: Floats, logs: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
    """A fine grid, the log rate there, and how far that may be out. It goes on for one stretch past
    each end, into which an interval may reach."""
    ends = np.concatenate([[2 * places[0] - places[1]], places, [2 * places[-1] - places[-2]]])
    pieces = []
    for stretch, (start, stop) in enumerate(pairwise(ends)):
        first = int(np.clip(stretch - 1, 0, places.size - 2))
        grid = np.linspace(start, stop, _STEPS + 1)[: None if stop == ends[-1] else -1]
        near = np.arange(max(first - 1, 0), min(first + 3, places.size))
        if not 0 < stretch < places.size:
            near = np.array([first, first + 1])
        noise = np.linalg.norm(_weights(places[near], grid) * errors[near], axis=1)
        curve, doubt = _interpolated(places[near], logs[near], first - int(near[0]), grid)
        pieces.append([grid, curve, noise + doubt])
    grid, curve, widths = np.hstack(pieces)
    return grid, curve, widths


def _interpolated(places: Floats, logs: Floats, first: int, grid: Floats) -> tuple[Floats, Floats]:
    """The log rate between the points `first` and next, and its error."""

    def through(rows: slice, gaussian: bool) -> Floats:
        weights = _weights(places[rows], grid)
        if gaussian:
            return log_ndtr(-np.exp(weights @ np.log(-ndtri_exp(logs[rows]))))
        return weights @ logs[rows]

    def in_scale(gaussian: bool) -> tuple[Floats, Floats]:
        curve, chord = through(slice(None), gaussian), through(slice(first, first + 2), gaussian)
        lines = np.array([through(slice(at, at + 2), gaussian) for at in sides])
        nearer = np.take_along_axis(lines, np.abs(lines - chord).argmin(axis=0)[None], 0)[0]
        kinked = np.clip(nearer, *np.sort(logs[first : first + 2]))
        return curve, np.maximum(np.abs(chord - curve), np.abs(kinked - curve))

    scales = [False] + [True] * bool(logs.max() < _HIGHEST)
    if sides := [at for at in (first - 1, first + 1) if 0 <= at < places.size - 1]:
        fits = sorted(map(in_scale, scales), key=lambda pair: pair[1].max())
        (curve, doubt), (rival, its_doubt) = fits[0], fits[-1]
        # A knee beside the stretch can make the wrong scale look the straighter.
        unsure = min(_CLEARLY * doubt.max() / max(its_doubt.max(), 1e-300), 1)
        return curve, np.maximum(doubt, unsure * (np.abs(rival - curve) + its_doubt))
    # Two points show no bend, so the gap between the scales stands for it.
    curves = np.array([through(slice(None), scale) for scale in scales])
    return curves.mean(axis=0), np.ptp(curves, axis=0)


def _weights(places: Floats, grid: Floats) -> Floats:
    """[place on the grid, point], of Lagrange's polynomial."""
    others = [np.delete(places, own) for own in range(places.size)]
    ratios = (
        (grid[:, None] - rest) / (own - rest) for own, rest in zip(places, others, strict=True)
    )
    return np.column_stack([one.prod(axis=1) for one in ratios])
