"""Corrects the chain by the weights of whole failing codewords.

An error raises the chance of another for some dozens of decisions. The chain has each such chance
only roughly, and over the sixteen errors of a codeword its faults multiply. A regression of the
trials' weights on how their errors are spaced finds those faults.
"""

import numpy as np

from isbench.arrays import Floats, Ints, normalized
from isbench.systems.serdes.bursts.tables import Automaton, History

_LAGS = np.array([2, 3, 4, 6, 8, 11, 14, 18, 24])  # at which each class of spacing begins
_CLASSES = 2 * (_LAGS.size + 1) + 2
_PRIOR_SPREAD, _MOST, _STEPS = 0.7, 1.2, 40  # of a correction's logarithm; and of the fit
# A chance that is too high costs time, but one that is too low hides errors. So each correction is
# raised by so many of its standard errors.
_CAUTION = 1.0


def respaced(
    automaton: Automaton, histories: list[History], errors: Ints, log_weights: Floats
) -> Automaton:
    """From some trials that the automaton has steered: their errors by time, and their weights."""
    if np.isfinite(log_weights).sum() < 2 * _CLASSES:
        return automaton
    classes = _classes(histories, automaton.chances.shape[1])
    counts = _counts(automaton, classes, errors)
    slopes, covariance = _regression(counts - counts.mean(axis=0), log_weights)
    # Every trial has about as many errors, so only the differences between the classes show.
    variances = np.diag(covariance) - 2 * covariance[0] + covariance[0, 0]
    corrections = slopes - slopes[0] + _CAUTION * np.sqrt(np.maximum(variances, 0))
    factors = np.exp(np.clip(corrections, -_MOST, _MOST))
    return automaton.corrected(np.where(classes >= 0, factors[classes], 1.0))


def _regression(counts: Floats, log_weights: Floats) -> tuple[Floats, Floats]:
    """Slopes of the log of the mean weight, and their covariance. This is a gamma regression: one
    on the log weights themselves would be misled by the many that are nearly zero."""
    slopes, products = np.zeros(_CLASSES), counts.T @ counts
    for _ in range(_STEPS):
        residuals = len(counts) * normalized(log_weights - counts @ slopes) - 1
        noise = max(float(residuals.var()), 1e-4)
        prior = noise / _PRIOR_SPREAD**2
        inverse = np.linalg.inv(products + prior * np.eye(_CLASSES))
        slopes += np.clip(inverse @ (counts.T @ residuals - prior * slopes), -0.2, 0.2) / 2
    return slopes, noise * inverse


def _classes(histories: list[History], options: int) -> Ints:
    """[state, error]: 0 for the first error of a burst, and 1 for one of several levels. The rest
    go by the distance from the last error, and by whether the signs agree. −1 is no error."""
    errors = np.arange(options) - options // 2
    classes = np.zeros((len(histories), options), dtype=np.intp)
    for state, history in enumerate(histories):
        if history:
            last = np.flatnonzero(history)[-1]
            spacing = np.searchsorted(_LAGS, len(history) - last, side="right")
            classes[state] = 2 + 2 * spacing + (errors * history[last] > 0)
    classes[:, np.abs(errors) > 1], classes[:, errors == 0] = 1, -1
    return classes


def _counts(automaton: Automaton, classes: Ints, errors: Ints) -> Floats:
    """[trial, class]"""
    rows, states = np.arange(len(errors)), np.zeros(len(errors), dtype=np.intp)
    counts = np.zeros((rows.size, _CLASSES + 1))
    for options in (errors + classes.shape[1] // 2).T:
        counts[rows, classes[states, options]] += 1
        states = automaton.following[states, options]
    return counts[:, :-1]
