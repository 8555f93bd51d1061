"""A model as a function of independent standard normals."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.random import Generator

from isbench.arrays import Bools, Floats, Ints
from isbench.compiled.generator import QuickGenerator
from isbench.errors import ModelError
from isbench.model.model import Inputs, Model, Outcome
from isbench.noise.distribution import NORMAL_REACH

_MOST_ENTRIES = 2**20  # of a batch of points
_WORTH_COMPILING = 1_000  # inputs
_NUDGE = 1e-6  # standard deviations, at most


@dataclass(frozen=True, eq=False)
class Points:
    """Points of normal space, a row each, with what the model made of them."""

    normals: Floats
    log_scores: Floats
    margins: Floats  # NaN where the model has none

    def __len__(self) -> int:
        return self.log_scores.size

    def __getitem__(self, rows: Any) -> "Points":
        return Points(self.normals[rows], self.log_scores[rows], self.margins[rows])

    @staticmethod
    def joined(parts: list["Points"]) -> "Points":
        return Points(
            np.vstack([part.normals for part in parts]),
            np.concatenate([part.log_scores for part in parts]),
            np.concatenate([part.margins for part in parts]),
        )

    @staticmethod
    def none(size: int) -> "Points":
        return Points(np.empty((0, size)), np.empty(0), np.empty(0))

    def put(self, rows: Any, others: "Points") -> None:
        """In place."""
        self.normals[rows], self.log_scores[rows] = others.normals, others.log_scores
        self.margins[rows] = others.margins

    @property
    def failures(self) -> "Points":
        return self[self.log_scores > -np.inf]


@dataclass
class Space:
    model: Model  # of one stratum
    evaluate: Callable[[Model, Inputs, Ints], Outcome]
    rng: Generator
    has_margins: bool = True
    probability: bool = True  # no score seen so far was above 1
    countable: bool = True  # all were chances, or counts of errors
    calls: int = 0

    def __post_init__(self) -> None:
        # numpy's normals take about as long as a frame's decoding, or a long model's loop.
        if self.model.narrow or self.size >= _WORTH_COMPILING:
            self.rng = QuickGenerator(self.rng.bit_generator)

    @property
    def size(self) -> int:
        return self.model.size

    @cached_property
    def noise(self) -> Bools:
        """The inputs that are no data symbols."""
        return self.model.per_input([block.is_data for block in self.model.blocks]) == 0

    def batches(self, rows: int) -> Iterator[int]:
        """So many rows, in batches that fit in memory."""
        most = max(_MOST_ENTRIES // self.size, 16)
        return (min(most, rows - start) for start in range(0, rows, most))

    def pieces(self, count: int) -> list[Ints]:
        """The places of so many rows, in such batches."""
        sizes = list(self.batches(count))
        return [sizes[0] * place + np.arange(size) for place, size in enumerate(sizes)]

    def inputs(self, normals: Floats) -> Inputs:
        if normals.size and not -NORMAL_REACH <= normals.min() <= normals.max() <= NORMAL_REACH:
            normals = np.clip(normals, -NORMAL_REACH, NORMAL_REACH)
        return self.model.from_normal(normals, np.zeros(len(normals), dtype=np.intp))

    def outcome(self, inputs: Inputs) -> Outcome:
        outcome = self.evaluate(self.model, inputs, np.zeros(len(inputs[0]), dtype=np.intp))
        self.calls += len(inputs[0])
        self.has_margins &= outcome.margins is not None
        self.probability &= outcome.probability
        self.countable &= outcome.countable
        return outcome

    def at(self, normals: Floats) -> Points:
        try:
            return self._exactly_at(normals)
        except ModelError:
            with suppress(ModelError):
                return self._around_ties(normals)
            raise

    def _around_ties(self, normals: Floats) -> Points:
        """Patterns, clipping and deep fades make exact ties, such as a singular matrix, which noise
        never does. A row that the model refuses gets the answer, if any, of one just beside it."""
        if len(normals) > 1:
            return Points.joined([self.at(half) for half in np.array_split(normals, 2)])
        steps = _NUDGE * np.random.default_rng(0).random(self.size)
        within = np.clip(normals, -NORMAL_REACH, NORMAL_REACH)
        beside = self._exactly_at(within - np.copysign(steps, within))
        return Points(normals, beside.log_scores, beside.margins)

    def _exactly_at(self, normals: Floats) -> Points:
        if not len(normals):
            return Points(normals, np.empty(0), np.empty(0))
        outcome = self.outcome(self.inputs(normals))
        margins = np.full(len(normals), np.nan) if outcome.margins is None else outcome.margins
        return Points(normals, outcome.log_scores, margins)

    def fails(self, normals: Floats) -> Bools:
        return self.at(normals).log_scores > -np.inf

    def margins(self, normals: Floats) -> Floats:
        return self.at(normals).margins

    def probe(self, rows: int, loudness: float = 1.0) -> Points:
        """Data symbols get no louder, or their middle values would vanish."""
        scales = np.where(self.noise, loudness, 1.0)
        sizes = self.batches(rows)
        return Points.joined(
            [self.at(scales * self.rng.standard_normal((n, self.size))) for n in sizes]
        )
