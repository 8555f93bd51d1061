"""Paths from a problem in which failures are common, at some heat, to the true one at heat 0."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.random import Generator
from scipy.special import expit

from isbench.arrays import Bools, Floats, bisect, effective_count, normalized, row_sum
from isbench.model.space import Points, Space

# Of a fade's normal score, for each neper of the noise. A Rayleigh gain then falls about twice as
# fast as the noise grows, which is near the likeliest way for a frame to lose its capacity.
_DRIFT = 4.0
# Of quiet inputs in a step. From √2 the weights may have no variance, however even they look.
_WIDENING = 1.25


class Path(ABC):
    """At each heat the particles follow N(centre, scales²) times a factor."""

    first: float
    carries = False  # whether a step may scale the particles with the noise
    waste_free = False  # whether every state of a few long chains is kept, or the last of many
    log_sizes = -0.7, 0.7  # the range of a particle's own factor on the size of a move

    @abstractmethod
    def log_factor(self, points: Points, heat: float) -> Floats: ...

    @abstractmethod
    def next_heat(self, points: Points, heat: float, spread: float) -> float:
        """The heat of the next step; the same one if the particles cannot go on yet."""

    def scales(self, normals: Floats, heat: float, rng: Generator) -> Floats:
        """Of each input, for a move from these points."""
        return np.ones(normals.shape[1])

    def centre(self, heat: float) -> Floats | None:
        """Nothing, if it is zero."""
        return None

    def draw(self, space: Space, count: int) -> Floats:
        return space.rng.standard_normal((count, space.size))

    def log_weights(self, points: Points, heat: float) -> Callable[[float], Floats]:
        """For a step from this heat to another."""
        before = self.log_factor(points, heat)
        return lambda after: self.log_factor(points, after) - before


class Tempering(Path):
    """The `inputs` are louder or quieter by scale^heat, and the score has the power 1 − heat."""

    first, carries = 1.0, True
    share: float | None = None

    def __init__(self, inputs: Bools, scale: float) -> None:
        self.inputs, self.scale = inputs, scale
        if scale < 1:  # some fades are far thinner than others, and die out unless they can move
            self.log_sizes = -4.0, 1.0

    def log_factor(self, points: Points, heat: float) -> Floats:
        failing = points.log_scores > -np.inf
        return np.where(failing, (1 - heat) * np.where(failing, points.log_scores, 0), -np.inf)

    def scales(self, normals: Floats, heat: float, rng: Generator) -> Floats:
        return np.where(self.inputs, self.scale**heat, 1.0)

    def draw(self, space: Space, count: int) -> Floats:
        normals = super().draw(space, count)
        normals *= np.where(self.inputs, self.scale, 1.0)
        return normals

    def _log_ratios(self, normals: Floats) -> Callable[[float], Floats]:
        """From a scale to the log of the noise's density over the true one."""
        energies, count = (normals * normals) @ self.inputs, self.inputs.sum()
        return lambda scale: energies * (1 - scale**-2) / 2 - count * math.log(scale)

    def log_weights(self, points: Points, heat: float) -> Callable[[float], Floats]:
        log_ratios = self._log_ratios(points.normals)

        def log_density(heat: float) -> Floats:
            return log_ratios(self.scale**heat) + (1 - heat) * points.log_scores

        before = log_density(heat)
        return lambda after: log_density(after) - before

    def next_heat(self, points: Points, heat: float, spread: float) -> float:
        """As far as leaves the weights as even as log weights of this standard deviation."""
        log_weights = self.log_weights(points, heat)

        def too_far(log_step: Floats) -> Any:
            logs = log_weights(heat * (1 - float(np.exp(log_step))))
            uneven = effective_count(normalized(logs)) < len(points) * np.exp(-(spread**2))
            return uneven or logs.std() > 2 * spread

        least = max(heat + math.log(_WIDENING, self.scale), 0.0) if self.scale < 1 else 0.0
        if not too_far(np.zeros(())):
            return least
        return max(heat * (1 - float(np.exp(bisect(too_far, -20.0, 0.0, steps=9)))), least)


class Deepening(Tempering):
    """The same, while some other inputs, such as the normal scores of fades, move down."""

    def __init__(self, inputs: Bools, scale: float, deeper: Bools) -> None:
        super().__init__(inputs, scale)
        self.deeper = deeper

    def centre(self, heat: float) -> Floats:
        return -_DRIFT * heat * math.log(self.scale) * self.deeper

    def draw(self, space: Space, count: int) -> Floats:
        return super().draw(space, count) + self.centre(1.0)

    def _log_ratios(self, normals: Floats) -> Callable[[float], Floats]:
        louder, sums, count = super()._log_ratios(normals), normals @ self.deeper, self.deeper.sum()

        def log_ratios(scale: float) -> Floats:
            shift = -_DRIFT * math.log(scale)
            return louder(scale) + shift * (sums - count * shift / 2)

        return log_ratios


class SparseTempering(Tempering):
    """The same, but each of the inputs is louder only by chance."""

    carries = False
    share: float

    def __init__(self, inputs: Bools, scale: float, share: float) -> None:
        super().__init__(inputs, scale)
        self.share = share

    def _log_odds(self, values: Floats, scale: float) -> Floats:
        """That an input is a louder one, given its value."""
        prior = math.log(self.share / (1 - self.share) / scale)
        return values * values * ((1 - scale**-2) / 2) + prior

    def scales(self, normals: Floats, heat: float, rng: Generator) -> Floats:
        louder = rng.random(normals.shape) < expit(self._log_odds(normals, self.scale**heat))
        return np.where(louder & self.inputs, self.scale**heat, 1.0)

    def draw(self, space: Space, count: int) -> Floats:
        normals = Path.draw(self, space, count)
        normals[(space.rng.random(normals.shape) < self.share) & self.inputs] *= self.scale
        return normals

    def _log_ratios(self, normals: Floats) -> Callable[[float], Floats]:
        own = normals[:, self.inputs]

        def log_ratios(scale: float) -> Floats:
            odds = self._log_odds(own, scale)
            softened = np.maximum(odds, 0) + np.log1p(np.exp(-np.abs(odds)))
            return row_sum(softened) + own.shape[1] * math.log1p(-self.share)

        return log_ratios


class Splitting(Path):
    """Subset simulation (Au and Beck): the heat is a level that a margin must lie below.

    The margin is the model's own, or any function of the points that is below zero where wanted.
    With `among_failures` the particles follow the score all the way, and not only at the end.
    """

    first, waste_free = np.inf, True

    def __init__(
        self, margins: Callable[[Points], Floats] | None = None, among_failures: bool = False
    ) -> None:
        self.margins, self.among_failures = margins or attrgetter("margins"), among_failures

    def log_factor(self, points: Points, heat: float) -> Floats:
        scored = heat == 0 or self.among_failures
        return np.where(self.margins(points) <= heat, points.log_scores if scored else 0, -np.inf)

    def log_weights(self, points: Points, heat: float) -> Callable[[float], Floats]:
        """A particle on the last level may seem to lie past it, by the rounding of its margin."""
        before = points.log_scores if heat == 0 or self.among_failures else 0
        return lambda after: self.log_factor(points, after) - before

    def next_heat(self, points: Points, heat: float, spread: float) -> float:
        """The level that keeps a share e^−spread of the particles."""
        ranked = np.sort(self.margins(points))
        if ranked[-1] <= 0:
            return 0.0
        lower = ranked[ranked < ranked[-1]]  # none on a plateau
        if not lower.size:
            return heat
        return max(float(lower[min(int(math.exp(-spread) * ranked.size), lower.size - 1)]), 0.0)
