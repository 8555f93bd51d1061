"""Moves that leave a standard normal as it is. Each takes a size, which is tuned as a run goes.

Crank-Nicolson steps suit failures to which many inputs add, and fresh draws of some inputs those
that a few cause. Scaling reaches a fade of any depth, and changes the energy that the weights of
tempering depend on. Data symbols are only drawn afresh.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, row_sum
from isbench.model.model import Model

# From some inputs and a size for each row: the new inputs, and their log acceptance ratios.
Proposer = Callable[[Floats, Floats, Generator], tuple[Floats, Floats | float]]

_ACCEPTANCE, _HARDLY = 0.3, 0.04
_LARGE = (2.0, 4.5)  # an input above a level between these is likely a cause of the failure
_FEW_INPUTS = 40
_MOST_BLOCKS = 6  # that get moves of their own


def crank_nicolson(normals: Floats, sizes: Floats, rng: Generator) -> tuple[Floats, float]:
    steps = np.minimum(sizes, 1)
    moved = rng.standard_normal(normals.shape)
    moved *= steps
    moved += np.sqrt(1 - steps * steps) * normals
    return moved, 0.0


def _afresh(normals: Floats, sizes: Floats, rng: Generator) -> tuple[Floats, float]:
    chosen = rng.random(normals.shape, dtype=np.float32) < sizes
    chosen[np.arange(len(normals)), rng.integers(normals.shape[1], size=len(normals))] = True
    return np.where(chosen, rng.standard_normal(normals.shape), normals), 0.0


def _small_afresh(normals: Floats, sizes: Floats, rng: Generator) -> tuple[Floats, float]:
    """Large inputs are spared, and none is made."""
    fresh, large = _afresh(normals, sizes, rng)[0], rng.uniform(*_LARGE, (len(normals), 1))
    return np.where(np.maximum(np.abs(normals), np.abs(fresh)) < large, fresh, normals), 0.0


def scaled(normals: Floats, logs: Floats) -> tuple[Floats, Floats]:
    """Each input times e^log, where the logs are as likely as their opposites."""
    moved = normals * np.exp(logs)
    return moved, row_sum(logs + (normals * normals - moved * moved) / 2)


def _all_scaled(normals: Floats, sizes: Floats, rng: Generator) -> tuple[Floats, Floats]:
    return scaled(normals, sizes * rng.standard_normal(sizes.shape) / math.sqrt(normals.shape[1]))


def _some_scaled(normals: Floats, sizes: Floats, rng: Generator) -> tuple[Floats, Floats]:
    logs = sizes * rng.standard_normal(normals.shape) * (rng.random(normals.shape) < 0.4)
    return scaled(normals, logs)


class Move(NamedTuple):
    propose: Proposer
    inputs: slice | np.ndarray


def _noise(model: Model) -> np.ndarray:
    return np.flatnonzero(model.per_input([not block.is_data for block in model.blocks]))


def moved_apart(model: Model) -> list[slice | np.ndarray]:
    """The groups of inputs that take turns to move."""
    own = [c for block, c in zip(model.blocks, model.columns, strict=True) if not block.is_data]
    return [*own] if len(own) <= _MOST_BLOCKS else [_noise(model)]


def repertoire(model: Model) -> list[Move]:
    """In the order of their turns. Stored schedules name a move by its place here."""
    noise, groups = _noise(model), moved_apart(model)
    data = np.setdiff1d(np.arange(model.size), noise)
    every = groups[0] if len(groups) == 1 else noise
    moves = []
    for inputs in groups:
        size = np.arange(model.size)[inputs].size
        moves.append(Move(crank_nicolson, inputs))
        if size > 2:
            moves += [Move(_small_afresh, inputs), Move(crank_nicolson, inputs)]
            moves.append(Move(_some_scaled if size < _FEW_INPUTS else _small_afresh, inputs))
    moves += [Move(_all_scaled, every)] * bool(noise.size)
    moves += [Move(_afresh, data)] * bool(data.size)
    # Turns alternate between the blocks.
    return [move for start in range(4) for move in moves[start::4]] if len(groups) > 1 else moves


Turn = tuple[int, float]  # a move's place in the repertoire, and its size


class Tuner:
    """Takes the moves in turn, and steers each one's size to a useful share of acceptances."""

    def __init__(self, model: Model) -> None:
        self.sizes, self._turn = np.full(len(repertoire(model)), 0.4), -1
        self._accepted = np.ones(self.sizes.size)
        self.forgetting = 0.0  # the rate at which a move makes a particle forget its energy

    def next_move(self) -> Turn:
        """A move that is hardly ever accepted sits out most of its turns."""
        while True:
            self._turn = (self._turn + 1) % self.sizes.size
            if self._accepted[self._turn] >= _HARDLY:
                break
            self._accepted[self._turn] += _HARDLY / 3
        return self._turn, float(self.sizes[self._turn])

    def learn(self, accepted: float) -> None:
        self._accepted[self._turn] = accepted
        change = math.log((accepted + 0.05) / (_ACCEPTANCE + 0.05))
        self.sizes[self._turn] = min(max(self.sizes[self._turn] * math.exp(change), 1e-9), 2.0)

    def learn_forgetting(self, changed: float, moves: int) -> None:
        """From 1 less the correlation of the energies before and after some moves."""
        rate = -math.log(min(max(1 - changed, 0.05), 0.999)) / moves
        self.forgetting += (rate - self.forgetting) * min(moves / 8, 0.5)
