"""Numbers in text, as people and instruments save them. Nothing is dropped silently."""

import csv
import re
from dataclasses import dataclass

import numpy as np

from isbench import limits
from isbench.arrays import Floats
from isbench.errors import ExperimentError

_COMMENTS = ("#", "%", "!", "//")
_PLAIN = str.maketrans("−–‒‑‐\u00a0\u2009\u202f", "-----   ")
_NUMBER = r"[+-]?(?:[0-9]+[.,]?[0-9]*|[.,][0-9]+)(?:[eEdD][+-]?[0-9]+)?"
_IS_NUMBER = re.compile(_NUMBER)
_BEGINS_A_NUMBER = re.compile(r"[+-]?[.,]?[0-9]")
_NUMERIC_LINE = re.compile(r"[\s,;\"]*[+-]?[.,]?[0-9][0-9eEdD+\-.,;\s\"]*")
_NOT_FINITE = re.compile(r"[+-]?(nan|inf|infinity|n/?a|null)|#[A-Z/0]+[!?]?", re.IGNORECASE)
_BLANK = ' \t,;"\x0b\x0c'
_SPREADSHEET_ERROR = re.compile(r"#(N/A|DIV/0!|VALUE!|REF!|NUM!|NAME\?|NULL!)")


@dataclass(frozen=True, eq=False)
class Table:
    values: Floats  # [row, column]
    names: list[str]  # of the columns, where the file has a header


def parse_table(text: str) -> Table:
    if text.count("\n") > 2 * limits.NUMBERS:
        raise ExperimentError(f"has more than the limit of {limits.NUMBERS:,} rows")
    lines = text.translate(_PLAIN).split("\n")
    first = next((at for at, line in enumerate(lines) if _starts_the_data(line)), None)
    if first is None:
        raise _no_numbers(lines)
    numbers = [at for at in range(first, len(lines)) if _has_content(lines[at])]
    rows = [lines[at] for at in numbers]
    above = [line for line in lines[:first] if line.strip(_BLANK)]
    separator = _separator(rows, above[-1] if above else "", first + 1)
    values = _values(rows, numbers, separator)
    _check_nothing_lost(lines[:first], separator, values.shape[1])
    named = _split(above[-1], separator) if above and not _is_comment(above[-1]) else []
    if separator and len(named) > values.shape[1] and rows[0].rstrip(" ").endswith(separator):
        raise ExperimentError(f"line {first + 1}: a value is missing under {named[-1][:40]!r}")
    names = _header(above[-1], separator, values.shape[1]) if above else []
    return Table(values, names)


def _no_numbers(lines: list[str]) -> ExperimentError:
    for number, line in enumerate(lines[:1000], 1):
        cells = _words(line)
        if not _is_comment(line) and any(map(_IS_NUMBER.fullmatch, cells)):
            text = next(cell for cell in cells if not _IS_NUMBER.fullmatch(cell))
            return ExperimentError(
                f"line {number}: {text[:40]!r} is no number, and no row holds numbers alone"
            )
    return ExperimentError("holds no row of numbers")


def _words(line: str) -> list[str]:
    return [cell for cell in re.split(r"[\s,;\"]+", line[:1000]) if cell][:20]


def _is_comment(line: str) -> bool:
    stripped = line.lstrip()
    return stripped.startswith(_COMMENTS) and not _SPREADSHEET_ERROR.match(stripped)


def _has_content(line: str) -> bool:
    return bool(line.strip(_BLANK)) and not _is_comment(line)


def _starts_the_data(line: str) -> bool:
    cells = _words(line)
    return (
        bool(cells)
        and all(_IS_NUMBER.fullmatch(c) or _NOT_FINITE.fullmatch(c) for c in cells)
        and not _is_comment(line)
    )


def _separator(rows: list[str], header: str, first_line: int) -> str | None:
    """A semicolon, tab or comma, or none for whitespace. Other commas are decimal."""
    body = "\n".join(rows)
    for separator in ";\t":
        if separator in body and (separator == ";" or not re.search(r",[ \t]|[ \t],", body)):
            return separator
    if "," not in body:
        return None
    cells = body.split()
    if "." in body or '"' in body or not all(_IS_NUMBER.fullmatch(cell) for cell in cells):
        return ","
    # Whole numbers between commas, or decimal commas: both readings fit so far.
    if any(len(row.split()) > 1 for row in rows):
        return None
    if len(_split(header.lstrip("#%!/ "), ",")) == 2:
        return ","
    if not all("," in cell for cell in cells) or re.search(r",0[0-9]|-0,", body):
        return None
    raise ExperimentError(
        f"line {first_line}: {rows[0].strip()!r} may be one number with a decimal comma, or two "
        "numbers; save it with decimal points, or give it a header with a name for each column"
    )


