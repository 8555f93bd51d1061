"""The compiled loops of the guided draws."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from isbench.arrays import Bools, Floats, Ints
from isbench.compiled.jit import borrowing, compiled
from isbench.systems.serdes.detectors.loops import advance

_STRETCH = 32  # quiet samples for each tap of an FFE, after which one particle is kept


@compiled
def saddle(
    coefficients: Floats, likes: Floats, values: Floats, variance: float, gap: float
) -> tuple[float, float, float]:
    """For a Gaussian plus a sum of symbols: the tilt that puts its mean on the gap, Chernoff's
    exponent, and the tilted variance. `likes` are log factors on each symbol's levels."""
    low, high, tilt, logs = 0.0, np.inf, 0.0, np.empty(values.size)
    for _ in range(60):
        cumulant, mean, spread = variance * tilt**2 / 2, variance * tilt, variance
        for symbol, coefficient in enumerate(coefficients):
            peak, total, first, second = -np.inf, 0.0, 0.0, 0.0
            for level, value in enumerate(values):
                logs[level] = likes[symbol, level] + tilt * coefficient * value
                peak = max(peak, logs[level])
            for level, value in enumerate(values):
                chance = math.exp(logs[level] - peak)
                total, first = total + chance, first + chance * value
                second += chance * value**2
            cumulant += peak + math.log(total / values.size)
            mean += coefficient * first / total
            spread += coefficient**2 * max(second / total - (first / total) ** 2, 0.0)
        if (mean - gap) ** 2 < 1e-4 * spread or (tilt == 0 and mean > gap):
            break
        low, high = (tilt, high) if mean < gap else (low, tilt)
        tilt += (gap - mean) / spread
        tilt = tilt if low < tilt < high else (low + high) / 2
    return tilt, cumulant - tilt * gap, spread


@compiled
def draw_levels(
    likes: Floats, tilts: Floats, values: Floats, tries: int, rng: Generator
) -> tuple[Ints, Floats]:
    """[try, symbol]: levels under those likes and tilts; and each try's log weight."""
    levels, log_weights = np.zeros((tries, tilts.size), dtype=np.int64), np.zeros(tries)
    for symbol, tilt in enumerate(tilts):
        logs = likes[symbol] + tilt * values
        logs -= logs.max()
        sums = np.exp(logs).cumsum()
        logs += math.log(values.size / sums[-1])
        for row in range(tries):
            point, level = rng.random() * sums[-1], 0
            for passed in range(values.size - 1):
                level += sums[passed] <= point
            levels[row, symbol] = level
            log_weights[row] -= logs[level]
    return levels, log_weights


class Path(NamedTuple):
    """From normal scores to the detector."""

    colour: Floats
    step: float  # of the converter, or 0
    top: float
    filter: Floats
    expected: Floats  # of a Viterbi detector; empty for a slicer
    busy: int  # particles around an error
    quiet: int  # and between errors


class Wanted(NamedTuple):
    """One trial: three arrays by normal score, one by sample, and four by decision."""

    shifts: Floats
    busy: Bools
    closes: Bools  # where a statistic is whole
    clean: Floats
    tilts: Floats  # of which the shifts are the image
    added: Floats
    bounds: Floats  # [low or high]: of a slicer's samples
    branches: Ints  # of a Viterbi detector's path


@borrowing
def _select(rows: Floats, ancestors: Ints, room: Floats) -> None:
    for row in range(rows.shape[0]):
        for particle in range(ancestors.size):
            room[particle] = rows[row, ancestors[particle]]
        for particle in range(ancestors.size):
            rows[row, particle] = room[particle]


@borrowing
def _filtered(rows: Floats, taps: Floats, sums: Floats) -> None:
    sums[:] = 0.0
    for tap in range(taps.size):
        for particle in range(sums.size):
            sums[particle] += taps[tap] * rows[tap, particle]


@borrowing
def _dot(values: Floats, taps: Floats) -> float:
    even, odd = 0.0, 0.0
    for tap in range(0, taps.size - 1, 2):
        even, odd = even + values[tap] * taps[tap], odd + values[tap + 1] * taps[tap + 1]
    return even + odd + (values[taps.size - 1] * taps[-1] if taps.size % 2 else 0.0)


@borrowing
def _read(path: Path, clean: float, noise: Floats, seen: Floats) -> None:
    for particle in range(noise.size):
        value = clean + noise[particle]
        if path.step:
            value = (math.floor(value / path.step) + 0.5) * path.step
        seen[particle] = min(max(value, -path.top), path.top)


