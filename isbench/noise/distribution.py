"""What isbench needs to know of the distribution of one random input."""

from abc import ABC, abstractmethod
from typing import Any, Self

import numpy as np
from numpy.random import Generator
from scipy.special import ndtri_exp

from isbench.arrays import Floats, Ints

Shape = tuple[int, ...]

CERTAIN = 1e4  # the log likelihood ratio of a value that only one hypothesis can give
# Φ(−37.5) is the last normal tail probability that a float holds in full precision.
NORMAL_REACH = 37.5


def normal_scores(below: Floats, above: Floats) -> Floats:
    """From the log chances on either side of some values. The lesser has the digits."""
    return np.where(below < above, 1, -1) * ndtri_exp(np.minimum(below, above))


class Distribution(ABC):
    """The law of independent inputs. Parameters may be arrays that broadcast against them."""

    discrete = False
    symmetric = False  # about zero
    light_tailed = True  # known to fall at least exponentially
    floor = 0.0  # the least probability of a tail that is known to a part in a thousand

    @property
    @abstractmethod
    def mean(self) -> Any: ...

    @property
    @abstractmethod
    def deviation(self) -> Any:
        """The standard deviation, or a width like it where the variance is infinite."""

    @property
    def support(self) -> tuple[Any, Any]:
        return -np.inf, np.inf

    @abstractmethod
    def sample(self, shape: Shape, rng: Generator) -> Floats: ...

    @abstractmethod
    def log_density(self, values: Floats) -> Floats: ...

    @abstractmethod
    def log_survival(self, values: Floats) -> Floats:
        """log P(X > value)."""

    @abstractmethod
    def log_cdf(self, values: Floats) -> Floats: ...

    @abstractmethod
    def from_normal(self, normals: Floats) -> Floats:
        """The rising map that turns standard normals into this law, accurate in both tails."""

    def to_normal(self, values: Floats) -> Floats:
        """The inverse of `from_normal`, for a continuous law."""
        return normal_scores(self.log_cdf(values), self.log_survival(values))

    def log_odds(self, values: Floats, rival: Floats | float) -> Floats:
        """log f(x) − log f(x − rival): the evidence for this law, against a copy that is moved."""
        own = np.maximum(self.log_density(values), -1e300)
        return np.clip(own - self.log_density(values - rival), -CERTAIN, CERTAIN)

    @property
    def evenness(self) -> float:
        """The chance of the rarest value, over an even share. Zero unless the values are few."""
        return 0.0

    def take(self, strata: Ints) -> Self:
        """The law of each decision's inputs, where it differs between strata."""
        return self

    @property
    def edges(self) -> tuple[bool, bool]:
        """Whether the support ends below, and above."""
        low, high = self.support
        return bool(np.isfinite(low).all()), bool(np.isfinite(high).all())


class Tiltable(Distribution):
    """A law whose exponential tilts, f(x)·e^(t·x − K(t)), have a closed form."""

    @property
    def tilt_range(self) -> tuple[Any, Any]:
        """The open interval of t on which K is finite."""
        return -np.inf, np.inf

    @abstractmethod
    def cumulant(self, tilts: Floats) -> Floats:
        """K(t) = log E[e^(t·X)]."""

    @abstractmethod
    def tilted(self, tilts: Floats) -> Distribution:
        """The tilted law, for tilts with a row per stratum and a column per input."""
