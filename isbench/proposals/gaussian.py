"""The Gaussian family: a mixture in normal space, for a few smooth ways to fail, or a few fades.

Each component has a few directions of its own, and chances of its own for the symbols. A fit is
drawn as a defensive mixture (Hesterberg) with wider copies of itself, since its tails are too light
for the curved or exponential ones of a failure region.
"""

import math
from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, log_sum_exp, normalized, picked, row_sum
from isbench.errors import misfit
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.proposals.cloud import DENSE_INPUTS, Cloud
from isbench.proposals.gaussian_fit import clusters, free_shape, plain_shape
from isbench.proposals.part import Louder, Part
from isbench.proposals.symbols import Symbols
from isbench.spec import Numbers, Positive, Rate, Rows, Spec

MOST_COMPONENTS = 256
Structure = Literal["free", "plain", "exact"]  # see gaussian_fit; an exact one is from derivatives
# For each copy: its share; the factors on deviations below 1, and on those above; and how far the
# chances of symbols go back toward the true ones. The last copy bounds the weights.
Defence = Sequence[tuple[float, float, float, float]]
DEFENCES: dict[Structure, Defence] = {
    "free": ((0.76, 1.1, 1.0, 0.01), (0.14, 2.5, 1.12, 0.1), (0.10, np.inf, 1.25, 0.3)),
    "plain": ((0.85, 1.1, 1.0, 0.01), (0.11, 1.6, 1.12, 0.1), (0.04, np.inf, 1.25, 0.3)),
    "exact": ((0.96, 1.02, 1.02, 1.0), (0.04, 1e9, 1.25, 1.0)),
}
_COST = 0.1  # added to the loss for twice the components
_ALWAYS_TRIED = 8  # many equal ways to fail show no gain until nearly all have a component
_POINTS = 12  # for a component to be given a shape
_EVEN_SHARE = 0.05  # no way to fail loses its component on the evidence of a few rounds


class Component(Spec):
    """A Gaussian in normal space: `deviations` along orthonormal `directions`, else `scale`."""

    weight: Rate
    mean: Numbers
    scale: Positive = 1.0
    directions: Rows | None = None
    deviations: Numbers | None = None
    chances: Numbers | None = None  # of each value of each input that is a symbol

    @classmethod
    def fitted(cls, cloud: Cloud, whole: Cloud, structure: Structure) -> "Component":
        """To some of the `whole` cloud's failures, in the inputs that matter to that."""
        active, symbols = whole.active, cloud.symbols
        own, model = cloud.at(cloud.normals[:, active]), symbols.model
        if structure == "plain" and cloud.count > 4 and 0 < active.sum() <= DENSE_INPUTS:
            shape = plain_shape(own, model.per_input(range(len(model.blocks)))[active])
        else:
            shape = free_shape(own, every=bool((active == symbols.smooth).all()))
        rows = np.zeros((1 + shape.deviations.size, model.size))
        rows[:, active] = np.vstack([shape.mean, shape.directions])
        return cls.model_construct(
            weight=float(cloud.weights.sum() / whole.weights.sum()),
            mean=rows[0],
            scale=shape.scale,
            directions=rows[1:] if shape.deviations.size else None,
            deviations=shape.deviations if shape.deviations.size else None,
            chances=symbols.fitted(cloud.normals, cloud.shares, cloud.count) if symbols else None,
        )

    @property
    def axes(self) -> tuple[Floats, Floats]:
        if self.directions is None or self.deviations is None:
            return np.empty((0, self.mean.size)), np.empty(0)
        return self.directions, self.deviations

    def fits(self, symbols: Symbols) -> bool:
        """Whether it is a Gaussian on the inputs of the model at hand."""
        (directions, deviations), size = self.axes, symbols.smooth.size
        paired = (self.directions is None) == (self.deviations is None)
        if not (paired and self.mean.size == size and directions.shape == (deviations.size, size)):
            return False
        own = directions[:, symbols.smooth]
        shaped = np.allclose(own @ own.T, np.eye(len(own)), rtol=0, atol=1e-8)
        chances = self.chances is None or symbols.allow(self.chances)
        return shaped and chances and bool((deviations > 0).all())

    def rescaled(self, louder: Louder, symbols: Symbols) -> "Component | None":
        weight, smooth = self.weight ** (1 / louder.most**2), symbols.smooth
        if (louder.contraction[smooth] == 1).all():
            return self.model_copy(update={"weight": weight, "mean": self.mean / louder.most})
        if smooth.sum() > DENSE_INPUTS:
            return None
        ones, contraction = np.eye(smooth.sum()), louder.contraction[smooth]
        own, deviations = self.axes[0][:, smooth], self.axes[1]
        precision = ones / self.scale**2 + own.T * (deviations**-2.0 - self.scale**-2.0) @ own
        pull = contraction * (precision @ self.mean[smooth]) / louder.most
        precision = ones + (precision - ones) * np.outer(contraction, contraction)
        values, vectors = np.linalg.eigh(precision)
        kept = np.abs(values - 1) > 1e-3
        if values[0] <= 0:  # by rounding, in a very deep fade
            return None
        rows = np.zeros((1 + kept.sum(), smooth.size))
        rows[:, smooth] = np.vstack([np.linalg.solve(precision, pull), vectors.T[kept]])
        return Component.model_construct(
            weight=weight,
            mean=rows[0],
            directions=rows[1:] if kept.any() else None,
            deviations=values[kept] ** -0.5 if kept.any() else None,
            chances=self.chances,
        )


