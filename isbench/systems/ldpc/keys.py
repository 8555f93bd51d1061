"""The tables within an `ldpc` system."""

from collections.abc import Sequence
from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    BeforeValidator,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from isbench import limits
from isbench.arrays import Bools, Floats
from isbench.errors import ExperimentError, Refusal
from isbench.files.matrices.checks import Checks
from isbench.files.matrices.elimination import seems_transposed
from isbench.files.matrices.shifts import from_list, is_list
from isbench.spec import LIST, NUMBER, TABLE, WORD, Count, Numbers, Rows, Size, Spec, Word, by_shape


class Lifted(Spec):
    base: Rows
    lifting: Size

    @field_validator("base")
    @classmethod
    def _as_table(cls, base: Floats) -> Floats:
        return from_list(base) if base.shape[1:] == (3,) and is_list(base) else base

    @model_validator(mode="after")
    def _of_shifts(self) -> Self:
        if self.base.min() < -1 or self.base.max() > 2**31 or (self.base % 1).any():
            raise ValueError("should have a base of whole shifts from 0, and -1 for an empty block")
        if np.count_nonzero(self.base >= 0) * self.lifting > limits.CODE_EDGES:
            raise ValueError(f"should have at most {limits.CODE_EDGES:,} ones")
        return self

    def checks(self) -> Checks:
        return _lifted(tuple(map(tuple, np.atleast_2d(self.base).tolist())), self.lifting)


@lru_cache(maxsize=8)
def _lifted(base: tuple[tuple[float, ...], ...], lifting: int) -> Checks:
    """One object for all points of a sweep, so that its rank is found once."""
    checks = Checks.lifted(np.array(base, dtype=np.intp), lifting)
    if seems_transposed(checks):
        raise ExperimentError(
            f"has a base of {len(base):,} rows and {len(base[0]):,} columns, which leaves hardly "
            "any information; it should have a row for each block of checks, so is it turned round?"
        )
    return checks


def _already_read(value: Any) -> Checks:
    if not isinstance(value, Checks):
        raise ValueError('should be { file = "H.alist" }, { base, lifting } or rows of 0 and 1')
    return value


_Read = Annotated[
    Checks, PlainValidator(_already_read), PlainSerializer(repr), WithJsonSchema({"not": {}})
]
Matrix = Annotated[
    Annotated[Rows, LIST] | Annotated[Lifted, TABLE] | Annotated[_Read, NUMBER],
    by_shape('{ file = "H.alist" }, { base, lifting } or rows of 0 and 1'),
]


class Span(Spec):
    start: Count
    stop: Count


def _as_list(value: Any) -> Any:
    return value.tolist() if isinstance(value, np.ndarray) else value


_Entry = Annotated[
    Annotated[Count, NUMBER] | Annotated[Span, TABLE],
    by_shape("a position from 1, or { start, stop }"),
]
_Listed = Annotated[list[_Entry], BeforeValidator(_as_list, Numbers | list[_Entry]), LIST]
_POSITIONS = "a list of positions from 1, { start, stop }, or a list of both"
Positions = Annotated[_Listed | Annotated[Span, TABLE], by_shape(_POSITIONS)]
Counted = Annotated[
    Annotated[Literal["all", "information"], Word, WORD] | _Listed | Annotated[Span, TABLE],
    by_shape(f'"all", "information", {_POSITIONS}'),
]


def marked(given: Span | Sequence[int | Span] | None, length: int, key: str) -> Bools:
    marks = np.zeros(length, dtype=bool)
    for entry in [given] if isinstance(given, Span) else given or []:
        start, stop = (entry.start, entry.stop) if isinstance(entry, Span) else (entry, entry)
        if not start <= stop <= length:
            raise Refusal(
                key,
                f"should be whole positions from 1 to {length}, the first not after the last; "
                "found " + " to ".join(dict.fromkeys(map(str, (start, stop)))),
            )
        marks[start - 1 : stop] = True
    return marks
