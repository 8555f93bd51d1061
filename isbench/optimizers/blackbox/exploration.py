"""Exploring: find a path along which failures are common, and cool a few islands down it."""

import math
from copy import copy
from dataclasses import dataclass, replace

import numpy as np

from isbench.arrays import Bools, Floats, log_sum_exp
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.symbols import Symbols
from isbench.estimation.cooling.island import Island, Region, Start
from isbench.estimation.cooling.moves import Tuner
from isbench.estimation.cooling.paths import Level, Path
from isbench.estimation.cooling.steering import Pace, Steering
from isbench.model.space import Points, Space
from isbench.optimizers.blackbox import heatings
from isbench.optimizers.blackbox.effort import Effort

_PROBES, _PATIENT_PROBES = 100, 4_000  # on each rung of a ladder
# Shares of failures. Particles from too deep a fade are slow to come back, so it allows fewer.
_ENOUGH, _TOO_MANY, _TOO_MANY_FADED = 0.03, 0.25, 0.08
_ISLANDS, _PACE, _LAST_SWEEPS = 4, Pace(3, 0.7), 8
_CALLS = 12_000  # that the islands share, within the limits of their sizes:
_LEAST_PARTICLES, _MOST_PARTICLES = 32, 200
_OVERRUN, _OVERRUN_PARTICLES = 2.5, 48
_MOST_DRAWS = 200_000  # for an island's start
_DEEPEST = math.log(1e-80)  # how far a margin is followed, with no failure in sight
_RELATED = 0.25  # what a particle is worth, when it shares its ancestors with others


class NoErrorsFound(Exception):
    """Exploring saw no error at all."""


@dataclass(frozen=True, eq=False)
class Way:
    """A path, with the share of its first draws that count, and about how many steps it takes."""

    path: Path
    rate: float
    steps: float

    def start(self, space: Space, particles: int, region: Region | None = None) -> Start:
        draws = min(math.ceil(particles / self.rate), _MOST_DRAWS)
        return Start.drawn(space, self.path, draws, region)


@dataclass(frozen=True, eq=False)
class Failures:
    """Failures of the true problem, each with the part of the rate that it stands for."""

    points: Points
    log_masses: Floats
    way: Way
    worth: float = _RELATED  # the independent points that one of them counts as

    @classmethod
    def of(cls, island: Island, way: Way) -> "Failures":
        points = island.failures
        return cls(points, np.full(len(points), island.log_mass - math.log(island.size)), way)

    def __getitem__(self, rows: Bools) -> "Failures":
        return Failures(self.points[rows], self.log_masses[rows], self.way, self.worth)

    @property
    def log_mass(self) -> float:
        return float(log_sum_exp(self.log_masses)) if self.log_masses.size else -math.inf

    def evened(self) -> "Failures":
        """With the mass shared out alike, since islands this small misjudge their own."""
        each = self.log_mass - math.log(len(self.points))
        return replace(self, log_masses=np.full(len(self.points), each))

    def cloud(self, space: Space) -> Cloud:
        """With equal weights, since small islands misjudge their masses."""
        points = self.points
        weights = np.ones(len(points))
        return Cloud(points.normals, points.log_scores, weights, self.worth, Symbols(space.model))


DOWN_THE_MARGIN = Way(Level(), 1.0, 20)


def way_of(path: Path, start: Start) -> Way:
    if isinstance(path, Level):
        return DOWN_THE_MARGIN
    log_weights = path.log_weights(start.points, path.first)
    steps = log_weights(7 / 8).std() * 8 / _PACE.spread
    return Way(path, len(start) / start.draws, min(1 + steps, 500))