@borrowing
def _resample(logs: Floats, uniform: float, one: bool, ancestors: Ints) -> float:
    """Systematically, or all from `one`. Returns the log of the mean weight, and resets them."""
    peak, total = -np.inf, 0.0
    for particle in range(logs.size):
        peak = max(peak, logs[particle])
    for particle in range(logs.size):
        logs[particle] = math.exp(logs[particle] - peak)
        total += logs[particle]
    chosen, passed = 0, logs[0]
    for place in range(ancestors.size):
        point = total * (uniform if one else (uniform + place) / ancestors.size)
        while passed <= point and chosen < logs.size - 1:
            chosen += 1
            passed += logs[chosen]
        ancestors[place] = chosen
    logs[:] = 0.0
    return peak + math.log(total / logs.size)


@borrowing
def _strike(
    wanted: Wanted, time: int, samples: Floats, choices: Ints, viterbi: bool, logs: Floats
) -> int:
    """Takes all weight from the particles that decide otherwise. Returns how many have some."""
    oldest, state = divmod(wanted.branches[time], choices.shape[0])
    low, high, alive = wanted.bounds[0, time], wanted.bounds[1, time], 0
    for particle in range(logs.size):
        right = choices[state, particle] == oldest if viterbi else low < samples[particle] <= high
        logs[particle] = logs[particle] if right else -np.inf
        alive += logs[particle] > -np.inf
    return alive


@compiled
def draw_noise(path: Path, wanted: Wanted, scores: Floats, rng: Generator) -> float:
    """Fills in normal scores that give just the wanted decisions, and returns their log weight.

    This is a particle filter over time, of which one path is kept. A Viterbi detector gives a path
    if each of its branches is a survivor, which is known as soon as that branch's sample is. A
    tilt is paid back only once its statistic is whole, so that resampling does not undo it.
    """
    spans, states = (path.colour.size, path.filter.size), max(path.expected.shape[1], 1)
    white, seen = np.empty((scores.size, path.busy)), np.empty((wanted.clean.size, path.busy))
    metrics, later = np.full((states, path.busy), np.inf), np.empty((states, path.busy))
    choices, ancestors = (
        np.zeros((states, path.busy), dtype=np.uint8),
        np.empty(path.busy, dtype=np.int64),
    )
    logs, room = np.zeros(path.busy), np.empty(path.busy)
    debts = np.zeros((2, path.busy))  # of the tilts: owed, and paid
    metrics[0], first, log_weight = 0.0, 0, (wanted.shifts**2).sum() / 2
    for place in range(scores.size):
        count, sample = path.busy if wanted.busy[place] else path.quiet, place - spans[0] + 1
        time, alive, sums = sample - spans[1] + 1, count, room[:count]
        for particle in range(count):
            white[place, particle] = wanted.shifts[place] + rng.standard_normal()
        if sample >= 0:
            kept = max(first - sample, 0)  # scores that all particles share
            _filtered(white[sample + kept :], path.colour[kept:], sums)
            sums += _dot(scores[sample:], path.colour[:kept])
            _read(path, wanted.clean[sample], sums, seen[sample])
        if time >= 0:
            _filtered(seen[time:], path.filter, sums)
            for particle in range(count):
                debts[0, particle] += wanted.tilts[time] * sums[particle]
            sums += wanted.added[time]
            if path.expected.size:
                advance(path.expected, sums, metrics, later, choices)
                metrics, later = later, metrics
            alive = _strike(wanted, time, sums, choices, path.expected.size > 0, logs[:count])
        if not alive:
            return -np.inf
        if wanted.closes[place]:
            for particle in range(count):
                logs[particle] -= debts[0, particle]
                debts[1, particle] += debts[0, particle]
            debts[0] = 0.0
        ends = place + 1 == scores.size or wanted.busy[place + 1] != wanted.busy[place]
        ends |= count < path.busy and place - first >= _STRETCH * spans[1]
        if ends or wanted.closes[place] or 2 * alive < count:
            picks = ancestors if ends else ancestors[:count]
            log_weight += _resample(logs[:count], rng.random(), ends, picks)
            _select(white[first : place + 1], picks[: 1 if ends else count], room)
            scores[first : place + 1] = white[first : place + 1, 0]
            _select(seen[max(first - spans[0] + 1, time + 1, 0) : max(sample + 1, 0)], picks, room)
            _select(metrics, picks, room)
            _select(debts, picks, room)
            first = place + 1 if ends else first
    return log_weight + debts[1, 0] - _dot(scores, wanted.shifts)
