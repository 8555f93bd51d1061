"""Links from the textbooks of radio, optical and wired communication.

Each is a function of its noise, so that a plain count in loud noise can check its formula.
"""

import math

import numpy as np
from scipy import integrate, linalg, stats

from benchmarks import exact
from benchmarks.exact import Q, faded_bpsk, over_normal
from benchmarks.first_attempts import BITS, PHASE, in_quiet, link
from benchmarks.runs import Case

_BIORTHOGONAL = np.vstack([linalg.hadamard(16), -linalg.hadamard(16)])


def symbol_of(count):
    return {"kind": "choice", "values": list(range(count)), "integer": True}


def law(distribution, size=1, **arguments):
    return {"kind": "scipy", "distribution": distribution, "arguments": arguments, "size": size}


def nakagami(sigma, m=4):
    def wrong(bit, power, noise):
        return (np.sign(np.sqrt(power) * bit + noise) != bit)[:, 0]

    rate = faded_bpsk(lambda s: (1 + s / m) ** -m, sigma)
    return link(wrong, rate, bit=BITS, power=law("gamma", a=m, scale=1 / m), noise={"sigma": sigma})


def preamplified(sigma, modes=6, threshold=0.36):
    """On-off keying behind an optical amplifier, whose noise has several modes."""

    def wrong(bit, noise):
        field = noise + bit * (np.arange(modes) == 0)
        return ((np.abs(field) ** 2).sum(axis=1) > threshold) != bit[:, 0]

    level = threshold / sigma**2
    rate = (stats.chi2.sf(level, 2 * modes) + stats.ncx2.cdf(level, 2 * modes, sigma**-2)) / 2
    return link(
        wrong, rate, bit=symbol_of(2), noise={"size": modes, "complex": True, "sigma": sigma}
    )


