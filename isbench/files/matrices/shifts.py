"""The base of a quasi-cyclic code: a table of shifts, or a list of (row, column, shift)."""

import re
from typing import Any

import numpy as np

from isbench import limits
from isbench.arrays import Floats
from isbench.errors import ExperimentError
from isbench.files.cells import has_content, without_comment
from isbench.files.data_file import read_table
from isbench.files.matrices.quasi_cyclic import is_qc
from isbench.files.table import Table
from isbench.files.text import numbered_words
from isbench.files.text_table import parse_table

_DASH = re.compile(r"""(?<![^\s,;"'\[])[-−–—]{1,2}(?![^\s,;"'\]])""")
_CELL = re.compile(r"[^\s,;\"'\[\]]+")
_WHOLE = re.compile(r"[-−–]?\d+(\.0*)?")
_ROW, _COLUMN = (
    re.compile(rf"({words})([ _]?(index|idx|number|no\.?))?( \(?[ij]\)?)?", re.IGNORECASE)
    for words in ("row|check|i|index", "col|column|j")
)
_EMPTY = "An empty block is written -1, or -"


def read_base(content: bytes, suffix: str, column: Any = None) -> Floats:
    """`column` picks the shifts of a list that has several sets of them."""
    table, column = read_table(content, suffix, column, _parse)
    names = table.headers[0] if table.headers else []
    row, other = (
        next((at for at, name in enumerate(names) if form.fullmatch(name)), None)
        for form in (_ROW, _COLUMN)
    )
    values = table.whole()
    if row is not None and other is not None:
        return _from_columns(table, [row, other], column)
    if is_list(values):
        return _from_columns(table, table.numeric()[:2], column)
    if column is not None:
        raise ExperimentError("is a table of shifts, which is read whole; remove column")
    if row == 0 and values.shape == table.values.shape and _counts(values[:, 0]):
        return values[:, 1:]
    _check_no_numbering(table, values)
    return values


def _parse(text: str, column_named: bool) -> Table:
    if is_qc(numbered_words(text)):
        raise ExperimentError(
            "is a .qc file, with its own lifting; give it as matrix = { file = … }"
        )
    lines = [_without_dashes(line) for line in text.split("\n")]
    try:
        table = parse_table("\n".join(lines), column_named=True)
    except ExperimentError as error:
        raise ExperimentError(f"{error}. {_EMPTY}") from None
    # A first row with a gap or a slip in it must not pass for a title.
    above = 0 if table.lines is None else int(table.lines[0]) - 1
    for number, line in enumerate(lines[:above], 1):
        cells = _CELL.findall(without_comment(line)) if has_content(line) else []
        shifts = [float(re.sub("[−–]", "-", cell)) for cell in cells if _WHOLE.fullmatch(cell)]
        if len(shifts) > max(len(cells) / 2, 1) and not _heads(shifts, table):
            raise ExperimentError(
                f"line {number}: may be a title, or a row of shifts with one missing; put # before "
                f"a title. {_EMPTY}"
            )
    return table


def _without_dashes(line: str) -> str:
    cells = _CELL.findall(without_comment(line))
    if not has_content(line) or not all(_WHOLE.fullmatch(c) or _DASH.match(c) for c in cells[1:]):
        return line
    return "" if all(map(_DASH.match, cells)) else _DASH.sub("-1", line)  # a rule, or no check


def _heads(numbers: list[float], table: Table) -> bool:
    """Whether they number the columns, beside a column of labels."""
    return _counts(np.array(numbers)) and len(numbers) == table.values.shape[1] - 1


def _counts(values: Floats) -> bool:
    return values[0] in (0, 1) and bool((np.diff(values) == 1).all())


def _check_no_numbering(table: Table, values: Floats) -> None:
    """pandas and spreadsheets number rows and columns just as an array code's shifts run. The
    code's next row is twice that one."""
    line = "" if table.lines is None else f"line {table.lines[0]}: "
    labelled = values.shape != table.values.shape
    for side, plain, (first, *others) in (
        ("row", table.headers, values),
        ("column", labelled, values.T),
    ):
        doubled = others and np.array_equal(others[0][:3], 2 * first[:3])
        if table.lines is not None and first.size > 2 and _counts(first) and not (plain or doubled):
            raise ExperimentError(
                f"{line}the first {side} counts {first[0]:g}, {first[1]:g}, {first[2]:g}, … and "
                "may be shifts or a numbering, which is ambiguous; delete a numbering, or else "
                "give the rows and columns names"
            )


def is_list(values: Floats) -> bool:
    """Whether its first two columns name some blocks once each, and skip no row or column."""
    count, width = values.shape
    if not 3 <= width < count or len(np.unique(values[:, :2], axis=0)) < count:
        return False
    (rows, degrees), columns = np.unique(values[:, 0], return_counts=True), np.unique(values[:, 1])
    return _counts(rows) and _counts(columns) and 1 < rows.size < columns.size and degrees.min() > 1


def _from_columns(table: Table, places: list[int], column: Any) -> Floats:
    rest = [at for at in table.numeric() if at not in places]
    if column is None and len(rest) != 1:
        raise ExperimentError(
            f"is a list of rows and columns with {len(rest)} sets of shifts; name one as column"
        )
    shifts = table.values[:, rest[0]] if column is None else table.pick(column, sampled=False)
    return from_list(np.column_stack([table.values[:, places], shifts]))


def from_list(entries: Floats) -> Floats:
    """Rows and columns count from 0, or from 1 if there is no 0."""
    places = entries[:, :2]
    if not ((places >= 0) & (places % 1 == 0)).all():
        raise ExperimentError("should have whole rows and columns, from 0 or from 1")
    places = places - (places.min(axis=0) > 0)
    if np.prod(places.max(axis=0) + 1) > limits.NUMBERS:
        raise ExperimentError(f"gives a table of more than {limits.NUMBERS:,} blocks")
    pairs, counts = np.unique(entries[:, :2], axis=0, return_counts=True)
    for row, column in pairs[counts > 1][:1]:
        raise ExperimentError(f"lists row {row:g}, column {column:g} twice; a block has one shift")
    rows, columns = places.astype(np.intp).T
    base = np.full((rows.max() + 1, columns.max() + 1), -1.0)
    base[rows, columns] = entries[:, 2]
    return base