def _widened(deviations: Floats, narrow: float, wide: float) -> Floats:
    return np.where(deviations <= 1, np.minimum(deviations * narrow, 1), deviations * wide)


class Gaussians:
    """All components and their copies are drawn and evaluated by a few matrix products, on the
    inputs that any of them biases."""

    def __init__(self, components: Sequence[Component], every: Symbols, defence: Defence) -> None:
        means, scales = (np.array([getattr(c, k) for c in components]) for k in ("mean", "scale"))
        directions, deviations = (np.concatenate([c.axes[k] for c in components]) for k in (0, 1))
        owners = np.repeat(np.arange(len(components)), [one.axes[1].size for one in components])
        active = every.smooth & (means.any(axis=0) | directions.any(axis=0) | (scales != 1).any())
        self.size, self.inputs = active.size, slice(None) if active.all() else active
        self.means, self.directions = means[:, active], directions[:, active]
        self.along = row_sum(self.directions * self.means[owners])
        ownership = owners[:, None] == np.arange(len(components))
        # The bulk has many dimensions, so the same factor on each would widen it far too much.
        gentler = 1 / np.sqrt(np.maximum(active.sum() - ownership.sum(axis=0), 1))
        self.scales = np.concatenate(
            [_widened(scales, n**gentler, w**gentler) for _, n, w, _ in defence]
        )
        own = np.hstack([ownership * _widened(deviations, n, w)[:, None] for _, n, w, _ in defence])
        own = np.where(own > 0, own, self.scales)  # [direction, copy and component]
        self.stretch = (own - self.scales).T.copy()
        self.curvature = (own**-2.0 - self.scales**-2.0) / 2
        weights = np.array([one.weight for one in components])
        self.chances = np.outer([copy[0] for copy in defence], weights / weights.sum()).ravel()
        volumes = active.sum() * np.log(self.scales) + np.log(own / self.scales).sum(axis=0)
        self.constants = np.log(self.chances) - volumes
        fitted = np.array([every.true if c.chances is None else c.chances for c in components])
        self.symbols = Symbols(every.model, biased := every.biased(fitted))
        fitted, true = fitted[:, np.repeat(biased[every.inputs], every.sizes)], self.symbols.true
        self.symbol_chances = np.vstack([fitted + copy[3] * (true - fitted) for copy in defence])

    def sample(self, count: int, rng: Generator) -> Floats:
        picks = picked(self.chances, count, rng)
        normals = rng.standard_normal((count, self.size))
        own = normals[:, self.inputs]
        along = own @ self.directions.T
        stretch = self.stretch.take(picks, axis=0)
        if (self.scales != 1).any():
            own *= self.scales.take(picks)[:, None]
        own += along * stretch @ self.directions
        own += self.means if len(self.means) == 1 else self.means[picks % len(self.means)]
        normals[:, self.inputs] = own
        self.symbols.draw(normals, self.symbol_chances, picks, rng)
        return normals

    def log_ratios(self, normals: Floats) -> Floats:
        """[copy, component, row]: log(weighted density ÷ standard normal density)."""
        constants, count = self.constants[:, None], len(self.means)
        if self.symbols:
            ratios = np.log(self.symbol_chances / self.symbols.true)
            constants = constants + ratios @ self.symbols.indicators(normals).T
        normals = normals[:, self.inputs]
        lengths = row_sum(normals * normals)
        distances = lengths - 2 * self.means @ normals.T + row_sum(self.means**2)[:, None]
        offsets = self.directions @ normals.T - self.along[:, None]
        shape = self.chances.size // count, count, len(normals)
        logs = (constants - self.curvature.T @ offsets**2).reshape(shape)
        logs -= distances / (2 * self.scales**2).reshape(-1, count, 1)
        return logs + lengths / 2

    def log_ratio(self, normals: Floats) -> Floats:
        logs = self.log_ratios(normals).reshape(self.chances.size, len(normals))
        return log_sum_exp(logs, axis=0)


