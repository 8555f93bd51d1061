"""From a black box to a mixture that covers every way in which it was seen to fail.

1. If the margin is the least of a few linear functions, its faces give the mixture at once.
2. Otherwise explore, fit a mixture to the errors found, and refine it by cross-entropy.
3. Explore afresh, in both ways. An error whose weight is huge under the mixture is one that the
   estimate would miss: add it and start again, and in the end say so.
"""

import math
from dataclasses import dataclass

import numpy as np

from isbench.arrays import Bools, Floats
from isbench.biasing.found import Component, Found
from isbench.biasing.gaussians import Gaussians
from isbench.biasing.mixture import MixtureFamily
from isbench.optimizers.blackbox.annealing import Annealing
from isbench.optimizers.blackbox.cloud import Cloud, unusual_directions
from isbench.optimizers.blackbox.clusters import choose_mixture, guarded, refit
from isbench.optimizers.blackbox.faces import Faces
from isbench.optimizers.blackbox.refinement import Refinement
from isbench.optimizers.blackbox.shapes import fit_component
from isbench.optimizers.blackbox.space import Points, Space
from isbench.optimizers.blackbox.subset import descend_margins
from isbench.optimizers.search import Search, Searched

_CHAINS, _PARTICLES = 300, 500
_PARTICLE_WORTH = 0.3  # particles of subset simulation share their ancestors
_ATTEMPTS = 4
_DEEPEST = math.log(1e-80)  # how far a margin is followed, with no error in sight
_BEYOND = math.log(1e-3)  # and how far past the rate, once that is known
# An error is missed if its weight is this many times the typical error's, and so seldom drawn.
_MISSED = math.log(150)
_MOST_MISSED = 0.01
_WORST_VARIATION = 300
_HOPELESS = 0.2  # missed, and no longer falling
_FEW = 12  # missed errors get a plain shift each
_PATCH_SHARE = 0.02


class NoErrorsFound(Exception):
    """Exploring saw no error at all."""


@dataclass
class _Explorer:
    space: Space

    def __post_init__(self) -> None:
        self.annealing = Annealing(self.space)
        self.loud = self.annealing.heat(patient=False)
        if not self.space.has_margins and self.annealing.rate < 0.02:
            self.loud = self.annealing.heat(patient=True)

    def first(self) -> tuple[Points, Points, float]:
        """Two independent populations of errors, and what one of their points is worth."""
        if self.space.has_margins and self.annealing.rate < 0.01:
            first = descend_margins(self.space, _PARTICLES, _DEEPEST)
            if len(first):
                second = descend_margins(self.space, _PARTICLES, _DEEPEST)
                return first, second if len(second) else first, _PARTICLE_WORTH
            self.loud = self.annealing.heat(patient=True)
        points = self.annealing.explore(2 * _CHAINS) if self.loud else None
        if points is None or len(points) < 2:
            raise NoErrorsFound(
                "The search saw no error, even in noise 20 times as strong. Either the model "
                "never fails, or only in a region that nothing leads to; a margin that falls "
                "toward it would."
            )
        return points[: len(points) // 2], points[len(points) // 2 :], 1.0

    def fresh(self, effort: int, log_rate: float) -> list[Points]:
        populations = []
        if self.loud:
            populations.append(self.annealing.explore(effort * _CHAINS))
        if self.space.has_margins:
            populations.append(descend_margins(self.space, _PARTICLES, log_rate + _BEYOND))
        return [points for points in populations if len(points)]


def fit_mixture(family: MixtureFamily, search: Search) -> Searched:
    space = Space(family.model, search)
    faces = Faces(space, family.most).find()
    if faces:
        return Searched(Found.of(components=faces), {"route": "faces"})
    explorer, refinement = _Explorer(space), Refinement(space, family.most)
    first, second, worth = explorer.first()
    refinement.run(_mixture(space, first.normals, second.normals, worth, family.most))
    known, missed = first + second, 1.0
    for attempt in range(1, _ATTEMPTS + 1):
        _patch(refinement, known, worth)
        fresh = explorer.fresh(attempt, max(refinement.log_rates[-1:], default=_DEEPEST))
        before = missed
        missed = max((_missed(refinement, points).mean() for points in fresh), default=0.0)
        known = sum(fresh, known)
        if missed <= _MOST_MISSED or (attempt > 1 and missed > max(before / 2, _HOPELESS)):
            break
    doubts = None
    if missed <= _MOST_MISSED:
        _patch(refinement, known, worth)
    else:
        doubts = [
            f"the model has more ways to fail than the search could cover, and {missed:.0%} of "
            "the errors that it met last would hardly ever be drawn"
        ]
    curves = {
        "route": "exploration",
        "estimate": np.exp(refinement.log_rates),
        "variation": np.array(refinement.variations),
        "missed": missed,
    }
    return Searched(Found.of(components=refinement.components, doubts=doubts), curves)


def _mixture(space: Space, first: Floats, second: Floats, worth: float, most: int) -> list[Component]:
    train, test = Cloud.even(first, worth), Cloud.even(second, worth)
    both = train + test
    basis = unusual_directions(both)
    chosen = choose_mixture(train, test, basis, most, space.rng)
    return guarded(refit(chosen, both, basis, 1), fit_component(both, 1.0, basis), most)


def _missed(refinement: Refinement, errors: Points) -> Bools:
    if not refinement.log_rates:
        return np.ones(len(errors), dtype=bool)
    variation = min(refinement.variations[-1], _WORST_VARIATION)
    typical = refinement.log_rates[-1] + math.log1p(variation)
    logs = errors.log_scores + Gaussians(refinement.components).log_weights(errors.normals)
    return logs > typical + _MISSED


def _patch(refinement: Refinement, errors: Points, worth: float) -> None:
    """Adds components for the known errors that the mixture misses, and refines it if many."""
    for refining in (True, False):
        missed = errors[_missed(refinement, errors)].normals
        room = refinement.most - len(refinement.components)
        if not len(missed) or room < 1:
            return
        if len(missed) > min(_FEW, room):
            patches = _mixture(refinement.space, missed[::2], missed[1::2], worth, room)
        else:
            patches = [fit_component(Cloud.even(point[None], 1.0), 1.0, None) for point in missed]
        share = max(len(missed) / len(errors), _PATCH_SHARE) / sum(part.weight for part in patches)
        refinement.components += [
            part.model_copy(update={"weight": float(share * part.weight)}) for part in patches
        ]
        if not refining or len(missed) <= _MOST_MISSED * len(errors):
            return
        refinement.run(refinement.components)
