import numpy as np
import pytest
from scipy import stats

import isbench
from benchmarks.exact import Q
from tests.support import assert_right, point, python_point

RNG = np.random.default_rng(0)


def test_blocks_and_parameters_arrive_by_name():
    def margin(data, noise, gain):
        assert (data.shape[1], noise.shape[1]) == (2, 1)
        return gain + 0.2 * data.sum(axis=1) + noise[:, 0]

    blocks = [
        {"name": "data", "size": 2, "kind": "choice", "values": [-1, 1]},
        {"name": "noise", "sigma": 0.1},
    ]
    found = point({"kind": "python", "function": margin, "parameters": {"gain": 1}}, blocks)
    assert_right(found, Q(np.array([6, 10, 10, 14])).mean())


def test_a_model_may_change_its_arguments():
    def margin(x):
        x *= -1
        x += 6
        return x[:, 0]

    assert_right(python_point(margin), Q(6))
    assert_right(python_point(margin, biasing={"kind": "translation-scaling"}), Q(6))


def test_every_call_but_the_first_check_is_counted():
    rows = []

    def margin(x):
        rows.append(len(x))
        return np.tanh(5 - x[:, 0])

    found = python_point(margin, size=3)
    assert sum(rows[3:]) == found.decisions.search + found.decisions.estimate


def raises(x):
    return x.no_such_attribute


@pytest.mark.parametrize(
    ("function", "returns", "complaint"),
    [
        (raises, "margin", r"test_python.py:raises raised(?s:.*)return x.no_such_attribute"),
        (lambda x: np.full(len(x), np.nan), "margin", "returned NaN"),
        (lambda x: x, "margin", r"shape \(13, 2\)"),
        (lambda x: x.sum(), "margin", r"shape \(\)"),
        (lambda x: None, "margin", "returned None"),
        (lambda x: x[:, 0] * 1j, "margin", "complex"),
        (lambda x: x[:, 0] > 5, "margin", 'returns = "score"'),
        (lambda x: x[:, 0], "score", "a score is finite"),
        (lambda x: 5 + RNG.normal(size=len(x)), "margin", "its own random numbers"),
        (lambda x: 5 - x[:, 0] / x.std(), "margin", "mixes rows"),
        (lambda y: y, "margin", "cannot be called"),
    ],
)
def test_a_faulty_model_is_named_with_its_fault(function, returns, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint) as caught:
        python_point(function, size=2, returns=returns)
    assert "user_function.py" not in str(caught.value)


def test_own_random_numbers_show_in_booleans_near_the_boundary():
    rng = np.random.default_rng(0)

    def fails(x):  # it draws nothing on the first, small calls
        return x[:, 0] + (rng.normal(size=len(x)) if x.max() > 4 else 0) > 7

    found = python_point(fails, returns="score")
    assert found.status == "failed"
    assert "its own random numbers" in found.warnings[0]


def test_a_fault_far_out_fails_the_point():
    found = python_point(lambda x: 1 + np.sqrt(5 - x[:, 0]))
    assert found.status == "failed"
    assert "NaN" in found.warnings[0]


@pytest.mark.parametrize(
    ("function", "returns"),
    [(lambda x: 1 + x[:, 0] ** 2, "margin"), (lambda x: x[:, 0] > np.inf, "score")],
)
def test_a_model_that_never_fails_gets_a_bound(function, returns):
    found = python_point(function, size=2, returns=returns)
    assert (found.status, found.estimate, found.interval.low) == ("budget", None, 0)
    assert "never fails" in found.warnings[0]
    assert found.decisions.search + found.decisions.estimate < 1_000_000


def test_a_model_that_always_fails_says_so():
    found = python_point(lambda x: -1 - x[:, 0] ** 2)
    assert found.estimate == pytest.approx(1)
    assert "Every decision" in found.warnings[0]
    assert found.decisions.estimate < 10_000


@pytest.mark.parametrize(
    "function",
    [
        lambda x: (x[:, 0] > 6).astype(int),
        lambda x: np.where(x[:, 0] > 6, 1.0, 0.0),
        lambda x: (x > 6).mean(axis=1),
        lambda x: (x > -1).sum(axis=1),
        lambda x: (x[:, :1] * np.linspace(-1, 1, 17) > 0.05).mean(axis=1) * (x[:, 1] > -2.5),
        lambda x: stats.norm.sf(8 + 2 * x[:, 0]),
    ],
)
def test_a_flag_or_a_count_is_not_taken_for_a_margin(function):
    with pytest.raises(isbench.ExperimentError, match='set returns = "score"'):
        point({"kind": "python", "function": function}, [{"name": "x", "size": 2, "sigma": 1}])


def test_a_margin_of_whole_numbers_may_tie():
    system = {"kind": "python", "function": lambda x: np.round(1.5 - x[:, 0])}
    assert_right(point(system, [{"name": "x", "sigma": 1}]), (Q(1) + Q(2)) / 2)
