"""A mixture fitted to one cloud of errors, with its size chosen on another."""

import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, normalized, row_sum
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.gaussian.component import Component
from isbench.biasing.fitted.gaussian.density import UNGUARDED, Gaussians
from isbench.biasing.fitted.gaussian.shapes import fit_component

Fit = Callable[[Cloud, float], Component]  # to some failures, with their share of all

_COST = 0.1  # added to the loss for twice the components
_EVEN_SHARE = 0.05  # no way to fail loses its component on the evidence of a few rounds
_BLANKET_SHARE = 0.1
_ALWAYS_TRIED = 16  # many equal ways to fail show no gain until nearly all have a component
_POINTS_PER_COMPONENT = 4
_LLOYD_STEPS, _SEEDS = 4, 6
_CAUSE = 3.0  # a normal score this large is part of an error's cause


def floored(fitted: Sequence[Component]) -> list[Component]:
    """With a floor under every share."""
    total = sum(part.weight for part in fitted)
    shares = [part.weight / total + _EVEN_SHARE / len(fitted) for part in fitted]
    pairs = zip(fitted, shares, strict=True)
    return [part.model_copy(update={"weight": float(share)}) for part, share in pairs]


def guarded(fitted: Sequence[Component], blanket: Component, most: int = 2**31) -> list[Component]:
    """Floored, and with one Gaussian over all to cover the gaps between them."""
    over_all = [blanket.model_copy(update={"weight": _BLANKET_SHARE})]
    return floored(fitted) + over_all * (1 < len(fitted) < most)


def _loss(fitted: Sequence[Component], blanket: Component, cloud: Cloud) -> float:
    log_ratios = Gaussians(guarded(fitted, blanket), cloud.symbols).log_ratio(cloud.normals)
    return cloud.loss(log_ratios) + _COST * math.log2(len(fitted))


def choose_mixture(
    train: Cloud, test: Cloud, basis: Floats | None, most: int, rng: Generator
) -> list[Component]:
    """Doubles the components for as long as the test cloud gains by it."""
    inner = _features(train, basis)
    blanket = fit_component(train, 1.0, basis)
    best = [blanket]
    least, gained, centres = _loss(best, blanket, test), True, inner.mean[None]
    most = min(most, math.ceil(train.count / train.worth / _POINTS_PER_COMPONENT))
    wanted = 1
    while (wanted < _ALWAYS_TRIED or gained) and wanted < most and centres.size:
        wanted = min(2 * wanted, most)
        centres = _more_centres(inner, centres, wanted, rng)
        owners = _cover(inner.normals, centres).argmax(axis=1)
        groups = [train[owners == owner] for owner in np.unique(owners)]
        components = [fit_component(group, group.weights.sum(), basis) for group in groups]
        own = _loss(components, blanket, test)
        gained = own < least
        if gained:
            best, least = components, own
    return best


def refit(
    components: Sequence[Component], cloud: Cloud, fit: Fit, least_points: float
) -> list[Component]:
    """One step of expectation-maximisation. A component with too few points keeps its shape."""
    belonging = normalized(
        Gaussians(components, cloud.symbols, UNGUARDED).log_ratios(cloud.normals)[0].T
    )
    fitted = []
    for own, old in zip(belonging.T, components, strict=True):
        share = max(float(own @ cloud.shares), 1e-9)
        members = cloud.times(own) if share > 1e-9 else None
        if members is not None and members.count >= least_points:
            fitted.append(fit(members, share))
        else:
            fitted.append(old.model_copy(update={"weight": share}))
    return fitted


def _features(cloud: Cloud, basis: Floats | None) -> Cloud:
    """Coordinates in which points that fail in one way lie close."""
    inner, symbols = cloud.without_symbols().seen_from(basis), cloud.symbols
    if not symbols:
        return inner
    marks = symbols.indicators(cloud.normals) * np.minimum((2 * symbols.true) ** -0.5, _CAUSE + 1)
    return cloud.at(np.hstack([inner.normals, marks]))


def _cover(normals: Floats, centres: Floats) -> Floats:
    """[point, centre]: the log likelihood ratio of a plain shift to the centre."""
    return normals @ centres.T - row_sum(centres * centres) / 2


def _more_centres(cloud: Cloud, centres: Floats, wanted: int, rng: Generator) -> Floats:
    """Greedy k-means++ seeds, then Lloyd's method."""
    normals, lengths = cloud.normals, row_sum(cloud.normals**2)
    distances = np.maximum(lengths - 2 * _cover(normals, centres).max(axis=1), 1e-12)
    for _ in range(wanted - len(centres)):
        chances = cloud.shares * distances**2
        seeds = normals[rng.choice(len(cloud), _SEEDS, p=chances / chances.sum())]
        # Among many inputs a single point is mostly noise, and a better seed without it.
        seeds = np.vstack([seeds, np.where(np.abs(seeds) > _CAUSE, seeds, 0), seeds / 2])
        after = np.clip(lengths[:, None] - 2 * _cover(normals, seeds), 1e-12, distances[:, None])
        best = (cloud.shares @ after).argmin()
        centres, distances = np.vstack([centres, seeds[best]]), after[:, best]
    for _ in range(_LLOYD_STEPS):
        owners = _cover(normals, centres).argmax(axis=1)
        members = (owners == np.unique(owners)[:, None]) * cloud.shares
        centres = members @ normals / members.sum(axis=1, keepdims=True)
    return centres
