"""Finds flat faces, one by one: from the gradient of a margin, or else by bisection.

Linear receivers, block decoders and OFDM fail beyond a union of half-spaces, however those lie.
Faces are added until they account for every probe.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np
from scipy.special import log_ndtr

from isbench.arrays import Bools, Floats, bisect, normalized, row_sum, unit
from isbench.model.space import Points, Space
from isbench.noise.gaussian import Gaussian
from isbench.proposals.faces import Faces, Tilts, tiltable
from isbench.proposals.part import Part
from isbench.search import heating
from isbench.smc.island import Region

_KINKS = 3  # are allowed, since a step may straddle two faces by chance
_NEGLIGIBLE = 1e-7  # share of the rate
_MOST_ENTRIES = 2**21  # faces times inputs
_STEP, _FINE_STEP, _TOLERANCE = 0.02, 1e-4, 1e-7  # along an input; for a gradient; of a margin
_HALVINGS, _FINE_HALVINGS = 11, 24  # for each input's slope; for a point on the face
_NEAREST, _SLACK = 2.5, 0.004  # the least distance of a face; and what one slope's rounding adds
_TRIALS, _TRIAL_DEPTH = 24, 0.1  # points either side of a face, and how far in deviations


def may_be_flat(space: Space, failures: Points) -> bool:
    """Well beyond a face, fresh noise ends no failure; half way to it, it causes none. A face
    leaves the data to chance, so some other data must fail there too."""
    normals = failures.normals[np.arange(_TRIALS) % len(failures)]
    fresh = space.rng.standard_normal(normals.shape)
    beyond, short = (
        space.fails(np.where(space.noise, factor * normals + fresh, normals))
        for factor in (1.5, 0.5)
    )
    if not (flat := bool(beyond.mean() > 0.9 and short.mean() < 0.2)) or space.noise.all():
        return flat
    normals = np.tile(1.5 * normals, (4, 1))
    other_data = np.where(space.noise, normals, space.rng.standard_normal(normals.shape))
    return bool(len(space.at(other_data).failures))


def faces_by_bisection(
    space: Space, failures: Points, inputs: Bools, region: Region, calls: float, partial: bool
) -> Part | None:
    """The faces of some failures. Where those are several there may be many more, and then also
    those of failures with some inputs louder, until a fresh batch of these shows no more.
    If the calls run out before that, only a `partial` search gives what it has."""
    finder = ByBisection(space, calls)
    if not (finder.possible and space.probability and finder.explain(failures)):
        return None
    if finder.offsets.size <= 2:
        return finder.part()
    loud, known = heating.climb(space, heating.ladder(inputs)[1:], region), 0
    while loud and known < (known := finder.offsets.size):
        start = loud.start(space, next(space.batches(max(300, 8 * known))))
        if len(start) and not finder.explain(start.points):
            return finder.part() if partial or not finder.too_many else None
    return finder.part()


class Finder(ABC):
    """Faces are offset + slopes · inputs < 0, for the noise inputs in units of their deviation."""

    doubt: float
    slack = 0.0  # how far from its true place a face may have been found, in deviations

    def __init__(self, space: Space, calls: float) -> None:
        model = space.model
        self.space, self.noise = space, np.flatnonzero(space.noise)
        self.units = model.per_input([np.mean(b.distribution.deviation) for b in model.blocks])
        self.units[self.units == 0] = 1.0  # a constant
        self.means = model.per_input([np.mean(b.distribution.mean) for b in model.blocks])
        self.offsets, self.slopes = np.empty(0), np.empty((0, space.size))
        self.most = min(calls / self.cost, _MOST_ENTRIES / space.size)
        self.kinks, self.too_many = 0, False

    @property
    def possible(self) -> bool:
        covered = sum(own.stop - own.start for own, _ in tiltable(self.space.model))
        return 0 < covered == self.noise.size and self.most >= 1

    @property
    @abstractmethod
    def cost(self) -> int:
        """The calls for one face."""

    @abstractmethod
    def _face_at(self, point: Floats) -> tuple[float, Floats] | None:
        """The face that decides a point, unless the model is not flat there."""

    @abstractmethod
    def _explained(self, probes: Points, points: Floats, known: int) -> Bools | None:
        """Which probes the faces from `known` on account for; nothing if one contradicts them."""

    def explain(self, probes: Points) -> bool:
        """Adds faces until they account for every probe."""
        points = (np.hstack(self.space.inputs(probes.normals)) - self.means) / self.units
        explained, known, before = np.zeros(len(probes), dtype=bool), 0, self.offsets.size
        while True:
            if known < self.offsets.size:
                if (more := self._explained(probes, points, known)) is None:
                    return False
                explained, known = explained | more, self.offsets.size
            if explained.all():
                return True
            # The probes that faces were found from say nothing of how many faces there are.
            added = known - before
            expected = known * (len(probes) - added) / max(explained.sum() - added, 0.5)
            self.too_many = known >= self.most or (added >= 8 and expected > 3 * self.most)
            if self.too_many:
                return False
            if face := self._face_at(points[self.space.rng.choice(np.flatnonzero(~explained))]):
                self.offsets = np.append(self.offsets, face[0])
                self.slopes = np.vstack([self.slopes, face[1]])
            else:
                self.kinks += 1
                if self.kinks > min(known, _KINKS + known / 4) + (self.cost < 500):
                    return False

    def _outcome(self, points: Floats) -> tuple[Bools, Floats]:
        values = points * self.units + self.means
        values[:, ~self.space.noise] = self._symbols(values)
        outcome = self.space.outcome([values[:, own] for own in self.space.model.columns])
        margins = np.full(len(points), np.nan) if outcome.margins is None else outcome.margins
        return outcome.log_scores > -np.inf, margins

    def _symbols(self, values: Floats) -> Floats:
        """Data symbols, without the rounding of a change of units."""
        model, exact = self.space.model, [np.empty((len(values), 0))]
        for block, own in zip(model.blocks, model.columns, strict=True):
            if block.is_data:
                known = block.distribution.values  # type: ignore[attr-defined]
                exact.append(known[np.searchsorted((known[:-1] + known[1:]) / 2, values[:, own])])
        return np.hstack(exact)

    def _stepped(self, point: Floats, step: float) -> Iterator[Floats]:
        """The point moved along each noise input in turn, in batches."""
        for own in self.space.pieces(self.noise.size):
            batch = np.tile(point, (own.size, 1))
            batch[np.arange(own.size), self.noise[own]] += step
            yield batch

    @property
    def distances(self) -> Floats:
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.offsets / np.linalg.norm(self.slopes, axis=1)

    def part(self) -> Part:
        distances, model = self.distances, self.space.model
        if all(isinstance(law, Gaussian) for _, law in tiltable(model)):
            kept = normalized(log_ndtr(-distances)) > _NEGLIGIBLE
            directions = -unit(self.slopes[kept])
            distances = distances[kept] - self.slack
            return Faces.model_construct(
                directions=directions, distances=distances, doubt=self.doubt
            )
        kept = np.isfinite(distances)
        gains = self.slopes[kept] / self.units
        return Tilts.onto(self.offsets[kept] - gains @ self.means, gains, model)


class ByBisection(Finder):
    """The data stay as they were in the failure that a face is found from,
    so with other data a draw beyond it need not fail."""

    doubt = 0.1

    @property
    def slack(self) -> float:  # type: ignore[override]
        return _SLACK * math.sqrt(self.noise.size)

    @property
    def cost(self) -> int:
        return _HALVINGS * self.noise.size + _FINE_HALVINGS + 2 * _TRIALS

    def _explained(self, probes: Points, points: Floats, known: int) -> Bools:
        """A failure is due to a face if it ends when it is pulled back to just before that face.
        One that goes on failing stays there, as a probe of whatever else lies nearer."""
        data, rays = points * ~self.space.noise, points * self.space.noise
        offsets = self.offsets[known:]
        falls = (-(rays @ self.slopes[known:].T) / (offsets - 2 * self._depth)).max(axis=1)
        beyond = np.flatnonzero(falls > 1)
        explained = np.zeros(len(points), dtype=bool)
        if beyond.size:
            pulled = data[beyond] + rays[beyond] / falls[beyond, None]
            explained[beyond] = ~self._outcome(pulled)[0]
            points[beyond[~explained[beyond]]] = pulled[~explained[beyond]]
        return explained

    @property
    def _depth(self) -> float:
        return _TRIAL_DEPTH * max(1, math.sqrt(self.noise.size) / 10)

    def _face_at(self, point: Floats) -> tuple[float, Floats] | None:
        data, ray = point * ~self.space.noise, point * self.space.noise
        ray *= self._crossings(data[None], ray, 0, 1, _FINE_HALVINGS)
        if np.linalg.norm(ray) < 1:
            return None
        # A step along an input moves the crossing of the ray by its share of the face's normal.
        on, span, slopes = data + ray, _STEP / _NEAREST, 0 * point
        batches = self._stepped(on, _STEP)
        shifts = np.concatenate(
            [self._crossings(one, ray, -span, span, _HALVINGS) for one in batches]
        )
        slopes[self.noise] = np.where(np.abs(shifts) > 1.5 * span / 2**_HALVINGS, shifts, 0)
        slopes = unit(slopes)
        rough = float(-slopes @ on)
        offset = float(self._crossings(data[None], -slopes, rough - 1, rough + 1, _HALVINGS)[0])
        known = (np.abs(self.offsets - offset) < self._depth) & (self.slopes @ slopes > 0.999)
        flat = offset > 1 and not known.any() and self._holds(data, offset, slopes)
        return (offset, slopes) if flat else None

    def _crossings(
        self, starts: Floats, way: Floats, low: float, high: float, halvings: int
    ) -> Floats:
        """How far each start must go along a direction to fail."""

        def fails(lengths: Floats) -> Bools:
            return self._outcome(starts + lengths[:, None] * way)[0]

        half_step = (high - low) / 2 ** (halvings + 1)
        return bisect(fails, np.full(len(starts), low), high, halvings) - half_step

    def _holds(self, data: Floats, offset: float, slopes: Floats) -> bool:
        """Whether it is the edge of failure in other noise too."""
        bulk = self.space.rng.standard_normal((_TRIALS, data.size)) * self.space.noise
        on = data + bulk - (offset + row_sum(bulk * slopes))[:, None] * slopes
        beyond, short = (self._outcome(on - way * self._depth * slopes)[0] for way in (1, -1))
        return bool(beyond.mean() > 0.9 and short.mean() < 0.5)


class ByGradient(Finder):
    """For a margin that is the least of some linear ones. One gradient gives a face exactly."""

    doubt = 1e-4

    @property
    def cost(self) -> int:
        return self.space.size + 5

    def explain(self, probes: Points) -> bool:
        return bool(np.isfinite(probes.margins).all()) and super().explain(probes)

    def _explained(self, probes: Points, points: Floats, known: int) -> Bools | None:
        on, below = _compare(points, probes.margins, self.offsets[known:], self.slopes[known:])
        return None if below.any() else on

    def _face_at(self, point: Floats) -> tuple[float, Floats] | None:
        trials = point + _STEP * self.space.rng.standard_normal((3, point.size))
        trials = np.vstack([point, 2 * point - trials[0], trials])
        margins = self._outcome(trials)[1]
        if not abs(margins[1] + margins[2] - 2 * margins[0]) <= _TOLERANCE * np.abs(margins).max():
            return None  # curved, or a kink
        stepped = np.concatenate(
            [self._outcome(batch)[1] for batch in self._stepped(point, _FINE_STEP)]
        )
        slopes = (stepped - margins[0]) / _FINE_STEP
        offsets = margins[:1] - slopes @ point
        flat = (
            np.isfinite(slopes).all()
            and _compare(trials, margins, offsets, slopes[None])[0][1:].any()
        )
        return (float(offsets[0]), slopes) if flat else None


def _compare(
    points: Floats, margins: Floats, offsets: Floats, slopes: Floats
) -> tuple[Bools, Bools]:
    """Which points lie on one of the faces, and for which a face is below the margin."""
    excess = offsets + points @ slopes.T - margins[:, None]
    reach = np.linalg.norm(points, axis=1, keepdims=True)
    allowed = _TOLERANCE * (np.abs(offsets) + np.linalg.norm(slopes, axis=1) * reach)
    return (np.abs(excess) <= allowed).any(axis=1), (excess < -allowed).any(axis=1)
