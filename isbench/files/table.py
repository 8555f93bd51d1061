"""A table of numbers, and the choice of the list in it that was meant."""

import difflib
import re
from dataclasses import dataclass, replace

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.errors import ExperimentError

_AXIS = re.compile(r"(t|time|zeit|temps|x|n|k|i|index|ui|sample|f|freq|frequency)\b", re.IGNORECASE)
_EVEN = 0.05  # of a step: how far a time may lie from its place, besides its rounding
_CLEARLY_AN_AXIS = 8  # rows that only rise


@dataclass(frozen=True, eq=False)
class Table:
    values: Floats  # [row, column]; NaN in a column of words
    headers: list[list[str]]  # the lines above it that name its columns or their units
    lines: Ints | None = None  # of each row in a text file
    notes: tuple[str, ...] = ()  # the cells after the first row's last number

    def whole(self) -> Floats:
        """All the numbers, without labels and pandas' index."""
        return self.values[:, self.numeric()]

    def pick(self, column: str | int | None, sampled: bool) -> Floats:
        """One column: by default the last, or the whole row where there is only one.

        Numbers that are `sampled` stand for a signal, so a time beside them must run evenly.
        """
        if column is None and self._is_headed_by_numbers():
            lines = None if self.lines is None else self.lines[1:]
            return replace(self, values=self.values[1:], lines=lines).pick(None, sampled)
        if column is None:
            self._check_last_column()
            if len(self.values) == 1:
                return self.whole()[0]
        place = self._last_of_values(sampled) if column is None else self._place(column)
        if place >= self.values.shape[1] or np.isnan(self.values[0, place]):
            raise ExperimentError(f"{self._at(0)}: column {column!r} holds no numbers")
        others = [other for other in self.numeric() if other != place]
        if sampled and others and (others[0] < place or _AXIS.match(self._name(others[0]))):
            self._check_times(others[0])
        return self.values[:, place].copy()

    def numeric(self) -> list[int]:
        """The columns of `whole`."""
        places = np.flatnonzero(~np.isnan(self.values[0])).tolist()
        unnamed = any(names[0] == "" for names in self.headers[:1])
        counts = np.array_equal(self.values[:, 0], np.arange(len(self.values)))
        return places[1:] if unnamed and counts and len(places) > 1 else places

    def _last_of_values(self, sampled: bool) -> int:
        """The last column, unless that is the time: by its name, or as no signal is a long ramp."""
        *others, last = self.numeric()
        values, name = self.values[:, last], self._name(last)
        if not others or values.size <= 2 or not is_even_axis(values):
            return last
        ramp = sampled and values[-1] > values[0] and not is_even_axis(self.values[:, others[-1]])
        likely = values.size >= _CLEARLY_AN_AXIS or _AXIS.match(name.replace("_", " "))
        return others[-1] if _AXIS.match(name) or (ramp and likely) else last

    def _name(self, place: int) -> str:
        return next((names[place] for names in self.headers if place < len(names)), "")

    def _at(self, row: int) -> str:
        return f"row {row + 1}" if self.lines is None else f"line {self.lines[row]}"

    def _is_headed_by_numbers(self) -> bool:
        """Whether a first row of 0, 1, 2, … names the columns, as pandas does by default."""
        (rows, width), first = self.values.shape, self.values[:, 0]
        if rows < 2 or width < 2 or self.headers or (self.values[0] != np.arange(width)).any():
            return False
        if first[-1] > 0 and is_even_axis(first) and (rows > 2 or (width == 2 and first[1] == 1)):
            return False
        if width == 2 and first[1] > 0 and (np.diff(first) > 0).all() and rows > 2:
            return False
        if width > 2 or first[1] == 0:
            return True
        raise ExperimentError(
            f"{self._at(0)}: 0 and 1 may be numbers, or the names of the columns, which is "
            "ambiguous; give the columns names"
        )

    def _check_last_column(self) -> None:
        """The last column of numbers is the default only if nothing suggests another."""
        (rows, width), places = self.values.shape, self.numeric()
        named = self.headers[-1] if self.headers else []
        if len(named) > width and not self.notes:
            raise ExperimentError(f"{self._at(0)}: a value is missing under {named[-1][:40]!r}")
        for note in self.notes:
            lone_axis = len(places) == 1 and _AXIS.match(self._name(places[0]))
            if lone_axis or re.match(r"\(?[+-]?[.,]?\d", note):
                raise ExperimentError(f"{self._at(0)}: {note[:40]!r} is no number")
        steps = np.diff(self.values[:, places[0]])
        if 1 < rows < len(places) and not self.headers and (steps != 1).any():
            raise ExperimentError(
                f"has {rows} rows of {len(places)} numbers, so the list may run along a row or "
                "down a column; save one row or one column, or name a column"
            )

    def _place(self, column: str | int) -> int:
        width = self.values.shape[1]
        if isinstance(column, int):
            if not 1 <= column <= width:
                raise ExperimentError(f"has columns 1 to {width}, and no column {column}")
            return column - 1
        for fold in (str, str.casefold):
            for names in self.headers:
                places = [at for at, name in enumerate(names) if fold(name) == fold(column.strip())]
                if len(places) > 1:
                    raise ExperimentError(
                        f"has several columns called {column!r}; give a number from 1"
                    )
                if places:
                    return places[0]
        if not self.headers:
            raise ExperimentError(
                f"has no header to find {column!r} in; give a number from 1 to {width}"
            )
        known = [name for names in self.headers for name in names if name] or [""]
        nearest = difflib.get_close_matches(column, known, n=1, cutoff=0)[0]
        raise ExperimentError(
            f"has no column {column!r}; did you mean {nearest!r}? It has {', '.join(known[:20])}"
        )

    def _check_times(self, place: int) -> None:
        times, name = self.values[:, place], self._name(place)
        steps = np.diff(times)
        rising = times.size > 2 and (steps >= 0).all() and times[-1] > times[0]
        is_time = _AXIS.match(name) or (rising and (not name or times.size >= _CLEARLY_AN_AXIS))
        if not is_time or not steps.size or (times[-1] > times[0] and is_even_axis(times)):
            return
        row = int(np.argmax(np.abs(steps - steps[0]) > 0.25 * steps[0])) + 1
        raise ExperimentError(
            f"{self._at(row)}: column {name or place + 1!r} goes from {times[row - 1]:g} to "
            f"{times[row]:g}, and does not rise in even steps; resample the response evenly, "
            "and fill in any missing rows"
        )


def is_even_axis(times: Floats) -> bool:
    """Whether some numbers lie on a line, as far as the digits that they were saved with show."""
    if times.size < 2 or not np.isfinite(times).all():
        return False
    with np.errstate(all="ignore"):
        line, steps = np.linspace(times[0], times[-1], times.size), np.diff(times)
        step, off = abs(line[1] - line[0]), np.abs(times - line).max()
        if off <= _EVEN * step:
            return True
        usual = np.median(steps)
        odd = np.count_nonzero(np.abs(steps - usual) > abs(usual) / 2)
        # Rounding makes many odd steps or none, and a missing row makes one.
        return bool(off <= _EVEN * step + _last_digit(times) and not 0 < odd <= steps.size / 20 + 2)


def _last_digit(values: Floats) -> float:
    """What the last digit of the largest value is worth, with three digits at least."""
    values = np.abs(values[values != 0])
    exponents = np.floor(np.log10(values))
    for digits in range(3, 10):
        scaled = values / 10 ** (exponents - digits + 1)
        if np.abs(scaled - np.round(scaled)).max() < 1e-4:
            return float(10 ** (exponents.max() - digits + 1))
    return float(values.max() * 1e-7)  # single precision
