"""Results as Rich tables that fit 80 columns."""

from collections.abc import Sequence
from itertools import accumulate, groupby

from rich import box
from rich.console import Group, RenderableType
from rich.table import Table
from rich.text import Text

from isbench.report import beside, words
from isbench.report.result import Point, Result, trusted
from isbench.report.series import confidence_of

STYLES = {"ok": "green", "skipped": "dim", "budget": "yellow", "interrupted": "yellow"}
MEASURES = ("estimate", "sectioned", "Poisson", "decisions", "speed-up", "status")

Row = Sequence[str | Text]


def status_text(status: str) -> Text:
    return Text(status, STYLES.get(status, "red"))


def plain_table(header: Sequence[str], rows: Sequence[Row], left: int = 0) -> Table:
    """Cells are never read as markup. The first `left` columns hold words, and may fold."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=0)
    for place, name in enumerate(header):
        if place < left:
            table.add_column(Text(name), overflow="fold")
        else:
            table.add_column(Text(name), justify="right", no_wrap=True)
    for row in rows:
        table.add_row(*(Text(cell) if isinstance(cell, str) else cell for cell in row))
    return table


def measures(point: Point) -> list[str | Text]:
    return [
        words.estimate_text(point),
        words.interval_text(trusted(point).intervals.sectioned),
        words.interval_text(trusted(point).intervals.poisson),
        words.amount(point.decisions.total or None),
        words.amount(trusted(point).speedup),
        status_text(point.status),
    ]


def by_parameters(
    parameters: Sequence[dict[str, object]], header: Sequence[str], rows: Sequence[Row], width: int
) -> RenderableType:
    """A row for each point. Swept keys that find no room as columns head groups of rows."""
    keys = list(dict.fromkeys(key for point in parameters for key in point))
    names = words.short_keys(keys)
    columns = {
        key: [names[key], *(words.value_text(point.get(key, "")) for point in parameters)]
        for key in keys
    }
    widths = [max(len(row[place]) for row in [header, *rows]) for place in range(len(header))]
    room, shown = width - sum(widths) - len(widths) + 1, list[str]()
    for key in reversed(keys):
        needed = max(map(len, columns[key])) + 1
        if needed > room:
            break
        shown.insert(0, key)
        widths.insert(0, needed - 1)
        room -= needed
    spare = min(room // len(widths), 1)
    parts: list[RenderableType] = []

    def add(rows: Sequence[Row]) -> None:
        table = plain_table([*(names[key] for key in shown), *header], rows)
        table.show_header = not parts
        for place, (column, size) in enumerate(zip(table.columns, widths, strict=True)):
            column.width = size + spare * (place > 0) if room >= 0 else None
        parts.append(table)

    def heading(index: int) -> str:
        return words.describe({k: v for k, v in parameters[index].items() if k not in shown})

    add([])
    for text, group in groupby(range(len(rows)), heading):
        if text:
            parts.append(Text(text, "italic"))
        add([[*(columns[key][index + 1] for key in shown), *rows[index]] for index in group])
    return Group(*parts)


def notes(result: Result) -> list[str]:
    """What stands under a table."""
    points, confidence = result.points, confidence_of(result, result.points[0])
    methods = dict.fromkeys(words.method_text(point) for point in points if point.biasing)
    note = f"{100 * confidence:g} % intervals. Method: {'; '.join(methods) or words.ABSENT}."
    # A curve's other points rest on the audit of its hardest.
    audited = [point for point in points if point.status == "ok" and "audit" in point.diagnostics]
    hardest = sorted(audited, key=lambda point: point.estimate or 0)[:1]
    audits = [words.printable(str(point.diagnostics["audit"])) for point in hardest]
    return [note, *audits, *map(words.read_text, result.read), *beside.notes(points)]


def result_table(title: str, result: Result, width: int) -> Group:
    points = result.points
    parameters = [point.parameters for point in points]
    parts = [
        Text(words.printable(title), "bold"),
        by_parameters(parameters, MEASURES, [measures(point) for point in points], width),
        *(Text(line, "dim") for line in notes(result)),
        *_beside(points, width),
    ]
    if designs := [(point.parameters, point.design) for point in points if point.design]:
        header = [
            words.printable(designs[0][1].parameter),
            "low",
            "high",
            "steps",
            "decisions",
            "by counting",
        ]
        rows = [
            [
                *(f"{value:.6g}" for value in (design.value, design.low, design.high)),
                *map(
                    words.amount, (design.iterations, design.decisions, design.counting_decisions)
                ),
            ]
            for _, design in designs
        ]
        parts += [Text(), by_parameters([keys for keys, _ in designs], header, rows, width)]
    return Group(*parts)


def _beside(points: list[Point], width: int) -> list[RenderableType]:
    cells = [beside.cells(point) for point in points]
    header = list(dict.fromkeys(name for row in cells for name in row))
    parts: list[RenderableType] = []
    while header:
        # Columns that find no room go on to another table.
        widths = accumulate(
            max(len(row.get(name, name)) for row in [{}, *cells]) + 1 for name in header
        )
        count = max(sum(needed <= width for needed in widths), 1)
        shown, header = header[:count], header[count:]
        rows = [[row.get(name, words.ABSENT) for name in shown] for row in cells]
        parts += [Text(), by_parameters([one.parameters for one in points], shown, rows, width)]
    return parts + [Text(beside.SETS_NOTE, "dim")] * any(one.details.get("sets") for one in points)
