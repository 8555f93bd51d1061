"""Markov chains that move many points at once, each under N(0, scale²) times some factor."""

import math
from collections.abc import Callable

import numpy as np

from isbench.arrays import Floats, row_sum
from isbench.optimizers.blackbox.space import Points, Space

_MANY_INPUTS = 40
_ACCEPTANCE = 0.4
_DATA_HELD = 0.75  # share of the chains in each sweep
_MAIN_DIRECTIONS = 4


class Chains:
    """Takes several kinds of move in turn, and tunes the size of each as it goes.

    Crank-Nicolson steps, scaled to each input's spread, suit errors to which many inputs add.
    Drawing some inputs afresh suits errors that a few inputs cause. Steps across the points' main
    directions can be long even among hundreds of inputs; among few, stretching some by a factor
    reaches any scale quickly. Steps along the difference of two other points follow a region
    that is thin and oblique.
    """

    def __init__(self, space: Space) -> None:
        self.space, self.sweeps = space, 0
        discrete = [block.distribution.discrete for block in space.model.blocks]
        self.data = (space.model.per_input(discrete) > 0) & (not all(discrete))
        third = self._across if space.size >= 4 * _MAIN_DIRECTIONS else self._stretch
        self.moves = [self._crank_nicolson, self._afresh, third, self._along]
        self.sizes = {move.__name__: 0.5 for move in self.moves}
        self.reach = dict.fromkeys(self.sizes, np.inf)  # each one's last mean squared jump

    def sweep(
        self, points: Points, log_factor: Callable[[Points], Floats], scale: Floats | float = 1.0
    ) -> Points:
        rng, move = self.space.rng, self._next_move()
        # Separate ways to fail want different sizes, so each chain draws its own.
        sizes = self.sizes[move.__name__] * np.exp(rng.uniform(-0.7, 0.7, (len(points), 1)))
        moved, log_ratios = move(points.normals / scale, sizes)
        moved *= scale
        if self.data.any():
            # Any step may change a symbol and so end the error, which would freeze the chains.
            held = (rng.random((len(points), 1)) < _DATA_HELD) & self.data
            moved, log_ratios = np.where(held, points.normals, moved), log_ratios * ~held
        trials = self.space.at(moved)
        gains = log_factor(trials) - log_factor(points)
        gains += row_sum(log_ratios) if isinstance(log_ratios, np.ndarray) else 0
        accepted = gains > -rng.standard_exponential(len(points))
        size = self.sizes[move.__name__] * math.exp(2 * (accepted.mean() - _ACCEPTANCE))
        self.sizes[move.__name__] = min(size, 2.0)
        jumps = trials.normals[accepted] - points.normals[accepted]
        self.reach[move.__name__] = float(np.vdot(jumps, jumps))
        return Points(
            np.where(accepted[:, None], trials.normals, points.normals),
            np.where(accepted, trials.log_scores, points.log_scores),
            np.where(accepted, trials.margins, points.margins),
        )

    def _next_move(self) -> Callable[[Floats, Floats], tuple[Floats, Floats | float]]:
        """Each in turn; with many inputs, every other sweep goes to the furthest reaching."""
        turn, self.sweeps = self.sweeps, self.sweeps + 1
        if self.space.size < _MANY_INPUTS:
            return self.moves[turn % len(self.moves)]
        if turn % 2:
            return max(self.moves, key=lambda move: self.reach[move.__name__])
        return self.moves[turn // 2 % len(self.moves)]

    def _crank_nicolson(self, normals: Floats, sizes: Floats) -> tuple[Floats, float]:
        spread = normals.std(axis=0)
        # Copies of one point have no spread to go by.
        steps = np.minimum(sizes * np.where(spread > 1e-12, np.minimum(spread, 1), 0.3), 1)
        noise = self.space.rng.standard_normal(normals.shape)
        return np.sqrt(1 - steps * steps) * normals + steps * noise, 0.0

    def _afresh(self, normals: Floats, sizes: Floats) -> tuple[Floats, float]:
        rng, count = self.space.rng, len(normals)
        chosen = rng.random(normals.shape, dtype=np.float32) < sizes
        chosen[np.arange(count), rng.integers(self.space.size, size=count)] = True
        # Large inputs are likely the cause of the error, so they are spared, and none is made.
        fresh, large = rng.standard_normal(normals.shape), rng.uniform(2.5, 5, (count, 1))
        chosen &= np.maximum(np.abs(normals), np.abs(fresh)) < large
        return np.where(chosen, fresh, normals), 0.0

    def _across(self, normals: Floats, sizes: Floats) -> tuple[Floats, float]:
        rng, size = self.space.rng, self.space.size
        # From half of the points, so that the other half is not held to its own noise.
        some, main = (
            normals[rng.random(len(normals)) < 0.5],
            rng.standard_normal((size, _MAIN_DIRECTIONS)),
        )
        for _ in range(3):
            main = np.linalg.qr(some.T @ (some @ main))[0]
        steps = np.minimum(sizes, 1)
        change = (np.sqrt(1 - steps * steps) - 1) * normals + steps * rng.standard_normal(
            normals.shape
        )
        return normals + change - change @ main @ main.T, 0.0

    def _stretch(self, normals: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        rng = self.space.rng
        logs = sizes * rng.standard_normal(normals.shape) * (rng.random(normals.shape) < 0.4)
        moved = normals * np.exp(logs)
        return moved, logs + (normals * normals - moved * moved) / 2

    def _along(self, normals: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        first, second = self.space.rng.integers(len(normals), size=(2, len(normals)))
        moved = normals + sizes * (normals[first] - normals[second])
        return moved, (normals * normals - moved * moved) / 2
