"""Takes an island down a path: steered by what its particles show, or on a frozen schedule.

An island that chooses its own steps is a little biased. So it searches, or fixes a schedule for
others, and never gives an estimate.
"""

import math
from itertools import islice
from typing import NamedTuple

import numpy as np

from isbench.arrays import Floats
from isbench.model.space import Space
from isbench.smc.island import Island, Region, Start
from isbench.smc.moves import Tuner, Turn
from isbench.smc.paths import Deepening, Path, Tempering
from isbench.smc.schedule import Schedule

_PLATEAU_STEPS, _MOST_STEPS = 4, 3_000
_CARRIED_FALL = 0.7  # of the log mass, in a step that carries
_FORGETFUL = 0.25  # a move's rate of forgetting, from which reweighing is sound
_FEW_STEPS, _FAR = 4, 5  # reweighing also serves for so few steps, or ones so much longer
_STAYING = 0.03  # share of the mass, from which such a step must also suit reweighing


class Pace(NamedTuple):
    """What an island spends."""

    particles: int
    sweeps: int  # moves after each step; where it is waste-free, the length of a chain
    spread: float  # of a step's log weights: their standard deviation, or the fall of a level
    carried_sweeps: int = 3  # after a step that carries


def run(
    space: Space,
    path: Path,
    region: Region | None,
    start: Start,
    pace: Pace,
    log_floor: float = math.log(1e-300),
) -> "Run":
    """It gives up on a plateau, and once the mass has fallen below the floor."""
    done = Run(space, path, region, start, pace)
    island, stuck = done.island, 0
    while island.heat > 0 and island.log_mass > log_floor and stuck <= _PLATEAU_STEPS:
        heat = island.heat
        done.step()
        stuck = stuck + 1 if island.heat == heat or len(done.steps) > _MOST_STEPS else 0
    return done


def follow(
    space: Space, schedule: Schedule, region: Region | None, log_floor: float | None = None
) -> Island:
    """On a frozen schedule the estimate has no bias, but for the masses below the floor."""
    path = schedule.path(space.size)
    start = Start.drawn(space, path, schedule.draws, region)
    island = Island(space, path, region, start, schedule.particles, schedule.chains)
    turns = zip(map(int, schedule.moves), schedule.sizes, strict=True)
    steps = zip(schedule.heats, schedule.carried, schedule.sweeps, strict=True)
    for heat, carried, sweeps in steps:
        if island.log_mass > -math.inf:
            (island.carry if carried else island.reweigh)(heat)
        if log_floor is not None and island.log_mass < log_floor:
            island.log_mass = -math.inf
        island.rejuvenate(islice(turns, sweeps))
    return island


class Run:
    """An island, and the steps that it has chosen.

    Reweighing is exact and free, but each step weighs the particles' energy again, so it works
    only if the moves forget that energy. Where they are too slow for that, as when a way to fail
    lies across hundreds of inputs, the particles are carried instead.
    """

    def __init__(
        self, space: Space, path: Path, region: Region | None, start: Start, pace: Pace
    ) -> None:
        self.pace, self.tuner, self.first_share = pace, Tuner(space.model), math.exp(start.log_mass)
        self.island = Island(space, path, region, start, pace.particles, self._chains(path, pace))
        self.steps: list[tuple[float, bool, list[Turn]]] = []
        self._length = 0.0  # of heat, in which the log mass falls as far as a carrying step wants
        self._staying = 0.0  # share of the mass that such steps could not carry

    @staticmethod
    def _chains(path: Path, pace: Pace) -> int | None:
        return max(pace.particles // (pace.sweeps + 1), 1) if path.waste_free else None

    def step(self) -> None:
        island = self.island
        while True:
            before, (heat, carried) = dict(vars(island)), self._next_step()
            if carried:
                self._staying = (island.carry(heat) + self._staying) / 2
            else:
                island.reweigh(heat)
            fall = before["log_mass"] - island.log_mass
            if island.path.carries:
                factor = _CARRIED_FALL / np.clip(fall, _CARRIED_FALL / 2, 3 * _CARRIED_FALL)
                self._length = (before["heat"] - heat) * (factor**0.5 if carried else factor)
            if not (carried and fall > 4 * _CARRIED_FALL and self._length > 1e-5):
                break
            vars(island).update(before)  # too few are left; a shorter step is tried
        turns = self.sweep(self.pace.carried_sweeps if carried else self.pace.sweeps)
        self.steps.append((heat, carried, turns))

    def _next_step(self) -> tuple[float, bool]:
        island = self.island
        heat = island.path.next_heat(island.particles, island.heat, self.pace.spread)
        if not self._length or self.tuner.forgetting > _FORGETFUL:
            return heat, False
        reach, reweighing = island.heat - heat, not (self.steps and self.steps[-1][1])
        if reweighing and (reach > _FAR * self._length or island.heat < _FEW_STEPS * reach):
            return heat, False
        length = min(self._length, 2 * reach) if self._staying > _STAYING else self._length
        return max(island.heat - length, 0.0), True

    def sweep(self, moves: int) -> list[Turn]:
        tuner, before = self.tuner, self._energies()
        turns = self.island.rejuvenate((tuner.next_move() for _ in range(moves)), tuner.learn)
        if before is not None and (after := self._energies()) is not None:
            changed = np.mean((after - before) ** 2) / max(before.var() + after.var(), 1e-300)
            tuner.learn_forgetting(float(changed), moves)
        return turns

    def _energies(self) -> Floats | None:
        island = self.island
        if not island.path.carries or island.log_mass == -math.inf:
            return None
        return island.path.log_weights(island.particles, island.heat)(island.heat - 1e-3)

    def schedule(self, particles: int) -> Schedule:
        """The steps so far, frozen, for islands of any size."""
        heats, carried = (np.array([step[part] for step in self.steps]) for part in (0, 1))
        turns = np.array([turn for step in self.steps for turn in step[2]])
        path = self.island.path if isinstance(self.island.path, Tempering) else None
        chains = self._chains(self.island.path, self.pace._replace(particles=particles))
        return Schedule.model_construct(
            inputs=np.flatnonzero(path.inputs) if path else None,
            scale=path.scale if path else 1.0,
            share=path.share if path else None,
            deeper=np.flatnonzero(path.deeper) if isinstance(path, Deepening) else None,
            draws=math.ceil(particles / self.first_share),
            particles=chains * (self.pace.sweeps + 1) if chains else particles,
            chains=chains,
            heats=heats,
            carried=carried.astype(float),
            sweeps=np.array([len(step[2]) for step in self.steps]),
            moves=turns[..., 0],
            sizes=turns[..., 1],
        )
