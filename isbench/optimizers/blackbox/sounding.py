"""Measures the mass of some missed failures by importance sampling, which needs no long path.

An island's own figure is a product of many rough steps, and can be a thousand times too low.
"""

import math
from dataclasses import replace

import numpy as np

from isbench.arrays import Floats, effective_count, flattened, log_sum_exp, normalized, row_sum
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.ellipsoid import Ellipsoid
from isbench.biasing.fitted.gaussian.density import law_of
from isbench.biasing.fitted.gaussian.directions import unusual_directions
from isbench.biasing.fitted.gaussian.shapes import fit_component
from isbench.biasing.fitted.part import Law
from isbench.estimation.cooling.island import within
from isbench.model.space import Space
from isbench.optimizers.blackbox.exploration import Failures, Way
from isbench.optimizers.blackbox.reach import Reach
from isbench.optimizers.blackbox.wandering import wandered

_DRAWS, _ROUNDS = 2_000, 5
_FEWEST, _AMPLE = 10, 100  # failures, for a round to be of use; and effective ones, for a fit
_WORTH_IT = 1e-4  # of what is tolerated, by an island's figure
_HOPE = 0.2  # of what is tolerated, that a round must find: so much again for each round to come


def about(reach: Reach, centres: Floats, way: Way) -> Failures:
    """Draws about each of some points alike give the mass of the failures there."""
    space, each = reach.space, math.ceil(reach.effort(_DRAWS) / len(centres))
    steps = space.rng.standard_normal((each * len(centres), space.size))
    found = space.at(np.tile(centres, (each, 1)) + steps).failures
    log_ratios = found.normals @ centres.T - row_sum(centres * centres) / 2
    logs = found.log_scores - log_sum_exp(log_ratios, axis=1) - math.log(each)
    return Failures(found, logs, way, worth=1.0)


def sounded(reach: Reach, strays: Failures) -> Failures:
    """By a Gaussian that is fitted to them, and again to what it finds. One Gaussian may reach only
    some of their ways to fail, so they stand as they are unless it finds more."""
    if strays.log_mass < reach.floor(_WORTH_IT):
        return strays
    space, found = reach.space, strays
    cloud = wandered(space, strays, reach.effort, reach.bar).cloud(space)
    draws = next(space.batches(reach.effort(_DRAWS)))
    for to_come in reversed(range(_ROUNDS)):
        law = _gaussian(cloud, space)
        points = within(space, law.sample(draws, space.rng), reach.bar).failures
        if len(points) < _FEWEST:
            break
        logs = points.log_scores - law.log_ratio(points.normals) - math.log(draws)
        found = Failures(points, logs, strays.way, worth=1.0)
        if found.log_mass < reach.floor(_HOPE**to_come):
            break
        if effective_count(normalized(logs)) >= _AMPLE:
            break
        weights = flattened(logs, min(_AMPLE, len(points) / 2))
        cloud = replace(found.cloud(space), weights=weights)
    return max(strays, found, key=lambda one: one.log_mass)


def _gaussian(cloud: Cloud, space: Space) -> Law:
    """Of a plain structure or of directions of its own, whichever suits the failures."""
    own = fit_component(cloud, 1.0, unusual_directions(cloud))
    plain = (one.component for one in Ellipsoid.fitted(cloud, space))
    rivals = [own, *(one.model_copy(update={"chances": own.chances}) for one in plain)]
    laws = (law_of([one], space.model) for one in rivals)
    return min(laws, key=lambda law: cloud.loss(law.log_ratio(cloud.normals)))
