"""Shortcuts: a model so regular that its derivatives give the proposal, in a few hundred calls.

A margin that is linear, the least of some linear ones, or quadratic must then have that very value
at every probe. That is its audit, and a far keener one than to wait for a failure. A margin or a
score that is only smooth gives a proposal that has yet to be audited.
"""

import math
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from isbench.arrays import Floats, normalized, row_sum, unit
from isbench.errors import ModelError
from isbench.model.space import Points, Space
from isbench.proposals.cut import FITTED_DOUBT, NARROWEST, WIDEST, Cut
from isbench.proposals.faces import Faces
from isbench.proposals.gaussian import Component, Gaussian
from isbench.proposals.part import Part
from isbench.search import probes
from isbench.search.calculus import (
    Expansion,
    Function,
    expansion,
    nearest_failure,
    value_and_gradient,
)
from isbench.search.effort import Effort
from isbench.search.planes import ByGradient
from isbench.search.power import Power
from isbench.search.ways import Cover, Measured, Way, measure

MOST_INPUTS = 100  # for second derivatives, which take half the square of that in calls
_MOST_CALLS = 50_000  # for gradients, past which the whole route is the cheaper way
_FACE_PROBES = 440  # for each of the first few faces
_TOLERANCE = 1e-8
# An edge that leaves the paraboloid by so much of a level leaves it further where few draws go.
# Its cut must be at least so soft, or the failures there get weights that a short run misses.
_ASTRAY, _SOFT = 0.02, 0.3
_PILOT, _MOST_VARIATION = 200, 0.5
_MOST_SUMMITS, _FLATTEST = 4, 0.15  # and the curvature below which a summit is a ridge
_WITHIN = 2.5  # of a known summit's deviations, where a climb has arrived at it
# A narrow summit is drawn so much wider. Its weights would otherwise be all alike but for the few
# defensive draws, and a short run that lacks those is too high and too sure of itself.
_WIDER = 0.15


class Shortcut(NamedTuple):
    name: str
    part: Part
    variation: float | None  # of a decision, if it is known
    audit: str | None = None  # what its probes have ruled out, if they are its whole audit
    measured: Measured | None = None  # of its draws, if their weights alone do not give the rate

    def way(self, space: Space) -> Way:
        if (measured := self.measured) is None:
            return Way.known(self.part, space, self.variation or 0)
        causes, law = np.ones(space.size, dtype=bool), self.part.law(space.model)
        log_rate, log_score = measured.log_rate, measured.log_score
        return Way(causes, log_rate, measured.variation, self.part, law, log_score=log_score)


def by_derivatives(space: Space, effort: Effort) -> Shortcut | None:
    if not space.noise.all() or space.model.inner:
        return None
    plain = space.probe(24)
    with suppress(ModelError):  # a model need not be defined for inputs that never occur
        if space.has_margins and (found := _flat(space, plain)):
            return found
        if space.size > MOST_INPUTS:
            return None
        if not space.has_margins:
            return _peaks(space, plain)
        margin = _as_quadratic(space, plain)
        return _quadratic(space, margin, effort) if margin else _curved(space)
    return None


def holds(space: Space, part: Part, rows: int, gives: Callable[[Points], bool]) -> str | None:
    """The power of so many probes, if a formula `gives` the margin of all."""
    cover, power = Cover((Way.known(part, space, 0.0),)), Power(space)
    if not gives(space.at(part.law(space.model).sample(10, space.rng))):
        return None
    for count in space.batches(rows):
        if not gives(points := space.at(probes.mixed(space, cover, count))):
            return None
        power.see(points.normals, cover)
    return f"The margin kept to its formula at every probe. {power.statement(cover)}"


def _flat(space: Space, plain: Points) -> Shortcut | None:
    finder = ByGradient(space, _MOST_CALLS)
    if not finder.possible or not finder.explain(plain):
        return None
    while 0 < finder.distances.min() < np.inf:
        known, part = finder.offsets.size, finder.part()
        rows = min(_FACE_PROBES * known, 4 * _FACE_PROBES + 20 * known)
        if (audit := holds(space, part, rows, finder.explain)) is None:
            break
        if finder.offsets.size == known:
            return Shortcut("faces", part, 0.035 if isinstance(part, Faces) else None, audit)
    return None


def _as_quadratic(space: Space, plain: Points) -> Expansion | None:
    """The margin, if it is one on these probes."""
    margins = space.margins(plain.normals[0] + np.arange(-1, 3)[:, None] * plain.normals[1])
    if not np.isfinite(margins).all():
        return None
    if abs(np.diff(margins, 3)[0]) > _TOLERANCE * np.abs(margins).max():
        return None
    margin = expansion(space.margins, np.zeros(space.size), 1.0)
    return margin if margin.finite and _gives(margin, plain) else None


def _gives(margin: Expansion, points: Points) -> bool:
    largest = Expansion(abs(margin.value), np.abs(margin.gradient), np.abs(margin.hessian))
    sizes = largest.at(np.abs(points.normals))
    return bool((np.abs(margin.at(points.normals) - points.margins) <= _TOLERANCE * sizes).all())


def _quadratic(space: Space, margin: Expansion, effort: Effort) -> Shortcut | None:
    if (part := Cut.where(*margin, 0.01)) is None:
        return None
    audit = holds(space, part, effort.shortcut, lambda points: _gives(margin, points))
    return Shortcut("cut", part, NARROWEST, audit) if audit else None


