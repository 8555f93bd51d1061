"""Product form for complex samples: like pairs of inputs share a histogram of their radius.

A pair that is large has an angle by a second histogram, one for each value of the symbol that it
meets. The other inputs are in plain product form.
"""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtri_exp

from isbench.arrays import Bools, Floats, Ints, row_sum
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.histogram import Histogram, Steps, fit_steps
from isbench.biasing.fitted.part import Part
from isbench.biasing.fitted.product import PLAIN, Product
from isbench.biasing.fitted.symbols import Symbols
from isbench.errors import misfit
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.noise.cells import CENTRES, GRID, grid_cells
from isbench.spec import Indices, Rows, Spec

_SECTORS, _BLUR = 64, 0.12  # of a turn; and the deviation of their smoothing, in radians
_PRIOR = 3.0  # large pairs, that a histogram of angles has seen before any failure
_EVEN = 0.25  # share of the angles that is uniform, for the sides of a symbol not yet seen
_LARGE = 2.0  # normal score of the radius
_CLEAR = 2.0  # standard errors, by which the two of a pair must go together

Pairing = tuple[Ints, Ints]


class Pairs(Spec):
    real: Indices
    imaginary: Indices
    partners: Indices | None = None
    radius: Steps  # of its normal score
    angles: Rows  # [partner's value, sector]: the chances


class _Layout(NamedTuple):
    real: Ints
    imaginary: Ints
    partners: Ints | None

    def split_by(self, subset: Bools) -> Iterator["_Layout"]:
        """The pairs with an input in the subset, and the others, where there are any."""
        inside = subset[self.real] | subset[self.imaginary]
        for side in (inside, ~inside):
            if side.any():
                partners = None if self.partners is None else self.partners[side]
                yield _Layout(self.real[side], self.imaginary[side], partners)


class _Seen:
    """Some pairs, at some points."""

    def __init__(self, pairs: Pairs | _Layout, symbols: Symbols, normals: Floats) -> None:
        self.real, self.imaginary = normals[:, pairs.real], normals[:, pairs.imaginary]
        self.scores = -ndtri_exp(np.minimum(-(self.real**2 + self.imaginary**2) / 2, -1e-300))
        self.classes: Ints = np.zeros(self.real.shape, dtype=np.intp)
        if pairs.partners is not None and (law := symbols.law_of(pairs.partners)):
            self.classes = law.cells(normals[:, pairs.partners])

    def sectors(self, large: tuple[Ints, ...]) -> Ints:
        turns = np.arctan2(self.imaginary[large], self.real[large]) / (2 * np.pi)
        return np.floor(turns * _SECTORS).astype(np.intp) % _SECTORS


def _steered(radius: Histogram) -> Floats:
    """For each cell of the radius, the share of its pairs whose angle is by the histogram."""
    return -np.expm1(-np.maximum(radius.log_ratios, 0)) * (CENTRES > _LARGE)


def _values_met(partners: Ints | None, symbols: Symbols) -> int:
    law = None if partners is None else symbols.law_of(partners)
    return 1 if law is None else law.values.size


class _PolarLaw:
    def __init__(self, part: "Polar", model: Model) -> None:
        self.size, self.symbols, self.groups = model.size, Symbols(model), []
        self.rest = part.rest and part.rest.law(model)
        taken = [factor.inputs for factor in part.rest.factors] if part.rest else []
        for pairs in part.pairs:
            taken += [pairs.real, pairs.imaginary]
            met = pairs.real if pairs.partners is None else pairs.partners
            shape = _values_met(pairs.partners, self.symbols), _SECTORS
            alike = met.size == pairs.real.size == pairs.imaginary.size and met.max() < model.size
            if not alike or pairs.angles.shape != shape or pairs.angles.min() <= 0:
                raise misfit("parts")
            radius, angles = Histogram(pairs.radius), pairs.angles / pairs.angles.sum(1)[:, None]
            self.groups.append((pairs, radius, _steered(radius), angles))
        if not taken or np.sort(np.concatenate(taken)).tolist() != list(range(model.size)):
            raise misfit("parts")

    def sample(self, count: int, rng: Generator) -> Floats:
        normals = self.rest.sample(count, rng) if self.rest else rng.normal(size=(count, self.size))
        for pairs, radius, steered, angles in self.groups:
            seen = _Seen(pairs, self.symbols, normals)
            scores = radius.redraw(seen.scores.copy(), rng)
            turned = rng.random(scores.shape) < steered.take(grid_cells(scores))
            new = np.nonzero(turned | (scores != seen.scores))
            chances = np.where(turned[new][:, None], angles[seen.classes[new]], 1 / _SECTORS)
            sectors = (chances.cumsum(axis=1)[:, :-1] <= rng.random((len(chances), 1))).sum(axis=1)
            turns = (sectors + rng.random(sectors.size)) / _SECTORS
            values = np.sqrt(-2 * log_ndtr(-scores[new])) * np.exp(2j * np.pi * turns)
            normals[new[0], pairs.real[new[1]]] = values.real
            normals[new[0], pairs.imaginary[new[1]]] = values.imag
        return normals

    def log_ratio(self, normals: Floats) -> Floats:
        total = self.rest.log_ratio(normals) if self.rest else np.zeros(len(normals))
        for pairs, radius, steered, angles in self.groups:
            seen = _Seen(pairs, self.symbols, normals)
            cells = grid_cells(seen.scores)
            logs, shares = radius.log_ratios.take(cells), steered.take(cells)
            large = np.nonzero(shares)
            ratios = _SECTORS * angles[seen.classes[large], seen.sectors(large)]
            logs[large] += np.log1p(shares[large] * (ratios - 1))
            total = total + row_sum(logs)
        return total


