"""A result in a notebook: an HTML table, and a data frame."""

from collections.abc import Iterable
from html import escape
from typing import TYPE_CHECKING

from isbench.report import beside, words
from isbench.report.csv_file import as_rows
from isbench.report.result import Result, trusted
from isbench.report.series import measure_of
from isbench.report.table import notes

if TYPE_CHECKING:
    import pandas

_MOST_ROWS = 200


def as_frame(result: Result) -> "pandas.DataFrame":
    try:
        import pandas
    except ImportError:
        raise ImportError('to_pandas needs pandas: pip install "isbench[pandas]"') from None
    header, *rows = as_rows(result)
    frame = pandas.DataFrame(rows, columns=header)
    return frame.astype({name: float for name in header if frame[name].isna().all()})


def as_html(title: str, result: Result) -> str:
    """The class keeps a notebook from reading users' text as formulas."""
    points = result.points[:_MOST_ROWS]
    names = words.short_keys(dict.fromkeys(key for point in points for key in point.parameters))
    further = [beside.cells(point) for point in points]
    others = list(dict.fromkeys(name for cells in further for name in cells))
    designed = [point.design.parameter for point in points if point.design][:1]
    measure = " or ".join(dict.fromkeys(measure_of(result, point) for point in points))
    header = [*names.values(), *designed, measure, "interval", "decisions", "speed-up", "status"]
    rows = [
        [
            *(words.value_text(point.parameters.get(key, "")) for key in names),
            *(f"{point.design.value:.6g}" if point.design else words.ABSENT for _ in designed),
            words.estimate_text(point),
            words.interval_text(trusted(point).interval),
            words.amount(point.decisions.total or None),
            words.amount(trusted(point).speedup),
            point.status,
            *(cells.get(name, words.ABSENT) for name in others),
        ]
        for point, cells in zip(points, further, strict=True)
    ]
    hidden = len(result.points) - len(points)
    lines = [f"{hidden:,} more points are not shown."] * bool(hidden) + notes(result)
    lines += words.warnings(result.points)
    body = "".join(f"<tr>{_each('td', row)}</tr>" for row in rows)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><table>{_each("caption", [title])}'
        f"<thead><tr>{_each('th', header + others)}</tr></thead><tbody>{body}</tbody></table>"
        f'<div style="font-size: smaller">{_each("p", lines)}</div></div>'
    )


def _each(tag: str, texts: Iterable[object]) -> str:
    return "".join(f"<{tag}>{escape(words.printable(str(text)))}</{tag}>" for text in texts)
