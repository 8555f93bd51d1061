"""Links in Rician fading, whose errors need a deep fade and loud noise at once.

Each has several ways to fail that lie far apart, and cooling alone loses some of them.
"""

import math

import numpy as np
from scipy import stats

from benchmarks.exact import Q, over_positive
from benchmarks.first_attempts import BITS, in_quiet, link
from benchmarks.hard_cases import any_of


def _over_fade(function, factor, branches):
    """The mean of a function of the combined amplitude. The direct ray has `factor` times the
    scattered power."""
    power = stats.ncx2(2 * branches, 2 * branches * factor, scale=0.5 / (1 + factor))
    return over_positive(power, lambda values: function(np.sqrt(values)))


def _blocks(shape, factor, sigma):
    each = {"size": shape, "complex": True}
    return {"scattered": each | {"power": 1 / (1 + factor)}, "noise": each | {"sigma": sigma}}


def _combined(sent, scattered, noise, factor):
    """What was sent, as maximal-ratio combining along the last axis gives it back."""
    channel = math.sqrt(factor / (1 + factor)) + scattered
    return sent + (channel.conj() * noise).sum(axis=-1) / (np.abs(channel) ** 2).sum(axis=-1)


def bpsk(sigma, threshold=0.0, factor=6, branches=3):
    def wrong(bit, scattered, noise):
        return np.sign(_combined(bit[:, 0], scattered, noise, factor).real - threshold) != bit[:, 0]

    def given(gain):
        return (Q((1 + threshold) * gain / sigma) + Q((1 - threshold) * gain / sigma)) / 2

    rate = _over_fade(given, factor, branches)
    return link(wrong, rate, bit=BITS, **_blocks(branches, factor, sigma))


def uneven_threshold(sigma):
    return bpsk(sigma, threshold=0.06)


def qpsk(sigma, factor=6, branches=3):
    def wrong(bits, scattered, noise):
        received = _combined(bits @ [1, 1j], scattered, noise, factor)
        return (np.sign(np.c_[received.real, received.imag]) != bits).any(axis=1)

    rate = _over_fade(lambda gain: Q(gain / sigma) * (2 - Q(gain / sigma)), factor, branches)
    return link(wrong, rate, bits=BITS | {"size": 2}, **_blocks(branches, factor, sigma))


def carriers(sigma, losses=(1, 1.15, 0.9), factor=8, branches=2):
    """A frame with a bit on each of some carriers, which fade independently."""

    def lost(bits, scattered, noise):
        received = _combined(bits, scattered, noise * np.c_[list(losses)], factor)
        return (np.sign(received.real) != bits).any(axis=1)

    each = [
        _over_fade(lambda gain, loss=loss: Q(gain / sigma / loss), factor, branches)
        for loss in losses
    ]
    blocks = _blocks([len(losses), branches], factor, sigma)
    return link(lost, any_of(*each), bits=BITS | {"size": len(losses)}, **blocks)


# The link, its noise in the calibration, and noise in which errors can be counted.
LINKS = {
    "BPSK over 3 Rician branches": (bpsk, 0.1, 0.7),
    "the same with an uneven threshold": (uneven_threshold, 0.1, 0.7),
    "QPSK over 3 Rician branches": (qpsk, 0.1, 0.7),
    "a frame on 3 Rician carriers": (carriers, 0.06, 0.5),
}
RICIAN = in_quiet(LINKS)
