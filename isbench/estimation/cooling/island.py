"""An island: particles that cool together, and the estimate of the rate that they give."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import islice

import numpy as np

from isbench.arrays import Floats, Ints, effective_count, log_sum_exp, normalized
from isbench.biasing.schedule import Schedule
from isbench.estimation.cooling.moves import repertoire
from isbench.estimation.cooling.paths import Level, Loudness, Path, Spikes
from isbench.model.space import Points, Space

# From normal scores: the log score that a failure there must pass to count, which is infinite
# where no particle may go. It costs no call of the model.
Region = Callable[[Floats], Floats]

_RESAMPLE_BELOW = 0.6  # share of the particles that are effective


def within(space: Space, normals: Floats, region: Region | None) -> Points:
    """The points, of which those outside the region count as right and as far from failing."""
    if region is None:
        return space.at(normals)
    bars = region(normals)
    rows = bars < (0 if space.probability else np.inf)
    inside = space.at(normals if rows.all() else normals[rows])
    log_scores, margins = np.full(len(normals), -np.inf), np.full(len(normals), np.nan)
    log_scores[rows] = np.where(inside.log_scores > bars[rows], inside.log_scores, -np.inf)
    margins[rows] = inside.margins
    return Points(normals, log_scores, margins)


@dataclass(frozen=True, eq=False)
class Start:
    """The draws at a path's first heat that count, and how many were drawn."""

    points: Points
    draws: int

    @classmethod
    def drawn(cls, space: Space, path: Path, draws: int, region: Region | None = None) -> "Start":
        parts = []
        for rows in space.batches(draws):
            drawn = within(space, path.draw(space, rows), region)
            parts.append(drawn[path.log_factor(drawn, path.first) > -np.inf])
        return cls(Points.joined(parts), draws)

    def __add__(self, other: "Start") -> "Start":
        return Start(Points.joined([self.points, other.points]), self.draws + other.draws)

    def __len__(self) -> int:
        return len(self.points)


