"""A model: random inputs, a function of them, and whatever else a system knows of itself."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
from numpy.random import Generator

from isbench.arrays import Bools, Floats, Ints
from isbench.model.additive import Additive
from isbench.model.narrow import NarrowWays
from isbench.model.proposal import Inputs, Proposal
from isbench.noise.block import Block

__all__ = ["Inputs", "Model", "Outcome", "by_name", "direction_of", "with_strata"]

_LOG_SCORES = np.array([0.0, np.log(0.5), -np.inf])  # of margins below, at and above zero


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a batch of decisions came to."""

    log_scores: Floats
    margins: Floats | None = None  # how far each was from an error, where the model can say
    errors: int | None = None  # where a row holds several decisions
    probability: bool = True  # false for a mean of other numbers
    others: Mapping[str, Floats] = field(default_factory=dict)  # log scores of further measures
    kinds: Ints | None = None  # of each error, by a code of the model's own
    causes: Bools | None = None  # [row, input]: the few inputs that each error is due to
    counted: bool = False  # the scores are counts or shares of errors, as a plain count sees them

    @property
    def countable(self) -> bool:
        return self.probability or self.counted

    @classmethod
    def of_margins(cls, margins: Floats) -> "Outcome":
        side = (margins > 0).view(np.int8) + (margins >= 0).view(np.int8)
        return cls(_LOG_SCORES.take(side), margins)

    @classmethod
    def joined(cls, parts: Sequence["Outcome"], for_search: bool = True) -> "Outcome":
        def whole(arrays: list[Any]) -> Any:
            return None if any(array is None for array in arrays) else np.concatenate(arrays)

        if len(parts) == 1:
            return parts[0]
        return cls(
            whole([part.log_scores for part in parts]),
            whole([part.margins for part in parts]) if for_search else None,
            sum(part.errors or 0 for part in parts) or None,
            all(part.probability for part in parts),
            {name: whole([part.others[name] for part in parts]) for name in parts[0].others},
            whole([part.kinds for part in parts]),
            whole([part.causes for part in parts]) if for_search else None,
            all(part.counted for part in parts),
        )


@dataclass(frozen=True, eq=False)
class Model:
    """The error rate is Σ over strata of the stratum's probability × its mean score.

    Only `blocks` and `function` are needed. The rest is offered to the methods that can use it.
    """

    blocks: tuple[Block, ...]
    function: Callable[[Inputs, Ints], Outcome]
    strata: Floats = field(default_factory=lambda: np.ones(1))
    # Toward error, in white inputs: a row for each stratum, or one for all.
    direction: Floats | None = None
    additive: Additive | None = None
    # Builds a model of the same rate, in which each stratum fails in one way only.
    one_way: Callable[[], "Model"] | None = None
    narrow: NarrowWays | None = None
    # Builds a proposal that the system knows to cover all its ways to fail.
    tailored: Callable[[], Proposal] | None = None
    # Further facts for a result, from the share of the rate that each kind of error has.
    details: Callable[[Mapping[int, float]], dict[str, Any]] | None = None
    # Reasons not to trust an estimate, from the same shares.
    doubts: Callable[[Mapping[int, float]], list[str]] | None = None
    # A measure that users want beside this one, but that needs a run of its own; and its model.
    companion: tuple[str, Callable[[], "Model"]] | None = None
    # Further facts that need draws of their own, within so many seconds.
    survey: Callable[[tuple[Generator, float]], dict[str, Any]] | None = None
    # The arrays of a failure that is exported, from the inputs as the function sees them: those of
    # the blocks, and what a stratum stands for or the receiver made of them.
    arrays: Callable[[Inputs, Ints, Generator], dict[str, Any]] | None = None
    # By the name of the stage: builds the model of the outer inputs, given the inner draws.
    conditionals: Mapping[str, Callable[[int], "Model"]] = field(default_factory=dict)
    # Inputs that no biasing sees: drawn `draws` times a row, and passed last to the function.
    inner: Block | None = None
    draws: int = 1
    # The rate wanted is that of the worst stratum.
    worst_only: bool = False
    # The name of the function, if it is a user's.
    label: str | None = None
    # Its values are read as margins only because the user did not say what they are.
    margins_assumed: bool = False
    # A decision takes so long that a search should share its calls among the workers.
    slow: bool = False
    # How much quicker a decision is that does not fail, as where a decoder then stops early.
    plain_speed: int = 1
    # A quicker function for a plain count, which has no use for margins.
    counter: Callable[[Inputs, Ints], Outcome] | None = None
    warnings: tuple[str, ...] = ()
    # Warnings that it may not be the link that was meant, so that no rate of it is to be trusted.
    misgivings: tuple[str, ...] = ()

    @property
    def opaque(self) -> bool:
        """The function is a user's: it may be slow, and may fail in any number of ways."""
        return self.label is not None

    @property
    def floor(self) -> float:
        """The least rate that the inputs' laws are known well enough for."""
        return sum(block.size * block.distribution.floor for block in self.blocks)

    @cached_property
    def size(self) -> int:
        return sum(block.size for block in self.blocks)

    @cached_property
    def columns(self) -> list[slice]:
        """Where each block lies in a vector over all inputs."""
        ends = accumulate(block.size for block in self.blocks)
        return [slice(end - block.size, end) for block, end in zip(self.blocks, ends, strict=True)]

    def per_input(self, values: Sequence[float]) -> Floats:
        """A vector over all inputs, from a value for each block."""
        return np.repeat(np.array(values, dtype=float), [block.size for block in self.blocks])

    def coloured(self, inputs: Inputs) -> list[Floats]:
        return [block.coloured(values) for block, values in zip(self.blocks, inputs, strict=True)]

    def exported(self, seen: Inputs, strata: Ints, rng: Generator) -> dict[str, Any]:
        return self.arrays(seen, strata, rng) if self.arrays else by_name(self.blocks, seen)

    def evaluate(self, inputs: Inputs, strata: Ints, rng: Generator) -> Outcome:
        seen = self.coloured(inputs)
        if self.inner is not None:
            shape = (self.draws, strata.size, self.inner.size)
            seen.append(self.inner.distribution.sample(shape, rng))
        return self.function(seen, strata)

    def from_normal(self, normals: Floats, strata: Ints) -> Inputs:
        return [
            block.distribution.take(strata).from_normal(normals[:, columns])
            for block, columns in zip(self.blocks, self.columns, strict=True)
        ]


def by_name(blocks: Sequence[Block], inputs: Inputs) -> dict[str, Any]:
    return {block.name: values for block, values in zip(blocks, inputs, strict=True)}


def with_strata(
    blocks: Sequence[Block], **tables: Any
) -> Callable[[Inputs, Ints, Generator], dict[str, Any]]:
    """A model's `arrays`, from tables that have a row for each stratum."""
    return lambda seen, strata, rng: (
        by_name(blocks, seen) | {name: table[strata] for name, table in tables.items()}
    )


def direction_of(blocks: Sequence[Block], gradient: Mapping[str, Floats]) -> Floats:
    """The likeliest way down a margin, from its gradient on the white inputs of some blocks.

    It has unit length in the inputs as the system sees them, so an amount is in their units.
    """
    rows = max(len(part) for part in gradient.values())
    parts = [-gradient.get(block.name, np.zeros((rows, block.size))) for block in blocks]
    seen = [block.coloured_shift(part) for block, part in zip(blocks, parts, strict=True)]
    lengths = np.linalg.norm(np.hstack(seen), axis=1, keepdims=True)
    return np.hstack(parts) / np.where(lengths > 0, lengths, 1.0)
