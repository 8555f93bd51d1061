"""Reads a whole text in one dialect, a separator and a decimal mark, or says why it cannot."""

import re
from dataclasses import dataclass
from functools import cached_property
from itertools import dropwhile, islice, takewhile

import numpy as np

from isbench.arrays import Floats
from isbench.errors import ExperimentError
from isbench.files.cells import NUMBERS, Cell, changes_the_scale, is_comment, split, without_comment
from isbench.files.table import Table
from isbench.files.text import check_count

_SAMPLE = 200  # rows from the end, which show what each column holds


class Misfit(ExperimentError):
    """The text is not in this dialect. `merit` says how near it came: the numbers read so far."""

    def __init__(self, reason: str, merit: float = 0) -> None:
        super().__init__(reason)
        self.merit = merit


@dataclass(frozen=True, eq=False)
class Reading:
    lines: list[str]
    filled: list[int]  # the lines that are neither blank nor comments
    separator: str | None
    mark: str

    def cells(self, at: int) -> list[Cell]:
        texts = split(without_comment(self.lines[at]), self.separator)
        return [Cell.of(text, self.mark) for text in texts]

    @property
    def ends_in_numbers(self) -> bool:
        return _has_numbers(self.cells(self.filled[-1]))

    @cached_property
    def labels(self) -> set[int]:
        """The columns that hold words, dates or nothing."""
        rows = map(self.cells, islice(reversed(self.filled), _SAMPLE))
        tail = list(takewhile(_has_numbers, dropwhile(lambda row: not _has_numbers(row), rows)))
        tail = [row for row in tail if len(tail) == 1 or not _numbers_the_columns(row)] or tail
        numeric = {place for row in tail for place, cell in enumerate(row) if cell.numeric}
        return set(range(max(numeric, default=0))) - numeric

    def _is_data(self, row: list[Cell]) -> bool:
        own = [cell for place, cell in enumerate(row) if place not in self.labels]
        numbers = list(takewhile(lambda cell: cell.numeric, own))
        return bool(numbers) and not any(cell.numeric for cell in own[len(numbers) :])

    @cached_property
    def start(self) -> int:
        """The first row of data, as a place in `filled`."""
        first = None
        for place, at in enumerate(self.filled):
            row = self.cells(at)
            if not self._is_data(row) or (row and not row[0].text and _numbers_the_columns(row)):
                first = None if not _has_numbers(row) else first
            elif not _words_in(row) or first is not None:
                return place if first is None else first
            else:
                first = place  # a title may begin with a number, if a header follows it
        if first is None:
            raise Misfit("holds no row of numbers", -1)
        return first

    @cached_property
    def columns(self) -> list[int]:
        """Those of the numbers."""
        row = self.cells(self.filled[self.start])
        return [at for at, cell in enumerate(row) if cell.numeric and at not in self.labels]

    @property
    def first_line(self) -> int:
        return self.filled[self.start] + 1

    def table(self) -> Table:
        rows, width = self.filled[self.start :], self.columns[-1] + 1
        check_count(width * len(rows))
        numbers, words = self._numbers(rows, width)
        values = np.full((len(rows), width), np.nan)
        values[:, self.columns] = self._values(numbers, rows)
        self._check_words(words, rows, len(numbers))
        self._check_above(len(numbers))
        self._check_gaps(rows, len(numbers))
        after = self.cells(rows[0])[width:]
        headers = self._headers(width + len(after), width)
        return Table(values, headers, np.array(rows) + 1, tuple(cell.text for cell in after))

    def _numbers(self, rows: list[int], width: int) -> tuple[list[str], dict[tuple[int, int], str]]:
        """The numbers as text, and the words that follow some of them, by line and column."""
        gap = f" *{self.separator} *" if self.separator else r"\s+"
        bare = re.compile(f" *{NUMBERS[self.mark]}(?:{gap}{NUMBERS[self.mark]}){{{width - 1}}} *")
        numbers, words, simple = list[str](), {}, width == len(self.columns)
        for at in rows:
            if simple and bare.fullmatch(self.lines[at]):
                numbers += self.lines[at].split(self.separator)
                continue
            row = self.cells(at)
            if fault := self._fault(row, at + 1, width):
                raise Misfit(
                    fault, len(numbers) + sum(cell.numeric for cell in row) / (len(row) + 1)
                )
            for column in self.columns:
                numbers.append(row[column].number or "")
                beside = [cell.text for cell in row[column + 1 : column + 2] if not cell.numeric]
                if following := row[column].words or "".join(beside):
                    words[at, column] = following
        return numbers, words

    def _fault(self, row: list[Cell], line: int, width: int) -> str | None:
        for column, cell in enumerate(row):
            wanted = column in self.columns
            if (wanted and cell.number is None) or cell.damaged:
                found = f"{cell.text[:40]!r} is no number" if cell.text else "a value is missing"
                if Cell.of(cell.text, "," if self.mark == "." else ".").number:
                    found = f"{cell.text[:40]!r} mixes decimal commas and points"
                return f"line {line}, column {column + 1}: {found}"
            if column < width and not wanted and cell.numeric:
                other = self.filled[-1] + 1 if column in self.labels else self.first_line
                return f"line {other}, column {column + 1}: is no number, where line {line} has one"
        count = sum(cell.numeric for cell in row)
        if count != len(self.columns):
            return (
                f"line {line} has {count} values where line {self.first_line} has "
                f"{len(self.columns)}: a value is missing, or one too many"
            )
        return None

    def _values(self, numbers: list[str], rows: list[int]) -> Floats:
        plain = "\n".join(numbers).replace(",", ".").replace("D", "e").replace("d", "e")
        values = np.array(plain.split("\n"), dtype=float).reshape(len(rows), -1)
        for row, column in np.argwhere(~np.isfinite(values))[:1]:
            where = f"line {rows[row] + 1}, column {self.columns[column] + 1}"
            raise Misfit(f"{where}: the number is too large", values.size)
        return values

    def _check_words(self, words: dict[tuple[int, int], str], rows: list[int], merit: int) -> None:
        """Words after a number are dropped only where they cannot change what it means."""
        for column in self.columns if words else ():
            own = [words.get((at, column), "") for at in rows]
            for at, following in zip(rows, own, strict=True):
                if changes_the_scale(following) and len({*own}) > 1:
                    raise Misfit(
                        f"line {at + 1}: {self.lines[at].strip()[:40]!r} has a unit that other "
                        "rows lack; give all numbers in one unit, or put # before a title",
                        merit,
                    )
        first, *others = (self.cells(at) for at in rows[:2])
        if self.start or not others or _words_in(others[0]) or len(self.columns) > 1:
            return
        number, other = (row[self.columns[0]].number or "" for row in (first, others[0]))
        bare_unit = re.fullmatch(r"[(\[]?[VAW][)\]]?", _words_in(first))
        if _words_in(first) and not bare_unit and _decimals(number) < max(_decimals(other), 1):
            raise Misfit(
                f"line {rows[0] + 1}: {self.lines[rows[0]].strip()[:40]!r} may be a title, or a "
                "number with a note; put # before the title, or before the note",
                merit,
            )

    def _check_above(self, merit: int) -> None:
        """A damaged first row must not pass for a header."""
        above = [(at, self.cells(at)) for at in self.filled[max(self.start - 2, 0) : self.start]]
        width = self.columns[-1] + 1
        if not above or len(above[-1][1]) < width or _numbers_the_columns(above[-1][1]):
            return
        (at, row), before = above[-1], above[-2][1] if len(above) > 1 else []
        own = [row[column] for column in self.columns]
        below_a_header = len(before) >= width > 1 and not any(c.like_a_number for c in before)
        like_data = all(cell.like_a_number for cell in own) and " " not in own[0].text
        if width == 1 and re.fullmatch(r"\W*(\w+\W+)?\d+[.,]\d+\W*", self.lines[at]):
            raise Misfit(
                f"line {at + 1}: {self.lines[at].strip()[:40]!r} may be a title, or a damaged "
                "number; mend it, or put # before it",
                merit,
            )
        like_data &= len(row) == width or own[0].numeric or own[0].damaged
        numbers = [cell.number for cell in own if cell.numeric]
        like_data |= len(set(numbers)) < len(numbers) >= len(own) - 1  # names would not repeat
        if like_data or own[0].numeric or (below_a_header and any(c.like_a_number for c in own)):
            raise Misfit(self._fault(row, at + 1, width) or f"line {at + 1} is damaged", merit)

    def _check_gaps(self, rows: list[int], merit: int) -> None:
        """An empty cell in a lone column is a missing value; an empty line is only layout."""
        first = rows[0] - (rows[0] > 0 and self.lines[rows[0] - 1].strip() == '""')
        if len(self.columns) == 1 and rows[-1] - first >= len(rows):
            for at in sorted(set(range(first, rows[-1])) - set(rows)):
                if self.lines[at].strip() and not is_comment(self.lines[at]):
                    raise Misfit(f"line {at + 1}: a value is missing", merit)

    def _headers(self, most: int, least: int) -> list[list[str]]:
        """The last lines above the data that can name its columns: names, and perhaps units."""
        above = [line for line in self.lines[: self.first_line - 1] if line.strip(' \t,;"')][-2:]
        headers: list[list[str]] = []
        for line in reversed(above):
            own = split(line, self.separator)
            separated = self.separator and self.separator in self.lines[self.first_line - 1]
            if separated and not is_comment(line) and len(own) >= least and not headers:
                headers.append(own)
                continue
            line = line.strip(" ").lstrip("#%!/").strip(" ")
            splits = [split(line, mark) for mark in (self.separator, ",", ";", "\t", None)]
            splits += [re.split(r"\s{2,}", line), *[[line]] * (least == 1)]
            headers += [names for names in splits if least <= len(names) <= most][:1]
        return headers[::-1]


def _has_numbers(row: list[Cell]) -> bool:
    return any(cell.numeric for cell in row)


def _words_in(row: list[Cell]) -> str:
    """What follows the last number."""
    last = max(place for place, cell in enumerate(row) if cell.numeric)
    return " ".join([row[last].words, *(cell.text for cell in row[last + 1 :])]).strip()


def _numbers_the_columns(row: list[Cell]) -> bool:
    """As pandas heads a table with an index and no names."""
    return [cell.text for cell in row] == ["", *map(str, range(len(row) - 1))]


def _decimals(number: str) -> int:
    found = re.search(r"[.,](\d*)", number)
    return len(found[1]) if found else 0