class Gaussian(Part):
    kind: Literal["gaussian"] = "gaussian"
    components: list[Component]
    structure: Structure = "free"

    def law(self, model: Model) -> Gaussians:
        symbols = Symbols(model)
        if not self.components or not all(one.fits(symbols) for one in self.components):
            raise misfit("components")
        return self._law(symbols)

    def _law(self, symbols: Symbols) -> Gaussians:
        return Gaussians(self.components, symbols, DEFENCES[self.structure])

    @classmethod
    def _of(cls, components: Sequence[Component], structure: Structure) -> "Gaussian":
        floor = _EVEN_SHARE * sum(one.weight for one in components) / len(components)
        floored = [one.model_copy(update={"weight": one.weight + floor}) for one in components]
        return cls.model_construct(components=floored, structure=structure)

    @classmethod
    def fit(cls, cloud: Cloud, space: Space, most: int = MOST_COMPONENTS) -> Iterator["Gaussian"]:
        """Ways to fail lie apart by where their inputs are, or as fades do by how large."""
        places = cloud.normals[:, cloud.active]
        symbols = Symbols(space.model, cloud.causes)
        marks = symbols.indicators(cloud.normals) * np.minimum((2 * symbols.true) ** -0.5, 4)
        yield cls._clustered(cloud, np.hstack([places, marks]), "free", most, space.rng)
        if 1 < places.shape[1] <= DENSE_INPUTS:
            for features in (np.hstack([places, 3 * marks]), np.log(np.abs(places) + 1e-30)):
                yield cls._clustered(cloud, features, "plain", min(most, 16), space.rng)

    @classmethod
    def _clustered(
        cls, cloud: Cloud, features: Floats, structure: Structure, most: int, rng: Generator
    ) -> "Gaussian":
        """Doubles the components, fitted to one half, for as long as the other half gains by it."""
        order = rng.permutation(len(cloud))
        (train, test), seen = cloud[order].halves(), cloud.at(features)[order].halves()[0]
        best, least, wanted, centres = None, math.inf, 1, seen.mean[None]
        while True:
            centres, owners = clusters(seen, centres, wanted, rng)
            groups = [train[owners == owner] for owner in np.unique(owners)]
            fit = cls._of([Component.fitted(one, cloud, structure) for one in groups], structure)
            loss = test.loss(fit._law(cloud.symbols).log_ratio(test.normals))
            if gained := (loss := loss + _COST * math.log2(len(groups))) < least or best is None:
                best, least = fit, loss
            if wanted >= min(most, train.count / 4) or (wanted >= _ALWAYS_TRIED and not gained):
                return best.refit(cloud, None)
            wanted = min(2 * wanted, most)

    def refit(self, cloud: Cloud, space: Space | None) -> "Gaussian":
        """One step of expectation-maximisation. A component with too few points keeps its shape."""
        logs = log_sum_exp(self._law(cloud.symbols).log_ratios(cloud.normals), axis=0)
        structure: Structure = "plain" if self.structure == "plain" else "free"
        fitted = []
        for own, old in zip(normalized(logs.T).T, self.components, strict=True):
            share = max(float(own @ cloud.shares), 1e-9)
            if share > 1e-9 and (members := cloud.times(own)).count >= _POINTS:
                old = Component.fitted(members, cloud, structure)
            fitted.append(old.model_copy(update={"weight": share}))
        return self._of(fitted, structure)

    def rescaled(self, louder: Louder, model: Model) -> "Gaussian | None":
        symbols = Symbols(model)
        moved = [own for one in self.components if (own := one.rescaled(louder, symbols))]
        whole = len(moved) == len(self.components)
        return self.model_copy(update={"components": moved}) if whole else None
