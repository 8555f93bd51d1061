"""An island: particles that go down a path together, and the estimate of the rate that they give.

A step reweighs the particles for the next heat, resamples them, and rejuvenates them by Metropolis
moves. Where the path is waste-free (Dau and Chopin), a few of them start long chains, and every
state of those is a particle of the next step. Normals are [particle, input].
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from isbench.arrays import Floats, Ints, effective_count, log_sum_exp, normalized
from isbench.model.space import Points, Space
from isbench.smc.moves import Turn, repertoire
from isbench.smc.paths import Path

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
    """The first particles, each with the mass that it stands for."""

    points: Points
    log_masses: Floats

    @classmethod
    def drawn(cls, space: Space, path: Path, draws: int, region: Region | None = None) -> "Start":
        """Those of so many draws at the path's first heat that count."""
        parts = []
        for rows in space.batches(draws):
            drawn = within(space, path.draw(space, rows), region)
            parts.append(drawn[path.log_factor(drawn, path.first) > -np.inf])
        points = Points.joined(parts)
        return cls(points, np.full(len(points), -math.log(draws)))

    def __len__(self) -> int:
        return len(self.points)

    @property
    def log_mass(self) -> float:
        return float(log_sum_exp(self.log_masses)) if len(self) else -math.inf


class Island:
    """The mass of the start, times each step's mean weight, is the rate."""

    def __init__(
        self,
        space: Space,
        path: Path,
        region: Region | None,
        start: Start,
        size: int,
        chains: int | None = None,
    ) -> None:
        self.space, self.path, self.region = space, path, region
        self.size, self.chains = size, chains
        self.ancestors: Ints = np.arange(len(start))
        self.particles, self.heat = start.points[self.ancestors], path.first
        self.log_weights, self.log_mass = start.log_masses, start.log_mass
        self._moves = repertoire(space.model)

    @property
    def lineages(self) -> float:
        """The effective number of first draws that still have descendants."""
        if self.log_mass == -math.inf:
            return 0.0
        shares = np.bincount(self.ancestors, normalized(self.log_weights))
        return float(effective_count(shares.astype(float)))

    @property
    def failures(self) -> Start:
        """With equal masses; none unless it has come all the way."""
        if self.heat > 0 or self.log_mass == -math.inf:
            return Start(self.particles[:0], np.empty(0))
        each = self.log_mass - math.log(self.size)
        return Start(self.particles[np.sort(self._picks(self.size))], np.full(self.size, each))

    def reweigh(self, heat: float) -> None:
        """A step that leaves the particles where they are, and costs no call."""
        log_weights = self.path.log_weights(self.particles, self.heat)(heat)
        self._arrive(heat, self.log_weights + log_weights)

    def carry(self, heat: float) -> float:
        """A step that scales the particles with the noise, and keeps those that still fail.

        That cannot reach a failure which would be none in the louder noise, so a particle that is
        such a failure also stays, reweighed. Returns the share of those in the new mass.
        """
        path, old, rng = self.path, self.particles, self.space.rng
        ratios = path.scales(old.normals, heat, rng) / path.scales(old.normals, self.heat, rng)
        after, before = path.centre(heat), path.centre(self.heat)
        drift = 0.0 if after is None or before is None else after - before
        new = within(self.space, old.normals * ratios + drift, self.region)
        back = within(self.space, old.normals / ratios - drift, self.region)
        carried = path.log_factor(new, heat) - path.log_factor(old, self.heat)
        staying = np.flatnonzero(back.log_scores == -np.inf)
        stayed = (self.log_weights + path.log_weights(old, self.heat)(heat))[staying]
        self.particles = Points.joined([new, old[staying]])
        self.ancestors = np.concatenate([self.ancestors, self.ancestors[staying]])
        self._arrive(heat, np.concatenate([self.log_weights + carried, stayed]))
        return float(np.exp(log_sum_exp(stayed) - self.log_mass)) if staying.size else 0.0

    def _arrive(self, heat: float, log_weights: Floats) -> None:
        self.heat, self.log_weights = heat, log_weights
        self.log_mass = float(log_sum_exp(log_weights))
        if self.log_mass == -math.inf or self.chains:
            return
        even = effective_count(normalized(log_weights)) >= _RESAMPLE_BELOW * self.size
        if not even or log_weights.size != self.size or log_weights.min() == -np.inf:
            self._keep(self._picks(self.size))

    def _picks(self, count: int) -> Ints:
        """Systematic resampling."""
        places = (self.space.rng.random() + np.arange(count)) / count
        shares = normalized(self.log_weights)
        last = np.flatnonzero(shares)[-1]
        return np.minimum(np.searchsorted(shares.cumsum(), places, side="right"), last)

    def _keep(self, picks: Ints) -> None:
        self.particles, self.ancestors = self.particles[picks], self.ancestors[picks]
        self.log_weights = np.full(picks.size, self.log_mass - math.log(picks.size))

    def rejuvenate(
        self, turns: Iterable[Turn], learn: Callable[[float], None] = lambda accepted: None
    ) -> list[Turn]:
        """Makes the moves, and tells `learn` the share of the particles that each one moved."""
        if self.log_mass == -math.inf:
            return list(turns)
        if self.chains:
            self._keep(self._picks(self.chains))
        made, states, everyone = [], [], np.arange(len(self.particles))
        for turn in turns:
            states += [self.particles[everyone]] if self.chains else []
            learn(self._move(*turn))
            made.append(turn)
        if self.chains:
            self.particles = Points.joined([*states, self.particles])
            self.ancestors = np.tile(self.ancestors, len(made) + 1)
            self._keep(np.argsort(np.tile(everyone, len(made) + 1), kind="stable"))
        return made

    def _move(self, number: int, size: float) -> float:
        rng, points, (propose, inputs) = self.space.rng, self.particles, self._moves[number]
        scales = self.path.scales(points.normals, self.heat, rng)[..., inputs]
        # Separate ways to fail want different sizes, so each particle draws its own.
        sizes = size * np.exp(rng.uniform(*self.path.log_sizes, (len(points), 1)))
        plain, centre = points.normals[:, inputs] / scales, self.path.centre(self.heat)
        normals, log_ratios = propose(
            plain if centre is None else plain - centre[inputs], sizes, rng
        )
        normals *= scales
        if centre is not None:
            normals += centre[inputs]
        if normals.shape != points.normals.shape:
            moved, normals = normals, points.normals.copy()
            normals[:, inputs] = moved
        trials = within(self.space, normals, self.region)
        floors = self.path.log_factor(points, self.heat) - log_ratios
        floors -= rng.standard_exponential(floors.size)
        rows = self.path.log_factor(trials, self.heat) > floors
        points.put(rows, trials[rows])
        return float(rows.mean())