def _split(line: str, separator: str | None) -> list[str]:
    if separator is None:
        return [cell.strip('"') for cell in line.split()]
    if '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error:
            cells = [line]
    else:
        cells = line.split(separator)
    cells = [cell.strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _values(rows: list[str], numbers: list[int], separator: str | None) -> Floats:
    width, cells = len(_split(rows[0], separator)), []
    if width * len(rows) > 4 * limits.NUMBERS:
        raise ExperimentError(f"holds more than the limit of {4 * limits.NUMBERS:,} numbers")
    if separator == "\t" and any(len(row.split()) > len(_split(row, "\t")) for row in rows[:50]):
        return _values(rows, numbers, None)  # tabs and spaces, mixed to line the columns up
    for row, number in zip(rows, numbers, strict=True):
        own = _split(row, separator)
        if len(own) != width or not _NUMERIC_LINE.fullmatch(row) or "" in own:
            own = _checked(own, width, number + 1, numbers[0] + 1)
        cells += own
    try:
        plain = "\n".join(cells).replace(",", ".").replace("D", "e").replace("d", "e")
        values = np.array(plain.split("\n"), dtype=float)
        if np.isfinite(values).all() and not ("," in "".join(cells) and "." in "".join(cells)):
            return values.reshape(len(rows), width)
    except ValueError:
        pass
    raise _first_bad_cell(cells, numbers, width)


def _checked(cells: list[str], width: int, line: int, first_line: int) -> list[str]:
    for column, cell in enumerate(cells, 1):
        if not _IS_NUMBER.fullmatch(cell):
            found = f"{cell[:40]!r} is no number" if cell else "a value is missing"
            raise ExperimentError(f"line {line}, column {column}: {found}")
    if len(cells) != width:
        raise ExperimentError(
            f"line {line} has {len(cells)} values where line {first_line} has {width}: "
            "a value is missing, or one too many"
        )
    return cells


def _first_bad_cell(cells: list[str], numbers: list[int], width: int) -> ExperimentError:
    marks = set()
    for place, cell in enumerate(cells):
        marks |= {",", "."} & set(cell)
        where = f"line {numbers[place // width] + 1}, column {place % width + 1}"
        if not _IS_NUMBER.fullmatch(cell):
            return ExperimentError(f"{where}: {cell[:40]!r} is no number")
        if len(marks) > 1:
            return ExperimentError(f"{where}: {cell[:40]!r} mixes decimal commas and points")
        if not np.isfinite(float(cell.lower().replace(",", ".").replace("d", "e"))):
            return ExperimentError(f"{where}: {cell[:40]!r} is too large")
    return ExperimentError("holds something that is no number")


def _check_nothing_lost(above: list[str], separator: str | None, width: int) -> None:
    """A damaged first row must not pass for a header."""
    lines = [
        (at, _split(line, separator)) for at, line in enumerate(above, 1) if _has_content(line)
    ]
    if not lines or len(lines[-1][1]) != width:
        return
    number, cells = lines[-1]
    numeric = [bool(_BEGINS_A_NUMBER.match(cell)) for cell in cells]
    before = lines[-2][1] if len(lines) > 1 else []
    below_a_header = len(before) == width > 1 and not any(map(_BEGINS_A_NUMBER.match, before))
    like_data = all(numeric) and " " not in cells[0]
    if like_data or _IS_NUMBER.fullmatch(cells[0]) or (below_a_header and any(numeric)):
        _checked(cells, width, number, number)


def _header(line: str, separator: str | None, width: int) -> list[str]:
    line = line.strip().lstrip("#%!/").strip()
    for candidate in (separator, ",", ";", "\t", None):
        if len(names := _split(line, candidate)) == width:
            return names
    names = re.split(r"\s{2,}", line)
    return names if len(names) == width else [line] if width == 1 else []
