import numpy as np
import pytest
from scipy import stats

import isbench
from benchmarks.exact import Q
from benchmarks.hard_cases import HARD_CASES
from benchmarks.runs import AUTO, Seeds, bundled, calls
from benchmarks.speed import FIRST_CHECK
from isbench.estimation.target import Budget
from isbench.experiment.experiment import load
from isbench.search.context import Search
from isbench.search.derivatives import by_derivatives
from isbench.search.effort import Effort
from tests.support import CONFIGS, assert_right, python_point


def test_a_linear_margin_takes_under_a_thousand_calls_with_all_its_checks():
    rows = []

    def margin(x):
        rows.append(len(x))
        return 6 - x.sum(axis=1) / 24**0.5

    found = python_point(margin, 24)
    assert_right(found, Q(6))
    assert sum(rows) == calls(found) + FIRST_CHECK <= 1_000


@pytest.mark.parametrize(
    ("case", "route", "most"),
    [
        (HARD_CASES["paraboloid"], "cut", 9_000),
        (HARD_CASES["paraboloid, saturating"], "cut", 12_000),
        (HARD_CASES["smooth score, two peaks"], "peaks", 12_000),
        (bundled("python-energy"), "cut", 9_000),
        (bundled("python-fading"), "exploration", 500_000),
        (bundled("rls", 4, **AUTO), "peaks", 1_500),
        (bundled("diversity", 5, **AUTO), "peaks", 1_500),
    ],
)
def test_one_percent_takes_few_calls(case, route, most):
    found = case.run()
    assert_right(found, case.rate)
    assert found.optimizer["curves"]["route"] == route
    assert calls(found) <= most


@pytest.mark.parametrize(
    "name",
    [
        "two roots, either side",
        "ball behind a curved face",
        "corner or plane",
        "corner behind a paraboloid",
        "smooth score with a step",
        "energy or spike",
        "plane or fade",
    ],
)
def test_no_formula_is_believed_past_a_second_way_to_fail(name):
    model = load(HARD_CASES[name].experiment).settings(0).model()
    for seed in range(1_000 if "ball" in name else 100):
        search = Search(np.random.default_rng(seed), Budget.starting_now(10**9, 600), 0.01)
        short = by_derivatives(search.space(model), Effort(0.01))
        assert short is None or short.audit is None  # the latter then needs the audit's word


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("inputs", "level"), [(2, 4), (4, 2.9)])
def test_a_second_way_is_weighed_against_the_rate_of_a_smooth_score(inputs, level, seed):
    def score(x):
        return Q(9 - x[:, 0]) + 0.5 * (x[:, 1:].min(axis=1) > level)

    found = python_point(score, 1 + inputs, "score", seed=seed)
    assert_right(found, Q(9 / 2**0.5) + 0.5 * Q(level) ** inputs)


@pytest.mark.parametrize("returns", ["margin", "score"])
@pytest.mark.parametrize("faded", [1, 2])
def test_a_deep_fade_in_few_inputs_is_found_beside_a_plane(faded, returns):
    depth = stats.chi2.ppf(1e-9, faded)

    def model(x):
        margins = np.minimum(6 - x[:, 0], 1e3 * ((x[:, 1:] ** 2).sum(axis=1) / depth - 1))
        return margins if returns == "margin" else margins < 0

    found = python_point(model, 1 + faded, returns, target={"precision": 0.05})
    assert_right(found, stats.norm.sf(6) + 1e-9)


@pytest.mark.parametrize("seed", range(4))
def test_a_linear_margin_in_laplace_noise_is_not_tilted_past_a_fade(seed):
    def margin(x):
        return np.minimum(20 - x[:, 0], 1e9 * (np.abs(x[:, 1:]).sum(axis=1) - 2e-3))

    found = python_point(
        margin, 4, noise={"kind": "laplace", "sigma": 2**0.5}, target={"precision": 0.05}, seed=seed
    )
    assert_right(found, np.exp(-20) / 2 + stats.gamma.cdf(2e-3, 3))


@pytest.mark.parametrize("name", ["hyperboloid", "smooth score with a soft edge"])
def test_a_short_run_after_a_shortcut_has_errors_of_the_size_that_it_states(name):
    case = HARD_CASES[name]
    seeds = Seeds(case.rate, [case.run(seed=seed, target__precision=0.1) for seed in range(60)])
    assert seeds.meets(1, 0.9, most_out=4)
    assert abs(seeds.errors.mean()) < 0.35


def test_a_model_that_is_undefined_in_very_loud_noise_is_explored():
    def margin(x):
        return np.where(np.abs(x).min(axis=1) > 9, np.nan, 6 - x[:, 0] + 0.1 * x[:, 1] ** 2)

    found = python_point(margin, 10, target={"precision": 0.05})
    assert (found.status, found.optimizer["curves"]["route"]) == ("ok", "exploration")


@pytest.mark.parametrize("name", ["python-energy", "python-fading"])
def test_what_was_found_gives_the_same_estimate_again(cli, name):
    assert cli("run", CONFIGS / f"{name}.toml", "--set", "target.precision=0.05").exit_code == 0
    (first,) = isbench.read_result(f"results/{name}.json").points
    (again,) = isbench.run(f"results/{name}.resolved.toml").points
    assert (again.estimate, again.decisions.search) == (first.estimate, 0)
