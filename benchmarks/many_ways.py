"""Links with hundreds to 1e20 ways to fail, of other sizes, noises and shapes than the examples.

Each says only right or wrong, and has a rate worked out without isbench.
"""

import numpy as np
from scipy import stats

from benchmarks.exact import Q
from benchmarks.hard_cases import any_of, black_box

_ROTATION = stats.ortho_group(96).rvs(random_state=np.random.default_rng(0))
_GAINS = np.linspace(6.6, 7.6, 300)
_LAPLACE = {"kind": "laplace", "sigma": 2**0.5}


def any_beyond(size, level):
    return black_box(lambda x: (x > level).any(axis=1), size, any_of(*[Q(level)] * size), "score")


def more_than(corrects, size, level, chance, **noise):
    def fails(x):
        return (x > level).sum(axis=1) > corrects

    return black_box(fails, size, stats.binom.sf(corrects, size, chance), "score", **noise)


def _hadamard_rate(size, level):
    """The union bound for a Walsh transform of Laplace noise, whose ways hardly overlap.

    A sum of Laplace variables is the difference of two gamma variables.
    """
    grid = np.linspace(0, 4 * size + 60, 40_001)
    law = stats.gamma(size)
    return size * np.trapezoid(law.pdf(grid) * law.sf(grid + level * size**0.5), grid)


def _walsh(size):
    bits = np.bitwise_count(np.bitwise_and.outer(np.arange(size), np.arange(size)))
    return (-1.0) ** bits / size**0.5


_WALSH = _walsh(32)


def _two_in_a_group(x):
    wrong = (x > 5) | (np.roll(x > 5, 1, axis=1) & (x > 1.9))
    return wrong.reshape(len(x), -1, 3).sum(axis=1).max(axis=1) > 1


MANY_WAYS = {
    "packet of 2,000": any_beyond(2_000, 7.2),
    "packet of 300 unequal bits": black_box(
        lambda x: (x > _GAINS).any(axis=1), 300, any_of(*Q(_GAINS)), "score"
    ),
    "packet in Laplace noise": more_than(0, 500, 28, np.exp(-28) / 2, **_LAPLACE),
    "3 of 127 in Laplace noise": more_than(2, 127, 11, np.exp(-11) / 2, **_LAPLACE),
    "11 of 1,023": more_than(10, 1_023, 3.2, Q(3.2)),
    "41 of 2,000": more_than(40, 2_000, 2.5, Q(2.5)),
    "96 rotated ways": black_box(
        lambda x: (x @ _ROTATION > 6.8).any(axis=1), 96, any_of(*[Q(6.8)] * 96), "score"
    ),
    "2 of 96 rotated ways": black_box(
        lambda x: (x @ _ROTATION > 4.6).sum(axis=1) > 1, 96, stats.binom.sf(1, 96, Q(4.6)), "score"
    ),
    "32 rotated ways in Laplace noise": black_box(
        lambda x: (x @ _WALSH > 11).any(axis=1), 32, _hadamard_rate(32, 11), "score", **_LAPLACE
    ),
    # Two peaks in one of three interleaved groups; or in two, if one spreads to the next input.
    "2 in a group, or by spreading": black_box(
        _two_in_a_group, 90, Q(5) ** 2 * (3 * 435 + (3 * 900 - 90) * Q(1.9)), "score"
    ),
    "one way across 2,000 inputs": black_box(
        lambda x: x.sum(axis=1) > 6 * 2_000**0.5, 2_000, Q(6), "score"
    ),
    "knee within one block": black_box(
        lambda x: (x[:, :100] > 6.8).any(axis=1) | ((x[:, 100:] ** 2).sum(axis=1) > 590),
        500,
        any_of(*[Q(6.8)] * 100, stats.chi2.sf(590, 400)),
        "score",
    ),
    "knee with rotated narrow ways": black_box(
        lambda x: (x[:, :32] @ _WALSH > 6.6).any(axis=1) | ((x[:, 32:] ** 2).sum(axis=1) > 210),
        132,
        any_of(*[Q(6.6)] * 32, stats.chi2.sf(210, 100)),
        "score",
    ),
}
