"""A parity-check matrix, as lists."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from isbench import limits
from isbench.arrays import Bools, Ints
from isbench.errors import ExperimentError


class Ones(NamedTuple):
    """A matrix as a file has it, whichever way round that is."""

    rows: Ints
    columns: Ints
    shape: tuple[int, int]

    @classmethod
    def of_table(cls, table: Any) -> "Ones":
        table = np.atleast_2d(table)
        for row, column in np.argwhere((table != 0) & (table != 1))[:1]:
            raise ExperimentError(
                f"row {row + 1}, column {column + 1}: {table[row, column]:g} is neither 0 nor 1. A "
                "table of shifts is given as { base = …, lifting = Z }"
            )
        rows, columns = np.nonzero(table)
        return cls(rows, columns, table.shape)

    @property
    def transposed(self) -> "Ones":
        return Ones(self.columns, self.rows, self.shape[::-1])

    def checks(self) -> "Checks":
        return Checks.of_ones(self.rows, self.columns, self.shape[1])


@dataclass(frozen=True, eq=False)
class Checks:
    """The bits of each check in turn, rising, numbered from 0."""

    length: int
    starts: Ints
    bits: Ints
    unsent: tuple[int, ...] = ()  # the bits that its file says are punctured

    @classmethod
    def of_ones(cls, rows: Ints, columns: Ints, length: int) -> "Checks":
        """A check with no bit is left out."""
        _check_size(length, rows.size)
        if not rows.size:
            raise ExperimentError("has no 1 in it")
        order, degrees = np.lexsort((columns, rows)), np.unique(rows, return_counts=True)[1]
        return cls(
            length, np.concatenate([[0], np.cumsum(degrees)]), columns[order].astype(np.intp)
        )

    @classmethod
    def lifted(cls, base: Ints, lifting: int) -> "Checks":
        """Each shift s becomes the identity with row r's one in column (r + s) mod `lifting`."""
        (rows, columns), length = np.nonzero(base >= 0), base.shape[1] * lifting
        _check_size(length, rows.size * lifting)
        within = np.arange(lifting)
        shifted = (within + base[rows, columns, None]) % lifting
        return cls.of_ones(
            (rows[:, None] * lifting + within).ravel(),
            (columns[:, None] * lifting + shifted).ravel(),
            length,
        )

    @property
    def count(self) -> int:
        return self.starts.size - 1

    @cached_property
    def rows(self) -> Ints:
        """The check of each entry of `bits`."""
        return np.repeat(np.arange(self.count), np.diff(self.starts))

    def by_bit(self) -> tuple[Ints, Ints]:
        """Where each bit's checks start, and those checks."""
        degrees = np.bincount(self.bits, minlength=self.length)
        order = np.argsort(self.bits, kind="stable")
        return np.concatenate([[0], np.cumsum(degrees)]), self.rows[order]

    def among(self, kept: Bools) -> "Checks":
        """The same checks on some of the bits, which are numbered anew."""
        if kept.all():
            return self
        edges, places = kept[self.bits], np.cumsum(kept) - 1
        degrees = np.unique(self.rows[edges], return_counts=True)[1]
        starts = np.concatenate([[0], np.cumsum(degrees)])
        return Checks(int(kept.sum()), starts, places[self.bits[edges]])


def _check_size(length: int, ones: int) -> None:
    if length > limits.CODE_LENGTH or ones > limits.CODE_EDGES:
        raise ExperimentError(
            f"has {length:,} bits and {ones:,} ones; the limits are {limits.CODE_LENGTH:,} and "
            f"{limits.CODE_EDGES:,}"
        )
