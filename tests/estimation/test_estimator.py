import numpy as np
import pytest
from scipy import stats

import isbench
from benchmarks.exact import Q
from tests.support import CONFIGS, COUNTING, LOWPASS, assert_right, point, python_point

PAM = {"kind": "pam"}


def test_it_stops_at_the_precision():
    found = point(PAM, {"sigma": 0.2}, target={"precision": 0.004})
    assert 0.0035 < found.standard_error / found.estimate <= 0.004
    assert found.interval.low < Q(5) < found.interval.high


@pytest.mark.parametrize("decisions", [2_003, 123_457])
def test_it_makes_exactly_the_decisions_asked_for(decisions):
    found = point(LOWPASS | {"threshold": 3}, {"sigma": 1}, target={"decisions": decisions})
    assert (found.status, found.decisions.estimate) == ("ok", decisions)


def test_independent_runs_have_their_own_interval():
    found = point(PAM, {"sigma": 0.2}, target={"decisions": 5_000, "runs": 10})
    runs = found.diagnostics["run_estimates"]
    expected = stats.t.interval(0.95, 9, np.mean(runs), stats.sem(runs))
    assert (found.intervals.runs.low, found.intervals.runs.high) == pytest.approx(expected)
    assert (len(set(runs)), found.decisions.estimate) == (10, 50_000)


@pytest.mark.parametrize("most", [1, 50, 3_000, 20_000])
@pytest.mark.parametrize("config", ["diversity", "filter-gaussian", "python-energy", "design-snr"])
def test_the_budget_bounds_search_and_estimate_together(config, most):
    overrides = {"target.max_decisions": most, "target.precision": 0.001}
    for found in isbench.run(CONFIGS / f"{config}.toml", overrides).points:
        assert found.status in ("budget", "unreliable")
        assert found.decisions.search + found.decisions.estimate <= most


def test_time_is_a_budget_too():
    found = point(PAM, {"sigma": 0.2}, target={"precision": 1e-7, "max_seconds": 0.3})
    assert found.status == "budget"


def test_no_error_seen_is_a_bound():
    found = point(PAM, {"sigma": 0.1}, biasing=COUNTING, target={"max_decisions": 1e5})
    assert (found.status, found.estimate, found.errors) == ("budget", None, 0)
    assert (found.interval.low, found.interval.high) == pytest.approx((0, 3.6889e-5), rel=1e-4)


def test_a_plain_count_is_binomial():
    link = {"system": PAM | {"channel": [1, 0.7, 0.6]}, "noise": {"sigma": 0.01}}
    tables = {"biasing": COUNTING, "target": {"decisions": 400}, "sweep": {"seed": range(200)}}
    points = isbench.run(link | tables).points
    assert np.var([one.errors for one in points]) == pytest.approx(400 * 0.25 * 0.75, rel=0.3)
    covered = sum(p.intervals.sectioned.low < 0.25 < p.intervals.sectioned.high for p in points)
    assert covered >= 180
    assert points[0].interval.method == "poisson"


@pytest.mark.parametrize("kind", ["auto", "translation", "scaling", "split"])
def test_a_rate_of_1e_200_keeps_its_variance(kind):
    sigma = 1 / stats.norm.isf(1e-200)
    found = point(PAM, {"sigma": sigma}, biasing={"kind": kind}, target={"precision": 0.03})
    assert_right(found, 1e-200)
    assert 0.01 < found.standard_error / found.estimate <= 0.03


def test_a_rate_that_no_float_holds_is_not_ok():
    found = point(PAM, {"sigma": 0.02})
    assert (found.status, found.estimate) == ("unreliable", None)
    assert found.diagnostics["log10_estimate"] == pytest.approx(-544.97, abs=0.03)


def by_hand(factor, seeds):
    """The 24-tap link, translated by a multiple of the best amount."""
    link = {"system": LOWPASS | {"threshold": 3.589}, "noise": {"sigma": 1}}
    tables = {
        "biasing": {"kind": "translation", "amount": 6.3 * factor},
        "target": {"decisions": 20_000},
        "sweep": {"seed": range(seeds)},
    }
    return isbench.run(link | tables).points


@pytest.mark.parametrize("factor", [0.5, 0.6, 0.7, 1.3, 1.4, 1.5, 1.7, 2, 3, 4])
def test_a_wrong_translation_is_right_or_says_that_it_is_not(factor):
    for found in by_hand(factor, 40):
        if found.status == "ok":
            assert_right(found, 1.9987e-10)
        else:
            assert found.warnings


def test_the_best_translation_raises_no_false_alarm():
    assert sum(found.status != "ok" for found in by_hand(1, 200)) < 2


def test_a_missed_way_to_fail_is_caught_by_a_second_opinion():
    def margin(x):
        return np.minimum(6 - x[:, 0], 6.3 - x[:, 1])

    biasing = {"kind": "translation", "direction": [1, 0], "amount": 6}
    found = python_point(margin, size=2, biasing=biasing)
    assert found.status == "unreliable"
    assert "second method finds 1.1" in found.warnings[0]