def _curved(space: Space) -> Shortcut | None:
    """A smooth margin whose edge is nearly a paraboloid about the nearest failure."""
    origin = np.zeros(space.size)
    if not 0 < space.margins(origin[None])[0] < np.inf:
        return None
    point = nearest_failure(space.margins, origin)
    part = None if point is None else _paraboloid(space, point)
    return _tried(part, space) if part else None


def _paraboloid(space: Space, point: Floats) -> Cut | None:
    """Only the curvature along the face counts, which no rising function of the margin changes."""
    value, gradient, hessian = local = expansion(space.margins, point, 0.05)
    if not local.finite or not gradient.any():
        return None
    along = np.eye(space.size) - np.outer(unit(gradient), unit(gradient))
    return Cut.where(*Expansion(value, gradient, along @ hessian @ along).moved(-point), 0.03)


def _tried(part: Cut, space: Space) -> Shortcut | None:
    """Draws on both sides of the face show how soft its cut must be."""
    wide = part.model_copy(update={"width": WIDEST}).law(space.model)
    failures = space.at(wide.sample(_PILOT, space.rng)).failures
    beyond = float(part.levels(failures.normals).max(initial=0))
    if len(failures) < _PILOT / 5 or (width := max(beyond / 1.5, _SOFT)) > WIDEST:
        return None
    if beyond <= _ASTRAY:
        return Shortcut("cut", part, NARROWEST)
    part = part.model_copy(update={"width": width, "doubt": FITTED_DOUBT})
    drawn, own = (law.log_ratio(failures.normals) for law in (wide, part.law(space.model)))
    shares = normalized(-drawn)
    variation = max(_PILOT * float(shares @ (shares * np.exp(drawn - own))) - 1, NARROWEST)
    return Shortcut("cut", part, variation) if variation < 2 * _MOST_VARIATION else None


class _Summit(NamedTuple):
    point: Floats
    depth: float  # −log(score × density), but for the density's constant
    hessian: Floats

    @property
    def log_mass(self) -> float:
        return -self.depth - float(np.linalg.slogdet(self.hessian)[1]) / 2

    def rise(self, normals: Floats) -> Floats:
        return Expansion(0.0, 0 * self.point, self.hessian).at(normals - self.point)


def _peaks(space: Space, plain: Points) -> Shortcut | None:
    """Laplace's approximation of a smooth score. Climbs begin at the origin, and then at the
    probes whose scores the summits explain least."""
    if not np.isfinite(plain.log_scores).all() or np.unique(plain.log_scores).size < len(plain):
        return None
    summits, climbs = list[_Summit](), 3
    if not _climb(space, np.zeros(space.size), summits):
        return None
    for loudness in (0.35, 0.5, 0.75):
        points = space.probe(24, loudness * probes.distance(summits[0].log_mass))
        depths = row_sum(points.normals**2) / 2 - points.log_scores
        expected = np.min([one.depth + one.rise(points.normals) for one in summits], axis=0)
        start = (expected - depths).argmax()
        if depths[start] < np.inf and not _climb(space, points.normals[start], summits):
            return None
    part = _part(summits)
    measured = measure(space, part.law(space.model), 80)
    # A system's own formula is smooth everywhere. A user's score may hide anything.
    audit = f"The score is smooth, and {climbs} climbs from loud noise led to no further peak."
    found = Shortcut(
        "peaks", part, measured.variation, None if space.model.opaque else audit, measured
    )
    return found if measured.variation < _MOST_VARIATION else None


def _climb(space: Space, start: Floats, summits: list[_Summit]) -> bool:
    """Adds the summit that it reaches, if that is new and matters. False if it is not smooth."""
    from scipy.optimize import minimize

    def depths(rows: Floats) -> Floats:
        return row_sum(rows * rows) / 2 - space.at(rows).log_scores

    def is_known(point: Floats) -> bool:
        return any(one.rise(point) < _WITHIN**2 / 2 for one in summits)

    def watch(point: Floats) -> None:
        if is_known(point):
            raise StopIteration

    found: Any = minimize(
        lambda point: value_and_gradient(depths, point),
        start,
        jac=True,
        method="L-BFGS-B",
        callback=watch,
        options={"gtol": 0.15, "maxfun": 40},
    )
    if is_known(found.x):
        return any(_only_falls(depths, start, one.point) for one in summits)
    if not (found.success and np.isfinite(found.fun)):
        return False
    if summits and min(one.depth for one in summits) - found.fun < math.log(1e-6):
        return True
    local = expansion(depths, found.x, 1e-3)
    if not local.finite or np.linalg.eigvalsh(local.hessian)[0] < _FLATTEST:
        return False
    step = -np.linalg.solve(local.hessian, local.gradient)
    summits.append(_Summit(found.x + step, float(local.at(step)), local.hessian))
    return len(summits) <= _MOST_SUMMITS and bool(-step @ local.gradient < 1)


def _only_falls(depths: Function, start: Floats, end: Floats) -> bool:
    """A climb takes long steps, and may have leapt from the slope of another summit."""
    on_the_way = depths(np.linspace(start, end, 24))
    return bool((on_the_way <= np.minimum.accumulate(on_the_way) + 1).all())


def _part(summits: list[_Summit]) -> Gaussian:
    components, masses = [], normalized(np.array([one.log_mass for one in summits]))
    for summit, mass in zip(summits, masses, strict=True):
        curvatures, vectors = np.linalg.eigh(summit.hessian)
        components.append(
            Component.model_construct(
                weight=max(float(mass), 1e-3),
                mean=summit.point,
                directions=vectors.T.copy(),
                deviations=curvatures**-0.5 * (1 + _WIDER * np.maximum(1 - 1 / curvatures, 0) ** 2),
            )
        )
    return Gaussian.model_construct(components=components, structure="exact")
