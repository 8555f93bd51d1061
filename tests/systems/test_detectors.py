"""The Viterbi detector and the converter, beside plain versions of them and beside counting."""

from itertools import product

import numpy as np
import pytest
from scipy import stats

import isbench
from benchmarks.exact import Q
from tests.support import COUNTING, assert_agree, assert_right, model_of, point

VITERBI = {"kind": "pam", "levels": 4, "channel": [1, 0.5], "mlse": 1}
CODED = {"fec": {"length": 12, "corrects": 2, "symbol_bits": 4}, "measure": "codeword"}
SMOOTH = np.interp(np.arange(25), [0, 3, 6, 8, 11, 16, 24], [0, 0.1, 0.9, 1, 0.7, 0.25, 0]).tolist()
JITTERED = {
    "levels": 2,
    "channel": SMOOTH,
    "samples_per_symbol": 4,
    "jitter": {
        "random": 0.02,
        "deterministic": 0.03,
        "sinusoidal": {"amplitude": 0.1, "period": 90},
    },
}
CONVERTED = {
    "channel": [0.2, 1, 0.6, 0.2, 0.1],
    "adc": {"bits": 5, "full_scale": 7},
    "rx_ffe": {"before": 2, "after": 3},
}
SLICER = {"mlse": 0, "dfe": 1, "feedback": "decided"}


def plain_inputs(model, rows):
    rng, strata = np.random.default_rng(0), np.zeros(rows, dtype=int)
    return [block.sample(strata, rng) for block in model.blocks]


def nearest_path(samples, taps, levels, last):
    """From the lowest levels, to those that were sent last."""
    paths = {(levels[0],) * (len(taps) - 1): (0, ())}
    for sample in samples:
        later = {}
        for (state, (metric, path)), level in product(paths.items(), levels):
            recent = (*state, level)
            own = metric + (sample - np.dot(taps[::-1], recent)) ** 2, (*path, level)
            later[recent[1:]] = min(own, later.get(recent[1:], own))
        paths = later
    return paths[tuple(last)][1]


@pytest.mark.parametrize(
    ("levels", "taps"), [(4, [1, 0.8]), (2, [-1, -0.9, -0.4]), (3, [1, 0, 0.7])]
)
def test_the_detector_finds_the_nearest_path(levels, taps):
    keys = {"levels": levels, "channel": taps, "mlse": len(taps) - 1}
    model, values = model_of(VITERBI | keys, {"sigma": 0.6}), range(1 - levels, levels, 2)
    inputs = plain_inputs(model, 3)
    seen = model.arrays(inputs, None, None)
    assert (seen["sent"] != seen["decided"]).any()
    for sent, decided, noise in zip(seen["sent"], seen["decided"], inputs[1], strict=True):
        line = np.append([values[0]] * (len(taps) - 1), sent)
        samples = np.convolve(line, taps, "valid") + noise
        assert nearest_path(samples, taps, values, sent[1 - len(taps) :]) == tuple(decided)


def test_the_converter_comes_after_the_noise_and_before_the_ffe():
    channel, taps = [0.3, 1, 0.6], [-0.25, 1, -0.1]
    keys = SLICER | {"channel": channel, "rx_ffe": taps, "adc": {"bits": 3, "full_scale": 4.4}}
    model = model_of(VITERBI | keys, {"sigma": 0.2})
    (data, noise), sequence = (inputs := plain_inputs(model, 20)), model.function
    seen, pulse = model.arrays(inputs, None, None), np.convolve(channel, taps)
    for row, decided in enumerate(seen["decided"]):
        arriving = np.convolve(data[row], channel)[sequence.own :][: noise.shape[1]] + noise[row]
        read = -4.4 + 1.1 * (np.clip(np.floor((arriving + 4.4) / 1.1), 0, 7) + 0.5)
        last, expected = data[row, sequence.own - 1], []
        for sample in np.convolve(read, taps, "valid"):
            last = np.clip(2 * np.floor((sample - pulse[3] * last) / pulse[2] / 2) + 1, -3, 3)
            expected.append(last)
        assert expected == decided.tolist()
    assert (seen["sent"] != seen["decided"]).any()


