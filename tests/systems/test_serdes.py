import pickle

import numpy as np
import pytest
from scipy import stats

import isbench
from benchmarks import exact
from isbench.noise.gaussian import Gaussian
from isbench.systems.serdes.bursts.outlook import Outlook
from isbench.systems.serdes.guided.statistics import Statistics
from isbench.systems.serdes.line import minimum_phase
from isbench.systems.serdes.pulse import Pulse
from tests.support import COUNTING, assert_agree, assert_right, model_of, point

BURSTY = {"kind": "pam", "levels": 4, "channel": [1, 0.7], "dfe": 1, "feedback": "decided"}
SHORT_CODE = {"length": 12, "corrects": 2, "symbol_bits": 4}
SMOOTH = np.interp(np.arange(25), [0, 3, 6, 8, 11, 16, 24], [0, 0.1, 0.9, 1, 0.7, 0.25, 0]).tolist()
OVERSAMPLED = {"channel": SMOOTH, "samples_per_symbol": 4, "dfe": 2}
TAILORED = {"kind": "tailored"}


def wrong_bits(data, noise, taps, bits, precoding):
    """A whole link, one decision after another: [decision, bit]. The first level is known."""
    levels = 2**bits
    values, decided = 2 * data - levels + 1, list(data[:1])
    for time in range(1, len(data)):
        sample = values[time] + taps * (values[time - 1] - (2 * decided[-1] - levels + 1))
        decided.append(np.clip(np.rint((sample + noise[time - 1] + levels - 1) / 2), 0, levels - 1))
    sent, got = (np.array(one, dtype=int) for one in (data, decided))
    sent, got = ((one[1:] + precoding * one[:-1]) % levels for one in (sent, got))
    flips = (sent ^ sent >> 1) ^ (got ^ got >> 1)
    return flips[:, None] >> np.arange(bits)[::-1] & 1


