"""Regions that keep an island from the known ways to fail, so that it must find another.

A blend's own density is no such bar: with a wide part, it covers all failures in loud noise.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from isbench.arrays import Bools, Floats
from isbench.biasing.fitted.blend import Blend
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.context import Context
from isbench.estimation.cooling.island import Region
from isbench.model.space import Space
from isbench.optimizers.blackbox import heatings

_CLEAR = 1.0  # squared length of the failures' mean, from which it shows their side
_BARRED = 0.3  # share of plain draws, nearest to the known ways, that a margin may not lead to
_SCARCE = 0.3  # of its chance: a pattern of the data with no more of the failures may be lost


class Side(NamedTuple):
    region: Region
    share: float  # of plain draws


def away(space: Space, known: Cloud, blend: Blend) -> Region:
    """Not on the side of the known ways: by the blend's density, or along their mean."""
    mean = _clear_mean(known, space.data == 0)

    def nearness(normals: Floats) -> Floats:
        return np.column_stack([blend.log_ratio(normals), normals @ mean])

    plain = space.rng.standard_normal((next(space.batches(500)), space.size))
    bars = np.quantile(nearness(plain), 1 - _BARRED, axis=0) + 1e-9
    return _where(lambda normals: (nearness(normals) <= bars).all(axis=1))


def other_sides(space: Space, known: Cloud) -> Iterator[Side]:
    """Another way may share much with the known ones, as the errors of both values of a bit share
    their fade. So each side bars only the data, or only one block of noise."""
    context = Context(space.model)
    shares = np.bincount(context.patterns_of(known.normals), known.shares, context.patterns)
    if (scarce := shares < _SCARCE * context.chances).any():
        region = _where(lambda normals: scarce[context.patterns_of(normals)])
        yield Side(region, float(context.chances @ scarce))
    for inputs in heatings.each_block(space):
        if (mean := _clear_mean(known, inputs)).any():
            yield _opposite(mean)


def _opposite(mean: Floats) -> Side:
    return Side(_where(lambda normals: normals @ mean < 0), 0.5)


def _clear_mean(known: Cloud, inputs: Bools) -> Floats:
    """Zero, unless it stands out of its own noise."""
    mean = known.mean * inputs
    return mean * (mean @ mean > _CLEAR + inputs.sum() / known.count)


def _where(allowed: Callable[[Floats], Bools]) -> Region:
    return lambda normals: np.where(allowed(normals), -np.inf, np.inf)