def test_a_deep_rate_is_the_sum_over_error_events():
    lengths = np.arange(1, 60)
    events = 2 * 0.75**lengths * Q(np.sqrt(1 + 0.25 * lengths) / 0.16)
    assert_right(point(VITERBI, {"sigma": 0.16}, target={"precision": 0.02}), events @ lengths)


def test_a_coarse_converter_moves_the_thresholds():
    """Its steps end at 1.5 and 2.25, so a 1 is lost above 2.25 and a 3 below."""
    system = {"kind": "pam", "levels": 4, "adc": {"bits": 3, "full_scale": 3}}
    assert model_of(system, {"sigma": 0.12}).tailored is None
    exact = (Q(0.75 / 0.12) + Q(1.25 / 0.12) + Q(1 / 0.12)) / 2
    assert_right(point(system, {"sigma": 0.12}, target={"precision": 0.05}), exact)


GUIDED = {
    "two taps": (CODED | {"channel": [1, 0.9, 0.5], "mlse": 2}, 0.39),
    "a null, precoded": (CODED | {"channel": [1, 1], "precoding": True}, 0.48),
    "a multiplexed block": (
        {
            "precoding": True,
            "measure": "block",
            "fec": CODED["fec"] | {"interleave": 2, "multiplex": 2},
        },
        0.4,
    ),
    "interference": (CODED | {"channel": [0.12, -1, -0.6, 0.1, 0.06]}, 0.22),
    "every jitter": (JITTERED | {"mlse": 2}, 0.3),
    "a converter": (CONVERTED | {"tx_snr_db": 28}, 0.24),
    "a slicer in slight noise": (
        SLICER | CODED | {"channel": [1, 0.7], "crosstalk": [{"channel": [0.04, -0.04] * 6}]},
        0.04,
    ),
    "a converter and a slicer": (CONVERTED | SLICER | CODED, 0.21),
}


@pytest.mark.parametrize("name", GUIDED)
def test_guided_draws_agree_with_counting(name):
    keys, sigma = GUIDED[name]
    tables = {"noise": {"sigma": sigma}, "target": {"precision": 0.06}}
    biased = point(VITERBI | keys, biasing={"kind": "tailored"}, **tables)
    assert_agree(biased, point(VITERBI | keys, biasing=COUNTING, **tables))
    assert biased.diagnostics["relative_variance"] < 10


@pytest.mark.parametrize(
    ("keys", "noise"),
    [
        (CONVERTED | {"adc": {"bits": 6, "full_scale": 4.5}}, "gaussian"),
        ({"nonlinearity": {"kind": "polynomial", "coefficients": [0, 1, 0, -0.01]}}, "gaussian"),
        ({}, "laplace"),
    ],
)
def test_the_guided_draws_stay_off_a_link_that_they_were_not_made_for(keys, noise):
    assert model_of(VITERBI | keys, {"kind": noise, "sigma": 0.15}).tailored is None


def test_bounded_interference_makes_the_window_longer():
    aggressor = {"crosstalk": [{"channel": [0.1, -0.1]}]}
    plain, crowded = (model_of(VITERBI | keys, {"sigma": 0.05}) for keys in ({}, aggressor))
    assert crowded.function.window.start > 2 * plain.function.window.start


def test_the_shares_of_codewords_without_bursts_are_binomial():
    system = {"kind": "pam", "fec": "kr4", "measure": "codeword"}
    found = point(system, {"sigma": 0.25}, target={"precision": 0.1}).details["wrong_symbols"]
    law = stats.binom(528, 1 - stats.norm.cdf(4) ** 10)
    exact, errors = np.append(law.pmf(range(8)), law.sf(7)), np.array(found["standard_errors"])
    assert (np.abs(found["shares"] - exact) <= 4 * errors + 0.01 * exact).all()
    assert (errors < 0.1 * exact).all()


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"dfe": 1}, "takes the place of a DFE"),
        ({"dfe_limits": [0, 1]}, "remove it or dfe_limits"),
        ({"feedback": "correct"}, "is for a DFE"),
        ({"mlse": 6}, "16,384 branches"),
        ({"adc": {"bits": 6}}, "full_scale"),
        (
            CONVERTED | {"nonlinearity": {"kind": "polynomial", "coefficients": [0, 1]}},
            "system.adc",
        ),
    ],
)
def test_a_mistake_is_named(keys, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        point(VITERBI | keys, {"sigma": 0.2})
