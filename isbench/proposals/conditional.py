"""The conditional family: another one, about a centre that depends on the data and the phases.

The noise that undoes a symbol points away from that very symbol. With that part taken off, failures
with different data look alike, and one fit serves them all.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import chdtrc, ndtr

from isbench.arrays import Floats, Ints, row_sum
from isbench.errors import misfit
from isbench.model.edges import bounded
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.noise.choice import Choice
from isbench.proposals.cloud import CLEAR, Cloud
from isbench.proposals.gaussian import Gaussian
from isbench.proposals.part import Law, Part
from isbench.proposals.product import Product
from isbench.spec import Rows

_MOST_PATTERNS, _MOST_PHASES = 256, 3


class Context:
    """The short blocks of data and of phases. Its features are, for each pattern of the data, one
    and the cosine and sine of each phase, over its whole range."""

    def __init__(self, model: Model) -> None:
        self.symbols, self.phases = list[tuple[int, Choice]](), list[int]()
        self.free, self.patterns = np.ones(model.size, dtype=bool), 1  # free inputs get the shift
        for block, columns in zip(model.blocks, model.columns, strict=True):
            law, inputs = block.distribution, range(columns.start, columns.stop)
            self.free[columns] = not (law.discrete or bounded(block))
            if isinstance(law, Choice) and block.is_data and block.size <= 8:
                if self.patterns * law.values.size**block.size <= _MOST_PATTERNS:
                    self.symbols += [(place, law) for place in inputs]
                    self.patterns *= law.values.size**block.size
            elif bounded(block) and len(self.phases) + block.size <= _MOST_PHASES:
                self.phases += inputs
        self.size = self.patterns * (1 + 2 * len(self.phases))

    def patterns_of(self, normals: Floats) -> Ints:
        patterns: Ints = np.zeros(len(normals), dtype=np.intp)
        for place, law in self.symbols:
            patterns = patterns * law.values.size + law.cells(normals[:, place])
        return patterns

    def features(self, normals: Floats) -> Floats:
        patterns, count = self.patterns_of(normals), len(normals)
        angles = 2 * math.pi * ndtr(normals[:, self.phases])
        table = np.zeros((count, self.patterns, self.size // self.patterns))
        table[np.arange(count), patterns] = np.c_[np.ones(count), np.cos(angles), np.sin(angles)]
        return table.reshape(count, self.size)

    def centres(self, normals: Floats, shifts: Floats) -> Floats:
        return self.features(normals) @ (shifts * self.free)

    def about_centres(self, cloud: Cloud, shifts: Floats, rng: Generator) -> Cloud:
        """Its scores take up the change of density, so that its weights stay as they are. The
        context is drawn afresh, or a fit would keep to the few patterns that it has seen."""
        rest = cloud.normals - self.centres(cloud.normals, shifts)
        log_scores = cloud.log_scores - _log_gain(cloud.normals, rest)
        own = [*(place for place, _ in self.symbols), *self.phases]
        rest[:, own] = rng.standard_normal((len(cloud), len(own)))
        return replace(cloud, normals=rest, log_scores=log_scores, causes=cloud.causes & self.free)

    def clear_shifts(self, normals: Floats, model: Model) -> Floats:
        """[feature, input]: the regression of some independent failures on their features. A shift
        must stand out by itself, or with its block's, as where a signal is spread over samples."""
        features = self.features(normals)
        squares = (features**2).sum(axis=0)[:, None] + 1
        shifts = features.T @ normals / squares
        scores = shifts * np.sqrt(squares) / normals.std(axis=0)
        clear = np.abs(scores) > CLEAR
        for own in model.columns:
            together = (scores[:, own] ** 2 * ~clear[:, own]).sum(axis=1)
            clear[chdtrc(own.stop - own.start, together) < 2 * ndtr(-CLEAR), own] = True
        return shifts * (clear & self.free)


def _log_gain(normals: Floats, rest: Floats) -> Floats:
    """log(φ(rest) ÷ φ(normals))."""
    return row_sum((normals - rest) * (normals + rest)) / 2


@dataclass(frozen=True, eq=False)
class _ConditionalLaw:
    inner: Law
    context: Context
    shifts: Floats

    def sample(self, count: int, rng: Generator) -> Floats:
        rest = self.inner.sample(count, rng)
        return rest + self.context.centres(rest, self.shifts)

    def log_ratio(self, normals: Floats) -> Floats:
        rest = normals - self.context.centres(normals, self.shifts)
        return self.inner.log_ratio(rest) + _log_gain(normals, rest)


class Conditional(Part):
    kind: Literal["conditional"] = "conditional"
    shifts: Rows  # [feature, input]
    inner: Annotated[Gaussian | Product, Field(discriminator="kind")]

    def law(self, model: Model) -> _ConditionalLaw:
        context = Context(model)
        if self.shifts.shape != (context.size, model.size):
            raise misfit("parts")
        return _ConditionalLaw(self.inner.law(model), context, self.shifts)

    @classmethod
    def about(cls, shifts: Floats, cloud: Cloud, space: Space) -> Iterator["Conditional"]:
        rest = Context(space.model).about_centres(cloud, shifts, space.rng)
        inners: list[Gaussian | Product] = [*Gaussian.fit(rest, space), *Product.fit(rest, space)]
        return (cls.model_construct(shifts=shifts, inner=inner) for inner in inners)

    def variants(self, cloud: Cloud, space: Space) -> Iterator["Conditional"]:
        return self.about(self.shifts, cloud, space)

    def refit(self, cloud: Cloud, space: Space) -> "Conditional":
        """The features are nearly orthogonal, so each shift, unless zero, is mended by itself.
        It counts as having seen three failures already."""
        context = Context(space.model)
        features, weights = context.features(cloud.normals), cloud.shares * cloud.count
        rest = cloud.normals - context.centres(cloud.normals, self.shifts)
        steps = (features.T * weights) @ rest / (weights @ features**2 + 3)[:, None]
        shifts = self.shifts + steps * (self.shifts != 0)
        inner = self.inner.refit(context.about_centres(cloud, shifts, space.rng), space)
        return Conditional.model_construct(shifts=shifts, inner=inner)
