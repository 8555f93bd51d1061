"""The validated tables of one point of an experiment."""

import keyword
import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Annotated, Any

from pydantic import Field, field_validator

from isbench.biasing import BIASINGS
from isbench.biasing.base import Biasing
from isbench.design.spec import Design
from isbench.errors import Refusal
from isbench.estimation.target import Target
from isbench.experiment.document import Document
from isbench.experiment.keys import with_value
from isbench.experiment.validation import Mistakes, collecting, of_kind, validated
from isbench.model.model import Model
from isbench.noise import NOISES
from isbench.noise.base import Noise
from isbench.noise.source import Source
from isbench.optimizers import OPTIMIZERS
from isbench.optimizers.base import Optimizer
from isbench.spec import LIST, NUMBER, Flag, Real, Size, Spec, Text, Whole, by_shape
from isbench.systems import SYSTEMS
from isbench.systems.base import Sources, System
from isbench.version import REVISION, SCHEMA

HEADING = ("schema", "revision", "title", "seed")
Expected = list[Annotated[float, Field(strict=True)]]  # nan skips a point


class Heading(Spec):
    """The keys above the first table."""

    version: Whole = Field(SCHEMA, alias="schema")
    revision: Annotated[Whole, Field(ge=REVISION, le=REVISION)] = REVISION
    title: Text | None = None
    seed: Whole = 0

    @field_validator("version")
    @classmethod
    def _readable(cls, version: int) -> int:
        if version != SCHEMA:
            raise ValueError(f"should be {SCHEMA}; a later format needs a later isbench")
        return version


class Expect(Spec):
    """What `isbench check` holds each point to: one value per point in each list."""

    reference: Expected | None = None
    tolerance: Annotated[Real, Field(ge=0)] = 0.001
    published: Expected | None = None
    published_tolerance: Annotated[Real, Field(ge=0)] = 0.05
    improvement: Expected | None = None
    design: Expected | None = None
    may_fail: Flag = False

    @field_validator("reference", "published", "improvement", "design", mode="before")
    @classmethod
    def _as_list(cls, values: Any) -> Any:
        return values.tolist() if hasattr(values, "tolist") else values


class BlockHeading(Spec):
    """The keys that a `[[noise]]` block has besides its kind's."""

    name: Text
    size: Annotated[
        Annotated[Size, NUMBER] | Annotated[list[Size], Field(min_length=1, max_length=8), LIST],
        by_shape("a whole number, or a shape such as [4, 4]"),
    ] = 1
    complex: Flag = False

    def source(self, noise: Noise) -> Source:
        shape = tuple(self.size) if isinstance(self.size, list) else (self.size,)
        return Source(noise, shape, self.complex)

    @field_validator("name")
    @classmethod
    def _an_argument(cls, name: str) -> str:
        if not name.isidentifier() or keyword.iskeyword(name):
            raise ValueError("should be the name of one of the function's arguments")
        return name


def _sources(tables: Any) -> Sources:
    if not isinstance(tables, list):
        if isinstance(tables, dict) and "name" in tables:
            raise Mistakes(
                [Refusal("noise", "a named block is written [[noise]], in double brackets")]
            )
        return of_kind(NOISES, tables, "noise", "gaussian")
    blocks, refusals = dict[str, Source](), list[Refusal]()
    for number, table in enumerate(tables, 1):
        table = table if isinstance(table, dict) else {}
        key, heading = f"noise.{table.get('name', f'(block {number})')}", None
        own = {name: table[name] for name in BlockHeading.model_fields if name in table}
        with collecting(refusals):
            heading = validated(BlockHeading, own, key)
        with collecting(refusals):
            noise = of_kind(
                NOISES, {k: v for k, v in table.items() if k not in own}, key, "gaussian"
            )
            if heading and heading.name in blocks:
                raise Refusal(key, "is the name of two blocks; rename one")
            if heading:
                blocks[heading.name] = heading.source(noise)
    if refusals or not blocks:
        raise Mistakes(refusals or [Refusal("noise", "should have at least one block")])
    return blocks


READERS: dict[str, Callable[[Any], Any]] = {
    "system": lambda table: of_kind(SYSTEMS, table, "system", None),
    "noise": _sources,
    "biasing": lambda table: of_kind(BIASINGS, table, "biasing", "auto"),
    "optimizer": lambda table: of_kind(OPTIMIZERS, table, "optimizer", "auto"),
    "target": lambda table: validated(Target, table, "target"),
    "design": lambda table: validated(Design, table, "design") if table != {} else None,
}


@dataclass(frozen=True, eq=False)
class Settings:
    seed: int
    system: System
    noise: Sources
    biasing: Biasing
    optimizer: Optimizer
    target: Target
    design: Design | None
    tables: Document  # of system and noise, with their files read

    def model(self) -> Model:
        return self.system.model(self.noise)

    def designed(self, value: float) -> "Settings":
        """The same, with the design's parameter at a value."""
        assert self.design is not None
        key = self.design.parameter
        tables, section = with_value(self.tables, key, value), key.split(".")[0]
        return Settings(
            **{**vars(self), "tables": tables, section: READERS[section](tables[section])}
        )

    @property
    def takes_whole_numbers(self) -> bool:
        """Whether the design's parameter refuses a fraction."""
        assert self.design is not None
        key, (low, high) = self.design.parameter, self.design.bounds.tolist()
        section, fraction = key.split(".")[0], low + (high - low) / math.pi
        try:
            READERS[section](with_value(self.tables, key, fraction)[section])
        except Mistakes:
            return True
        return False
