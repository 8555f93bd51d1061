"""Ten links that have had no part in tuning isbench. Do not tune it on them: write new ones.

Each is a function of its noise, so that a plain count in loud noise can check its formula.
"""

import math

import numpy as np
from scipy import integrate, stats

from benchmarks.exact import Q, faded_bpsk, over_normal
from benchmarks.first_attempts import BITS, PHASE, link
from benchmarks.textbook import symbol_of


def rician(sigma, factor=6, branches=3):
    """BPSK over combined branches, whose direct ray has `factor` times the scattered power."""

    def wrong(bit, scattered, noise):
        channel = math.sqrt(factor / (1 + factor)) + scattered
        return np.sign((channel.conj() * (channel * bit + noise)).real.sum(axis=1)) != bit[:, 0]

    def transform(s):
        whole = 1 + factor + s
        return ((1 + factor) / whole * math.exp(-factor * s / whole)) ** branches

    rate = faded_bpsk(transform, sigma)
    each = {"size": branches, "complex": True}
    scattered, noise = each | {"power": 1 / (1 + factor)}, each | {"sigma": sigma}
    return link(wrong, rate, bit=BITS, scattered=scattered, noise=noise)


def turbulence(sigma, spread=0.3):
    """On-off keying through the air, with a threshold at half of the lognormal intensity."""

    def wrong(bit, fade, noise):
        return (bit * np.exp(fade) + noise > np.exp(fade) / 2)[:, 0] != bit[:, 0]

    rate = over_normal(lambda x: Q(np.exp(spread * x) / 2 / sigma))
    return link(wrong, rate, bit=symbol_of(2), fade={"sigma": spread}, noise={"sigma": sigma})


def retransmission(sigma, size=24):
    """A packet is lost if its first copy has an error, and so has the sum of two copies."""

    def lost(bits, first, second):
        alone, both = np.sign(bits + first) != bits, np.sign(2 * bits + first + second) != bits
        return alone.any(axis=1) & both.any(axis=1)

    def only_in_the_sum(x):
        return stats.norm.pdf(x) * Q(2 / sigma - x)

    first, summed = Q(1 / sigma), Q(math.sqrt(2) / sigma)
    spoilt = integrate.quad(only_in_the_sum, -12, 1 / sigma, epsabs=0)[0] / (1 - first)
    rate = stats.binom.sf(0, size, summed) - (1 - first) ** size * stats.binom.sf(0, size, spoilt)
    noise = {"size": size, "sigma": sigma}
    return link(lost, rate, bits=BITS | {"size": size}, first=noise, second=noise)


def flash_cell(sigma):
    """Eight levels, of which the erased one lies apart and is far wider."""
    levels, widths = np.array([-2.5, *range(1, 8)]), np.array([5, *np.linspace(1, 1.3, 7)])
    edges = np.array([-np.inf, 0.45, *np.arange(1.5, 7), np.inf])

    def wrong(level, noise):
        return (np.searchsorted(edges, levels[level] + widths[level] * noise) - 1 != level)[:, 0]

    gaps = np.array([levels - edges[:-1], edges[1:] - levels])
    rate = Q(gaps / widths / sigma).sum(axis=0).mean()
    return link(wrong, rate, level=symbol_of(8), noise={"sigma": sigma})


def impulses(sigma, chips=8, chance=0.01, louder=6):
    """A spread bit on a power line, where a chip's noise is now and then far louder."""

    def wrong(bit, lot, noise):
        received = bit + noise * np.where(lot < chance, louder, 1)
        return np.sign(received.sum(axis=1)) != bit[:, 0]

    hits = np.arange(chips + 1)
    spreads = sigma * np.sqrt(chips + hits * (louder**2 - 1))
    rate = stats.binom.pmf(hits, chips, chance) @ Q(chips / spreads)
    lot = {"kind": "uniform", "high": 1, "size": chips}
    return link(wrong, rate, bit=BITS, lot=lot, noise={"size": chips, "sigma": sigma})


