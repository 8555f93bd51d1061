"""Results as CSV, a row for each point."""

import csv
import io
import json
from typing import Any

from isbench.report.result import Bounds, Other, Point, Result

COLUMNS = (
    *("status", "estimate", "standard_error", "low", "high"),
    *("sectioned_low", "sectioned_high", "poisson_low", "poisson_high", "errors"),
    *("search_decisions", "estimate_decisions", "seconds"),
    *("improvement", "speedup", "design_value"),
)
_OF_OTHERS = COLUMNS[:5]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def as_csv(result: Result) -> str:
    return "".join(_line([*map(_cell, row)]) for row in as_rows(result))


def as_rows(result: Result) -> list[list[Any]]:
    """The header, and then each point."""
    keys = list(dict.fromkeys(key for point in result.points for key in point.parameters))
    others = list(dict.fromkeys(name for point in result.points for name in point.others))
    further = [f"{name}_{column}" for name in others for column in _OF_OTHERS]
    rows: list[list[Any]] = [[*keys, *COLUMNS, *further]]
    for point in result.points:
        rows.append([*(point.parameters.get(key) for key in keys), *_measures(point)])
        rows[-1] += [cell for name in others for cell in _other(point.others.get(name))]
    return rows


def _line(row: list[Any]) -> str:
    """The csv module quotes a carriage return only if its own line ends have one."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\r\n").writerow(row)
    return text.getvalue().removesuffix("\r\n") + "\n"


def _measures(point: Point) -> list[Any]:
    intervals = point.interval, point.intervals.sectioned, point.intervals.poisson
    bounds = [interval or Bounds(None, None) for interval in intervals]
    return [
        point.status,
        point.estimate,
        point.standard_error,
        *(end for interval in bounds for end in (interval.low, interval.high)),
        point.errors,
        point.decisions.search,
        point.decisions.estimate,
        round(point.seconds.total, 6),
        point.improvement,
        point.speedup,
        point.design and point.design.value,
    ]


def _other(other: Other | None) -> list[Any]:
    if other is None:
        return [None] * len(_OF_OTHERS)
    interval = other.interval or Bounds(None, None)
    return [other.status, other.estimate, other.standard_error, interval.low, interval.high]


def _cell(value: Any) -> Any:
    """A spreadsheet shows text after an apostrophe as it is, and never runs it."""
    if isinstance(value, str):
        return f"'{value}" if value.lstrip(" ").startswith(_FORMULA_STARTS) else value
    return json.dumps(value) if isinstance(value, bool | list | dict) else value
