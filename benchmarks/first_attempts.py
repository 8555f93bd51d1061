"""Links as one would write them for counting: random data, fading, and a boolean or a count."""

import math

import numpy as np
from scipy import integrate, stats

from benchmarks.runs import Case

Q = stats.norm.sf
BITS = {"kind": "choice", "values": [-1, 1]}
FADING = {"complex": True, "power": 1}
PHASE = {"kind": "uniform", "high": 2 * math.pi}


def link(function, rate, **blocks):
    system = {"kind": "python", "function": function, "returns": "score"}
    noise = [{"name": name} | keys for name, keys in blocks.items()]
    return Case({"system": system, "noise": noise, "target": {"precision": 0.05}}, rate)


def in_quiet(links):
    """The cases of a table that holds, by name: a link, quiet noise for it, and loud noise."""
    return {name: build(quiet) for name, (build, quiet, _) in links.items()}


def combining(branches, snr):
    """The bit error rate of BPSK over Rayleigh branches, each at this Eb/N0."""
    p = 0.5 / (1 + snr) / (1 + math.sqrt(snr / (1 + snr)))
    return p**branches * sum(math.comb(branches - 1 + k, k) * (1 - p) ** k for k in range(branches))


def zero_forcing(bits, channel, noise):
    received = channel @ bits[..., None] + noise[..., None]
    adjoint = channel.conj().transpose(0, 2, 1)
    square = channel.shape[1] == channel.shape[2]
    equations = (channel, received) if square else (adjoint @ channel, adjoint @ received)
    return (np.sign(np.linalg.solve(*equations)[..., 0].real) != bits).mean(axis=1)


def psk8(symbols, noise):
    """The number of wrong symbols."""
    return (np.abs(np.angle((symbols + noise) / symbols)) > np.pi / 8).sum(axis=1)


def psk8_rate(sigma):
    exponent = math.sin(math.pi / 8) ** 2 / 2 / sigma**2
    return (
        integrate.quad(
            lambda a: math.exp(-exponent / math.sin(a) ** 2), 0, 7 * math.pi / 8, epsabs=0
        )[0]
        / math.pi
    )


def pam4(levels, noise):
    return (np.clip(np.rint((2 * levels - 3 + noise + 3) / 2), 0, 3) != levels).any(axis=1)


def dpsk(bit, phase, noise):
    received = np.exp(1j * phase) * np.hstack([np.ones_like(bit), bit]) + noise
    return np.sign((received[:, 1] * received[:, 0].conj()).real) != bit[:, 0]


def selection(bit, gains, noise):
    best = np.abs(gains).argmax(axis=1)[:, None]
    gain, own = np.take_along_axis(gains, best, 1), np.take_along_axis(noise, best, 1)
    return np.sign((gain.conj() * (gain * bit + own)).real)[:, 0] != bit[:, 0]


def selection_rate(branches, snr):
    def integrand(x):
        return Q(math.sqrt(2 * x)) * (-math.expm1(-x / snr)) ** (branches - 1) * math.exp(-x / snr)

    return branches / snr * integrate.quad(integrand, 0, 200, epsabs=0, points=[1, 10])[0]


def flips(errors):
    """A code that corrects three of its bits, on a binary symmetric channel."""
    return errors.sum(axis=1) > 3


def zero_forcing_link(outputs, inputs, snr):
    return link(
        zero_forcing,
        combining(outputs - inputs + 1, snr),
        bits=BITS | {"size": inputs},
        channel=FADING | {"size": [outputs, inputs]},
        noise={"size": outputs, "complex": True, "power": 1 / snr},
    )


POINTS = np.exp(2j * np.pi * np.arange(8) / 8)
FIRST_ATTEMPTS = {
    "zero-forcing, 2 × 2": zero_forcing_link(2, 2, 2.5e5),
    "zero-forcing, 4 × 4": zero_forcing_link(4, 4, 2.5e5),
    "zero-forcing, 4 × 2": zero_forcing_link(4, 2, 1e3),
    "8-PSK, wrong symbols of 32": link(
        psk8,
        32 * psk8_rate(0.06),
        symbols={
            "kind": "choice",
            "size": 32,
            "values": POINTS.real.tolist(),
            "imaginary": POINTS.imag.tolist(),
        },
        noise={"size": 32, "complex": True, "sigma": 0.06},
    ),
    "a PAM4 packet": link(
        pam4,
        100 * 1.5 * Q(1 / 0.15),
        levels={"kind": "choice", "size": 100, "values": [0, 1, 2, 3], "integer": True},
        noise={"size": 100, "sigma": 0.15},
    ),
    "differential PSK": link(
        dpsk,
        0.5 * math.exp(-22),
        bit=BITS,
        phase=PHASE,
        noise={"size": 2, "complex": True, "power": 1 / 22},
    ),
    "selection of 3 branches": link(
        selection,
        selection_rate(3, 1e3),
        bit=BITS,
        gains=FADING | {"size": 3},
        noise={"size": 3, "complex": True, "power": 1e-3},
    ),
    "4 flips of 63": link(
        flips,
        stats.binom.sf(3, 63, 1e-4),
        errors={"kind": "scipy", "size": 63, "distribution": "bernoulli", "arguments": {"p": 1e-4}},
    ),
}
