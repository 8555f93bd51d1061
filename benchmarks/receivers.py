"""Receivers that face more than noise: a relay, an estimated carrier, other cells, swaying masts.

Each is a function of its noise, so that a plain count in loud noise can check its formula.
"""

import math

import numpy as np
from scipy import stats

from benchmarks.exact import Q, over_normal, over_positive
from benchmarks.first_attempts import BITS, FADING, combining, in_quiet, link
from benchmarks.textbook import symbol_of


def _decided(sent, gains, noise):
    """A bit, after maximal-ratio combining."""
    return np.sign((gains.conj() * (gains * sent + noise)).real.sum(axis=1, keepdims=True))


def two_hops(power, branches=3, loss=1.3):
    """A relay decides the bit and sends it on. Each hop has Rayleigh branches of its own."""

    def wrong(bit, gains, noise):
        relayed = _decided(bit, gains[:, 0], noise[:, 0])
        return (_decided(relayed, gains[:, 1] / math.sqrt(loss), noise[:, 1]) != bit)[:, 0]

    first, second = combining(branches, 1 / power), combining(branches, 1 / power / loss)
    shape = {"size": [2, branches]}
    noise = shape | {"complex": True, "power": power}
    rate = first + second - 2 * first * second
    return link(wrong, rate, bit=BITS, gains=FADING | shape, noise=noise)


def keyhole(power, senders=2, receivers=3):
    """All paths pass through one gap, so the channel is a product of two fades."""

    def wrong(bit, before, after, noise):
        gains = np.linalg.norm(before, axis=1, keepdims=True) * after
        return (_decided(bit, gains, noise) != bit)[:, 0]

    given = np.vectorize(lambda first: combining(receivers, first / power))
    fades = {"before": FADING | {"size": senders}, "after": FADING | {"size": receivers}}
    noise = {"size": receivers, "complex": True, "power": power}
    return link(wrong, over_positive(stats.gamma(senders), given), bit=BITS, **fades, noise=noise)


def pilots(sigma, count=4):
    """QPSK whose carrier phase is taken from a few noisy pilots."""

    def wrong(bits, pilot, noise):
        received = (bits @ [1, 1j] + noise[:, 0]) * (1 + pilot.mean(axis=1)).conj()
        return (np.sign(np.c_[received.real, received.imag]) != bits).any(axis=1)

    angles, snr = np.linspace(-np.pi, np.pi, 4_096, endpoint=False), count / sigma**2
    along, across = math.sqrt(snr) * np.cos(angles), math.sqrt(snr) * np.sin(angles)
    density = math.exp(-snr / 2) / (2 * np.pi) + along * Q(-along) * stats.norm.pdf(across)
    real, imaginary = (Q((np.cos(angles) + side * np.sin(angles)) / sigma) for side in (1, -1))
    rate = 2 * np.pi * np.mean(density * (real + imaginary - real * imaginary))
    noise = {"complex": True, "sigma": sigma}
    return link(wrong, rate, bits=BITS | {"size": 2}, pilot=noise | {"size": count}, noise=noise)


def imbalance(sigma, wires=4, leak=0.4):
    """Common-mode noise leaks into each of some differential pairs by its random imbalance."""

    def wrong(bits, mismatch, common, noise):
        return (np.sign(bits + mismatch * common + noise) != bits).any(axis=1)

    def given(x):
        return stats.binom.sf(0, wires, Q(1 / sigma / math.hypot(1, leak * x)))

    each = {"size": wires}
    noises = {"common": {"sigma": sigma}, "noise": each | {"sigma": sigma}}
    mismatch = each | {"sigma": leak}
    return link(wrong, over_normal(given), bits=BITS | each, mismatch=mismatch, **noises)


def sensing(threshold, samples=20, doubt_db=1.5):
    """A false alarm of an energy detector, which knows its noise only to within some decibels."""

    def alarm(level_db, noise):
        return 10 ** (level_db[:, 0] / 10) * (np.abs(noise) ** 2).mean(axis=1) > threshold

    levels = 10 ** (doubt_db * (np.arange(-1_000, 1_000) + 0.5) / 1_000 / 10)
    rate = stats.gamma.sf(samples * threshold / levels, samples).mean()
    level_db = {"kind": "uniform", "low": -doubt_db, "high": doubt_db}
    return link(alarm, rate, level_db=level_db, noise=FADING | {"size": samples})