def climb(space: Space, ladder: heatings.Ladder, probes: int) -> Way | None:
    """The first rung on which enough fail, or else the one on which most do. Where the rung is
    far too easy, one between it and the last is looked for.

    Where a decision that does not fail is quicker, fewer need fail, and cooling has less far to go.
    """
    best: Way | None = None
    below, enough = 1.0, max(_ENOUGH * probes, 3)
    draws = probes * space.model.plain_speed
    for path in ladder:
        start = Start.drawn(space, path, draws)
        most = max(probes * (_TOO_MANY if path.scale > 1 else _TOO_MANY_FADED), 2 * enough)
        while len(start) > most and abs(math.log(path.scale / below)) > 1e-3:
            (between := copy(path)).scale = math.sqrt(path.scale * below)
            if len(trial := Start.drawn(space, between, draws)) >= enough:
                path, start = between, trial
            else:
                below = between.scale
        if len(start) > (best.rate * draws if best else 0):
            best = way_of(path, start)
        if len(start) >= enough:
            break
        below = path.scale
    return best


def easiest_path(space: Space, effort: Effort) -> Way:
    """Louder noise, if that does it. Else block by block, then the margin, then with patience."""
    ladder = heatings.ladder(heatings.noise_inputs(space), heatings.LOUD)
    ways = [climb(space, ladder, effort(_PROBES, 40))]
    enough = _ENOUGH / space.model.plain_speed
    if ways[0] is None or ways[0].rate < enough:
        ways += [climb(space, one, effort(_PROBES, 40)) for one in heatings.by_block(space)]
    if common := [way for way in ways if way and way.rate >= enough]:
        return min(common, key=lambda way: way.steps)
    if space.has_margins:
        island = cool(space, DOWN_THE_MARGIN, effort(_MOST_PARTICLES // 2), Tuner(space.model))
        if len(island.failures):
            return DOWN_THE_MARGIN
    ladders = [ladder, *heatings.by_block(space), heatings.few_louder(space, heatings.LOUD[-1])]
    if rare := [way for one in ladders if (way := climb(space, one, effort(_PATIENT_PROBES)))]:
        return max(rare, key=lambda way: way.rate)
    raise NoErrorsFound(
        "The search saw no error, even in noise 25 times as strong, or with any block far weaker. "
        "Either the model never fails, or only in a region that nothing leads to; a margin that "
        "falls toward it would."
    )


def cool(space: Space, way: Way, particles: int, tuner: Tuner) -> Island:
    start = way.start(space, particles // 2 if way.rate < 0.5 else particles)
    steering = Steering(Island(space, way.path, start, particles), tuner, _PACE)
    return settled(steering, _DEEPEST if isinstance(way.path, Level) else -math.inf)


def settled(steering: Steering, log_floor: float) -> Island:
    """Cooled, and with a few more moves to part the copies that the last step made."""
    if steering.cool(log_floor).heat == 0:
        steering.sweep(_LAST_SWEEPS)
    return steering.island


def explore(space: Space, way: Way, effort: Effort) -> Failures:
    """Separate islands keep more ways to fail than one large one, and judge each other's fit."""
    each = _CALLS / _ISLANDS / (_PACE.sweeps * way.steps + _LAST_SWEEPS + 0.5 / way.rate)
    particles = effort(int(np.clip(each, _LEAST_PARTICLES, _MOST_PARTICLES)), 12)
    tuner, islands = Tuner(space.model), list[Island]()
    for _ in range(3 * _ISLANDS):
        spent = effort.spent
        if len((island := cool(space, way, particles, tuner)).failures):
            islands.append(island)
        if len(islands) == _ISLANDS:
            break
        if effort.spent - spent > _OVERRUN * _CALLS / _ISLANDS:  # a longer path than it looked
            particles = max(particles * 2 // 3, min(particles, _OVERRUN_PARTICLES))
    if not islands:
        raise NoErrorsFound("The search saw errors in loud noise, but too few to follow them.")
    points = Points.joined([island.failures for island in islands])
    log_masses = np.concatenate([Failures.of(island, way).log_masses for island in islands])
    return Failures(points, log_masses - math.log(len(islands)), way)
