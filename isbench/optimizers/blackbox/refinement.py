"""Rounds of cross-entropy on a mixture: draw from it, weigh the errors, and fit again."""

import math
from dataclasses import dataclass

import numpy as np

from isbench.arrays import Floats, bisect, effective_count, log_sum_exp, normalized
from isbench.biasing.found import Component
from isbench.biasing.gaussians import Gaussians
from isbench.optimizers.blackbox.shapes import fit_component
from isbench.optimizers.blackbox.space import Space

_LEAST_ROWS, _ROWS_PER_INPUT, _ROWS_PER_COMPONENT, _MOST_ROWS = 3_000, 30, 250, 40_000
_LEAST_ROUNDS, _MOST_ROUNDS = 2, 8
_EFFECTIVE = 0.02  # of a round's rows; the weights are flattened until so many count
_POINTS_TO_REFIT = 25
_EVEN_SHARE = 0.08  # no way to fail loses its component on the evidence of one round


@dataclass(frozen=True, eq=False)
class Refined:
    components: list[Component]
    log_rates: list[float]  # by round
    variations: list[float]


def refine(space: Space, components: list[Component]) -> Refined:
    """Goes on while a round may save more decisions than it costs."""
    rows = max(_LEAST_ROWS, _ROWS_PER_INPUT * space.size, _ROWS_PER_COMPONENT * len(components))
    log_rates, variations = [], list[float]()
    for _ in range(_MOST_ROUNDS):
        rows = space.fitting(min(rows, _MOST_ROWS))
        gaussians = Gaussians(components)
        errors = space.at(gaussians.sample(rows, space.rng)).errors
        if len(errors) < _POINTS_TO_REFIT:
            rows *= 3
            continue
        ratios = log_sum_exp(gaussians.log_ratios(errors.normals), axis=0)
        logs = errors.log_scores - log_sum_exp(ratios, axis=0)
        log_rates.append(float(log_sum_exp(logs)) - math.log(rows))
        variations.append(rows / float(effective_count(normalized(logs))) - 1)
        weights = _flattened(logs, min(_EFFECTIVE * rows, len(errors) / 2))
        components = _refit(errors.normals, weights[:, None] * normalized(ratios.T), components)
        if len(variations) >= _LEAST_ROUNDS:
            gaining = variations[-1] < 0.7 * min(variations[:-1])
            poor = variations[-1] > 1 / _EFFECTIVE
            if variations[-1] / space.search.precision**2 < 8 * rows or not (gaining or poor):
                if not poor:
                    break
            rows *= 1 + poor
    return Refined(components, log_rates, variations)


def _flattened(logs: Floats, wanted: float) -> Floats:
    if effective_count(normalized(logs)) >= wanted:
        return normalized(logs)
    power = bisect(lambda p: effective_count(normalized(p * logs)) < wanted, 0.0, 1.0, steps=10)
    return normalized(power * logs)


def _refit(normals: Floats, weights: Floats, components: list[Component]) -> list[Component]:
    """One step of expectation-maximisation; `weights` has a column for each component."""
    shares = (1 - _EVEN_SHARE) * weights.sum(axis=0) + _EVEN_SHARE / len(components)
    fitted = []
    for own, share, old in zip(weights.T, shares.tolist(), components, strict=True):
        members = own > 1e-4 * own.max()
        if own.any() and effective_count(own / own.max()) >= _POINTS_TO_REFIT:
            fitted.append(fit_component(normals[members], own[members], share))
        else:
            fitted.append(old.model_copy(update={"weight": share}))
    return fitted
