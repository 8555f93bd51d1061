"""Any continuous distribution of scipy.stats."""

import difflib
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field

from isbench.arrays import Floats
from isbench.errors import Refusal
from isbench.noise.base import Energy, Noise
from isbench.noise.distribution import Distribution, Shape
from isbench.noise.quantiles import tabulate
from isbench.spec import Real, Text

_ONE_SIGMA = 0.15865525393145707  # Φ(−1)


@dataclass(frozen=True, eq=False)
class ScipyLaw(Distribution):
    frozen: Any
    light_tailed = False

    @cached_property
    def mean(self) -> float:
        mean = float(self.frozen.mean())
        return mean if np.isfinite(mean) else float(self.frozen.median())

    @cached_property
    def deviation(self) -> float:
        deviation = float(self.frozen.std())
        if np.isfinite(deviation):
            return deviation
        return float(self.frozen.isf(_ONE_SIGMA) - self.frozen.ppf(_ONE_SIGMA)) / 2

    @cached_property
    def support(self) -> tuple[float, float]:
        return self.frozen.support()

    def sample(self, shape: Shape, rng: Generator) -> Floats:
        return self.frozen.rvs(size=shape, random_state=rng)

    def log_density(self, values: Floats) -> Floats:
        return _quietly(self.frozen.logpdf, values)

    def log_survival(self, values: Floats) -> Floats:
        return _quietly(self.frozen.logsf, values)

    def log_cdf(self, values: Floats) -> Floats:
        return _quietly(self.frozen.logcdf, values)

    def from_normal(self, normals: Floats) -> Floats:
        return self._quantiles(normals)

    @cached_property
    def _quantiles(self) -> Callable[[Floats], Floats]:
        return tabulate(self)


def _quietly(function: Callable[[Floats], Floats], values: Floats) -> Floats:
    """Far tails underflow, as they should, and many of scipy's laws warn of it."""
    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        return function(values)


@lru_cache(maxsize=32)
def scipy_law(name: str, /, **arguments: float) -> ScipyLaw:
    from scipy import stats

    known = [key for key, law in vars(stats).items() if isinstance(law, stats.rv_continuous)]
    if name not in known:
        nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)[0]
        raise Refusal(
            "noise.distribution",
            f"{name!r} is no continuous distribution of scipy.stats; did you mean {nearest!r}?",
        )
    family = getattr(stats, name)
    takes = ", ".join(filter(None, [family.shapes, "loc, scale"]))
    try:
        law = ScipyLaw(family(**arguments))
    except TypeError:
        found = ", ".join(arguments) or "none"
        raise Refusal("noise.arguments", f"{name} takes {takes}; found {found}") from None
    if np.isnan(law.support).any():
        raise Refusal("noise.arguments", f"are outside the range that {name} allows for {takes}")
    return law


class ScipyNoise(Noise):
    """A continuous distribution of scipy.stats, by its name and keyword arguments."""

    kind: Literal["scipy"] = "scipy"
    family: Text = Field(alias="distribution")
    arguments: dict[str, Real] = Field(default_factory=dict)

    def distribution(self, energy: Energy | None) -> ScipyLaw:
        return scipy_law(self.family, **self.arguments)
