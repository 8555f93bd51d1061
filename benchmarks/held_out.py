"""Ten links that have had no part in tuning isbench. Do not tune it on them: write new ones.

Each is a function of its noise, so that a plain count in loud noise can check its formula.
"""

import math

import numpy as np
from scipy import special, stats

from benchmarks.exact import Q, over_normal, over_positive
from benchmarks.first_attempts import BITS, FADING, PHASE, combining, in_quiet, link
from benchmarks.textbook import symbol_of


def _power(samples):
    return (np.abs(samples) ** 2).sum(axis=-1)


def repeater(least, branches=3, own_noise=0.5):
    """An outage behind a repeater of fixed gain, which amplifies the first hop's noise too."""

    def outage(up, down):
        return _power(up) * _power(down) / (_power(down) + own_noise) < least

    def given(down):
        return stats.gamma.cdf(least * (1 + own_noise / down), branches)

    hop = FADING | {"size": branches}
    return link(outage, over_positive(stats.gamma(branches), given), up=hop, down=hop)


def linewidth(sigma, step=0.12):
    """Differential BPSK from a laser whose phase wanders between two symbols."""

    def wrong(bit, wander, noise):
        second = bit[:, 0] * np.exp(1j * wander[:, 0]) + noise[:, 1]
        return np.sign((second * (1 + noise[:, 0]).conj()).real) != bit[:, 0]

    def given(x):
        apart, alike = ((1 + side * math.cos(step * x)) / 2 / sigma**2 for side in (-1, 1))
        return (stats.ncx2.cdf(apart, 2, alike) + stats.ncx2.sf(alike, 2, apart)) / 2

    noise = {"size": 2, "complex": True, "sigma": sigma}
    return link(wrong, over_normal(given), bit=BITS, wander={"sigma": step}, noise=noise)


def elastic_buffer(sigma, steps=24):
    """A buffer between two clocks runs full or empty at some time, as their offset wanders."""

    def slips(drift):
        return (np.abs(drift.cumsum(axis=1)) > 1).any(axis=1)

    nodes, widths = np.polynomial.legendre.leggauss(400)
    onward = stats.norm.pdf(nodes[:, None] - nodes, scale=sigma) * widths
    density, rate = stats.norm.pdf(nodes, scale=sigma), 2 * Q(1 / sigma)
    for _ in range(steps - 1):
        rate += density * widths @ (Q((1 - nodes) / sigma) + Q((1 + nodes) / sigma))
        density = onward @ density
    return link(slips, rate, drift={"size": steps, "sigma": sigma})


def parallel_bus(sigma, lanes=9, shared=0.7):
    """A word misses its clock edge on some lane. The lanes differ in length, and share a supply."""
    slack = np.linspace(1, 1.2, lanes)

    def late(supply, jitter):
        return (supply + jitter > slack).any(axis=1)

    def given(x):
        return -np.expm1(stats.norm.logcdf(slack / sigma - shared * x).sum())

    blocks = {"supply": {"sigma": shared * sigma}, "jitter": {"size": lanes, "sigma": sigma}}
    return link(late, over_normal(given), **blocks)


def overload(sigma, amplitudes=(0.3, 0.25, 0.15)):
    """A converter clips, when some carriers of unknown phases add up with the noise."""

    def clips(phases, noise):
        return np.abs(np.cos(phases) @ amplitudes + noise[:, 0]) > 1

    sums, cosines = np.zeros(1), np.cos(np.pi * (np.arange(48) + 0.5) / 48)
    for amplitude in amplitudes:
        sums = np.add.outer(sums, amplitude * cosines).ravel()
    phases = PHASE | {"size": len(amplitudes)}
    return link(clips, 2 * Q((1 - sums) / sigma).mean(), phases=phases, noise={"sigma": sigma})


def pulses(power, count=8, needed=3, threshold=9.0):
    """A target is missed if too few of its pulses pass a threshold. It fades from scan to scan."""

    def missed(echo, noise):
        return (np.abs(echo + noise) ** 2 > threshold * power).sum(axis=1) < needed

    def given(echo):
        seen = stats.ncx2.sf(2 * threshold, 2, np.minimum(2 * echo / power, 1e4))
        return stats.binom.cdf(needed - 1, count, seen)

    noise = {"size": count, "complex": True, "power": power}
    rate = over_positive(stats.expon(), given, low=1e-18)
    return link(missed, rate, echo=FADING, noise=noise)


def multicast(least, users=4, branches=3, shadow_db=4.0):
    """An outage of any of some users, who fade apart but lie in one shadow."""

    def outage(shadow, gains):
        return (10 ** (shadow / 10) * _power(gains) < least).any(axis=1)

    def given(x):
        return stats.binom.sf(
            0, users, stats.gamma.cdf(least / 10 ** (shadow_db * x / 10), branches)
        )

    gains = FADING | {"size": [users, branches]}
    return link(outage, over_normal(given), shadow={"sigma": shadow_db}, gains=gains)


def beamforming(least):
    """An outage of the strongest mode of a channel with two senders and three receivers."""

    def outage(channel):
        return np.linalg.eigvalsh(channel.conj().transpose(0, 2, 1) @ channel)[:, -1] < least

    second, third, fourth = (special.gammainc(k, least) * math.gamma(k) for k in (2, 3, 4))
    return link(outage, (second * fourth - third**2) / 2, channel=FADING | {"size": [3, 2]})


def bubble(sigma, comparators=15):
    """The offsets of a flash converter put two neighbouring thresholds out of order."""

    def swapped(offsets):
        return (np.diff(offsets, axis=1) < -1).any(axis=1)

    offsets, width = np.linspace(-12 * sigma, 12 * sigma, 4_001, retstep=True)
    masses = fresh = stats.norm.pdf(offsets, scale=sigma) * width
    rate = 0.0
    for _ in range(comparators - 1):
        rate += masses @ Q((1 - offsets) / sigma)
        masses = fresh * np.interp(offsets + 1, offsets, masses.cumsum() - masses / 2)
    return link(swapped, rate, offsets={"size": comparators, "sigma": sigma})


def antenna_keying(power, receivers=4):
    """The bit chooses one of two antennas, and is lost where their channels look alike."""

    def wrong(antenna, gains, noise):
        received = gains[np.arange(len(gains)), antenna[:, 0]] + noise
        return _power(received[:, None] - gains).argmin(axis=1) != antenna[:, 0]

    noise = {"size": receivers, "complex": True, "power": power}
    gains = FADING | {"size": [2, receivers]}
    rate = combining(receivers, 0.5 / power)
    return link(wrong, rate, antenna=symbol_of(2), gains=gains, noise=noise)


# The link, its noise or threshold in the calibration, and one at which errors can be counted.
LINKS = {
    "an outage behind a repeater": (repeater, 2e-3, 0.5),
    "DPSK from a wandering laser": (linewidth, 0.12, 0.45),
    "an elastic buffer slips": (elastic_buffer, 0.032, 0.1),
    "a late lane of a bus": (parallel_bus, 0.125, 0.4),
    "three carriers overload a converter": (overload, 0.055, 0.25),
    "a target missed in 8 pulses": (pulses, 1e-9, 0.02),
    "an outage of any of 4 users": (multicast, 3e-4, 0.2),
    "an outage of beamforming": (beamforming, 0.1, 2.5),
    "a bubble in a flash converter": (bubble, 0.105, 0.3),
    "a bit in the choice of antenna": (antenna_keying, 2e-3, 0.6),
}
HELD_OUT = in_quiet(LINKS)
