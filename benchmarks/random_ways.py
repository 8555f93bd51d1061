"""Kinds of way to fail, each drawn at random and set to a given rate. None of it uses isbench.

A way looks at some standard normals, and at as many bits. Each kind draws its shape, and gives its
test and its exact rate as functions of one level.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view as windows
from scipy import integrate, optimize, special, stats

from benchmarks.exact import Q, flit_lost, over_normal
from benchmarks.first_attempts import combining
from benchmarks.hard_cases import any_of, energy_or_clip
from benchmarks.hidden_ways import spoilt_words


class Way(NamedTuple):
    size: int
    fails: Callable  # of the noise and the bits
    rate: float


def level_for(rate_at, rate, low=1e-3, high=30.0):
    def gap(log_level):
        return math.log(max(rate_at(math.exp(log_level)), 1e-300) / rate)

    return math.exp(optimize.brentq(gap, math.log(low), math.log(high), xtol=1e-12))


def way(size, fails_at, rate_at, rate, *bounds):
    level = level_for(rate_at, rate, *bounds)
    return Way(size, lambda x, bits: fails_at(x, bits, level), float(rate_at(level)))


def any_among(count, chance):
    return stats.binom.sf(0, count, chance)


def direction(rng, size):
    taps = rng.standard_normal(size) * rng.uniform(0.2, 1, size)
    return taps / np.linalg.norm(taps)


def votes(rng, rate):
    """Any k of n samples oppose their bits."""
    size, least = rng.integers(12, 80), rng.integers(2, 6)
    return way(
        size,
        lambda x, bits, t: (x * (2 * bits - 1) > t).sum(axis=1) >= least,
        lambda t: stats.binom.sf(least - 1, size, Q(t)),
        rate,
    )


def peaks(rng, rate):
    """Any sample clips, each at a level of its own."""
    gains = rng.uniform(1, 1.1, rng.integers(1, 40))
    return way(
        gains.size,
        lambda x, bits, t: (np.abs(x) > t * gains).any(axis=1),
        lambda t: any_of(*2 * Q(t * gains)),
        rate,
    )


def runs(rng, rate):
    """All samples of some group are high."""
    groups, length = rng.integers(1, 10), rng.integers(3, 8)
    return way(
        groups * length,
        lambda x, bits, t: (x.reshape(-1, groups, length) > t).all(axis=2).any(axis=1),
        lambda t: any_among(groups, Q(t) ** length),
        rate,
    )


def words(rng, rate):
    """Some word has more wrong samples than it corrects."""
    groups, length, most = rng.integers(2, 7), rng.integers(5, 12), rng.integers(1, 3)
    return way(
        groups * length,
        lambda x, bits, t: ((x.reshape(-1, groups, length) < -t).sum(axis=2) > most).any(axis=1),
        lambda t: any_among(groups, stats.binom.sf(most, length, Q(t))),
        rate,
    )


def energies(rng, rate):
    groups, length = rng.integers(1, 5), rng.integers(2, 20)
    return way(
        groups * length,
        lambda x, bits, t: ((x * x).reshape(-1, groups, length).sum(axis=2) > t).any(axis=1),
        lambda t: any_among(groups, stats.chi2.sf(t, length)),
        rate,
        1,
        400,
    )


def fades(rng, rate):
    groups, length = rng.integers(1, 4), rng.integers(3, 13)
    return way(
        groups * length,
        lambda x, bits, t: ((x * x).reshape(-1, groups, length).sum(axis=2) < t).any(axis=1),
        lambda t: any_among(groups, stats.chi2.cdf(t, length)),
        rate,
        1e-14,
    )


def planes(rng, rate):
    """A filter's output is too high, or too far from zero."""
    taps, sides = direction(rng, rng.integers(4, 60)), rng.integers(1, 3)
    return way(
        taps.size,
        lambda x, bits, t: (x @ taps if sides == 1 else np.abs(x @ taps)) > t,
        lambda t: sides * Q(t),
        rate,
    )


def products(rng, rate):
    """A gain times a disturbance, in some pair."""
    pairs = rng.integers(1, 6)

    def one_pair(t):
        return integrate.quad(special.k0, t, t + 60, epsabs=0)[0] / math.pi

    return way(
        2 * pairs,
        lambda x, bits, t: (x[:, :pairs] * x[:, pairs:] > t).any(axis=1),
        lambda t: any_among(pairs, one_pair(t)),
        rate,
        0.1,
        60,
    )


def ratios(rng, rate):
    """An interferer's power, over that of the signal."""
    above, below = rng.integers(1, 4), rng.integers(4, 17)
    return way(
        above + below,
        lambda x, bits, t: (x[:, :above] ** 2).mean(axis=1) > t * (x[:, above:] ** 2).mean(axis=1),
        lambda t: stats.f.sf(t, above, below),
        rate,
        1,
        1e12,
    )


def patterns(rng, rate):
    """A peak that follows one pattern of the bits. Two at once are too rare to count."""
    places, pattern = rng.integers(4, 30), rng.integers(2, size=rng.integers(4, 12))

    def fails(x, bits, t):
        after = (windows(bits[:, :-1], pattern.size, axis=1) == pattern).all(axis=2)
        return (after & (x[:, pattern.size :] > t)).any(axis=1)

    return way(places + pattern.size, fails, lambda t: places * Q(t) / 2**pattern.size, rate)


