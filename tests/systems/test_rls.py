import itertools

import numpy as np
import pytest

from isbench import ExperimentError
from isbench.systems.rls import Rls
from tests.support import RLS, assert_agree, assert_agrees_with_counting, point


def recursion(system, noise):
    received = np.convolve(system.training, system.channel)[: noise.size] + noise
    taps, line = np.zeros((2, system.equalizer_taps))
    inverse = np.eye(taps.size) / system.regularization
    for step, sample in enumerate(received):
        line = np.concatenate([[sample], line[:-1]])
        if step >= system.delay:
            gain = inverse @ line / (system.forgetting + line @ inverse @ line)
            taps = taps + gain * (system.training[step - system.delay] - taps @ line)
            inverse = (inverse - np.outer(gain, line @ inverse)) / system.forgetting
    return taps


@pytest.mark.parametrize(
    "keys",
    [{}, {"forgetting": 0.9}, {"delay": 2}, {"forgetting": 0.8, "delay": 3, "equalizer_taps": 7}],
)
def test_the_normal_equations_agree_with_the_recursion(keys):
    system = Rls.model_validate(RLS | keys)
    noise = 0.2 * np.random.default_rng(0).standard_normal((6, 15))
    expected = [recursion(system, row) for row in noise]
    np.testing.assert_allclose(system.equalizer().train(noise), expected, rtol=1e-7, atol=1e-9)


def test_it_agrees_with_a_simulation_of_the_whole_link():
    keys, sigma, rng = RLS | {"delay": 1, "forgetting": 0.95}, 0.3, np.random.default_rng(1)
    system, errors, count = Rls.model_validate(keys), 0, 4_000
    for _ in range(count):
        taps = recursion(system, sigma * rng.standard_normal(15))
        symbols = rng.choice([-1, 1], 12)
        received = np.convolve(symbols, system.channel)[:12] + sigma * rng.standard_normal(12)
        errors += taps @ received[::-1][:4] * symbols[-2] < 0
    rate = point(keys, {"sigma": sigma}).estimate
    assert abs(errors / count - rate) < 4 * np.sqrt(rate / count)


@pytest.mark.parametrize(
    ("keys", "noise", "biasing"),
    [
        ({}, {"snr_db": 17}, {}),
        ({}, {"snr_db": 17, "mean": 0.03, "correlation": 0.5}, {}),
        ({}, {"snr_db": 17}, {"kind": "translation-scaling", "conditional": "shift", "inner": 3}),
        ({}, {"snr_db": 17}, {"kind": "none", "conditional": "exact"}),
        ({}, {"kind": "laplace", "snr_db": 18}, {}),
        ({"equalizer_taps": 11, "training": RLS["training"] * 3}, {"snr_db": 17}, {}),
    ],
)
def test_it_agrees_with_counting(keys, noise, biasing):
    assert_agrees_with_counting(RLS | keys, noise, biasing=biasing)


def test_the_worst_pattern_has_the_highest_rate():
    short, noise = RLS | {"equalizer_taps": 2}, {"snr_db": 22}
    each = [
        point(short | {"pattern": [*pattern, 1]}, noise)
        for pattern in itertools.product([-1, 1], repeat=3)
    ]
    assert_agree(point(short | {"pattern": "worst"}, noise), max(each, key=lambda p: p.estimate))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"pattern": [1, 1]}, "the 6 symbols"),
        ({"training": [1, 0, 1]}, "only 1 and -1"),
        ({"delay": 6}, "at most 5"),
        ({"pattern": "worst", "equalizer_taps": 20}, "too many to search"),
    ],
)
def test_impossible_keys_are_refused(keys, complaint):
    with pytest.raises(ExperimentError, match=complaint):
        point(RLS | keys, {"snr_db": 20})
