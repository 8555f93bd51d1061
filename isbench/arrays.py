"""Array types, and the few array idioms that every layer needs."""

from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.floating[Any]]
Ints = NDArray[np.integer[Any]]
Bools = NDArray[np.bool_]
Item = TypeVar("Item")


def evenly(items: list[Item], most: int) -> list[Item]:
    """At most so many, from the first to the last."""
    return [items[round(place)] for place in np.linspace(0, len(items) - 1, min(len(items), most))]


def per_row(table: NDArray[Any], strata: Ints) -> NDArray[Any]:
    """Each decision's entry of a table with an entry per stratum, or one entry for all."""
    return table if len(table) == 1 else table.take(strata, axis=0)


def row_dot(rows: Floats, vectors: Floats) -> Floats:
    """The dot product of each row with its own vector, or with one vector for all."""
    return rows @ vectors[0] if len(vectors) == 1 else np.einsum("ij,ij->i", rows, vectors)


def row_sum(rows: Floats) -> Floats:
    """The same as `rows.sum(axis=1)`, and several times faster on short rows."""
    return np.einsum("ij->i", rows)


def energy_of(values: Floats) -> Floats:
    """The sum of the squares along the last axis."""
    return np.einsum("...i,...i", values, values)


def autocorrelation(taps: Floats) -> Floats:
    """From a lag of zero on."""
    return np.correlate(taps, taps, "full")[taps.size - 1 :]


def unit(vectors: Floats) -> Floats:
    """Vectors along the last axis scaled to length 1. A zero vector stays zero."""
    lengths = np.linalg.norm(vectors, axis=-1, keepdims=True)
    return vectors / np.where(lengths > 0, lengths, 1.0)


def log(values: Any) -> Floats:
    """The logarithm, with log 0 = −∞ and no warning."""
    with np.errstate(divide="ignore"):
        return np.log(values)


def log_sum_exp(logs: Floats, axis: int = -1) -> Floats:
    """log Σ exp. It is in the inner loop, where scipy's general one takes five times as long."""
    peak = logs.max(axis=axis, keepdims=True)
    peak[~np.isfinite(peak)] = 0.0
    return log(np.exp(logs - peak).sum(axis=axis)) + peak.squeeze(axis)


def normalized(logs: Floats) -> Floats:
    """exp(logs) scaled to sum to 1 along the last axis; zeros where all are −∞."""
    total = np.expand_dims(log_sum_exp(logs), -1)
    return np.exp(logs - np.where(np.isfinite(total), total, 0.0))


def effective_count(weights: Floats) -> Floats:
    """Kish's effective sample size, (Σw)² ÷ Σw², along the last axis."""
    return weights.sum(axis=-1) ** 2 / np.maximum((weights**2).sum(axis=-1), 1e-300)


def picked(chances: Floats, count: int, rng: np.random.Generator) -> Ints:
    """Independent draws of a place, by chances that sum to 1."""
    return np.searchsorted(chances.cumsum()[:-1], rng.random(count))


def drawn(chances: Floats, uniforms: Floats) -> Ints:
    """An index along the last axis of the chances, for each uniform."""
    sums = np.cumsum(chances, axis=-1)
    return (sums[..., :-1] <= uniforms[..., None] * sums[..., -1:]).sum(axis=-1)


def bisect(passed: Callable[[Floats], Bools], low: Any, high: Any, steps: int = 60) -> Floats:
    """Where a test first turns true between low and high, for a whole array of problems at once.

    The value returned passes the test, unless it is `high` itself.
    """
    for _ in range(steps):
        middle = (low + high) / 2
        beyond = passed(middle)
        low, high = np.where(beyond, low, middle), np.where(beyond, middle, high)
    return high


def flattened(logs: Floats, wanted: float) -> Floats:
    """Weights that sum to 1, raised to the highest power at which so many are effective."""
    if effective_count(normalized(logs)) >= wanted:
        return normalized(logs)
    power = bisect(lambda p: effective_count(normalized(p * logs)) < wanted, 0.0, 1.0, steps=10)
    return normalized(power * logs)