class Polar(Part):
    kind: Literal["polar"] = "polar"
    pairs: list[Pairs]
    rest: Product | None = None

    def law(self, model: Model) -> _PolarLaw:
        return _PolarLaw(self, model)

    @classmethod
    def fitted(cls, cloud: Cloud, space: Space) -> Iterator["Polar"]:
        model = space.model
        if model.narrow:  # a coded link, whose noise is real
            return
        blocks = [np.arange(columns.start, columns.stop) for columns in model.columns]
        data = [own for own, block in zip(blocks, model.blocks, strict=True) if block.is_data]
        for pairings in _pairings([own for own in blocks if cloud.symbols.smooth[own[0]]]):
            if chosen := [one for one in pairings if _go_together(one, cloud)]:
                paired = np.concatenate([np.concatenate(one) for one in chosen])
                rest = [own for own in blocks if own[0] not in paired]
                pairs = [
                    _Layout(*one, next((own for own in data if own.size == one[0].size), None))
                    for one in chosen
                ]
                yield cls._of(pairs, rest, cloud)
                yield from (cls._of(split, rest, cloud) for split in _splits(pairs, cloud.subsets))

    def refitted(self, cloud: Cloud, space: Space) -> "Polar":
        rest = [factor.inputs for factor in self.rest.factors] if self.rest else []
        return self._of(self.pairs, rest, cloud)

    @classmethod
    def _of(cls, groups: Sequence[Pairs | _Layout], rest: list[Ints], cloud: Cloud) -> "Polar":
        return cls.model_construct(
            pairs=[_fit(pairs, cloud) for pairs in groups],
            rest=Product.of([(inputs, None) for inputs in rest], cloud) if rest else None,
        )


def _pairings(blocks: list[Ints]) -> Iterator[list[Pairing]]:
    """Real and imaginary parts may alternate, follow each other, or each be a block."""
    even = [own for own in blocks if own.size % 2 == 0]
    yield [(own[::2], own[1::2]) for own in even]
    yield [(own[: own.size // 2], own[own.size // 2 :]) for own in even if own.size > 2]
    yield from ([pair] for pair in pairwise(blocks) if pair[0].size == pair[1].size)


def _splits(pairs: list[_Layout], subsets: list[Bools]) -> list[list[_Layout]]:
    """The different ways in which the subsets part some pairs from their like."""
    splits = ([side for one in pairs for side in one.split_by(subset)] for subset in subsets)
    unlike = {frozenset(side.real.tobytes() for side in split): split for split in splits}
    return [split for split in unlike.values() if len(split) > len(pairs)]


def _go_together(pairing: Pairing, cloud: Cloud) -> bool:
    """Whether the two are large together, or small together, more than by chance."""
    squares = [cloud.normals[:, inputs] ** 2 for inputs in pairing]
    for first, second in (squares, [np.log(own + 1e-30) for own in squares]):
        products = row_sum((first - first.mean()) * (second - second.mean()))
        if abs(products.mean()) > _CLEAR * products.std() / np.sqrt(cloud.count):
            return True
    return False


def _fit(pairs: Pairs | _Layout, cloud: Cloud) -> Pairs:
    seen = _Seen(pairs, cloud.symbols, cloud.normals)
    cells = grid_cells(seen.scores)
    weights = np.broadcast_to((cloud.shares * cloud.count)[:, None], cells.shape)
    counts = np.bincount(cells.ravel(), weights.ravel(), GRID.size - 1)
    radius = fit_steps(counts.astype(float), PLAIN / pairs.real.size)
    weights = weights * _steered(Histogram(radius)).take(cells)
    large = np.nonzero(weights)
    angles = np.zeros((_values_met(pairs.partners, cloud.symbols), _SECTORS))
    np.add.at(angles, (seen.classes[large], seen.sectors(large)), weights[large])
    apart = np.subtract.outer(*[np.arange(_SECTORS) * 2 * np.pi / _SECTORS] * 2)
    kernel = np.exp((np.cos(apart) - 1) / _BLUR**2)
    angles = angles @ kernel / kernel[0].sum()
    pooled = (angles.sum(axis=0) + _PRIOR**2 / _SECTORS) / (angles.sum() + _PRIOR**2)
    angles += _PRIOR * pooled
    angles = (1 - _EVEN) * angles / angles.sum(axis=1, keepdims=True) + _EVEN / _SECTORS
    return Pairs.model_construct(
        real=pairs.real,
        imaginary=pairs.imaginary,
        partners=pairs.partners,
        radius=radius,
        angles=angles,
    )
