"""Ways to fail of other shapes than those in `random_ways`. None of it uses isbench."""

import itertools
import math

import numpy as np
from scipy import special, stats

from benchmarks.exact import Q, over_normal, over_positive
from benchmarks.random_ways import any_among, direction, way

STEP = 0.01  # of the grids on which sums are convolved


def windows(rng, rate):
    """A filter's output falls into a window far out: an edge on the wrong tick of a clock."""
    taps, width = direction(rng, rng.integers(1, 12)), rng.uniform(0.7, 2)
    return way(
        taps.size,
        lambda x, bits, t: np.abs(x @ taps - t - width / 2) < width / 2,
        lambda t: Q(t) - Q(t + width),
        rate,
    )


def correlations(rng, rate):
    """Two unrelated vectors seem related."""
    size = rng.integers(3, 16)
    return way(
        2 * size,
        lambda x, bits, t: (x[:, :size] * x[:, size:]).sum(axis=1) > t,
        lambda t: over_positive(stats.chi(size), lambda length: Q(t / length), 1e-3, 40),
        rate,
        1,
        100,
    )


def queues(rng, rate):
    """A queue that drains steadily overflows at some time (Lindley's recursion)."""
    size, drain = rng.integers(8, 40), rng.uniform(0.2, 1)

    def fails(x, bits, t):
        sums = np.cumsum(x - drain, axis=1)
        return (sums - np.minimum.accumulate(np.minimum(sums, 0), axis=1) > t).any(axis=1)

    def rate_at(t):
        nodes, weights = np.polynomial.legendre.leggauss(120)
        nodes, weights = (nodes + 1) * t / 2, weights * t / 2
        means = np.append(0, nodes) - drain
        moves = np.c_[Q(means), stats.norm.pdf(nodes - means[:, None]) * weights]
        lost = np.zeros(means.size)
        for _ in range(size):
            lost = Q(t - means) + moves @ lost
        return lost[0]

    return way(size, fails, rate_at, rate, 0.5, 45)


def sizes(rng, rate):
    """The sum of some samples' absolute values."""
    size, cells = rng.integers(3, 20), np.arange(1200) * STEP
    sums = one = 2 * (Q(np.maximum(cells - STEP / 2, 0)) - Q(cells + STEP / 2))
    for _ in range(size - 1):
        sums = np.convolve(sums, one)[:6000]
    logs = np.log(np.cumsum(sums[::-1])[::-1] + 1e-300)
    return way(
        size,
        lambda x, bits, t: np.abs(x).sum(axis=1) > t,
        lambda t: math.exp(np.interp(t / STEP + 0.5, np.arange(logs.size), logs)),
        rate,
        1,
        59,
    )


def ramps(rng, rate):
    """Some samples rise in turn, to a high last one."""
    size = rng.integers(3, 7 if rate < 1e-4 else 5)
    return way(
        size,
        lambda x, bits, t: (np.diff(x) > 0).all(axis=1) & (x[:, -1] > t),
        lambda t: any_among(size, Q(t)) / math.factorial(size),
        rate,
    )


def balls(rng, rate):
    """A point lands near a wrong one."""
    axis, radius = direction(rng, rng.integers(2, 5)), rng.uniform(2, 3)

    def rate_at(t):
        along = np.linspace(-radius, radius, 4001)
        across = stats.chi2.cdf(radius**2 - along**2, axis.size - 1)
        return np.trapezoid(stats.norm.pdf(t + along) * across, along)

    return way(
        axis.size, lambda x, bits, t: np.linalg.norm(x - t * axis, axis=1) < radius, rate_at, rate
    )


def differences(rng, rate):
    """One energy passes another by far."""
    first, second = rng.integers(2, 12, size=2)
    return way(
        first + second,
        lambda x, bits, t: (x[:, :first] ** 2).sum(axis=1) - (x[:, first:] ** 2).sum(axis=1) > t,
        lambda t: over_positive(stats.chi2(second), lambda own: stats.chi2.sf(t + own, first)),
        rate,
        0.1,
        200,
    )


