from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import isbench
from isbench.design.approximation import Root
from isbench.design.kiefer_wolfowitz import minimise
from isbench.design.objective import Objective, Observation
from tests.support import CONFIGS, point

PAM = {"kind": "pam"}
SNR = {"parameter": "noise.snr_db", "bounds": [5, 35], "error_rate": 1e-12, "tolerance": 0.02}
LEAST = {"method": "kiefer-wolfowitz"}


def covered(experiment, truth):
    points = isbench.run(
        experiment | {"target": {"precision": 0.2}}, {"sweep.seed": range(100)}
    ).points
    assert all(one.status == "ok" for one in points)
    return sum(one.design.low <= truth <= one.design.high for one in points)


def test_robbins_monro_holds_the_true_parameter():
    truth = 20 * np.log10(stats.norm.isf(1e-12))
    assert covered({"system": PAM, "design": SNR}, truth) >= 90


def test_kiefer_wolfowitz_holds_the_true_parameter():
    system = {"kind": "filter", "taps": [1], "samples_per_bit": 1}
    design = LEAST | {"parameter": "system.threshold", "bounds": [-0.5, 0.9], "tolerance": 0.005}
    # With the tails e^(−x/0.07) and e^(x/0.03), the two densities are equal at a threshold of 0.4.
    noise = {"kind": "ate", "right": 0.07, "left": 0.03}
    assert covered({"system": system, "noise": noise, "design": design}, 0.4) >= 90


def test_it_finds_out_that_the_rate_rises():
    design = SNR | {"parameter": "noise.sigma", "bounds": [0.01, 2], "tolerance": 1e-4}
    found = point(PAM, {}, design=design)
    assert found.design.value == pytest.approx(1 / stats.norm.isf(1e-12), abs=2e-4)
    assert found.design.counting_decisions > 1e6 * found.design.decisions
    assert found.design.iterates[-1] == found.design.value == found.noise.sigma


def test_a_python_models_parameter_can_be_designed():
    design = SNR | {"parameter": "system.parameters.threshold", "bounds": [3, 9]}
    (found,) = isbench.run(
        CONFIGS / "python-wide.toml", {"design": design, "noise.noise.size": 5}
    ).points
    assert found.design.value == pytest.approx(stats.norm.isf(1e-12), abs=0.04)


def test_a_whole_number_gets_the_first_value_that_meets_the_level():
    design = {"parameter": "system.branches", "bounds": [1, 9], "error_rate": 1e-7, "tolerance": 1}
    found = point({"kind": "diversity"}, {"sigma": 0.05}, design=design)
    assert (found.status, found.design.value) == ("ok", 4)  # 2.7e-8, after 1.4e-6


def test_a_whole_number_is_sought_in_the_deepest_valley():
    logs, root = [-1, -9, -2, -1, -2, -3, -4, -2, -1], Root(4, 0, 8)
    objective = SimpleNamespace(
        log_rate=lambda place, decisions: Observation(logs[round(place)], 0.01),
        difference=lambda low, high, decisions: Observation(logs[high] - logs[low], 0.01),
    )
    minimise(None, objective, root, 1.96, whole=True)
    assert (root.value, root.outside) == (1, False)


def test_a_root_that_the_final_estimate_contradicts_is_unreliable(monkeypatch):
    honest = Objective.log_rate

    def too_low(self, value, decisions):
        seen = honest(self, value, decisions)
        return seen._replace(value=seen.value - 1)

    monkeypatch.setattr(Objective, "log_rate", too_low)
    found = point(PAM, {}, design=SNR)
    assert found.status == "unreliable"
    assert "observations gave 1e-12" in found.warnings[0]


def test_an_error_floor_is_out_of_bounds():
    found = point(PAM | {"channel": [1, 0.7, 0.6]}, {}, design=SNR)
    assert found.status == "out-of-bounds"
    assert found.design.rates_at_bounds[1] == pytest.approx(0.25, rel=0.2)
    assert "not reached" in found.warnings[0]


def test_a_minimum_at_a_bound_is_out_of_bounds():
    (found,) = isbench.run(CONFIGS / "design-minimum.toml", {"design.bounds": [5, 30]}).points
    assert (found.status, found.design.value) == ("out-of-bounds", 30)
    assert found.design.rates_at_bounds[0] > found.design.rates_at_bounds[1] > 0


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"bounds": [3, 1]}, "low below high"),
        ({"error_rate": None}, "error_rate"),
        ({"parameter": "noise.snr"}, "did you mean 'snr_db'"),
        ({"parameter": "noise.sigma", "bounds": [0, 1]}, "noise.sigma: should be greater than 0"),
    ],
)
def test_a_bad_design_is_refused(changes, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        point(PAM, {}, design=SNR | changes)
