"""Measures the mass of some missed failures by importance sampling, which needs no long path.

An island's own figure is a product of many rough steps, and can be a thousand times too low.
"""

import math
from dataclasses import replace

import numpy as np

from isbench.arrays import (
    Bools,
    Floats,
    effective_count,
    flattened,
    log_sum_exp,
    normalized,
    row_sum,
)
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.ellipsoid import Ellipsoid
from isbench.biasing.fitted.gaussian.component import DENSE_INPUTS
from isbench.biasing.fitted.gaussian.density import law_of
from isbench.biasing.fitted.gaussian.directions import unusual_directions
from isbench.biasing.fitted.gaussian.shapes import fit_component
from isbench.biasing.fitted.part import Law
from isbench.estimation.cooling.island import within
from isbench.model.space import Points, Space
from isbench.optimizers.blackbox.exploration import Failures, Way
from isbench.optimizers.blackbox.reach import Reach
from isbench.optimizers.blackbox.wandering import wandered

_DRAWS, _MOST_ROUNDS = 2_000, 12
_FEWEST, _AMPLE = 10, 100  # failures, for a round to be of use; and effective ones, for a fit
_NEARLY = 0.02  # of what is tolerated
_WORTH_IT = 1e-4  # of what is tolerated, by an island's figure; among few inputs, any figure is
_GAIN, _HOPE = 1.0, 0.02  # of log mass in a round, to go on below this share of what is tolerated
_FREAKS = 2  # of the largest weights are cut down, since a mass that is too high is never revised
_REACHED = 4.0  # log weight over its mass, up to which a Gaussian has measured a failure


def about(reach: Reach, centres: Floats, way: Way) -> Failures:
    """Draws about each of some points alike give the mass of the failures there."""
    space, each = reach.space, math.ceil(reach.effort(_DRAWS) / len(centres))
    steps = space.rng.standard_normal((each * len(centres), space.size))
    found = space.at(np.tile(centres, (each, 1)) + steps).failures
    log_ratios = found.normals @ centres.T - row_sum(centres * centres) / 2
    logs = found.log_scores - log_sum_exp(log_ratios, axis=1) - math.log(each)
    return Failures(found, logs, way, worth=1.0)


class Sounder:
    """Remembers its Gaussians, since several looks often end at the same way to fail."""

    def __init__(self, reach: Reach) -> None:
        self.reach, self.space = reach, reach.space
        self._done: list[tuple[Law, float]] = []  # each with the log mass that it found

    def checked(self, strays: Failures) -> Failures:
        """A rough figure does not let them pass if they are a way apart, or nearly matter."""
        reach = self.reach
        doubtful = reach.is_apart(strays) or strays.log_mass > reach.floor(_NEARLY)
        return self.sounded(strays) if doubtful and strays.log_mass < reach.floor(1) else strays

    def sounded(self, strays: Failures) -> Failures:
        """One Gaussian may reach only some of their ways to fail, so they stand as they are unless
        it finds more."""
        new = strays[self._unmeasured(strays.points)]
        slight = self.space.size > DENSE_INPUTS and new.log_mass < self.reach.floor(_WORTH_IT)
        if slight or len(new.points) <= len(strays.points) / 4:
            return strays
        return max(strays, self._measured(new), key=lambda one: one.log_mass)

    def _unmeasured(self, points: Points) -> Bools:
        rows = np.ones(len(points), dtype=bool)
        for law, log_mass in self._done if len(points) else []:
            rows &= points.log_scores - law.log_ratio(points.normals) > log_mass + _REACHED
        return rows

    def _measured(self, found: Failures) -> Failures:
        """From the likeliest of them, by a Gaussian that is fitted again to what it finds."""
        reach, space, normals = self.reach, self.space, found.points.normals
        likeliest = np.argmax(found.points.log_scores - row_sum(normals * normals) / 2)
        start = found[np.arange(len(normals)) == likeliest]
        cloud = wandered(space, start, reach.effort, reach.bar).cloud(space)
        draws, before = next(space.batches(reach.effort(_DRAWS))), -math.inf
        for _ in range(_MOST_ROUNDS):
            law = _gaussian(cloud, space)
            points = within(space, law.sample(draws, space.rng), reach.bar).failures
            if len(points) < _FEWEST:
                return found
            logs = points.log_scores - law.log_ratio(points.normals) - math.log(draws)
            capped = np.minimum(logs, np.sort(logs)[-_FREAKS - 1])
            found = Failures(points, capped, found.way, worth=1.0)
            hopeless = found.log_mass < min(before + _GAIN, reach.floor(_HOPE))
            if hopeless or effective_count(normalized(logs)) >= _AMPLE:
                break
            weights, before = flattened(logs, min(_AMPLE, len(points) / 2)), found.log_mass
            cloud = replace(found.cloud(space), weights=weights)
        self._done.append((law, found.log_mass))
        return found


def _gaussian(cloud: Cloud, space: Space) -> Law:
    """Of a plain structure or of directions of its own, whichever suits the failures."""
    own = fit_component(cloud, 1.0, unusual_directions(cloud))
    plain = (one.component for one in Ellipsoid.fitted(cloud, space))
    rivals = [own, *(one.model_copy(update={"chances": own.chances}) for one in plain)]
    laws = (law_of([one], space.model) for one in rivals)
    return min(laws, key=lambda law: cloud.loss(law.log_ratio(cloud.normals)))
