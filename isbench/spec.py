"""The base of every table of an experiment file, and the types of their values."""

from typing import Annotated, Any

import numpy as np
from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    WithJsonSchema,
)

from isbench import limits
from isbench.arrays import Floats, Ints


class Spec(BaseModel):
    """A table of an experiment file. Its fields are the table's keys."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        defer_build=True,
        arbitrary_types_allowed=True,
    )


def canonical(word: Any) -> Any:
    """A kind or choice as the registries spell it: lower case, with hyphens."""
    return word.strip().lower().replace("_", "-") if isinstance(word, str) else word


def _not_tiny(value: float) -> float:
    if value < 1 / limits.MAGNITUDE:
        raise ValueError(f"should be at least {1 / limits.MAGNITUDE:g}")
    return value


def _whole(value: Any) -> Any:
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _array(value: Any, ranks: tuple[int, ...], wanted: str) -> Floats:
    if not isinstance(value, np.ndarray):
        rows = value if isinstance(value, list) else []
        cells = [cell for row in rows for cell in (row if isinstance(row, list) else [row])]
        if not cells or any(type(cell) not in (int, float) for cell in cells):
            raise ValueError(f"should be {wanted}")
    try:
        array = np.asarray(value, dtype=float)
    except (ValueError, OverflowError):
        raise ValueError(f"should be {wanted}") from None
    if array.ndim not in ranks or array.size == 0:
        raise ValueError(f"should be {wanted}")
    if array.size > limits.NUMBERS:
        raise ValueError(f"should hold at most {limits.NUMBERS:,} numbers")
    if not (np.abs(array) <= limits.MAGNITUDE).all():
        raise ValueError(f"should hold finite numbers of at most {limits.MAGNITUDE:g}")
    return array


def _numbers(value: Any) -> Floats:
    return _array(value, (1,), 'a list of numbers, or { file = "..." }')


def _indices(value: Any) -> Ints:
    array = _array(value, (1,), "a list of positions from 0")
    if array.min() < 0 or array.max() > 2**53 or (array % 1).any():
        raise ValueError("should be a list of positions from 0")
    return array.astype(np.intp)


def _rows(value: Any) -> Floats:
    return _array(value, (1, 2), "a list of numbers, or a list of such lists of one length")


def _shape(value: Any) -> str:
    if isinstance(value, dict | Spec):
        return "<table>"
    if isinstance(value, str):
        return "<word>"
    return "<list>" if isinstance(value, list | np.ndarray) else "<number>"


def by_shape(wanted: str) -> Discriminator:
    """Picks a union's member by the value's shape, so that one mistake gives one message."""
    return Discriminator(
        _shape, custom_error_type="shape", custom_error_message=f"should be {wanted}"
    )


TABLE, WORD, LIST, NUMBER = Tag("<table>"), Tag("<word>"), Tag("<list>"), Tag("<number>")

FILE_SCHEMA = {
    "type": "object",
    "properties": {
        "file": {"type": "string"},
        "column": {"type": ["string", "integer"]},
        "length": {"type": "integer"},
    },
    "required": ["file"],
    "additionalProperties": False,
}
LIST_SCHEMA = {"type": "array", "items": {"type": "number"}, "minItems": 1}
_AS_LIST = PlainSerializer(lambda array: array.tolist())

Word = BeforeValidator(canonical)
Flag = Annotated[bool, Field(strict=True)]
Text = Annotated[str, Field(strict=True)]
Real = Annotated[
    float, Field(strict=True, allow_inf_nan=False, ge=-limits.MAGNITUDE, le=limits.MAGNITUDE)
]
Positive = Annotated[Real, Field(gt=0), AfterValidator(_not_tiny)]
Rate = Annotated[Real, Field(gt=0)]
Fraction = Annotated[Real, Field(gt=0, lt=1)]
Decibels = Annotated[Real, Field(ge=-300, le=300)]
Whole = Annotated[int, Field(strict=True, ge=0, le=2**63 - 1), BeforeValidator(_whole)]
Count = Annotated[Whole, Field(ge=1)]
Size = Annotated[Count, Field(le=limits.INPUTS)]
Numbers = Annotated[
    Floats,
    PlainValidator(_numbers),
    _AS_LIST,
    WithJsonSchema({"anyOf": [LIST_SCHEMA, FILE_SCHEMA]}),
]
Rows = Annotated[
    Floats,
    PlainValidator(_rows),
    _AS_LIST,
    WithJsonSchema({"anyOf": [LIST_SCHEMA, {"type": "array", "items": LIST_SCHEMA}, FILE_SCHEMA]}),
]
Indices = Annotated[Ints, PlainValidator(_indices), _AS_LIST, WithJsonSchema(LIST_SCHEMA)]
