"""Rayleigh noise, which has a lower edge."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from isbench.arrays import Floats, log
from isbench.noise.base import Energy, Noise
from isbench.noise.distribution import Distribution, Shape
from isbench.spec import Positive, Real


@dataclass(frozen=True)
class Rayleigh(Distribution):
    scale: float
    offset: float = 0.0

    @property
    def mean(self) -> float:
        return self.offset + self.scale * math.sqrt(math.pi / 2)

    @property
    def deviation(self) -> float:
        return self.scale * math.sqrt(2 - math.pi / 2)

    @property
    def support(self) -> tuple[float, float]:
        return self.offset, math.inf

    def sample(self, shape: Shape, rng: Generator) -> Floats:
        return self.offset + self.scale * np.sqrt(2 * rng.standard_exponential(shape))

    def log_density(self, values: Floats) -> Floats:
        radius = self._radius(values)
        return log(radius / self.scale) - 0.5 * radius**2

    def log_survival(self, values: Floats) -> Floats:
        return -0.5 * self._radius(values) ** 2

    def log_cdf(self, values: Floats) -> Floats:
        return log(-np.expm1(self.log_survival(values)))

    def from_normal(self, normals: Floats) -> Floats:
        return self.offset + self.scale * np.sqrt(-2 * log_ndtr(-normals))

    def _radius(self, values: Floats) -> Floats:
        return np.maximum(values - self.offset, 0) / self.scale


class RayleighNoise(Noise):
    """Rayleigh noise that starts at `offset`."""

    kind: Literal["rayleigh"] = "rayleigh"
    scale: Positive = 1.0
    offset: Real = 0.0

    def distribution(self, energy: Energy | None) -> Rayleigh:
        return Rayleigh(self.scale, self.offset)
