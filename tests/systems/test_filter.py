import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import firwin

from benchmarks.exact import Q
from isbench.systems.filter import Lowpass
from isbench.systems.nonlinearity import Polynomial
from tests.support import LOWPASS, assert_agrees_with_counting, assert_right, point

ONE_TAP = {"kind": "filter", "taps": [1], "samples_per_bit": 1, "sent": 0}


@pytest.mark.parametrize(("length", "cutoff"), [(24, 0.09), (41, 0.3)])
def test_the_low_pass_is_scipys(length, cutoff):
    expected = firwin(length, cutoff, fs=1)
    taps = Lowpass(length=length, cutoff=cutoff).design()
    np.testing.assert_allclose(taps, expected / np.linalg.norm(expected), atol=1e-14)


@pytest.mark.parametrize("sent", [0, 1, "both"])
@pytest.mark.parametrize("correlation", [0, 0.6])
def test_it_matches_enumeration(sent, correlation):
    taps, lags = np.array([0.1, 0.1, 0.6, 0.5, -0.15]), np.arange(5)
    spread = 0.12 * np.sqrt(taps @ correlation ** np.abs(lags[:, None] - lags) @ taps)
    signs = [-1, 1] if sent == "both" else [2 * sent - 1]
    margins = [
        bit * (0.2 * before + 1.1 * bit - 0.15 * after + 0.02 * taps.sum() - 0.1)
        for bit, before, after in itertools.product(signs, [-1, 1], [-1, 1])
    ]
    system = {"kind": "filter", "taps": taps, "samples_per_bit": 2, "threshold": 0.1, "sent": sent}
    found = point(system, {"sigma": 0.12, "mean": 0.02, "correlation": correlation})
    assert_right(found, Q(np.array(margins) / spread).mean())


@pytest.mark.parametrize("kind", ["auto", "translation", "split", "mixture", "epsilon-mixture"])
def test_errors_on_both_sides_are_all_counted(kind):
    square = {"kind": "polynomial", "coefficients": [1.21, 2.2, 1]}  # (w + 1.1)²
    found = point(
        ONE_TAP | {"nonlinearity": square, "threshold": 36}, {"sigma": 1}, biasing={"kind": kind}
    )
    assert_right(found, Q(5.9) + Q(6.1))


@pytest.mark.parametrize("kind", ["auto", "translation"])
def test_errors_in_a_band(kind):
    band = {"kind": "polynomial", "coefficients": [-26, 10.2, -1]}  # above 0 from 5 to 5.2
    found = point(ONE_TAP | {"nonlinearity": band}, {"sigma": 1}, biasing={"kind": kind})
    assert_right(found, Q(6) - Q(6.2))


@pytest.mark.parametrize(
    ("keys", "noise"),
    [
        ({"threshold": 1.0}, {"kind": "ate"}),
        ({"threshold": 3.0, "sent": "both"}, {"kind": "rayleigh"}),
        ({"threshold": 4500, "sent": "both"}, {"kind": "wmc", "electrons": [27.86, 221.3]}),
        ({}, {"kind": "generalized-gaussian", "shape": 3, "sigma": 1.1}),
        ({}, {"kind": "scipy", "distribution": "t", "arguments": {"df": 3, "scale": 0.6}}),
        ({}, {"kind": "scipy", "distribution": "uniform", "arguments": {"loc": -2, "scale": 4}}),
        (
            {"nonlinearity": {"kind": "saturation", "level": 2, "rate": 4, "slope": -0.4}},
            {"sigma": 0.9},
        ),
        (
            {"taps": [1, *(0.03 * np.cos(np.arange(40)))], "samples_per_bit": 1},
            {"kind": "laplace", "sigma": 0.3},
        ),
    ],
)
def test_auto_agrees_with_counting(keys, noise):
    assert_agrees_with_counting(LOWPASS | keys, noise)


@given(st.lists(st.integers(-40, 40), min_size=1, max_size=6, unique=True))
def test_every_crossing_of_a_polynomial_is_found(roots):
    coefficients = np.polynomial.polynomial.polyfromroots(np.array(roots) / 4)
    curve = Polynomial(kind="polynomial", coefficients=coefficients)
    assert curve.crossings(0.0) == pytest.approx(np.sort(roots) / 4, abs=1e-5)