def determinants(rng, rate):
    """A channel of two rows is nearly singular."""
    columns = rng.integers(5, 10)

    def fails(x, bits, t):
        first, second = x[:, :columns], x[:, columns:]
        return (first**2).sum(1) * (second**2).sum(1) - (first * second).sum(1) ** 2 < t

    # The product of chi-squares of n and n - 1 degrees is a quarter of the square of one of 2n - 2.
    return way(
        2 * columns, fails, lambda t: stats.chi2.cdf(2 * t**0.5, 2 * columns - 2), rate, 1e-14
    )


def filters(rng, rate):
    """The output of any of some filters, each on samples of its own."""
    taps = np.array([direction(rng, size) for size in [rng.integers(3, 10)] * rng.integers(2, 9)])
    return way(
        taps.size,
        lambda x, bits, t: ((x.reshape(-1, *taps.shape) * taps).sum(axis=2) > t).any(axis=1),
        lambda t: any_among(len(taps), Q(t)),
        rate,
    )


def majorities(rng, rate):
    size = 2 * rng.integers(3, 16) + 1
    return way(
        size,
        lambda x, bits, t: np.median(x, axis=1) > t,
        lambda t: stats.binom.sf(size // 2, size, Q(t)),
        rate,
    )


def faded_peaks(rng, rate):
    """A peak, while some other samples fade."""
    size, depth = rng.integers(2, 6), max(10 ** rng.uniform(-4, -1.5), 20 * rate)
    level = stats.chi2.ppf(depth, size)
    return way(
        size + 1,
        lambda x, bits, t: (x[:, 0] > t) & ((x[:, 1:] ** 2).sum(axis=1) < level),
        lambda t: depth * Q(t),
        rate,
    )


def wedges(rng, rate):
    """Two related filters are both too high."""
    size, alike = rng.integers(4, 30), rng.uniform(-0.3, 0.7)
    first, across = np.linalg.qr(rng.standard_normal((size, 2)))[0].T
    spread = math.sqrt(1 - alike**2)
    taps = np.c_[first, alike * first + spread * across]

    def rate_at(t):
        own = t + np.linspace(0, 8, 8001)
        return np.trapezoid(stats.norm.pdf(own) * Q((t - alike * own) / spread), own)

    return way(size, lambda x, bits, t: (x @ taps > t).all(axis=1), rate_at, rate)


def echoes(rng, rate):
    """One sample, with the echoes of some bits."""
    taps = rng.uniform(-1, 1, size := rng.integers(4, 13)) * 0.8 ** np.arange(size)
    sums = np.array(list(itertools.product([-1, 1], repeat=size))) @ taps
    return way(
        size,
        lambda x, bits, t: x[:, 0] + (2 * bits - 1) @ taps > t,
        lambda t: Q(t - sums).mean(),
        rate,
    )


def chips(rng, rate):
    """Noise after despreading by a random code."""
    size = rng.integers(8, 64)
    return way(size, lambda x, bits, t: (x * (2 * bits - 1)).sum(axis=1) > t * size**0.5, Q, rate)


def spurs(rng, rate):
    """Any bin of a spectrum is too high."""
    bins = 2 ** rng.integers(2, 6)

    def fails(x, bits, t):
        return (np.abs(np.fft.fft(x[:, :bins] + 1j * x[:, bins:])) ** 2 > t * bins).any(axis=1)

    return way(2 * bins, fails, lambda t: any_among(bins, math.exp(-t / 2)), rate, 1, 200)


def shadows(rng, rate):
    """Some noise, times a gain that is lognormal."""
    spread, size = rng.uniform(0.1, 0.6), rng.integers(1, 8)
    return way(
        size + 1,
        lambda x, bits, t: np.linalg.norm(x[:, 1:], axis=1) * np.exp(spread * x[:, 0]) > t,
        lambda t: over_normal(lambda z: special.chdtrc(size, t * t * math.exp(-2 * spread * z))),
        rate,
        1,
        1e3,
    )


FURTHER = (
    *(windows, correlations, queues, sizes, ramps, balls, differences, determinants),
    *(filters, majorities, faded_peaks, wedges, echoes, chips, spurs, shadows),
)
