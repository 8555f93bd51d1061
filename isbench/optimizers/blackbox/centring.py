"""Finds how the noise that causes an error depends on the data, and races the families about that.

Cooling leaves the failures of only a few patterns of the data. Loud noise shows them all, each
independent of the others, and the noise points the same way there.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import cast

import numpy as np
from scipy.special import chdtrc, ndtr

from isbench.arrays import Bools, Floats
from isbench.biasing.fitted.centred import Centred, Inner, inner_fits
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.context import Context
from isbench.biasing.fitted.mixture import FittedFamily
from isbench.biasing.fitted.part import Part
from isbench.estimation.cooling.island import Start
from isbench.model.space import Space
from isbench.optimizers.blackbox import heatings
from isbench.optimizers.blackbox.effort import Effort
from isbench.optimizers.blackbox.exploration import climb
from isbench.optimizers.blackbox.race import Winners, race

_FAILURES, _FEWEST = 80, 5  # for each feature
_PROBES, _MOST_DRAWS, _MOST_ENTRIES = 100, 100_000, 2**24
_CLEAR = 4.0  # standard errors, for a shift to be kept


@dataclass(frozen=True, eq=False)
class _InnerFamily(FittedFamily):
    def fits(self, cloud: Cloud, beside: Sequence[Part], space: Space) -> Iterator[Part]:
        return inner_fits(cloud, space)


def loud_shifts(space: Space, effort: Effort) -> Floats | None:
    """[feature, input], where the model has a context and the failures follow it."""
    context = Context(space.model)
    ladder = heatings.ladder(heatings.noise_inputs(space), heatings.LOUD)
    if context.size == 1 or (way := climb(space, ladder, effort(_PROBES, 40))) is None:
        return None
    draws = min(_FAILURES * context.size / way.rate, _MOST_DRAWS, _MOST_ENTRIES / space.size)
    if effort(math.ceil(draws)) * way.rate < _FEWEST * context.size:
        return None
    normals = Start.drawn(space, way.path, effort(math.ceil(draws))).points.normals
    if len(normals) < _FEWEST:
        return None
    features = context.features(normals)
    squares = (features**2).sum(axis=0)[:, None] + 1
    shifts = features.T @ normals / squares
    kept = _standing_out(shifts * np.sqrt(squares) / normals.std(axis=0), space) & context.free
    return shifts * kept if kept.any() else None


def _standing_out(scores: Floats, space: Space) -> Bools:
    """Of shifts in standard errors: each by itself, or those of a block together, as where a
    signal is spread over many samples."""
    clear = np.abs(scores) > _CLEAR
    for own in space.model.columns:
        squares, count = (scores[:, own] ** 2 * ~clear[:, own]).sum(axis=1), own.stop - own.start
        clear[chdtrc(count, squares) < 2 * ndtr(-_CLEAR), own] = True
    return clear


def race_about(shifts: Floats, cloud: Cloud, space: Space) -> Winners:
    """The shifts are first scaled to the failures of the true problem."""
    context = Context(space.model)
    centres = context.centres(cloud.normals, shifts)
    shifts = shifts * (centres * cloud.normals).sum() / max((centres**2).sum(), 1e-300)
    parts, log_weight = race(
        _InnerFamily(space.model), context.about_centres(cloud, shifts, space.rng), [], space
    )
    centred = [
        Centred.model_construct(shifts=shifts, inner=cast(Inner, one), weight=one.weight)
        for one in parts
    ]
    return Winners(list(centred), log_weight)