def spreading(rng, rate):
    """A peak, and then some samples that are too high to stop it."""
    places, length, low = rng.integers(2, 9), rng.integers(3, 9), rng.uniform(-0.2, 0.7)

    def fails(x, bits, t):
        groups = x.reshape(-1, places, 1 + length)
        return ((groups[..., 0] > t) & (groups[..., 1:] > low).all(axis=2)).any(axis=1)

    return way(
        places * (1 + length), fails, lambda t: any_among(places, Q(t) * Q(low) ** length), rate
    )


def offsets(rng, rate):
    """The energy of some samples that have a common offset: a beat between signal and noise."""
    size, offset = rng.integers(3, 16), rng.uniform(0.5, 2)
    return way(
        size,
        lambda x, bits, t: ((x + offset) ** 2).sum(axis=1) > t,
        lambda t: stats.ncx2.sf(t, size, size * offset**2),
        rate,
        1,
        600,
    )


def combiners(rng, rate):
    """A bit over some Rayleigh branches."""
    branches = rng.integers(2, 5)

    def fails(x, bits, t):
        gains, noise = x[:, : 2 * branches], x[:, 2 * branches :]
        return (gains * (gains + noise * (2 * bits[:, :1] - 1) / t)).sum(axis=1) < 0

    return way(4 * branches, fails, lambda t: combining(branches, t * t), rate, 0.1, 1e6)


def ranges(rng, rate):
    """The skew between the earliest and the latest of some lanes."""
    size = rng.integers(3, 12)

    def rate_at(t):
        def given(least):
            return -size * Q(least) ** (size - 1) * np.expm1((size - 1) * np.log1p(-beyond(least)))

        def beyond(least):
            return min(Q(least + t) / Q(least), 1 - 1e-16)

        return over_normal(given)

    return way(size, lambda x, bits, t: np.ptp(x, axis=1) > t, rate_at, rate, 1, 14)


def energy_or_plane(rng, rate):
    """Two ways on the same inputs, as are the kinds that follow."""
    taps = direction(rng, rng.integers(6, 40))
    share = rng.uniform(0.25, 0.75)
    energy, level = stats.chi2.isf(share * rate, taps.size), stats.norm.isf((1 - share) * rate)
    return Way(
        taps.size,
        lambda x, bits: ((x * x).sum(axis=1) > energy) | (x @ taps > level),
        energy_or_clip(taps.size, energy, level),
    )


def votes_or_peak(rng, rate):
    size, least, share = rng.integers(12, 80), rng.integers(2, 6), rng.uniform(0.25, 0.75)
    low = level_for(lambda t: stats.binom.sf(least - 1, size, Q(t)), share * rate)
    high = stats.norm.isf((1 - share) * rate / size)
    peak = any_among(size, Q(high))
    return Way(
        size,
        lambda x, bits: ((x > low).sum(axis=1) >= least) | (x < -high).any(axis=1),
        peak + (1 - peak) * stats.binom.sf(least - 1, size, Q(low) / (1 - Q(high))),
    )


def run_or_votes(rng, rate):
    """A run of high samples anywhere, or two very high ones: a chain over the samples."""
    size, length, share = rng.integers(20, 60), rng.integers(4, 8), rng.uniform(0.25, 0.75)
    low = stats.norm.isf((share * rate / (size - length + 1)) ** (1 / length))
    high = level_for(lambda t: stats.binom.sf(1, size, Q(t)), (1 - share) * rate)
    states, failed = np.zeros((2, length)), 0.0  # by the very high samples, and the run so far
    states[0, 0] = 1
    for _ in range(size):
        failed += states[:, -1].sum() * Q(low) + states[1, :-1].sum() * Q(high)
        later = np.zeros_like(states)
        later[:, 0] = states.sum(axis=1) * (1 - Q(low))
        later[:, 1:] = states[:, :-1] * (Q(low) - Q(high))
        later[1, 1:] += states[0, :-1] * Q(high)
        states = later

    def fails(x, bits):
        run = windows(x > low, length, axis=1).all(axis=2).any(axis=1)
        return run | ((x > high).sum(axis=1) > 1)

    return Way(size, fails, failed)


def bursts(rng, rate):
    """Two-level symbols behind a feedback tap, and words that take them in turn and correct one.
    A word is lost by two peaks, or by one peak and the burst that it sets off."""
    size, groups, tap = rng.integers(40, 100), rng.integers(4, 9), rng.uniform(0.2, 0.45)

    def fails(x, bits, t):
        spoilt = spoilt_words(2.0 * bits - 1, x / t, 2, tap, 1)
        padded = np.pad(spoilt, ((0, 0), (0, -size % groups)))
        return padded.reshape(len(x), -1, groups).sum(axis=1).max(axis=1) > 1

    return way(size, fails, lambda t: flit_lost(2, tap, 1 / t, size, 1, groups), rate, 1, 12)


APART = (
    *(votes, peaks, runs, words, energies, fades, planes, products, ratios, patterns, spreading),
    *(offsets, combiners, ranges),
)
SHARING = (energy_or_plane, votes_or_peak, run_or_votes, bursts)
