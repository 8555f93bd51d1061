"""What a search has made sure of holds for its own measure, link and budget alone."""

import numpy as np
import pytest

import isbench
from benchmarks.exact import Q
from tests.support import RLS, assert_right, point, python_point

LINK = """
[system]
kind = "python"
function = "link.py:margin"
parameters = { second = 50 }
[[noise]]
name = "x"
size = 2
sigma = 1
[target]
precision = 0.05
"""
MODEL = (
    "import numpy\ndef margin(x, second): return numpy.minimum(5 - x[:, 0], second - x[:, 1]) {}"
)


@pytest.mark.parametrize("kind", ["auto", "cooling", "translation"])
def test_a_measure_with_a_way_of_its_own_is_unreliable(kind):
    def margins(x):
        first = 5 - x[:, 0]
        return {"first": first, "broader": np.minimum(first, 4.5 - x[:, 1]), "same": 2 * first}

    found = python_point(margins, size=2, biasing={"kind": kind}, target={"precision": 0.1})
    assert_right(found, Q(5))
    assert [one.status for one in found.others.values()] == ["unreliable", "ok"]


@pytest.fixture
def resolved(here):
    (here / "link.py").write_text(MODEL.format(""))
    (here / "link.toml").write_text(LINK)
    isbench.run("link.toml").save(here / "results")
    return here / "results" / "link.resolved.toml"


def test_a_resolved_experiment_is_searched_again_when_a_key_changes(resolved):
    assert isbench.run(resolved).points[0].decisions.search == 0
    (found,) = isbench.run(resolved, {"system.parameters.second": 4.5}).points
    assert_right(found, Q(5) + Q(4.5))
    assert "out of date" in found.warnings[0]


def test_a_resolved_experiment_is_searched_again_when_its_model_changes(resolved, here):
    (here / "link.py").write_text(MODEL.format("- 99 * (x[:, 1] > 4.5)"))
    assert_right(isbench.run(resolved).points[0], Q(5) + Q(4.5))


def test_a_search_that_was_cut_short_is_not_stored_as_done(here):
    system = {"kind": "ldpc", "matrix": {"standard": "5g-nr", "information": 60, "length": 240}}
    target = {"precision": 0.1, "max_decisions": 80_000}
    found = point(system, {"ebn0_db": 7}, target=target)
    assert (found.status, found.biasing["kind"]) == ("budget", "fitted")
    again = point(system, {"ebn0_db": 7}, target=target, biasing=found.biasing)
    assert again.status == "budget"
    assert again.decisions.search > 0


def test_a_descent_that_the_budget_stops_is_not_ok():
    biasing = {"kind": "translation-scaling", "conditional": "exact"}
    optimizer = {"kind": "sgd", "iterations": 1_000}
    target = {"precision": 0.1, "max_decisions": 30_000}
    found = point(RLS, {"snr_db": 26}, biasing=biasing, optimizer=optimizer, target=target)
    assert found.status == "budget"
    assert any("during the search" in warning for warning in found.warnings)