@pytest.mark.parametrize(
    ("bits", "precoding", "interleave", "multiplex"),
    [(2, False, 1, 1), (2, True, 3, 1), (3, True, 2, 1), (2, False, 1, 4)],
)
def test_the_simulation_is_the_plain_one(bits, precoding, interleave, multiplex):
    keys = {
        "levels": 2**bits,
        "precoding": precoding,
        "fec": SHORT_CODE | {"interleave": interleave, "multiplex": multiplex},
    }
    model = model_of(BURSTY | keys | {"measure": "post-fec-ber"}, {"sigma": 0.45})
    rng, start = np.random.default_rng(0), model.function.window.start
    strata = np.arange(60) % model.strata.size
    data, noise = inputs = [block.sample(strata, rng) for block in model.blocks]
    expected = []
    for row, offset in enumerate(strata):
        levels = (data[row] + 2**bits - 1) / 2
        stream = wrong_bits(levels, noise[row], 0.7, bits, precoding)[start:].ravel()[offset:]
        together = np.resize(stream, (12 * interleave // multiplex, 4, multiplex))
        symbols = together.transpose(0, 2, 1).reshape(-1, 4)[::interleave]
        expected.append(symbols.mean() * (symbols.any(axis=1).sum() > 2))
    assert 0 < np.count_nonzero(expected) < 60
    assert np.exp(model.function(inputs, strata).log_scores) == pytest.approx(expected)


@pytest.mark.parametrize(("levels", "sigma"), [(2, 0.25), (4, 0.12)])
def test_a_codeword_has_the_rate_of_its_markov_chain(levels, sigma):
    code = {"length": 60, "corrects": 7, "symbol_bits": 6}
    system = BURSTY | {"levels": levels, "fec": code, "measure": "codeword"}
    found = point(system, {"sigma": sigma}, target={"precision": 0.02})
    assert_right(found, exact.codeword_after_one_tap(levels, 0.7, sigma, 60, 7, 12 // levels))
    before = exact.codeword_after_one_tap(levels, 0.7, sigma, 1, 0, 1)
    assert found.others["ser"].estimate == pytest.approx(before, rel=0.05)
    first = 2 * (1 - 1 / levels) * stats.norm.sf(1 / sigma)
    assert found.details["bursts"]["mean"] == pytest.approx(before / first, rel=0.1)


def test_after_fec_the_feedback_has_bursts_unless_told_otherwise():
    code = {"length": 60, "corrects": 7, "symbol_bits": 6}
    system = {"kind": "pam", "channel": [1, 0.7], "dfe": 1, "fec": code, "measure": "codeword"}
    tables = {"noise": {"sigma": 0.3}, "target": {"precision": 0.05}}
    assert_right(point(system, **tables), exact.codeword_after_one_tap(2, 0.7, 0.3, 60, 7, 6))
    binomial = stats.binom.sf(7, 60, 1 - stats.norm.cdf(1 / 0.3) ** 6)
    assert_right(point(system | {"feedback": "correct"}, **tables), binomial)


def test_a_link_draws_the_same_after_a_journey_to_a_worker():
    sequence = model_of(BURSTY | CODED, {"sigma": 0.3}).function
    there = pickle.loads(pickle.dumps(sequence))
    assert np.array_equal(*(Outlook.of(one).tails.logs for one in (sequence, there)))


def test_without_bursts_the_binomial_formula_holds():
    found = point({"kind": "pam", "fec": "kr4", "measure": "codeword"}, {"sigma": 0.24})
    assert_right(found, stats.binom.sf(7, 528, 1 - stats.norm.cdf(1 / 0.24) ** 10))


CODED = {"fec": SHORT_CODE, "measure": "codeword"}
SATURATION = {"kind": "saturation", "level": 1.5, "rate": 0.3, "slope": 0.6}
COMBINATIONS = {
    "straddling bits": (
        CODED | {"levels": 8, "fec": SHORT_CODE | {"interleave": 2}},
        {"sigma": 0.3},
    ),
    "precoded straddling": (CODED | {"levels": 8, "precoding": True}, {"sigma": 0.34}),
    "a multiplexed block": (
        {"levels": 8, "precoding": True, "measure": "block"}
        | {"fec": SHORT_CODE | {"length": 11, "interleave": 2, "multiplex": 3}},
        {"sigma": 0.37},
    ),
    "limited feedback in further noises": (
        CODED | {"dfe_limits": [0, 0.55], "tx_snr_db": 26, "rx_ffe": {"before": 1, "after": 1}},
        {"sigma": 0.23},
    ),
    "every jitter": (
        CODED
        | OVERSAMPLED
        | {"levels": 2}
        | {
            "jitter": {
                "random": 0.02,
                "deterministic": 0.03,
                "sinusoidal": {"amplitude": 0.3, "period": 130},
            }
        },
        {"sigma": 0.36},
    ),
    "three levels": ({"levels": 3, "precoding": True}, {"sigma": 0.36}),
    "an inverting channel": (CODED | {"channel": [-0.05, -1, -0.6, -0.08]}, {"sigma": 0.27}),
    "strong interference": (CODED | {"channel": [0.12, 1, 0.5, 0.1, -0.06]}, {"sigma": 0.15}),
    "jitter and crosstalk": (
        CODED
        | OVERSAMPLED
        | {"jitter": {"random": 0.03, "deterministic": 0.05}, "phase": -0.05, "levels": 2}
        | {"crosstalk": [{"channel": [0, 0.1, 0.05, -0.05, 0, -0.03], "amplitude": 0.5}]},
        {"sigma": 0.27},
    ),
    "a nonlinearity": (CODED | {"nonlinearity": SATURATION}, {"kind": "laplace", "sigma": 0.2}),
    "a receiver's FFE": (CODED | {"rx_ffe": [-0.1, 1, -0.3]}, {"sigma": 0.24, "correlation": 0.2}),
    "filtered Laplace noise": (
        CODED | {"rx_ffe": [-0.05, 1, -0.2]},
        {"kind": "laplace", "sigma": 0.2},
    ),
    "skewed noise": ({"measure": "ber"}, {"kind": "ate", "right": 0.2, "left": 0.1}),
    "heavy tails": (
        CODED,
        {"kind": "scipy", "distribution": "t", "arguments": {"df": 4, "scale": 0.13}},
    ),
}


@pytest.mark.parametrize("name", COMBINATIONS)
def test_every_combination_agrees_with_counting(name):
    keys, noise = COMBINATIONS[name]
    biased = point(
        BURSTY | keys, noise, biasing=TAILORED, target={"precision": 0.02, "max_decisions": 300_000}
    )
    assert_agree(biased, point(BURSTY | keys, noise, biasing=COUNTING, target={"precision": 0.03}))
    assert biased.diagnostics["relative_variance"] < 10


def test_phase_and_jitter_read_the_pulse_between_its_samples():
    system = {"kind": "pam", "channel": [0.5, 1, 0.6, 0.2], "samples_per_symbol": 2, "dfe": 1}

    def at(phase):  # the feedback stays at 0.2
        taps = np.interp(1 + 2 * (np.arange(-1, 3) + phase), range(-1, 5), [0, 0.5, 1, 0.6, 0.2, 0])
        others = np.array([taps[0], taps[2] - 0.2, taps[3]])
        signs = np.array(np.meshgrid(*[[-1, 1]] * 3)).reshape(3, -1)
        return stats.norm.sf((taps[1] + others @ signs) / 0.1).mean()

    assert_right(point(system | {"phase": 0.1}, {"sigma": 0.1}), at(0.1))
    jitter = {"random": 0.02, "deterministic": 0.1}
    expected = exact.over_normal(lambda x: (at(0.02 * x + 0.15) + at(0.02 * x + 0.05)) / 2)
    assert_right(point(system | {"phase": 0.1, "jitter": jitter}, {"sigma": 0.1}), expected)
    jitter = {"sinusoidal": {"amplitude": 0.3, "period": 1e4}}
    expected = np.mean([at(0.15 * np.sin(phase)) for phase in np.arange(200) * np.pi / 100])
    assert_right(point(system | {"jitter": jitter}, {"sigma": 0.1}), expected)


def test_the_chain_sees_a_deep_rate_beside_both_kinds_of_jitter():
    jitter = {"random": 0.02, "deterministic": 0.02}
    system = {"kind": "pam", "channel": [0.5, 1, 0.6, 0.2], "samples_per_symbol": 2, "dfe": 1}
    system |= {"jitter": jitter, "feedback": "decided"}
    guess = model_of(system, {"sigma": 0.1}).tailored().plan.failing[0, 0, 0]
    found = point(system, {"sigma": 0.1}, target={"precision": 0.05})
    assert found.estimate < 1e-12
    assert 0.3 < guess / found.estimate < 3


def test_a_receivers_ffe_filters_signal_crosstalk_and_noise():
    keys = {
        "channel": [1, 0.5],
        "rx_ffe": [1, -0.5],
        "crosstalk": [{"channel": [0.1], "amplitude": 2}],
    }
    expected = exact.pam(2, [1, -0.25, 0.2, -0.1], 0.06 * 1.25**0.5)
    assert_right(point({"kind": "pam"} | keys, {"sigma": 0.06}), expected)


def test_a_step_response_and_a_ctle():
    step = np.cumsum([0, 0.1, 0.5, 0.3, 0.1])
    assert Pulse.of(step, 2, "step").samples == pytest.approx([0, 0.1, 0.6, 0.8, 0.4, 0.1])
    # The CTLE's zero cancels the channel's pole, and its own pole is left.
    times, ctle = np.arange(4000) / 200e9, {"dc_gain_db": -6, "zero": 1e9, "poles": [3e9]}
    keys = {"kind": "pam", "response": "step", "samples_per_symbol": 20, "baud": 10e9, "ctle": ctle}
    model = model_of(keys | {"channel": (-np.expm1(-2e9 * np.pi * times)).tolist()}, {"sigma": 1.0})
    assert model.details({})["cursor"] == pytest.approx(-0.501 * np.expm1(-0.6 * np.pi), rel=0.02)


def test_the_minimum_phase_filter_keeps_the_spectrum():
    taps = np.array([-0.3, 1, -0.4])
    law, shape = minimum_phase(Gaussian(2.0, 0.1), taps, None)
    assert law.sigma**2 * np.correlate(shape, shape, "full") == pytest.approx(
        4 * np.correlate(taps, taps, "full")
    )
    assert law.centre * shape.sum() == pytest.approx(0.03)
    assert np.abs(np.roots(shape)).max() < 1


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"measure": "codeword"}, "fec: is missing"),
        (CODED | {"levels": 6}, "power of two"),
        (CODED | {"fec": SHORT_CODE | {"length": 65535}}, "system.fec: spans 131,070"),
        ({"fec": "kp5"}, "kp4"),
        ({"fec": SHORT_CODE | {"corrects": 12}}, "fewer symbols"),
        ({"ctle": {"zero": 1e9, "poles": [2e9]}}, "baud: is missing"),
        ({"rx_ffe": [0, 0]}, "passes no signal"),
    ],
)
def test_a_mistake_is_named(keys, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        point(BURSTY | keys, {"sigma": 0.2})


@pytest.mark.parametrize("noise", ["gaussian", "laplace"])
def test_a_receivers_gain_raises_the_noise_with_the_signal(noise):
    level = {"kind": noise, "sigma": 0.2}
    assert_agree(point({"kind": "pam", "rx_ffe": [0, -2]}, level), point({"kind": "pam"}, level))


def test_slight_noise_is_not_lost_by_rounding_beside_the_interference():
    system = BURSTY | {"channel": [1, 0.7, 0.1], "amplitude": 1e12}
    sequence = model_of(system, {"sigma": 0.1}).function
    assert Statistics(sequence).noise == pytest.approx(0.1)
