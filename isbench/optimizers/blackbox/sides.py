"""Regions that keep an island from the known ways to fail, so that it must find another.

A blend's own density is no such bar: with a wide part, it covers all failures in loud noise.
"""

import math
from collections.abc import Callable, Iterator

import numpy as np

from isbench.arrays import Bools, Floats, row_sum
from isbench.biasing.fitted.blend import Blend
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.context import Context
from isbench.estimation.cooling.island import Region
from isbench.model.space import Space
from isbench.optimizers.blackbox import heatings

_CLEAR = 1.0  # squared length of the failures' mean, from which it shows their side
_BARRED = 0.3  # share of plain draws, nearest to the known ways, that a margin may not lead to
_WAY_OUT = 0.25  # of the way to some failures' mean, from which their direction is barred
_MOST_DIRECTIONS, _MEAN_SHIFTS = 12, 3
_STRAGGLERS, _LET_THROUGH = 0.03, 0.25  # of the failures: that need no bar; and at most
_SCARCE = 0.3  # of its chance: a pattern of the data with no more of the failures may be lost


def away(space: Space, known: Cloud, blend: Blend) -> Region:
    """Not on the side of the known ways: by the blend's density, or along their mean."""
    mean = _clear_mean(known, space.data == 0)

    def nearness(normals: Floats) -> Floats:
        return np.column_stack([blend.log_ratio(normals), normals @ mean])

    plain = space.rng.standard_normal((next(space.batches(500)), space.size))
    bars = np.quantile(nearness(plain), 1 - _BARRED, axis=0) + 1e-9
    return _where(lambda normals: np.all(nearness(normals) <= bars, axis=1))


def other_sides(space: Space, known: Cloud) -> Iterator[Region]:
    """Another way may share much with the known ones, as the errors of both values of a bit share
    their fade. So each side bars only the data, or only one block of noise."""
    context = Context(space.model)
    shares = np.bincount(context.patterns_of(known.normals), known.shares, context.patterns)
    if (scarce := shares < _SCARCE * context.chances).any():
        yield _where(lambda normals: scarce[context.patterns_of(normals)])
    for inputs in heatings.each_block(space):
        if (side := _other_directions(known, inputs)) is not None:
            yield side


def _other_directions(known: Cloud, inputs: Bools) -> Region | None:
    """Bars one direction after another, each that of some failures which are still let through.
    Nothing, if a few directions do not bar most of them."""
    radius = math.sqrt(known.powers @ inputs)
    means = np.empty((0, inputs.size))

    def allowed(normals: Floats) -> Bools:
        """Loud noise is judged as if it were no longer than the failures."""
        shrunk = radius / np.maximum(np.sqrt((normals * normals) @ inputs), radius)
        return np.all(shrunk[:, None] * (normals @ means.T) < _WAY_OUT * row_sum(means**2), axis=1)

    for _ in range(_MOST_DIRECTIONS):
        rest = known[allowed(known.normals)]
        if rest.weights.sum() < _STRAGGLERS * known.weights.sum():
            break
        mean = rest.normals[rest.weights.argmax()] * inputs
        for _ in range(_MEAN_SHIFTS):
            along = rest.normals @ mean
            near = rest[along >= along.max() / 2]
            mean = near.mean * inputs
        if not _clear_mean(near, inputs).any():
            break
        means = np.vstack([means, mean])
    return _where(allowed) if known.shares @ allowed(known.normals) < _LET_THROUGH else None


def _clear_mean(known: Cloud, inputs: Bools) -> Floats:
    """Zero, unless it stands out of its own noise."""
    mean = known.mean * inputs
    return mean * (mean @ mean > _CLEAR + inputs.sum() / known.count)


def _where(allowed: Callable[[Floats], Bools]) -> Region:
    return lambda normals: np.where(allowed(normals), -np.inf, np.inf)
