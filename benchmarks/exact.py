"""Error rates by quadrature and enumeration. None of it uses isbench."""

import itertools

import numpy as np
from scipy import integrate, optimize, stats

Q = stats.norm.sf


def over_normal(function):
    """The mean of a function of a standard normal."""

    def integrand(x):
        return function(x) * stats.norm.pdf(x)

    return integrate.quad(integrand, -14, 14, epsabs=0, limit=400, points=np.arange(-8, 9))[0]


def jittered_nrz(thermal, jitter=0.03, echo=0.2):
    """configs/custom.toml."""
    return over_normal(
        lambda x: np.mean(Q((np.cos(np.pi * jitter * x) + np.array([-echo, echo])) / thermal))
    )


def qam16(saturation, sigma, phase=0.02):
    """configs/qam16.toml. Given the phase, the two rails err independently."""
    symbols = np.array(list(itertools.product([-3, -1, 1, 3], repeat=2)))
    sent = symbols @ [1, 1j]
    amplified = sent / (1 + np.abs(sent / saturation) ** 4) ** 0.25

    def given(x):
        turned = amplified * np.exp(1j * phase * x)
        offsets = np.column_stack([turned.real, turned.imag]) - symbols
        wrong = (symbols > -3) * Q((1 + offsets) / sigma) + (symbols < 3) * Q((1 - offsets) / sigma)
        return np.mean(wrong.sum(axis=1) - wrong.prod(axis=1))

    return over_normal(given)


def two_laplace_samples(angle_deg, snr_db):
    """The optimal detector's error rate, as half the integral of the smaller likelihood."""
    scale = 10 ** (-snr_db / 20) / np.sqrt(2)
    angle = np.radians(angle_deg)
    weak, strong = sorted(np.array([np.cos(angle), np.sin(angle)]) / scale)

    def given(x):
        # The strong sample must pass the point where its evidence cancels the weak one's.
        return 0.5 * np.exp(-(strong + weak - 2 * x) / 2)

    inside = integrate.quad(lambda x: 0.5 * np.exp(-x) * given(x), 0, weak, epsabs=0)[0]
    return inside + 0.5 * given(0) + 0.5 * np.exp(-weak) * given(weak)


def best_angle(snr_db):
    return optimize.minimize_scalar(
        lambda angle: np.log(two_laplace_samples(angle, snr_db)), bounds=(1, 45), method="bounded"
    ).x


def pam(levels, taps, sigma, gray=False, curve=lambda values: values):
    """By enumeration of the data. The first tap is the cursor."""
    values = np.arange(1 - levels, levels, 2)
    centres = curve(taps[0] * values)
    edges = np.concatenate([[-np.inf], (centres[:-1] + centres[1:]) / 2, [np.inf]])
    interference = np.zeros(1)
    for tap in taps[1:]:
        interference = np.add.outer(interference, tap * values).ravel()
    rate = 0.0
    for sent, decided in itertools.permutations(range(levels), 2):
        clean = curve(taps[0] * values[sent] + interference)
        ends = (edges[decided : decided + 2, None] - clean) / sigma * np.sign(decided - sent)
        wrong_bits = ((sent ^ sent >> 1) ^ (decided ^ decided >> 1)).bit_count()
        cost = wrong_bits / np.log2(levels) if gray else 1
        rate += cost * np.abs(Q(ends[0]) - Q(ends[1])).mean() / levels
    return rate
