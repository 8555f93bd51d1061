"""Markov chains that move many points at once, each under N(0, scale²) times some factor."""

from collections.abc import Callable

import numpy as np

from isbench.arrays import Floats, row_sum
from isbench.optimizers.blackbox.space import Points, Space

_ACCEPTANCE = 0.35


class Chains:
    """Takes three kinds of move in turn, and tunes the size of each as it goes.

    Crank-Nicolson steps, scaled to each input's spread, suit errors to which many inputs add.
    Drawing some inputs afresh suits errors that a few inputs cause. Steps along the difference of
    two other points follow a region that is thin and oblique.
    """

    def __init__(self, space: Space) -> None:
        self.space, self.sweeps = space, 0
        self.moves = (self._crank_nicolson, self._afresh, self._crank_nicolson, self._along)
        self.sizes = {move.__name__: 0.5 for move in self.moves}

    def sweep(
        self, points: Points, log_factor: Callable[[Points], Floats], scale: Floats | float = 1.0
    ) -> Points:
        rng, move = self.space.rng, self.moves[self.sweeps % len(self.moves)]
        self.sweeps += 1
        # Separate ways to fail want different sizes, so each chain draws its own.
        sizes = self.sizes[move.__name__] * np.exp(rng.uniform(-0.7, 0.7, (len(points), 1)))
        moved, log_ratios = move(points.normals / scale, sizes)
        trials = self.space.at(moved * scale)
        gains = log_ratios + log_factor(trials) - log_factor(points)
        accepted = gains > -rng.standard_exponential(len(points))
        size = self.sizes[move.__name__] * np.exp(2 * (accepted.mean() - _ACCEPTANCE))
        self.sizes[move.__name__] = min(size, 2.0)
        return Points(
            np.where(accepted[:, None], trials.normals, points.normals),
            np.where(accepted, trials.log_scores, points.log_scores),
            np.where(accepted, trials.margins, points.margins),
        )

    def _crank_nicolson(self, normals: Floats, sizes: Floats) -> tuple[Floats, float]:
        steps = np.minimum(sizes * np.clip(normals.std(axis=0), 1e-12, 1), 1)
        noise = self.space.rng.standard_normal(normals.shape)
        return np.sqrt(1 - steps * steps) * normals + steps * noise, 0.0

    def _afresh(self, normals: Floats, sizes: Floats) -> tuple[Floats, float]:
        rng = self.space.rng
        chosen = rng.random(normals.shape, dtype=np.float32) < np.minimum(sizes, 0.7)
        chosen[np.arange(len(normals)), rng.integers(self.space.size, size=len(normals))] = True
        moved = normals.copy()
        moved[chosen] = rng.standard_normal(np.count_nonzero(chosen))
        return moved, 0.0

    def _along(self, normals: Floats, sizes: Floats) -> tuple[Floats, Floats]:
        first, second = self.space.rng.integers(len(normals), size=(2, len(normals)))
        moved = normals + sizes * (normals[first] - normals[second])
        return moved, row_sum(normals * normals - moved * moved) / 2
