"""The inputs of a black box that are symbols, seen from normal space.

A symbol is a cell of its normal score. A Gaussian would waste its weights on where in the cell a
point lies, and the waste multiplies over the symbols, so a fit gives them chances instead.
"""

import math
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from isbench.arrays import Bools, Floats, Ints
from isbench.model.model import Model
from isbench.noise.choice import Choice

_MOST_VALUES = 256


class Symbols:
    """All of a model's symbols, or those `among` some inputs. Chances are flat: for each symbol
    in turn, an entry for each of its values."""

    def __init__(self, model: Model, among: Bools | None = None) -> None:
        self.model, self.blocks = model, list[tuple[Ints, Choice]]()
        self.smooth = np.ones(model.size, dtype=bool)  # the inputs that are no symbols
        for block, columns in zip(model.blocks, model.columns, strict=True):
            law, inputs = block.distribution, np.arange(columns.start, columns.stop)
            if isinstance(law, Choice) and law.values.size <= _MOST_VALUES:
                self.smooth[columns] = False
                if (inputs := inputs if among is None else inputs[among[inputs]]).size:
                    self.blocks.append((inputs, law))
        nothing = np.empty(0, dtype=np.intp)
        self.inputs = np.concatenate([nothing, *(own for own, _ in self.blocks)])
        self.sizes = np.concatenate(
            [nothing, *(np.full(own.size, law.values.size) for own, law in self.blocks)]
        )
        self.starts = np.cumsum(self.sizes) - self.sizes

    def __bool__(self) -> bool:
        return bool(self.blocks)

    @cached_property
    def true(self) -> Floats:
        chances = (np.tile(law.probabilities, own.size) for own, law in self.blocks)
        return np.concatenate([np.empty(0), *chances])

    def law_of(self, place: int) -> Choice | None:
        return next((law for own, law in self.blocks if own[0] <= place <= own[-1]), None)

    def entries(self, normals: Floats) -> Ints:
        """[point, symbol]: the place of its value among the flat chances."""
        cells = [law.cells(normals[:, own]) for own, law in self.blocks]
        return np.hstack([np.empty((len(normals), 0), dtype=np.intp), *cells]) + self.starts

    def indicators(self, normals: Floats) -> Floats:
        """[point, value]: 1 for the values that each point has."""
        table = np.zeros((len(normals), self.true.size))
        np.put_along_axis(table, self.entries(normals), 1, axis=1)
        return table

    def draw(self, normals: Floats, chances: Floats, picks: Ints, rng: Generator) -> None:
        """Fills the symbols' columns, for each point by its row of `chances`."""
        start = 0
        for inputs, law in self.blocks:
            shape = len(chances), inputs.size, law.values.size
            own = chances[:, start : start + shape[1] * shape[2]].reshape(shape)
            start += shape[1] * shape[2]
            below = np.cumsum(law.probabilities) - law.probabilities / 2
            above = np.cumsum(law.probabilities[::-1])[::-1] - law.probabilities / 2
            middles = np.where(below < 0.5, ndtri(below), -ndtri(above))
            normals[:, inputs] = (
                Choice(middles, own).take(picks).sample((picks.size, inputs.size), rng)
            )

    def fitted(self, normals: Floats, shares: Floats, count: float) -> Floats:
        """The chances among some failures; the true ones where the difference may be noise."""
        weights = np.repeat(shares, self.inputs.size)
        excess = np.bincount(self.entries(normals).ravel(), weights, self.true.size) - self.true
        surprise = count * np.add.reduceat(excess**2 / self.true, self.starts)
        clear = surprise > 2 * (self.sizes + math.log(self.inputs.size))
        return self.true + np.repeat(clear, self.sizes) * excess * count / (count + 1)

    def biased(self, chances: Floats) -> Bools:
        """The inputs to which some rows of chances give other ones than the true."""
        marks = np.zeros(self.smooth.size, dtype=bool)
        changed = (np.atleast_2d(chances) != self.true).any(axis=0)
        marks[np.repeat(self.inputs, self.sizes)[changed]] = True
        return marks

    def allow(self, chances: Floats) -> bool:
        if not self or chances.size != self.true.size or chances.min() < 0:
            return False
        return np.allclose(np.add.reduceat(chances, self.starts), 1, rtol=0, atol=1e-9)
