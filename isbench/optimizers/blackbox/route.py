"""From a black box to a mixture that covers every way in which it was seen to fail.

1. If the margin is the least of a few linear functions, its faces give the mixture at once.
2. Otherwise explore, fit a mixture to the errors found, and refine it by cross-entropy.
3. Explore afresh, in both ways. An error whose weight is huge under the mixture is one that the
   estimate would miss: add it and start again, and in the end say so.
"""

import math
from dataclasses import dataclass

import numpy as np

from isbench.arrays import Floats
from isbench.biasing.found import Component, Found
from isbench.biasing.gaussians import Gaussians
from isbench.biasing.mixture import MixtureFamily
from isbench.optimizers.blackbox.annealing import Annealing
from isbench.optimizers.blackbox.clusters import choose_mixture
from isbench.optimizers.blackbox.faces import Faces
from isbench.optimizers.blackbox.refinement import Refined, refine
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
_PATCH_SHARE = 0.1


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
    explorer = _Explorer(space)
    first, second, worth = explorer.first()
    for attempt in range(1, _ATTEMPTS + 1):
        start = choose_mixture(first.normals, second.normals, worth, family.most, space.rng)
        refined = _patched(space, refine(space, start), first + second, worth, family.most)
        fresh = explorer.fresh(attempt, max(refined.log_rates, default=_DEEPEST))
        missed = max((_missed(refined, points).mean() for points in fresh), default=0.0)
        for points in fresh:
            first, second = first + points[: len(points) // 2], second + points[len(points) // 2 :]
        if missed <= _MOST_MISSED:
            break
    if missed:
        refined = _patched(space, refined, first + second, worth, family.most)
    doubts = None
    if missed > _MOST_MISSED:
        doubts = [
            f"the model has more ways to fail than the search could cover: {missed:.0%} of the "
            "errors that it met last would hardly ever be drawn"
        ]
    curves = {
        "route": "exploration",
        "estimate": np.exp(refined.log_rates),
        "variation": np.array(refined.variations),
        "missed": missed,
    }
    return Searched(Found.of(components=refined.components, doubts=doubts), curves)


def _missed(refined: Refined, errors: Points) -> Floats:
    if not refined.log_rates:
        return np.ones(len(errors), dtype=bool)
    typical = refined.log_rates[-1] + math.log1p(min(refined.variations[-1], _WORST_VARIATION))
    logs = errors.log_scores + Gaussians(refined.components).log_weights(errors.normals)
    return logs > typical + _MISSED


def _patched(space: Space, refined: Refined, errors: Points, worth: float, most: int) -> Refined:
    """Adds components for the known errors that the mixture misses."""
    missed = errors[_missed(refined, errors)].normals
    room = most - len(refined.components)
    if not len(missed) or room < 1:
        return refined
    patches = _patches(space, missed, worth, room)
    share = max(len(missed) / len(errors), _PATCH_SHARE / 5) / sum(p.weight for p in patches)
    components = refined.components + [
        p.model_copy(update={"weight": share * p.weight}) for p in patches
    ]
    if len(missed) <= _MOST_MISSED * len(errors):
        return Refined(components, refined.log_rates, refined.variations)
    again = refine(space, components)
    return Refined(
        again.components, refined.log_rates + again.log_rates, refined.variations + again.variations
    )


def _patches(space: Space, missed: Floats, worth: float, room: int) -> list[Component]:
    """A fit to a crowd of missed errors, or a plain shift to each of a few."""
    if len(missed) > min(16, room):
        return choose_mixture(missed[::2], missed[1::2], worth, room, space.rng)
    return [fit_component(point[None], np.ones(1), 1.0) for point in missed]