def acquisition(sigma, delays=12, dwells=3):
    """A receiver locks to the wrong delay, after adding the powers of a few dwells."""

    def wrong(delay, noise):
        powers = np.abs(noise + (np.arange(delays) == delay)[..., None]) ** 2
        return powers.sum(axis=2).argmax(axis=1) != delay[:, 0]

    def beaten(power):
        return stats.binom.sf(0, delays - 1, stats.chi2.sf(power, 2 * dwells))

    rate = over_positive(stats.ncx2(2 * dwells, dwells / sigma**2), beaten, low=1e-3)
    noise = {"size": [delays, dwells], "complex": True, "sigma": sigma}
    return link(wrong, rate, delay=symbol_of(delays), noise=noise)


def superposed(sigma, weak=0.45, spread=0.04):
    """A weak user's bit, after a strong user's is decided and taken off at an imperfect level."""

    def wrong(bits, level, noise):
        received = bits @ [1, weak] + noise[:, 0]
        return np.sign(received - (1 + level[:, 0]) * np.sign(received)) != bits[:, 1]

    def given(x):
        edge = 1 + spread * x
        aided = Q((1 + weak - edge) / sigma) - Q((1 + weak) / sigma) + Q((1 + weak + edge) / sigma)
        opposed = Q((edge - 1 + weak) / sigma) + Q((1 - weak) / sigma)
        return (aided + opposed - Q((1 - weak + edge) / sigma)) / 2

    blocks = {"level": {"sigma": spread}, "noise": {"sigma": sigma}}
    return link(wrong, over_normal(given), bits=BITS | {"size": 2}, **blocks)


def interference(ratio, branches=4, others=6):
    """An outage: the combined signal falls under a share of the power of other cells."""

    def outage(own, other):
        return (np.abs(own) ** 2).sum(axis=1) < ratio * (np.abs(other) ** 2).sum(axis=1)

    rate = stats.beta.cdf(ratio / (1 + ratio), branches, others)
    return link(outage, rate, own=FADING | {"size": branches}, other=FADING | {"size": others})


def pointing(sigma, sway=0.16):
    """Light between swaying masts, in two slots of which one is lit."""

    def wrong(slot, aim, noise):
        caught = np.exp(-2 * (aim**2).sum(axis=1, keepdims=True))
        return (caught * (np.arange(2) == slot) + noise).argmax(axis=1) != slot[:, 0]

    def given(square):
        return Q(np.exp(-2 * square) / math.sqrt(2) / sigma)

    rate = over_positive(stats.expon(scale=2 * sway**2), given)
    blocks = {"aim": {"size": 2, "sigma": sway}, "noise": {"size": 2, "sigma": sigma}}
    return link(wrong, rate, slot=symbol_of(2), **blocks)


def capacity(power, antennas=2, bits=6):
    """An outage: two blocks that fade independently cannot carry a word between them."""

    def outage(gains):
        return np.log2(1 + (np.abs(gains) ** 2).sum(axis=2) / power).sum(axis=1) < bits

    def given(first):
        return stats.gamma.cdf(power * (2**bits / (1 + first / power) - 1), antennas)

    rate = over_positive(stats.gamma(antennas), given)
    return link(outage, rate, gains=FADING | {"size": [2, antennas]})


# The link, its noise or threshold in the calibration, and one at which errors can be counted.
LINKS = {
    "a relay between two faded hops": (two_hops, 1e-3, 0.5),
    "BPSK through a keyhole": (keyhole, 2e-5, 0.5),
    "QPSK by noisy pilots": (pilots, 0.125, 0.35),
    "common-mode noise on 4 pairs": (imbalance, 0.1, 0.4),
    "sensing in uncertain noise": (sensing, 4.2, 1.7),
    "a lock to the wrong delay": (acquisition, 0.17, 0.4),
    "a weak user under a strong one": (superposed, 0.055, 0.2),
    "an outage by other cells": (interference, 1e-3, 0.15),
    "light between swaying masts": (pointing, 0.03, 0.3),
    "an outage of capacity": (capacity, 1e-3, 0.1),
}
RECEIVERS = in_quiet(LINKS)
