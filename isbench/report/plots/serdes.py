"""A SerDes link's pulses, its bursts, and what error correction makes of its errors."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from isbench.arrays import Floats, evenly
from isbench.report import words
from isbench.report.plots.style import literal, look
from isbench.report.result import Point
from isbench.report.series import MEASURES, Titled

_MOST_PULSES, _MOST_LINES = 3, 10
_AFTER_FEC = "codeword", "post-fec-ber"


def _labelled(results: Titled, key: str, quiet: bool = False) -> Iterator[tuple[str, Point]]:
    """The points whose details have a key. `quiet` leaves the noise out of their labels."""
    for title, result in results:
        for point in result.points:
            if key in point.details:
                shown = {k: v for k, v in point.parameters.items() if not (quiet and "noise" in k)}
                parts = [title * (len(results) > 1), words.describe(shown)]
                yield ": ".join(filter(None, parts)), point


def pulses(results: Titled) -> list[tuple[str, dict[str, Any]]]:
    """A few of the distinct ones."""
    distinct = {
        repr(point.details["pulse"]): (label, point.details["pulse"])
        for label, point in _labelled(results, "pulse", quiet=True)
    }
    return evenly(list(distinct.values()), _MOST_PULSES)


def draw_pulses(figure: Figure, results: Titled) -> None:
    shown = pulses(results)
    figure.set_figheight(1.8 + 1.9 * len(shown))
    figure.suptitle(literal(results[0][0]) if len(results) == 1 else "", fontsize=10)
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, (label, pulse) in zip(panels, shown, strict=True):
        every, start, feedback = pulse["samples_per_symbol"], pulse["start"], pulse["feedback"]
        times = start + np.arange(len(pulse["channel"])) / every
        cursors = np.array(pulse["equalized"][::every])
        axes.plot(times, pulse["channel"], "--", color=look(6)["color"], label="channel")
        axes.plot(times, pulse["equalized"], color=look(1)["color"], label="equalized")
        axes.plot(times[::every], cursors, "o", color=look(1)["color"], label="cursors")
        if feedback:
            left = cursors[1 - start :][: len(feedback)] - feedback
            places = 1 + np.arange(len(feedback))
            axes.plot(places, left, "x", color=look(2)["color"], label="left by the detector")
        axes.set(title=literal(label) if len(shown) > 1 else "", ylabel="pulse response")
    panels[0].legend()
    panels[-1].set_xlabel("symbols after the cursor")
    panels[-1].xaxis.set_major_locator(MaxNLocator(integer=True))


def bursts(results: Titled) -> list[tuple[str, list[float]]]:
    found = _labelled(results, "bursts")
    return evenly([(label, at.details["bursts"]["shares"]) for label, at in found], _MOST_LINES)


def draw_bursts(figure: Figure, results: Titled) -> None:
    axes, shown = figure.subplots(), bursts(results)
    for number, (label, shares) in enumerate(shown):
        longer = np.cumsum(shares[::-1])[::-1]
        axes.plot(1 + np.arange(longer.size), longer, label=literal(label, 48), **look(number))
    axes.set(yscale="log", xlabel="wrong symbols", ylabel="share of bursts with at least so many")
    axes.set_title(literal(results[0][0]) if len(results) == 1 else "")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(shown) > 1:
        axes.legend()


def histograms(results: Titled) -> list[tuple[str, dict[str, list[float]]]]:
    found = _labelled(results, "wrong_symbols")
    return evenly([(label, at.details["wrong_symbols"]) for label, at in found], _MOST_LINES)


def draw_histograms(figure: Figure, results: Titled) -> None:
    axes, shown = figure.subplots(), histograms(results)
    for number, (label, own) in enumerate(shown):
        shares, errors = np.array(own["shares"]), np.array(own["standard_errors"])
        seen, style = np.flatnonzero(shares), look(number)
        spread = shares[seen] * np.expm1(np.outer([-2, 2], errors[seen] / shares[seen]))
        axes.errorbar(seen, shares[seen], np.abs(spread), label=literal(label, 48), **style)
    axes.set(yscale="log", xlabel="wrong symbols in a codeword", ylabel="share of codewords")
    axes.set_title(literal(results[0][0]) if len(results) == 1 else "")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    if len(lasts := {len(own["shares"]) - 1 for _, own in shown}) == 1:
        last = lasts.pop()
        axes.axvspan(last - 0.5, last + 0.5, color="0.9", label="lost: so many or more", zorder=0)
        axes.set_xlim(-0.5, last + 0.5)
    axes.legend()


def corrected(results: Titled) -> dict[tuple[str, str], list[Point]]:
    """By label and measure, the points with a rate before and after correction."""
    lines = defaultdict(list)
    for label, point in _labelled(results, "fec", quiet=True):
        # A point's own measure is the one of the two that is not among its others.
        own = [name for name in _AFTER_FEC if name not in point.others]
        before = point.others.get("ber")
        if len(own) == 1 and point.estimate and before and before.estimate:
            lines[label, own[0]].append(point)
    return lines


def binomial(bit_rates: Floats, code: dict[str, int], measure: str) -> Floats:
    """The rate after correction, were all bit errors independent."""
    from scipy.stats import binom

    symbol_rates = -np.expm1(code["symbol_bits"] * np.log1p(-bit_rates))
    if measure == "codeword":
        return binom.sf(code["corrects"], code["length"], symbol_rates)
    return bit_rates * binom.sf(code["corrects"] - 1, code["length"] - 1, symbol_rates)


def draw_corrected(figure: Figure, results: Titled) -> None:
    axes, lines = figure.subplots(), corrected(results)
    everyone = [point for points in lines.values() for point in points]
    for number, ((label, _), points) in enumerate(lines.items()):
        points.sort(key=_before)
        name = literal(label or "this link", 48) if len(lines) <= _MOST_LINES else None
        axes.plot(
            [*map(_before, points)], [at.estimate or 0 for at in points], label=name, **look(number)
        )
    if doubted := [point for point in everyone if point.status != "ok"]:
        places = [*map(_before, doubted)], [point.estimate or 0 for point in doubted]
        axes.plot(*places, "kx", markersize=10, label="not ok")
    ends = [min(map(_before, everyone)) / 1.3, min(max(map(_before, everyone)) * 1.3, 0.5)]
    rates = np.geomspace(ends[0], ends[1], 100)
    codes = {
        (measure, *(code[key] for key in ("length", "corrects", "symbol_bits"))): code
        for (_, measure), points in lines.items()
        for code in (point.details["fec"] for point in points)
    }
    for number, ((measure, *_), code) in enumerate(codes.items()):
        name = None if number else "binomial formula: no bursts"
        axes.plot(
            rates, binomial(rates, code, measure), color="0.55", linewidth=2, label=name, zorder=1.8
        )
    measures = dict.fromkeys(MEASURES[measure] for _, measure in lines)
    axes.set(xscale="log", yscale="log", xlabel="bit error rate before FEC")
    if ends[1] < 100 * ends[0]:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(
            lambda rate, _: f"{rate:.1e}".replace(".0e", "e").replace("e-0", "e-")
        )
    axes.xaxis.set_minor_formatter(NullFormatter())
    axes.set(ylabel="; ".join(measures), title=literal(results[0][0]) if len(results) == 1 else "")
    axes.legend()


def _before(point: Point) -> float:
    return point.others["ber"].estimate or 0.0
