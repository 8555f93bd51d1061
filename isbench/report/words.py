"""Numbers, parameters and users' text, as tables, plots and reports show them."""

import math
import unicodedata
from collections.abc import Iterable, Sequence
from typing import Any

from isbench.report.result import Bounds, Interval, Point

ABSENT = "-"
_NAMED_POINTS = 3
_UNITS = (("years", 31_557_600), ("days", 86_400), ("h", 3_600), ("min", 60), ("s", 1))


def printable(text: str) -> str:
    """With control characters spelled out, so that text cannot steer a terminal or break XML."""
    return "".join(
        char.encode("unicode_escape").decode()
        if char != "\n" and (unicodedata.category(char) in ("Cc", "Cs") or char in "\ufffe\uffff")
        else char
        for char in text
    )


def value_text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}={value_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        shown = [value_text(item) for item in value[:6]] + ["..."] * (len(value) > 6)
        return f"[{', '.join(shown)}]"
    if isinstance(value, bool):
        return str(value).lower()
    return f"{value:.8g}" if isinstance(value, float) else printable(str(value)).replace("\n", " ")


def short_keys(keys: Iterable[str]) -> dict[str, str]:
    """Each key's last name, where that says enough."""
    keys = list(keys)
    names = [key.rpartition(".")[2] for key in keys]
    return {
        key: printable(
            name if names.count(name) == 1 and name != "kind" else key.removesuffix(".kind")
        )
        for key, name in zip(keys, names, strict=True)
    }


def describe(parameters: dict[str, Any]) -> str:
    names = short_keys(parameters)
    return ", ".join(f"{names[key]} = {value_text(value)}" for key, value in parameters.items())


def warnings(points: Sequence[Point], name: str = "") -> list[str]:
    """Each warning once, after a name and the points that it concerns, unless that is all."""
    concerned: dict[str, list[str]] = {}
    for point in points:
        for warning in point.warnings:
            concerned.setdefault(warning, []).append(describe(point.parameters))
    lines = []
    for warning, places in concerned.items():
        more = len(places) - _NAMED_POINTS
        where = "; ".join(places[:_NAMED_POINTS] + [f"and {more} more"] * (more > 0))
        where = name if len(places) == len(points) else f"{name} ({where})" if name else where
        lines.append(printable(f"{where}: {warning}" if where else warning))
    return lines


def duration(seconds: float) -> str:
    unit, size = next(pair for pair in _UNITS if seconds >= 2 * pair[1] or pair[1] == 1)
    return f"{amount(max(round(seconds / size), 1))} {unit}"


def amount(value: float | None) -> str:
    """A count or a ratio."""
    if value is None:
        return ABSENT
    if value >= 1e7:
        return f"{value:.1e}".replace("e+0", "e").replace("e+", "e")
    return f"{value:,.0f}" if value >= 10 or value == int(value) else f"{value:.2g}"


def estimate_text(point: Point) -> str:
    if point.estimate is not None:
        return f"{point.estimate:.3e}"
    return f"< {point.interval.high:.1e}" if point.interval and point.interval.high else ABSENT


def interval_text(interval: Bounds | Interval | None) -> str:
    """Both ends on one exponent, rounded outward."""
    if interval is None or interval.low is None or not interval.high or interval.high < 1e-305:
        return ABSENT
    exponent = math.floor(math.log10(interval.high))
    unit = 10.0 ** (exponent - 2)
    low, high = math.floor(interval.low / unit + 1e-9), math.ceil(interval.high / unit - 1e-9)
    return f"{low / 100:.2f}-{high / 100:.2f}e{exponent:+03d}"


def method_text(point: Point) -> str:
    parts = [point.biasing.get("kind", ABSENT)]
    if point.biasing.get("conditional", "none") != "none":
        parts.append(f"{point.biasing['conditional']} conditional")
    if point.optimizer.get("kind", "none") != "none":
        parts.append(point.optimizer["kind"])
    return "plain counting" if parts == ["none"] else ", ".join(parts)


def read_text(read: dict[str, Any]) -> str:
    """What a data file was found to hold."""
    if "checks" in read:
        keys = ("checks", "bits", "ones", "punctured")
        sizes = ", ".join(f"{read[key]:,} {key}" for key in keys if key in read)
        return f"Read {printable(read['file'])} as a parity-check matrix: {sizes}."
    if "ports" in read:
        low, high = (read["hertz"][end] / 1e9 for end in ("low", "high"))
        sizes = f"{read['ports']} ports, {read['frequencies']:,} frequencies"
        return f"Read {printable(read['file'])} as {sizes} from {low:.4g} to {high:.4g} GHz."
    size = " × ".join(f"{length:,}" for length in read.get("shape", [read["count"]]))
    first = [f"{value:.5g}" for value in read["first"]]
    first += ["..."] * (read["count"] > len(first))
    text = f"Read {printable(read['file'])} as {size} numbers: {', '.join(first)}"
    if cursor := read.get("cursor"):
        text += f"; the cursor is {cursor['value']:.5g}, at {cursor['position']:,}"
    return f"{text}."
