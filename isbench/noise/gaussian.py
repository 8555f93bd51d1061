"""Gaussian noise, white or coloured."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import log_ndtr

from isbench import limits
from isbench.arrays import Floats, Ints, per_row
from isbench.errors import Refusal
from isbench.noise.base import Energy, LevelledNoise
from isbench.noise.distribution import Shape, Tiltable
from isbench.spec import Real, Rows

LOG_ROOT_TWO_PI = 0.5 * math.log(2 * math.pi)


@dataclass(frozen=True, eq=False)
class Gaussian(Tiltable):
    sigma: float
    centre: Any = 0.0

    @property
    def symmetric(self) -> bool:  # type: ignore[override]
        return not np.any(self.centre)

    @property
    def mean(self) -> Any:
        return self.centre

    @property
    def deviation(self) -> float:
        return self.sigma

    def sample(self, shape: Shape, rng: Generator) -> Floats:
        values = rng.standard_normal(shape)
        values *= self.sigma
        if np.ndim(self.centre) or self.centre:
            values += self.centre
        return values

    def log_density(self, values: Floats) -> Floats:
        standard = (values - self.centre) / self.sigma
        return -0.5 * standard * standard - (LOG_ROOT_TWO_PI + math.log(self.sigma))

    def log_survival(self, values: Floats) -> Floats:
        return log_ndtr((self.centre - values) / self.sigma)

    def log_cdf(self, values: Floats) -> Floats:
        return log_ndtr((values - self.centre) / self.sigma)

    def from_normal(self, normals: Floats) -> Floats:
        values = normals * self.sigma
        return values if self.symmetric else values + self.centre

    def take(self, strata: Ints) -> Self:
        return replace(self, centre=per_row(self.centre, strata)) if np.ndim(self.centre) else self

    def cumulant(self, tilts: Floats) -> Floats:
        return tilts * self.centre + 0.5 * (tilts * self.sigma) ** 2

    def tilted(self, tilts: Floats) -> "Gaussian":
        return Gaussian(self.sigma, self.centre + tilts * self.sigma**2)


class GaussianNoise(LevelledNoise):
    """Gaussian noise. A covariance is a matrix or its first row; a level beside it rescales it."""

    kind: Literal["gaussian"] = "gaussian"
    mean: Real = 0.0
    correlation: Annotated[Real, Field(gt=-1, lt=1)] | None = None
    covariance: Rows | None = None

    def distribution(self, energy: Energy | None) -> Gaussian:
        if self.covariance is not None and not self.given_levels:
            return Gaussian(math.sqrt(_mean_variance(self.covariance)), self.mean)
        return Gaussian(self.deviation(energy), self.mean)

    def colour(self, size: int) -> Floats | None:
        if self.covariance is not None and self.correlation is not None:
            raise Refusal("noise", "found correlation and covariance; give one of them")
        if self.covariance is None and not self.correlation:
            return None
        key = "noise.correlation" if self.covariance is None else "noise.covariance"
        if size > limits.COLOURED_INPUTS:
            raise Refusal(key, f"covers {size:,} samples; the limit is {limits.COLOURED_INPUTS:,}")
        try:
            return np.linalg.cholesky(self._correlation_matrix(size))
        except np.linalg.LinAlgError:
            raise Refusal(key, "should be positive definite; add a little white noise") from None

    def _correlation_matrix(self, size: int) -> Floats:
        lags = np.abs(np.subtract.outer(np.arange(size), np.arange(size)))
        if self.covariance is None:
            return np.power(self.correlation or 0.0, lags)
        matrix = self.covariance / _mean_variance(self.covariance)
        if matrix.ndim == 1:
            return np.concatenate([matrix, np.zeros(size)])[lags]
        if matrix.shape != (size, size) or not np.allclose(matrix, matrix.T):
            raise Refusal(
                "noise.covariance",
                f"should be a symmetric {size} × {size} matrix, a row for each noise sample; "
                f"found {matrix.shape[0]} × {matrix.shape[1]}",
            )
        return matrix


def _mean_variance(covariance: Floats) -> float:
    variance = float(covariance[0] if covariance.ndim == 1 else np.diag(covariance).mean())
    if variance <= 0:
        raise Refusal("noise.covariance", "should have positive variances")
    return variance
