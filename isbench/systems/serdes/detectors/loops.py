"""The detectors' loops over time, compiled."""

import math

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.compiled.jit import borrowing, compiled

_COLUMNS = 16  # trials that the Viterbi algorithm takes side by side


@compiled
def decide(
    clean: Floats,
    noise: Floats,
    sent: Ints,
    echoes: Floats,
    curve: tuple[float, float, Floats],
    edges: Floats,
    levels: Ints,
) -> Ints:
    """The level sent less the level decided. Region r, below `edges[r]`, decides `levels[r]`."""
    height, rate, coefficients = curve
    errors = np.zeros(clean.shape, dtype=np.int16)
    offsets = np.empty(clean.shape[1] + echoes.size)
    for row in range(clean.shape[0]):
        offsets[:] = 0.0
        for time in range(clean.shape[1]):
            value, sample = clean[row, time] + offsets[time], 0.0
            for order in range(coefficients.size - 1, -1, -1):
                sample = sample * value + coefficients[order]
            if height:
                sample += height * math.copysign(-math.expm1(-rate * abs(value)), value)
            sample += noise[row, time]
            region = 0
            for edge in range(edges.size):
                region += sample > edges[edge]
            error = sent[row, time] - levels[region]
            if error:
                errors[row, time] = error
                for lag in range(echoes.size):
                    offsets[time + 1 + lag] += error * echoes[lag]
    return errors


@borrowing
def advance(
    expected: Floats, samples: Floats, metrics: Floats, later: Floats, choices: Ints
) -> None:
    """One step of the Viterbi algorithm, for a column of metrics beside each sample.

    A state's digits are the latest levels, the newest last. `expected` is [oldest level, state
    reached], and `choices` gets the oldest level of each state's survivor.
    """
    levels, states = expected.shape
    for state in range(states):
        for oldest in range(levels):
            earlier, aim = (oldest * states + state) // levels, expected[oldest, state]
            for column in range(samples.size):
                metric = metrics[earlier, column] + (samples[column] - aim) ** 2
                better = (oldest == 0) | (metric < later[state, column])
                later[state, column] = metric if better else later[state, column]
                choices[state, column] = oldest if better else choices[state, column]


@compiled
def likeliest(expected: Floats, samples: Floats, last: Ints) -> Ints:
    """[trial, time]: the levels of the nearest path from state 0 to each trial's last state."""
    (levels, states), (rows, length) = expected.shape, samples.shape
    decided = np.empty((rows, length), dtype=np.int16)
    choices = np.empty((length, states, _COLUMNS), dtype=np.uint8)
    metrics, later = np.empty((states, _COLUMNS)), np.empty((states, _COLUMNS))
    for first in range(0, rows, _COLUMNS):
        count, now = min(_COLUMNS, rows - first), np.zeros(_COLUMNS)
        metrics[:], metrics[0] = np.inf, 0.0
        for time in range(length):
            for column in range(count):
                now[column] = samples[first + column, time]
            advance(expected, now, metrics, later, choices[time])
            metrics, later = later, metrics
        for column in range(count):
            state = last[first + column]
            for time in range(length - 1, -1, -1):
                decided[first + column, time] = state % levels
                state = (choices[time, state, column] * states + state) // levels
    return decided


@compiled
def leads(expected: Floats, samples: Floats, branches: Ints) -> Floats:
    """[time, column]: by how much each column's path is nearer to its samples than the best rival
    that joins it there. A branch is a state with the oldest level as its first digit."""
    (levels, states), (length, columns) = expected.shape, samples.shape
    metrics, later = np.full((states, columns), np.inf), np.empty((states, columns))
    choices, found = np.empty((states, columns), dtype=np.uint8), np.empty((length, columns))
    own = np.zeros(columns)
    for column in range(columns):
        metrics[branches[0, column] // levels, column] = 0.0
    for time in range(length):
        for column in range(columns):
            oldest, state = divmod(branches[time, column], states)
            own[column] += (samples[time, column] - expected[oldest, state]) ** 2
            rival = np.inf
            for other in range(levels):
                metric = metrics[(other * states + state) // levels, column]
                metric += (samples[time, column] - expected[other, state]) ** 2
                rival = rival if other == oldest else min(rival, metric)
            found[time, column] = rival - own[column]
        advance(expected, samples[time], metrics, later, choices)
        metrics, later = later, metrics
    return found
