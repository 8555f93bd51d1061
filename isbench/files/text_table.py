"""Numbers in text, as people and instruments save them.

The whole file is read in each dialect that it may be in. One reading must fit, and where two do
and nothing tells them apart, the file is refused.
"""

import re

import numpy as np

from isbench import limits
from isbench.errors import ExperimentError
from isbench.files.cells import has_content, is_comment, split, without_comment
from isbench.files.dialect import Misfit, Reading
from isbench.files.table import Table, is_even_axis

_PLAIN = str.maketrans("−–‒‑‐\u00a0\u2009\u202f", "-----   ") | {
    wide: wide - 0xFEE0
    for wide in range(0xFF01, 0xFF5F)  # full-width digits and signs
}
_BRACKETED = re.compile(
    r"\s*(?:\w+\s*=\s*)?(?:(?:\w+\.)?array\()?([\[({][\s\[\]\d+\-.,;eE]*[\])}])\)?;?\s*"
)
_DECIMAL_COMMA = re.compile(r"\d,0\d|(?<![\d.])-0,\d")  # no one writes whole numbers so
_SAMPLE = 200  # rows from the end, which show the separators in use


def parse_table(text: str, column_named: bool = False) -> Table:
    if text.count("\n") > 2 * limits.NUMBERS:
        raise ExperimentError(f"has more than the limit of {limits.NUMBERS:,} rows")
    lines = _without_brackets(text.translate(_PLAIN).split("\n"))
    filled = [at for at, line in enumerate(lines) if has_content(line)]
    fits, misfits = list[tuple[Reading, Table]](), list[Misfit]()
    for mark in "." + "," * any(re.search(r"\d,\d|[\s;\"-],\d", lines[at]) for at in filled):
        for separator in _separators([lines[at] for at in filled[-_SAMPLE:]], mark):
            reading = Reading(lines, filled, separator, mark)
            if fits and not reading.ends_in_numbers:  # it cannot fit, and its reason is not needed
                continue
            try:
                fits.append((reading, reading.table()))
                break
            except Misfit as misfit:
                misfits.append(misfit)
    if not fits:
        raise max(misfits, key=lambda misfit: misfit.merit)
    if not np.array_equal(fits[0][1].values, fits[-1][1].values, equal_nan=True):
        return _points_or_commas(fits[0], fits[1], column_named)
    _check_no_decimal_commas(*fits[0])
    return fits[0][1]


def _separators(rows: list[str], mark: str) -> list[str | None]:
    """Those that the rows have, the least likely to be anything else first."""
    body = "\n".join(without_comment(row) for row in rows if re.search(r"\d", row))
    found: list[str | None] = [separator for separator in ";\t," if separator in body]
    if mark == "," and '"' not in body and "," in found:
        found.remove(",")
    # Between tabs alone, an empty cell is a missing value and no layout.
    tabs_alone = "\t" in found and not re.search(r"[\d.] +[+-]?[.,]?\d", body)
    return found + [None] * (not tabs_alone)


def _points_or_commas(
    columns: tuple[Reading, Table], decimals: tuple[Reading, Table], column_named: bool
) -> Table:
    """Whole numbers between commas, or decimal commas: both readings fit."""
    reading, table = columns
    header = reading.lines[reading.filled[reading.start - 1]] if reading.start else ""
    named = bool(table.headers) and len(table.headers[-1]) == table.values.shape[1]
    if _DECIMAL_COMMA.search(_body(reading)):
        if len(split(header, ",")) < 2:
            return decimals[1]
    elif named:
        first = table.values[:, 0]
        indexed = is_even_axis(first) and first[-1] > first[0] and (header or first.size > 2)
        if indexed or column_named or np.isnan(first).all():
            return table
    raise ExperimentError(
        f"line {reading.first_line}: {reading.lines[reading.first_line - 1].strip()[:40]!r} may be "
        "one number with a decimal comma, or two numbers; save it with decimal points, or give it "
        "a header with a name for each column, and name one as column"
    )


def _check_no_decimal_commas(reading: Reading, table: Table) -> None:
    """Commas that are both separators and decimal marks leave nothing but whole numbers."""
    if reading.separator != "," or reading.mark != "." or (table.values % 1 > 0).any():
        return
    above = reading.lines[reading.filled[reading.start - 1]] if reading.start else ""
    names, width = len(split(above, ",")), table.values.shape[1]
    if "." not in (body := _body(reading)) and (1 < names < width or _DECIMAL_COMMA.search(body)):
        raise ExperimentError(
            f"line {reading.first_line}: its commas may be both separators and decimal marks, "
            "which is ambiguous; save it with decimal points, or with semicolons between columns"
        )


def _body(reading: Reading) -> str:
    return "\n".join(without_comment(reading.lines[at]) for at in reading.filled[reading.start :])


def _without_brackets(lines: list[str]) -> list[str]:
    """A list or matrix as Python, JSON or MATLAB prints it becomes a row for each of its rows."""
    start = next((at for at, line in enumerate(lines) if has_content(line)), 0)
    if not re.match(r"\s*(\w+\s*=\s*)?([\w.]*array\()?[\[({][\s\[\d+\-.]*($|\d)", lines[start]):
        return lines
    rest = "\n".join(without_comment(line) for line in lines[start:] if not is_comment(line))
    if not (found := _BRACKETED.fullmatch(rest)):
        return lines
    inside = found[1][1:-1].strip()
    rows = re.split(r"\][\s,]*\[|;", inside.strip("[]"))
    own = inside.split("\n")
    widths = {len(line.split()) for line in own}
    if len(rows) == 1 and "," not in inside and len(widths) == 1 and max(widths) > 1:
        rows = own  # MATLAB's matrix; a list that was only wrapped is then refused as a table
    flat = [" ".join(row.split()) for row in rows]
    return [""] * start + flat
