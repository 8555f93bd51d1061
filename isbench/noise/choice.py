"""Data symbols: a choice among a few values."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal, Self

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri

from isbench.arrays import Floats, Ints, log, log_sum_exp, normalized, per_row
from isbench.errors import Refusal
from isbench.noise.base import Energy, Noise
from isbench.noise.distribution import Shape, Tiltable
from isbench.spec import Flag, Numbers

_FEW = 8  # values, among which comparing is quicker than searching


@dataclass(frozen=True, eq=False)
class Choice(Tiltable):
    """Rising `values`, with their probabilities along the last axis."""

    values: Floats
    probabilities: Floats
    discrete = True

    @classmethod
    def among(cls, values: Any) -> "Choice":
        return cls(np.asarray(values, dtype=float), np.full(len(values), 1 / len(values)))

    @property
    def mean(self) -> Any:
        return self.probabilities @ self.values

    @property
    def deviation(self) -> Any:
        return np.sqrt(np.maximum(self.probabilities @ self.values**2 - self.mean**2, 0))

    @property
    def support(self) -> tuple[float, float]:
        return self.values[0], self.values[-1]

    @property
    def evenness(self) -> float:
        return float(self.probabilities.min() * self.values.size)

    def sample(self, shape: Shape, rng: Generator) -> Floats:
        uniforms = rng.random(shape)
        if self.probabilities.ndim == 1 and self.values.size > _FEW:
            return self.values[np.searchsorted(self._steps, uniforms, side="right")]
        picks = np.zeros(shape, dtype=np.int16)
        below = np.zeros(self.probabilities.shape[:-1])
        for index in range(self.values.size - 1):
            below += self.probabilities[..., index]
            picks += uniforms >= below
        return self.values.take(picks)

    def log_density(self, values: Floats) -> Floats:
        return log((values[..., None] == self.values) @ self.probabilities)

    def log_survival(self, values: Floats) -> Floats:
        return log((values[..., None] < self.values) @ self.probabilities)

    def log_cdf(self, values: Floats) -> Floats:
        return log((values[..., None] >= self.values) @ self.probabilities)

    def from_normal(self, normals: Floats) -> Floats:
        return self.values.take(self.cells(normals))

    def cells(self, normals: Floats) -> Ints:
        """Which value each normal score stands for."""
        if self.values.size > _FEW:
            return np.searchsorted(self.normal_steps, normals)
        cells = np.zeros(normals.shape, dtype=np.int8)
        for step in self.normal_steps:
            cells += normals > step
        return cells.astype(np.intp)

    @cached_property
    def _steps(self) -> Floats:
        return np.cumsum(self.probabilities)[:-1]

    @cached_property
    def normal_steps(self) -> Floats:
        above = np.cumsum(self.probabilities[::-1])[::-1][1:]
        return np.where(self._steps < 0.5, ndtri(self._steps), -ndtri(above))

    def take(self, strata: Ints) -> Self:
        if self.probabilities.ndim == 1:
            return self
        return replace(self, probabilities=per_row(self.probabilities, strata))

    def cumulant(self, tilts: Floats) -> Floats:
        return log_sum_exp(self._tilted_logs(tilts))

    def tilted(self, tilts: Floats) -> "Choice":
        return Choice(self.values, normalized(self._tilted_logs(tilts)))

    def _tilted_logs(self, tilts: Floats) -> Floats:
        return log(self.probabilities) + tilts[..., None] * self.values


class ChoiceNoise(Noise):
    """Data symbols for a Python model."""

    kind: Literal["choice"] = "choice"
    values: Numbers
    probabilities: Numbers | None = None
    integer: Flag = False
    imaginary: Numbers | None = None

    @property
    def gives_complex(self) -> bool:
        return self.imaginary is not None

    def delivered(self, values: Floats) -> Any:
        if self.imaginary is not None:
            return (self.values + 1j * self.imaginary).take(values.astype(np.intp))
        return values.astype(np.int64) if self.integer else values

    def distribution(self, energy: Energy | None) -> Choice:
        """Of a constellation, the law of its points' places in the list."""
        count, given = self.values.size, self.probabilities
        if self.imaginary is not None and self.imaginary.size != count:
            raise Refusal("noise.imaginary", f"should be {count} numbers, one for each value")
        whole = not ((self.values % 1).any() or np.abs(self.values).max() > 2**53)
        if self.integer and (self.gives_complex or not whole):
            raise Refusal("noise.integer", "needs values that are whole and real")
        if given is None:
            given = np.full(count, 1 / count)
        if given.size != count or given.min() < 0 or abs(given.sum() - 1) > 1e-6:
            raise Refusal(
                "noise.probabilities",
                f"should be {count} numbers ≥ 0, one for each value, that sum to 1; "
                f"found {given.size} that sum to {given.sum():g}",
            )
        drawn = np.arange(count, dtype=float) if self.gives_complex else self.values
        values, places = np.unique(drawn[given > 0], return_inverse=True)
        return Choice(values, np.bincount(places, given[given > 0]) / given.sum())