def majority(scale, copies=7):
    """A repetition code with hard decisions, in impulsive noise."""

    def wrong(bit, noise):
        return np.sign(np.sign(bit + noise).sum(axis=1)) != bit[:, 0]

    rate = stats.binom.sf(copies // 2, copies, stats.t.sf(1 / scale, 3))
    return link(wrong, rate, bit=BITS, noise=law("t", copies, df=3, scale=scale))


def reed_muller(sigma):
    """The (16, 5) code, by the likeliest word. Its words are sixteen axes and their opposites."""

    def wrong(word, noise):
        return ((_BIORTHOGONAL[word[:, 0]] + noise) @ _BIORTHOGONAL.T).argmax(axis=1) != word[:, 0]

    def given(x):
        own = 4 / sigma + x
        return -np.expm1(15 * np.log1p(-2 * Q(own))) if own > 1e-9 else 1.0

    return link(wrong, over_normal(given), word=symbol_of(32), noise={"size": 16, "sigma": sigma})


def false_alarm(factor, cells=24):
    """A detector whose threshold is a factor times the mean power of the neighbouring cells."""

    def alarm(noise):
        powers = np.abs(noise) ** 2
        return powers[:, 0] > factor * powers[:, 1:].mean(axis=1)

    noise = {"size": cells + 1, "complex": True, "power": 1}
    return link(alarm, (1 + factor / cells) ** -cells, noise=noise)


def ordered_false_alarm(factor, cells=16, rank=12):
    """The same, but the threshold follows one of the cells, ranked by power."""

    def alarm(noise):
        powers = np.abs(noise) ** 2
        return powers[:, 0] > factor * np.sort(powers[:, 1:], axis=1)[:, rank - 1]

    rate = math.prod((cells - i) / (cells - i + factor) for i in range(rank))
    return link(alarm, rate, noise={"size": cells + 1, "complex": True, "power": 1})


def pulse_positions(photons, slots=8, background=1.5):
    """Photon counting. A tie is an error."""

    def wrong(lit, dark):
        return dark.max(axis=1) >= lit[:, 0]

    counts = np.arange(1, 400)
    beaten = -np.expm1((slots - 1) * np.log1p(-stats.poisson.sf(counts - 1, background)))
    rate = stats.poisson.pmf(0, photons) + stats.poisson.pmf(counts, photons) @ beaten
    dark = law("poisson", slots - 1, mu=background)
    return link(wrong, rate, lit=law("poisson", mu=photons), dark=dark)


def timing(sigma, periodic=0.12, pattern=0.08):
    """An edge passes the middle of the eye, by random, sinusoidal and data-dependent jitter."""

    def late(side, phase, edge, clock):
        return (np.abs(pattern * side + periodic * np.sin(phase) + edge - clock) > 0.5)[:, 0]

    offsets = pattern + periodic * np.sin(np.linspace(0, 2 * np.pi, 512, endpoint=False))
    rate = np.mean(Q((0.5 - offsets) / sigma) + Q((0.5 + offsets) / sigma))
    random = {"edge": {"sigma": 0.8 * sigma}, "clock": {"sigma": 0.6 * sigma}}
    return link(late, rate, side=BITS, phase=PHASE, **random)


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


def concatenated(sigma, length=15, corrects=1, copies=3):
    """Each bit of an outer word is sent a few times, and decided by a vote."""

    def lost(bits, noise):
        votes = np.sign(np.sign(bits[..., None] + noise).sum(axis=2))
        return (votes != bits).sum(axis=1) > corrects

    rate = stats.binom.sf(corrects, length, stats.binom.sf(copies // 2, copies, Q(1 / sigma)))
    noise = {"size": [length, copies], "sigma": sigma}
    return link(lost, rate, bits=BITS | {"size": length}, noise=noise)


def pam6(sigma, taps=(1, 0.04, -0.03, 0.02, 0.012, -0.008, 0.005)):
    system = {"kind": "pam", "levels": 6, "channel": list(taps)}
    return Case({"system": system, "noise": {"sigma": sigma}}, exact.pam(6, taps, sigma))


def short_code(sigma, tap=0.55):
    """PAM4 behind a feedback tap, and a code that corrects 5 of 120 bytes."""
    system = {"kind": "pam", "levels": 4, "channel": [1, tap], "dfe": 1, "feedback": "decided"}
    system |= {"fec": {"length": 120, "corrects": 5, "symbol_bits": 8}, "measure": "codeword"}
    rate = exact.codeword_after_one_tap(4, tap, sigma, 120, 5, 4)
    return Case({"system": system, "noise": {"sigma": sigma}}, rate)


# The link, its noise in the calibration, and noise in which errors can be counted.
LINKS = {
    "BPSK in Nakagami fading": (nakagami, 0.03, 0.4),
    "preamplified on-off keying": (preamplified, 0.066, 0.13),
    "a majority of 7 in Student noise": (majority, 0.1, 0.9),
    "soft Reed-Muller decoding": (reed_muller, 0.4, 1.0),
    "a false alarm over 24 cells": (false_alarm, 35, 4),
    "a false alarm by the 12th of 16 cells": (ordered_false_alarm, 40, 3),
    "8-PPM by photon counts": (pulse_positions, 36, 10),
    "three kinds of jitter": (timing, 0.047, 0.17),
    "on-off keying in turbulence": (turbulence, 0.03, 0.2),
    "a packet sent twice": (retransmission, 0.21, 0.5),
    "a flash cell of 8 levels": (flash_cell, 0.06, 0.2),
    "a spread bit among impulses": (impulses, 0.15, 1.0),
    "6 interleaved words": (interleaved, 0.21, 0.38),
    "a missed preamble": (preamble, 0.55, 1.6),
    "errors and erasures": (erasures, 0.28, 0.6),
    "a bit over 5 relays": (relays, 0.14, 0.5),
    "QPSK beside a carrier": (interferer, 0.105, 0.4),
    "a vote inside a Hamming word": (concatenated, 0.31, 0.65),
    "PAM6 with six echoes": (pam6, 0.085, 0.3),
    "a short code after a feedback tap": (short_code, 0.21, 0.38),
}
TEXTBOOK = in_quiet(LINKS)