class Island:
    """The share of the first draws that count, times each step's mean weight, is the rate."""

    def __init__(
        self, space: Space, path: Path, start: Start, size: int, region: Region | None = None
    ) -> None:
        self.space, self.path, self.size, self.region = space, path, size, region
        self.ancestors: Ints = np.arange(len(start))
        self.particles, self.heat = start.points[self.ancestors], path.first
        self.log_weights: Floats = np.full(len(start), -math.log(start.draws))
        self.log_mass = math.log(len(start) / start.draws) if len(start) else -math.inf
        self._moves = repertoire(space.model)

    @classmethod
    def among(
        cls,
        space: Space,
        path: Path,
        points: Points,
        log_masses: Floats,
        size: int,
        region: Region | None = None,
    ) -> "Island":
        """From points whose masses are known, each picked as often as its mass asks."""
        island = cls(space, path, Start(points, len(points)), size, region)
        island._arrive(path.first, log_masses)
        return island

    @classmethod
    def following(
        cls, space: Space, schedule: Schedule, log_floor: float | None = None
    ) -> "Island":
        """On a frozen schedule the estimate has no bias, but for the masses below the floor."""
        path = _path_of(schedule, space.size)
        island = cls(space, path, Start.drawn(space, path, schedule.draws), schedule.particles)
        turns = zip(schedule.moves, schedule.sizes, strict=True)
        for heat, carried, sweeps in zip(
            schedule.heats, schedule.carried, schedule.sweeps, strict=True
        ):
            if island.log_mass > -math.inf:
                (island.carry if carried else island.reweigh)(heat)
            if log_floor is not None and island.log_mass < log_floor:
                island.log_mass = -math.inf
            for number, size in islice(turns, sweeps):
                island.move(int(number), size)
        return island

    @property
    def lineages(self) -> float:
        """The effective number of first draws that still have descendants."""
        if self.log_mass == -math.inf:
            return 0.0
        shares = np.bincount(self.ancestors, normalized(self.log_weights))
        return float(effective_count(shares.astype(float)))

    @property
    def failures(self) -> Points:
        """With equal weights; none unless it has cooled all the way."""
        if self.heat > 0 or self.log_mass == -math.inf:
            return self.particles[:0]
        return self.particles[self._picks()]

    def reweigh(self, heat: float) -> None:
        """A step that leaves the particles where they are, and costs no call."""
        self._arrive(
            heat, self.log_weights + self.path.log_weights(self.particles, self.heat)(heat)
        )

    def carry(self, heat: float) -> float:
        """A step that scales the particles with the noise, and keeps those that still fail.

        That cannot reach a failure which would be none in the louder noise, so a particle that is
        such a failure also stays, reweighed. Returns the share of those in the new mass.
        """
        path, old, rng = self.path, self.particles, self.space.rng
        ratios = path.scales(old.normals, heat, rng) / path.scales(old.normals, self.heat, rng)
        new = within(self.space, old.normals * ratios, self.region)
        back = within(self.space, old.normals / ratios, self.region)
        carried = path.log_factor(new, heat) - path.log_factor(old, self.heat)
        staying = np.flatnonzero(back.log_scores == -np.inf)
        stayed = (self.log_weights + path.log_weights(old, self.heat)(heat))[staying]
        self.particles = Points.joined([new, old[staying]])
        self.ancestors = np.concatenate([self.ancestors, self.ancestors[staying]])
        self._arrive(heat, np.concatenate([self.log_weights + carried, stayed]))
        return float(np.exp(log_sum_exp(stayed) - self.log_mass)) if staying.size else 0.0

    def _arrive(self, heat: float, log_weights: Floats) -> None:
        self.heat = heat
        self.log_weights = log_weights
        self.log_mass = float(log_sum_exp(log_weights))
        if self.log_mass == -math.inf:
            return
        even = effective_count(normalized(log_weights)) >= _RESAMPLE_BELOW * self.size
        if not even or log_weights.size != self.size or log_weights.min() == -np.inf:
            picks = self._picks()
            self.particles, self.ancestors = self.particles[picks], self.ancestors[picks]
            self.log_weights = np.full(self.size, self.log_mass - math.log(self.size))

    def _picks(self) -> Ints:
        """Systematic resampling."""
        places = (self.space.rng.random() + np.arange(self.size)) / self.size
        shares = normalized(self.log_weights)
        last = np.flatnonzero(shares)[-1]
        return np.minimum(np.searchsorted(shares.cumsum(), places, side="right"), last)

    def move(self, number: int, size: float) -> float:
        """One Metropolis step of every particle. Returns the share that moved."""
        if self.log_mass == -math.inf:
            return 0.0
        rng, points, (propose, inputs) = self.space.rng, self.particles, self._moves[number]
        scales = self.path.scales(points.normals, self.heat, rng)[..., inputs]
        # Separate ways to fail want different sizes, so each particle draws its own.
        sizes = size * np.exp(rng.uniform(-0.7, 0.7, (len(points), 1)))
        normals, log_ratios = propose(points.normals[:, inputs] / scales, sizes, rng)
        normals *= scales
        if normals.shape != points.normals.shape:
            moved, normals = normals, points.normals.copy()
            normals[:, inputs] = moved
        trials = within(self.space, normals, self.region)
        floors = self.path.log_factor(points, self.heat) - log_ratios
        floors -= rng.standard_exponential(floors.size)
        rows = self.path.log_factor(trials, self.heat) > floors
        points.normals[rows] = normals[rows]
        points.log_scores[rows] = trials.log_scores[rows]
        points.margins[rows] = trials.margins[rows]
        return float(rows.mean())


def _path_of(schedule: Schedule, size: int) -> Path:
    if schedule.inputs is None:
        return Level()
    inputs = np.isin(np.arange(size), schedule.inputs)
    if schedule.share is None:
        return Loudness(inputs, schedule.scale)
    return Spikes(inputs, schedule.scale, schedule.share)
