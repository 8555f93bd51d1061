"""A mixture fitted to the errors that exploring found, with its size chosen on other errors."""

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints, row_sum
from isbench.biasing.found import Component
from isbench.biasing.gaussians import UNGUARDED, Gaussians
from isbench.optimizers.blackbox.shapes import fit_component, shrunk_mean

_WORTHWHILE = 0.15  # nats of mean log weight, for twice the components
_PATIENCE = 2
_POINTS_PER_COMPONENT = 4
_LLOYD_STEPS = 3


def choose_mixture(
    first: Floats, second: Floats, worth: float, most: int, rng: Generator
) -> list[Component]:
    """Doubles the components on one population for as long as the other gains by it."""
    centres, best, least, misses = np.empty((0, first.shape[1])), [], np.inf, 0
    wanted, most = 1, max(min(most, len(first) // _POINTS_PER_COMPONENT), 1)
    while misses < _PATIENCE:
        centres = _more_centres(first, centres, wanted, worth, rng)
        components = _fit_groups(first, _nearest(first, centres), worth)
        # The gain of a high quantile counts too, since the largest weights make the variance.
        log_weights = Gaussians(components).log_weights(second)
        loss = (log_weights.mean() + np.quantile(log_weights, 0.95)) / 2
        misses = 0 if loss < least - _WORTHWHILE else misses + 1
        if not misses:
            best, least = components, loss
        if wanted == most:
            break
        wanted = min(2 * wanted, most)
    return regroup(np.vstack([first, second]), best, worth)


def regroup(normals: Floats, components: list[Component], worth: float) -> list[Component]:
    """Gives each point to its likeliest component, and fits each again."""
    owners = Gaussians(components, UNGUARDED).log_ratios(normals)[0].argmax(axis=0)
    return _fit_groups(normals, owners, worth)


def _fit_groups(normals: Floats, owners: Ints, worth: float) -> list[Component]:
    groups = [normals[owners == owner] for owner in np.unique(owners)]
    return [fit_component(g, np.ones(len(g)), len(g) / len(normals), worth) for g in groups]


def _cover(normals: Floats, centres: Floats) -> Floats:
    """[point, centre]: the log likelihood ratio of a plain shift to the centre."""
    return normals @ centres.T - row_sum(centres * centres) / 2


def _nearest(normals: Floats, centres: Floats) -> Ints:
    return _cover(normals, centres).argmax(axis=1)


def _centre(group: Floats, worth: float) -> Floats:
    return shrunk_mean(group.mean(axis=0), max(len(group) * worth, 1) ** -0.5)


def _more_centres(
    normals: Floats, centres: Floats, wanted: int, worth: float, rng: Generator
) -> Floats:
    """Seeds new centres among the points covered worst, then settles all by Lloyd's method."""
    if not len(centres):
        centres = _centre(normals, worth)[None]
    cover = _cover(normals, centres).max(axis=1)
    for _ in range(wanted - len(centres)):
        worst = np.argsort(cover)[: max(len(normals) // 50, 1)]
        group = normals[rng.choice(worst, 1)]
        for _ in range(2):
            centre = _centre(group, worth)[None]
            own = _cover(normals, centre)[:, 0]
            group = normals[own > cover] if (own > cover).any() else group
        centres, cover = np.vstack([centres, centre]), np.maximum(cover, own)
    for _ in range(_LLOYD_STEPS):
        owners = _nearest(normals, centres)
        centres = np.array([_centre(normals[owners == o], worth) for o in np.unique(owners)])
    return centres
