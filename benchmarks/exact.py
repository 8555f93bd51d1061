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


def over_positive(law, function, low=1e-14, high=1e3):
    """The mean of a function of a positive variable, such as a power, by its logarithm."""
    logs = np.linspace(np.log(low), np.log(high), 8_000)
    values = np.exp(logs)
    return float(np.trapezoid(law.pdf(values) * values * function(values), logs))


def faded_bpsk(transform, sigma):
    """BPSK's error rate by Craig's integral. `transform(s)` is the mean of exp(-s × power)."""

    def integrand(angle):
        return transform(1 / (2 * (sigma * np.sin(angle)) ** 2)) / np.pi

    return integrate.quad(integrand, 0, np.pi / 2, epsabs=0)[0]


def any_pair(count, level):
    """The chance that some two of so many normals sum to over a level, by the second largest."""

    def given(second):
        below = stats.norm.cdf(second) ** (count - 2)
        return count * (count - 1) * below * Q(max(level - second, second))

    return over_normal(given)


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


def _error_steps(levels, tap, sigma):
    """[last error, next error] behind one decided tap: to a right decision, and to a wrong one."""
    errors, sent = np.arange(1 - levels, levels), np.arange(levels)
    edges = np.concatenate([[-np.inf], 2 * sent[:-1] + 1, [np.inf]])
    steps = np.zeros((errors.size, errors.size))
    for last, level in itertools.product(range(errors.size), sent):
        scores = (edges - 2 * level - 2 * tap * errors[last]) / sigma
        chances = np.where(scores[:-1] > 0, -np.diff(Q(scores)), np.diff(Q(-scores)))
        steps[last, level - sent + levels - 1] += chances / levels
    return steps * (errors == 0), steps * (errors != 0)


def _word_steps(right, wrong, decisions):
    """The same across some decisions: with none of them wrong, and with any."""
    clean, spoilt = np.eye(len(right)), np.zeros_like(right)
    for _ in range(decisions):
        clean, spoilt = clean @ right, spoilt @ (right + wrong) + clean @ wrong
    return clean, spoilt


def codeword_after_one_tap(levels, tap, sigma, length, corrects, decisions):
    """A codeword's failure behind one decided tap, with `decisions` to each of its symbols.

    The last error is the state of a Markov chain, followed with the count of wrong symbols.
    """
    steps = _error_steps(levels, tap, sigma)
    clean, wrong = _word_steps(*steps, decisions)
    counts = np.zeros((corrects + 1, len(clean)))
    counts[0], failed = np.linalg.matrix_power(sum(steps), 4096)[levels - 1], 0.0
    for _ in range(length):
        moved = counts @ wrong
        counts, failed = counts @ clean, failed + moved[-1].sum()
        counts[1:] += moved[:-1]
    return failed


def four_envelopes(sigma):
    """configs/python-fading.toml: one sum of four Rayleigh envelopes falls below another."""
    grid = np.linspace(0, 24 * sigma, 6_001)

    def density_of_sum(scale):
        density = single = stats.rayleigh.pdf(grid, scale=scale)
        for _ in range(3):
            density = np.convolve(density, single)[: grid.size] * grid[1]
        return density

    below = integrate.cumulative_trapezoid(
        density_of_sum(np.hypot(0.5**0.5, sigma)), grid, initial=0
    )
    return np.trapezoid(below * density_of_sum(sigma), grid)


def error_events(generators, bits, ebn0_db, heaviest=40):
    """The frame and bit error rates of a convolutional code with soft decisions, by the union
    bound over its error events. Below 1e-15 these overlap too seldom to matter."""
    states = 2 ** (max(generators).bit_length() - 1)
    paths = np.zeros((states, 2, heaviest))  # by weight: their number, and their wrong bits
    ended = np.zeros((2, heaviest))
    for step in range(bits + states.bit_length() - 1):
        paths[0, 0, 0], later = 1, np.zeros_like(paths)
        for register in range(1, states * (2 if step < bits else 1)):
            weight = sum((register & generator).bit_count() % 2 for generator in generators)
            count, wrong = paths[register % states, :, : heaviest - weight]
            later[register >> 1, :, weight:] += count, wrong + count * (register >= states)
        ended, paths = ended + later[0], later
        paths[0] = 0
    chances = Q(np.sqrt(2 * np.arange(heaviest) / len(generators) * 10 ** (ebn0_db / 10)))
    return ended @ chances / [1, bits]


def flit_lost(levels, tap, sigma, words, each, groups, lead=0):
    """The chance that some group has two wrong words, behind one decided tap. A word has `each`
    symbols, and the groups take the words in turn, after `lead` symbols that do not count.

    The last error is the state of a Markov chain, followed with the groups that have a wrong word.
    """
    right, wrong = _error_steps(levels, tap, sigma)
    clean, spoilt = _word_steps(right, wrong, each)
    states, failed = np.zeros((2**groups, len(right))), 0.0
    states[0] = np.linalg.matrix_power(right + wrong, lead)[levels - 1]
    for word in range(words):
        marked = np.arange(2**groups) >> word % groups & 1 == 1
        moved, states = states @ spoilt, states @ clean
        states[marked] += moved[~marked]
        failed += moved[marked].sum()
    return failed
