"""The forms of a parity-check `matrix`."""

from functools import lru_cache
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    Discriminator,
    Field,
    PlainSerializer,
    PlainValidator,
    Tag,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from isbench import limits
from isbench.arrays import Floats
from isbench.coding.codes import nr_ldpc
from isbench.errors import ExperimentError, Refusal
from isbench.files.matrices.checks import Checks, Ones
from isbench.files.matrices.elimination import seems_transposed
from isbench.files.matrices.shifts import from_list, is_list
from isbench.spec import LIST, NUMBER, TABLE, Count, Rows, Size, Spec, Word, by_shape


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


class Standard(Spec):
    """One code block of 5G NR, with so many bits of information and so many sent."""

    standard: Annotated[Literal["5g-nr"], Word]
    information: Annotated[Count, Field(le=nr_ldpc.MOST_INFORMATION[1])]
    length: Size
    base_graph: Annotated[Count, Field(le=2)] | None = None

    @model_validator(mode="after")
    def _fits(self) -> Self:
        if self.length <= self.information:
            raise ValueError("should have a length above its information")
        if self.information > (most := nr_ldpc.MOST_INFORMATION[self.base_graph or 1]):
            raise ValueError(f"should have at most {most} bits of information on this base graph")
        return self

    @property
    def block(self) -> nr_ldpc.CodeBlock:
        graph = self.base_graph or nr_ldpc.base_graph(self.information, self.length)
        return nr_ldpc.code_block(self.information, self.length, graph)

    def checks(self) -> Checks:
        return self.block.checks


def _already_read(value: Any) -> Checks:
    if not isinstance(value, Checks):
        raise ValueError(f"should be {_FORMS}")
    return value


_Read = Annotated[
    Checks, PlainValidator(_already_read), PlainSerializer(repr), WithJsonSchema({"not": {}})
]
_FORMS = (
    '{ file = "H.alist" }, { base, lifting }, { standard, information, length } or rows of 0 and 1'
)
_Table = Annotated[
    Annotated[Lifted, Tag("<lifted>")] | Annotated[Standard, Tag("<standard>")],
    Discriminator(lambda table: "<standard>" if "standard" in dict(table) else "<lifted>"),
]
Matrix = Annotated[
    Annotated[Rows, LIST] | Annotated[_Table, TABLE] | Annotated[_Read, NUMBER], by_shape(_FORMS)
]


def checks_of(matrix: Floats | Lifted | Standard | Checks) -> Checks:
    try:
        if isinstance(matrix, Lifted | Standard):
            return matrix.checks()
        return matrix if isinstance(matrix, Checks) else Ones.of_table(matrix).checks()
    except ExperimentError as error:
        raise Refusal("system.matrix", str(error)) from None
