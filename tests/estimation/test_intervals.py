import numpy as np
import pytest
from scipy import stats

from isbench.estimation import intervals
from isbench.estimation.diagnostics import pareto_shape
from tests.support import point


def test_the_constants_for_ten_sections():
    means = np.arange(10.0)
    half = intervals.student(100, means, 0.95).high - 100
    assert half / stats.sem(means) == pytest.approx(2.2622, abs=1e-4)
    assert intervals.variance_factors(10, 0.95) == pytest.approx((0.4731, 3.3329), abs=1e-4)


@pytest.mark.parametrize(
    ("errors", "bounds"), [(0, (0, 3.6889)), (5, (1.6235, 11.668)), (10, (4.7954, 18.390))]
)
@pytest.mark.parametrize("weight", [1, 1e-7])
def test_equal_weights_give_the_exact_poisson_interval(errors, bounds, weight):
    found = intervals.poisson(errors * weight, errors * weight**2, weight, 0.95)
    assert np.array(found) / weight == pytest.approx(bounds, rel=1e-4)


@pytest.mark.parametrize(
    ("kind", "sigma", "skewness", "kurtosis"),
    [("scaling", 0.25, 7.65, 63.8), ("scaling", 0.2, 9.57, 101), ("split", 0.25, 4.0, 16.6)],
)
def test_the_moments_of_one_decision_on_two_level_pam(kind, sigma, skewness, kurtosis):
    found = point(
        {"kind": "pam"}, {"sigma": sigma}, biasing={"kind": kind}, target={"decisions": 4e6}
    ).diagnostics
    assert found["decision_skewness"] == pytest.approx(skewness, rel=0.015)
    assert found["decision_excess_kurtosis"] == pytest.approx(kurtosis, rel=0.03)


def test_edgeworth_predicts_the_coverage_of_a_skewed_mean():
    count, z = 30, intervals.normal_quantile(0.95)
    exact = np.diff(stats.gamma(count).cdf(count + np.array([-z, z]) * np.sqrt(count)))[0]
    corrected = intervals.edgeworth_coverage(2 / np.sqrt(count), 6 / count, 0.95)
    assert abs(corrected - exact) < abs(0.95 - exact) / 10


@pytest.mark.parametrize("shape", [-0.5, 0.1, 0.8])
def test_the_pareto_shape_is_recovered(shape):
    values = stats.genpareto(shape).rvs(5_000, random_state=np.random.default_rng(0))
    assert pareto_shape(np.sort(values)) == pytest.approx(shape, abs=0.08)
