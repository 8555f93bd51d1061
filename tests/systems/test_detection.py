import numpy as np
import pytest

from benchmarks.exact import Q, two_laplace_samples
from tests.support import COUNTING, assert_agrees_with_counting, assert_right, point


def detection(signal):
    return {"kind": "detection", "signal": signal}


@pytest.mark.parametrize("kind", ["auto", "translation"])
def test_coloured_noise_has_the_matched_filters_rate(kind):
    signal = np.array([1.0, -0.5, 0.2])
    covariance = 0.01 * np.array([[1, 0.3, 0.1], [0.3, 2, -0.2], [0.1, -0.2, 0.5]])
    noise = {"covariance": covariance.tolist(), "mean": 3}
    found = point(detection(signal), noise, biasing={"kind": kind})
    assert_right(found, Q(np.sqrt(signal @ np.linalg.solve(covariance, signal)) / 2))


@pytest.mark.parametrize("angle", [0, 20, 45])
@pytest.mark.parametrize(("snr_db", "biasing"), [(8, COUNTING), (26, {})])
def test_ties_in_laplace_noise_count_half(angle, snr_db, biasing):
    noise = {"kind": "laplace", "snr_db": snr_db}
    found = point(detection({"angle_deg": angle}), noise, biasing=biasing)
    assert_right(found, two_laplace_samples(angle, snr_db))


@pytest.mark.parametrize(
    "noise",
    [
        {"kind": "generalized-gaussian", "shape": 0.7, "sigma": 0.5},
        {"kind": "ate", "right": 0.4, "left": 0.2},
        {"kind": "rayleigh", "scale": 0.5},
        {"kind": "scipy", "distribution": "cauchy", "arguments": {"scale": 0.1}},
    ],
)
def test_it_agrees_with_counting(noise):
    assert_agrees_with_counting(detection([1, -0.7, 0.9, 0.5]), noise)


def test_the_best_linear_shift_tends_to_half_the_signal():
    shifts = [
        point(detection({"samples": 4}), {"snr_db": snr}, biasing={"kind": "translation"})
        for snr in (15, 32)
    ]
    weak, strong = (one.biasing["found"]["amounts"][0] for one in shifts)
    assert 0.5 < strong < 0.502 < weak
