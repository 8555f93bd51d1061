"""Memoryless nonlinearities, and where they cross a level."""

from abc import abstractmethod
from typing import Annotated, Any, Literal

import numpy as np
from numpy.polynomial import polynomial
from pydantic import BeforeValidator, Discriminator, Tag, field_validator

from isbench.arrays import Bools, Floats, bisect
from isbench.spec import Numbers, Positive, Real, Spec, Word, canonical

_FARTHEST = 1e100
_HIGHEST_ORDER = 32


class Curve(Spec):
    @abstractmethod
    def __call__(self, values: Floats) -> Floats: ...

    @abstractmethod
    def turning_points(self) -> Floats:
        """Values between which the curve is monotonic."""

    @abstractmethod
    def terms(self) -> tuple[float, float, Floats]:
        """For compiled code: a saturation's level and rate, and a polynomial to add to it."""

    def crossings(self, level: float) -> Floats:
        """Where the curve passes through a level, in rising order."""
        ends = np.concatenate([[-_FARTHEST], np.sort(self.turning_points()), [_FARTHEST]])
        above = self(ends) > level
        crossed = above[:-1] != above[1:]

        def passed(compressed: Floats) -> Bools:
            return (self(np.sinh(compressed)) > level) == above[1:][crossed]

        compressed = np.arcsinh(ends)
        return np.sinh(bisect(passed, compressed[:-1][crossed], compressed[1:][crossed], 120))


class Saturation(Curve):
    """sign(w)·level·(1 − e^(−rate·|w|)) + slope·w."""

    kind: Annotated[Literal["saturation"], Word]
    level: Real
    rate: Positive
    slope: Real = 0.0

    def __call__(self, values: Floats) -> Floats:
        knee = -np.expm1(-self.rate * np.abs(values))
        return self.level * np.copysign(knee, values) + self.slope * values

    def terms(self) -> tuple[float, float, Floats]:
        return float(self.level), float(self.rate), np.array([0.0, self.slope])

    def turning_points(self) -> Floats:
        ratio = -self.level * self.rate / self.slope if self.slope else 0.0
        return np.array([-1, 1]) * np.log(ratio) / self.rate if ratio > 1 else np.empty(0)


class Polynomial(Curve):
    """A polynomial, by its coefficients with the lowest order first."""

    kind: Annotated[Literal["polynomial"], Word]
    coefficients: Numbers

    @field_validator("coefficients")
    @classmethod
    def _of_modest_order(cls, coefficients: Floats) -> Floats:
        if coefficients.size > _HIGHEST_ORDER + 1:
            raise ValueError(f"should be of order {_HIGHEST_ORDER} at most")
        return coefficients

    def __call__(self, values: Floats) -> Floats:
        with np.errstate(over="ignore"):
            return polynomial.polyval(values, self.coefficients)

    def terms(self) -> tuple[float, float, Floats]:
        return 0.0, 0.0, self.coefficients

    def turning_points(self) -> Floats:
        # The real part of a complex root only splits a monotonic stretch in two.
        slopes = polynomial.polyder(self.coefficients)
        return polynomial.polyroots(polynomial.polytrim(slopes, 1 / _FARTHEST)).real


class _Identity(Polynomial):
    def __reduce__(self) -> str:
        """Linear links are known by `is IDENTITY`, so a worker must get that very object."""
        return "IDENTITY"


IDENTITY = _Identity.model_construct(kind="polynomial", coefficients=np.array([0.0, 1.0]))


def _kind(value: Any) -> str:
    kind = value.get("kind") if isinstance(value, dict) else getattr(value, "kind", None)
    return f"<{canonical(kind)}>"


Nonlinearity = Annotated[
    Annotated[
        Annotated[Saturation, Tag("<saturation>")] | Annotated[Polynomial, Tag("<polynomial>")],
        Discriminator(
            _kind,
            custom_error_type="shape",
            custom_error_message='should be a table with kind = "saturation" or "polynomial"',
        ),
    ]
    | None,
    BeforeValidator(lambda value: None if canonical(str(value)) == "none" else value),
]
