"""Generalized Gaussian noise: Laplace at shape 1, Gaussian at shape 2."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import gammaincc

from isbench.arrays import Floats, log
from isbench.noise.base import Energy, LevelledNoise
from isbench.noise.distribution import Distribution, Shape
from isbench.noise.exponential import TwoSidedExponential
from isbench.noise.quantiles import tabulate
from isbench.spec import Real


@dataclass(frozen=True)
class GeneralizedGaussian(Distribution):
    """A density proportional to exp(−|x ÷ scale|^shape)."""

    sigma: float
    shape: float
    symmetric = True

    @property
    def light_tailed(self) -> bool:  # type: ignore[override]
        return self.shape >= 1

    @property
    def scale(self) -> float:
        ratio = math.lgamma(1 / self.shape) - math.lgamma(3 / self.shape)
        return self.sigma * math.exp(ratio / 2)

    @property
    def mean(self) -> float:
        return 0.0

    @property
    def deviation(self) -> float:
        return self.sigma

    def sample(self, shape: Shape, rng: Generator) -> Floats:
        radius = rng.standard_gamma(1 + 1 / self.shape, shape) ** (1 / self.shape)
        return self.scale * radius * rng.uniform(-1, 1, shape)

    def log_density(self, values: Floats) -> Floats:
        area = math.log(2 * self.scale) + math.lgamma(1 + 1 / self.shape)
        return -(np.abs(values / self.scale) ** self.shape) - area

    def log_survival(self, values: Floats) -> Floats:
        tail = gammaincc(1 / self.shape, np.abs(values / self.scale) ** self.shape) / 2
        return np.where(values >= 0, log(tail), np.log1p(-tail))

    def log_cdf(self, values: Floats) -> Floats:
        return self.log_survival(-values)

    def from_normal(self, normals: Floats) -> Floats:
        return self.sigma * _standard_quantiles(self.shape)(normals)


@lru_cache(maxsize=32)
def _standard_quantiles(shape: float) -> Callable[[Floats], Floats]:
    return tabulate(GeneralizedGaussian(1.0, shape))


class GeneralizedGaussianNoise(LevelledNoise):
    """Generalized Gaussian noise."""

    kind: Literal["generalized-gaussian"] = "generalized-gaussian"
    shape: Annotated[Real, Field(ge=0.1, le=50)]

    def distribution(self, energy: Energy | None) -> Distribution:
        law = GeneralizedGaussian(self.deviation(energy), self.shape)
        # Laplace noise has exact ties in a likelihood ratio, which only its own law keeps.
        return TwoSidedExponential(law.scale, law.scale) if self.shape == 1 else law