def interleaved(sigma, words=6, length=15):
    """A frame of several words, each of which corrects one bit."""

    def lost(bits, noise):
        flipped = np.sign(bits + noise) != bits
        return (flipped.reshape(-1, length, words).sum(axis=1) > 1).any(axis=1)

    rate = stats.binom.sf(0, words, stats.binom.sf(1, length, Q(1 / sigma)))
    size = {"size": words * length}
    return link(lost, rate, bits=BITS | size, noise=size | {"sigma": sigma})


def preamble(sigma, chips=31, threshold=0.4):
    """A chirp of unknown phase is missed if its correlation stays under a threshold."""
    chirp = np.exp(1j * np.pi * np.arange(chips) * np.arange(1, chips + 1) / chips)

    def missed(phase, noise):
        return np.abs((np.exp(1j * phase) * chirp + noise) @ chirp.conj()) < threshold * chips

    rate = stats.ncx2.cdf(chips * (threshold / sigma) ** 2, 2, chips / sigma**2)
    noise = {"size": chips, "complex": True, "sigma": sigma}
    return link(missed, rate, phase=PHASE, noise=noise)


def erasures(sigma, length=24, distance=8, zone=0.2):
    """A decoder of errors and erasures. A sample near zero is erased."""

    def lost(bits, noise):
        agreement = bits * (bits + noise)
        return ((agreement < zone) * 1 + (agreement < -zone)).sum(axis=1) >= distance

    wrong, doubtful = Q((1 + zone) / sigma), Q((1 - zone) / sigma)
    errors = np.arange(length + 1)
    enough = stats.binom.sf(
        distance - 2 * errors - 1, length - errors, (doubtful - wrong) / (1 - wrong)
    )
    rate = stats.binom.pmf(errors, length, wrong) @ enough
    return link(lost, rate, bits=BITS | {"size": length}, noise={"size": length, "sigma": sigma})


def relays(sigma, losses=(1, 1.04, 0.97, 1.1, 1.02)):
    """Each hop decides the bit and sends it on, so that two errors cancel."""

    def wrong(bit, noise):
        passed = bit[:, 0]
        for hop, loss in enumerate(losses):
            passed = np.sign(passed / loss + noise[:, hop])
        return passed != bit[:, 0]

    rate = -np.expm1(np.log1p(-2 * Q(1 / sigma / np.array(losses))).sum()) / 2
    return link(wrong, rate, bit=BITS, noise={"size": len(losses), "sigma": sigma})


def interferer(sigma, tone=0.35):
    """QPSK beside another station's carrier, of unknown phase."""

    def wrong(bits, phase, noise):
        received = (bits @ [1, 1j])[:, None] + tone * np.exp(1j * phase) + noise
        return (np.sign(np.hstack([received.real, received.imag])) != bits).any(axis=1)

    offsets = tone * np.exp(2j * np.pi * np.arange(512) / 512)
    real, imaginary = Q((1 + offsets.real) / sigma), Q((1 + offsets.imag) / sigma)
    rate = np.mean(real + imaginary - real * imaginary)
    noise = {"complex": True, "sigma": sigma}
    return link(wrong, rate, bits=BITS | {"size": 2}, phase=PHASE, noise=noise)


# The link, its noise in the calibration, and noise in which errors can be counted.
LINKS = {
    "BPSK over 3 Rician branches": (rician, 0.1, 0.7),
    "on-off keying in turbulence": (turbulence, 0.03, 0.2),
    "a packet sent twice": (retransmission, 0.21, 0.5),
    "a flash cell of 8 levels": (flash_cell, 0.06, 0.2),
    "a spread bit among impulses": (impulses, 0.15, 1.0),
    "6 interleaved words": (interleaved, 0.21, 0.38),
    "a missed preamble": (preamble, 0.55, 1.6),
    "errors and erasures": (erasures, 0.28, 0.6),
    "a bit over 5 relays": (relays, 0.14, 0.5),
    "QPSK beside a carrier": (interferer, 0.105, 0.4),
}
HELD_OUT = {name: build(quiet) for name, (build, quiet, _) in LINKS.items()}
