"""A smooth margin with one way to fail, whose edge is nearly a paraboloid."""

from collections.abc import Iterable
from itertools import islice

import numpy as np

from isbench.arrays import Bools, Floats, normalized, unit
from isbench.biasing.fitted.cut import FITTED_DOUBT, NARROWEST, WIDEST
from isbench.biasing.fitted.quadric import Quadric
from isbench.model.space import Points, Space, loudnesses
from isbench.optimizers.blackbox.calculus import Expansion, expansion
from isbench.optimizers.blackbox.nearest import nearest_failure
from isbench.optimizers.blackbox.shortcuts.shortcut import Shortcut, refuting_probes

_SAME_POINT = 0.3
_RESTARTS, _STARTS = 2, 150  # from each kind of probe; and the probes that they are chosen from
_STEP, _DOUBT = 0.05, 0.03
# An edge that leaves the paraboloid by so much of a level leaves it further where few draws go.
# Its cut must be at least so soft, or the failures there get weights that a short run misses.
_ASTRAY, _SOFT = 0.02, 0.3
_PROBES, _PILOT = 300, 200
_SLACK = 0.15  # of the way to the face, within which a failure in loud noise is its own
_MOST_VARIATION = 1.0


def curved_face(space: Space, plain: Points) -> Shortcut | None:
    """The margin must lead to one point from all sides, and no probe may fail far from its face."""
    origin = space.at(np.zeros((1, space.size)))
    if not 0 < origin.margins[0] < np.inf or not np.isfinite(plain.margins).all():
        return None
    if (point := nearest_failure(space, origin.normals[0])) is None:
        return None
    for loudness in (1.0, loudnesses(float(np.linalg.norm(point)))[0]):
        if not _lead_to(point, _far_side(_opposite(point, loudness, space), point), space):
            return None
    if (part := _paraboloid(space, point)) is None or (tried := _tried(part, space)) is None:
        return None
    slack = _SLACK * part.levels(origin.normals)[0]

    def short(normals: Floats) -> Bools:
        """Of the face and of its tangent plane, behind which it may curve less than here."""
        return (part.levels(normals) > slack) & (normals @ point < (1 - _SLACK) * (point @ point))

    probes = Points.joined(list(refuting_probes(space, part.level.cumulant(), _PROBES, short)))
    failures = probes.failures.normals
    strays = sorted(failures[part.levels(failures) > slack], key=np.linalg.norm)
    leads = _far_side(probes[(probes.margins < origin.margins[0]) & short(probes.normals)], point)
    sound = not short(failures).any() and all(
        _lead_to(point, one, space) for one in (strays, leads)
    )
    return tried if sound else None


def _opposite(point: Floats, loudness: float, space: Space) -> Points:
    """Probes that all lie away from the point, where another way to fail shows best."""
    normals, toward = loudness * space.rng.standard_normal((_STARTS, space.size)), unit(point)
    return space.at(normals - 2 * np.maximum(normals @ toward, 0)[:, None] * toward)


def _far_side(probes: Points, point: Floats) -> Floats:
    """From the nearest to failing."""
    far = probes[probes.normals @ point < 0]
    return far.normals[far.margins.argsort()]


def _lead_to(point: Floats, starts: Iterable[Floats], space: Space) -> bool:
    ends = (nearest_failure(space, start) for start in islice(starts, _RESTARTS))
    return all(end is not None and np.linalg.norm(end - point) < _SAME_POINT for end in ends)


def _paraboloid(space: Space, point: Floats) -> Quadric | None:
    """Only the curvature along the face counts, which no rising function of the margin changes."""
    value, gradient, hessian = local = expansion(space.margins, point, _STEP)
    if not local.finite or not gradient.any():
        return None
    along = np.eye(space.size) - np.outer(unit(gradient), unit(gradient))
    return Quadric.where(*Expansion(value, gradient, along @ hessian @ along).moved(-point), _DOUBT)


def _tried(part: Quadric, space: Space) -> Shortcut | None:
    """Draws on both sides of the face show how soft its cut must be."""
    wide = part.model_copy(update={"width": WIDEST}).law(space.model)
    failures = space.at(wide.sample(_PILOT, space.rng)).failures
    beyond = float(part.levels(failures.normals).max(initial=0))
    if len(failures) < _PILOT / 5 or (width := max(beyond / 1.5, _SOFT)) > WIDEST:
        return None
    if beyond <= _ASTRAY:
        return Shortcut("quadric", part, NARROWEST)
    part = part.model_copy(update={"width": width, "doubt": FITTED_DOUBT})
    drawn, own = (law.log_ratio(failures.normals) for law in (wide, part.law(space.model)))
    shares = normalized(-drawn)
    variation = max(_PILOT * float(shares @ (shares * np.exp(drawn - own))) - 1, NARROWEST)
    return Shortcut("quadric", part, variation) if variation < _MOST_VARIATION else None
