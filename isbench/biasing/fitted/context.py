"""What the noise that causes an error may depend on: a few data symbols, and phases."""

import math
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from isbench.arrays import Floats, Ints, row_sum
from isbench.biasing.fitted.cloud import Cloud
from isbench.model.edges import bounded
from isbench.model.model import Model
from isbench.noise.choice import Choice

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

    @cached_property
    def chances(self) -> Floats:
        """Of each pattern."""
        chances: Floats = np.ones(1)
        for _, law in self.symbols:
            chances = np.kron(chances, law.probabilities)
        return chances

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
        log_scores = cloud.log_scores - log_gain(cloud.normals, rest)
        own = [*(place for place, _ in self.symbols), *self.phases]
        rest[:, own] = rng.standard_normal((len(cloud), len(own)))
        return replace(cloud, normals=rest, log_scores=log_scores)


def log_gain(normals: Floats, rest: Floats) -> Floats:
    """log(φ(rest) ÷ φ(normals))."""
    return row_sum((normals - rest) * (normals + rest)) / 2
