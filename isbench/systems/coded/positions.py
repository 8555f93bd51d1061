"""Keys that name some bits of a code."""

from collections.abc import Sequence
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import BeforeValidator

from isbench.arrays import Bools
from isbench.errors import Refusal
from isbench.spec import LIST, NUMBER, TABLE, WORD, Count, Numbers, Spec, Word, by_shape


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
