"""Derivatives of a model by differences, in one batch of calls each, and where they lead."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from isbench.arrays import Floats, bisect, unit

Function = Callable[[Floats], Floats]  # a value for each row

_STEP = 1e-5
_LENGTHS = 0.5 * 1.4 ** np.arange(13)  # along a gradient, to the first failure


class Expansion(NamedTuple):
    """A function to second order, about a point."""

    value: float
    gradient: Floats
    hessian: Floats

    def at(self, steps: Floats) -> Floats:
        return self.value + steps @ self.gradient + ((steps @ self.hessian) * steps).sum(-1) / 2

    def moved(self, step: Floats) -> "Expansion":
        return Expansion(float(self.at(step)), self.gradient + self.hessian @ step, self.hessian)

    @property
    def finite(self) -> bool:
        return all(np.isfinite(part).all() for part in self)


def value_and_gradient(function: Function, point: Floats) -> tuple[float, Floats]:
    values = function(point + _STEP * np.eye(point.size + 1, point.size, -1))
    with np.errstate(invalid="ignore"):
        return float(values[0]), (values[1:] - values[0]) / _STEP


def expansion(function: Function, point: Floats, step: float) -> Expansion:
    size, (rows, columns) = point.size, np.triu_indices(point.size, 1)
    steps = step * np.eye(size)
    values = function(point + np.vstack([0 * point, steps, -steps, steps[rows] + steps[columns]]))
    (value,), ups, downs, pairs = np.split(values, [1, 1 + size, 1 + 2 * size])
    with np.errstate(invalid="ignore"):
        hessian = np.diag(ups + downs - 2 * value)
        hessian[rows, columns] = hessian[columns, rows] = pairs - ups[rows] - ups[columns] + value
        return Expansion(float(value), (ups - downs) / (2 * step), hessian / step**2)


def nearest_failure(margins: Function, start: Floats) -> Floats | None:
    """Down the gradient to the edge of failure, and along that toward the origin."""
    from scipy.optimize import minimize

    value, gradient = value_and_gradient(margins, start)
    if not np.isfinite(gradient).all() or not gradient.any():
        return None
    if value > 0:
        down = unit(gradient)
        seen = margins(start - _LENGTHS[:, None] * down)
        length = _LENGTHS[np.maximum(seen, 0).argmin()]
        if seen.min() <= 0:
            ends = np.array([length / 2]), length
            length = bisect(lambda x: margins(start - x[:, None] * down) <= 0, *ends, 4)[0]
        start = start - length * down
    scale = np.linalg.norm(value_and_gradient(margins, start)[1])
    if not 0 < scale < np.inf:
        return None
    edge = {
        "type": "eq",
        "fun": lambda x: margins(x[None]) / scale,
        "jac": lambda x: value_and_gradient(margins, x)[1] / scale,
    }
    found = minimize(
        lambda x: (x @ x / 2, x.copy()),
        start,
        jac=True,
        method="SLSQP",
        constraints=edge,
        options={"maxiter": 20, "ftol": 1e-3},
    )
    return found.x if found.success else None
