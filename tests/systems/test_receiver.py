"""A receiver's further noises, its limited feedback and its tuning, beside plain calculations."""

import numpy as np
import pytest
from scipy import integrate, optimize

import isbench
from benchmarks import exact
from benchmarks.exact import Q
from isbench.systems.serdes.converter import Adc
from tests.support import assert_right, model_of, point

CTLE = {"dc_gain_db": -6, "zero": 4e9, "poles": [8e9, 20e9]}
SMOOTH = np.interp(np.arange(41), [0, 6, 11, 14, 22, 40], [0, 0.2, 0.9, 1, 0.5, 0]).tolist()
LOSSY = {"kind": "pam", "channel": SMOOTH, "samples_per_symbol": 8, "baud": 16e9, "ctle": CTLE}


def details(system, sigma=0.05):
    return model_of(system, {"sigma": sigma}).details({})


def test_a_transmitters_noise_passes_the_whole_channel_but_not_its_ffe():
    system = {"kind": "pam", "channel": [1, 0.5], "ffe": [0.8], "dfe": 1, "tx_snr_db": 20}
    assert_right(point(system, {"sigma": 0.05}), Q(0.8 / np.sqrt(0.05**2 + 0.01 * 1.25)))


@pytest.mark.parametrize("normalize", [False, True])
def test_input_noise_passes_the_ctle_and_the_ffe(normalize):
    def density(gigahertz):
        shaped = abs(1 + 1j * gigahertz / 4) / abs(
            (1 + 1j * gigahertz / 8) * (1 + 1j * gigahertz / 20)
        )
        return (10**-0.3 * shaped * abs(1 - 0.3 * np.exp(2j * np.pi * gigahertz / 16))) ** 2

    power = sum(integrate.quad(density, low, low + 16)[0] for low in range(0, 32_000, 16))
    scale = details(LOSSY)["cursor"] if normalize else 1
    system = LOSSY | {"rx_ffe": [1, -0.3], "normalize": normalize, "input_noise": 1e-4, "dfe": 1}
    line = model_of(system | {"feedback": "decided"}, {"sigma": 0.01}).function.line
    seen = (line.law.sigma * np.linalg.norm(line.colour)) ** 2
    assert seen == pytest.approx(1e-4 * power / scale**2 + 1.09e-4, rel=2e-3)


@pytest.mark.parametrize("sign", [1, -1])
def test_what_a_limited_tap_leaves_interferes(sign):
    system = {"kind": "pam", "channel": [2 * sign, 1.2 * sign, -0.4 * sign], "dfe": 2}
    found = point(system | {"dfe_limits": [[0, 0.5], [-0.1, 0.1]]}, {"sigma": 0.3})
    assert_right(found, exact.pam(2, [2, 0.2, -0.2], 0.3))


def test_fitted_taps_are_the_best_within_the_limits():
    channel, sigma = [0.2, 1, 0.9, 0.4], 0.1

    def error(taps):
        own = np.convolve(channel, taps)
        cursor, fed = own[3], own[4] - np.clip(own[4], 0, 0.4 * own[3])
        return (np.sum(np.delete(own, [3, 4]) ** 2) + fed**2 + sigma**2 * taps @ taps) / cursor**2

    best = optimize.minimize(error, np.eye(6)[2], tol=1e-12)
    system = {"kind": "pam", "channel": channel, "dfe": 1, "rx_ffe": {"before": 2, "after": 3}}
    found = details(system | {"dfe_limits": [0, 0.4]}, sigma)
    assert found["rx_ffe"] == pytest.approx(best.x / np.abs(best.x).max(), abs=1e-4)
    assert found["slicer_snr_db"] == pytest.approx(-10 * np.log10(best.fun), abs=1e-5)
    assert found["slicer_snr_db"] < details(system, sigma)["slicer_snr_db"] - 0.1


def test_a_receiver_takes_the_best_of_its_settings():
    system = LOSSY | {"rx_ffe": {"before": 1, "after": 2}, "dfe": 1, "input_noise": 1e-5}
    gains, ffes, phases = [-9, -3, 0], [[1], [-0.1, 0.9]], [-0.25, 0, 0.25]

    def snr(gain, ffe, phase):
        keys = {"ctle": CTLE | {"dc_gain_db": gain}, "ffe": ffe, "tune": {"phase": [phase]}}
        return details(system | keys)["slicer_snr_db"]

    best = max((snr(g, f, p), g, f, p) for g in gains for f in ffes for p in phases)
    for keys in ({"ctle.dc_gain_db": gains}, {"ctle": {"dc_gain_db": gains}}):
        found = details(system | {"tune": keys | {"ffe": ffes, "phase": phases}})
        assert (found["slicer_snr_db"], *found["tuned"].values()) == best


def test_a_converter_limits_the_gain_that_a_receiver_takes():
    system = LOSSY | {"dfe": 1, "tune": {"ctle.dc_gain_db": [-18, -12, -6, 0]}}
    assert details(system)["tuned"] == {"ctle.dc_gain_db": 0}
    limited = details(system | {"adc": {"bits": 6, "full_scale": 0.8}})
    assert limited["tuned"]["ctle.dc_gain_db"] in (-12, -6)
    rng, taps, values = np.random.default_rng(0), 0.8 ** np.arange(40), np.array([-3, -1, 1, 3])
    samples = rng.choice(values, (200_000, 40)) @ taps + rng.normal(0, 0.5, 200_000)
    cut = np.mean(np.maximum(np.abs(samples) - 6, 0) ** 2)
    assert Adc(bits=8, full_scale=6).clipping(taps, values, 0.25) == pytest.approx(cut, rel=0.04)


def test_a_tuned_phase_retrains_the_feedback():
    system = {
        "kind": "pam",
        "channel": [0.1, 0.7, 1, 0.9, 0.6, 0.1],
        "samples_per_symbol": 2,
        "dfe": 1,
    }
    found = point(system | {"tune": {"phase": [0, 0.5]}}, {"sigma": 0.1})
    assert found.details["tuned"] == {"phase": 0}
    assert details(system | {"tune": {"phase": [-0.5, 0.5]}})["tuned"] == {"phase": -0.5}
    assert_right(
        point(system | {"tune": {"phase": [-0.5]}}, {"sigma": 0.1}), exact.pam(2, [0.7, 0.1], 0.1)
    )


@pytest.mark.parametrize(
    ("keys", "noise", "complaint"),
    [
        ({"input_noise": 1e-8}, {}, "needs a ctle with two poles"),
        ({"tx_snr_db": 30}, {"kind": "laplace"}, "cannot be added to laplace"),
        ({"dfe_limits": [0, 1]}, {}, "one for each of the 0 taps"),
        ({"dfe": 1, "dfe_limits": [1, 0]}, {}, "should be .low, high."),
        ({"tune": {"ctle.dc_gain_db": [0]}}, {}, "tune needs its zero and poles"),
        ({"tune": {"phase": [0] * 100, "ffe": [[1]] * 100}}, {}, "10,000 combinations"),
    ],
)
def test_a_mistake_is_named(keys, noise, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        point({"kind": "pam"} | keys, noise | {"sigma": 0.1})
