import math

import pytest
from scipy import stats

import isbench
from benchmarks.exact import any_pair
from isbench.estimation.section import Cooled, at_best_limit, best_limit
from tests.support import assert_right, numbers, python_point, shell

COOLING = {"kind": "cooling"}
LINK = """
[system]
kind = "python"
function = "link.py:fails"
returns = "score"
[[noise]]
name = "x"
size = 6
sigma = 1
[biasing]
kind = "cooling"
[target]
precision = 0.2
max_seconds = 1e6
"""


@pytest.mark.parametrize(
    ("function", "returns", "rate"),
    [
        (lambda x: (x > 3.5).sum(axis=1) > 1, "score", stats.binom.sf(1, 8, stats.norm.sf(3.5))),
        (lambda x: (x**2).sum(axis=1) - 0.1, "margin", stats.chi2.cdf(0.1, 8)),
    ],
)
def test_cooling_is_right_by_itself(function, returns, rate):
    found = python_point(function, 8, returns, biasing=COOLING, target={"precision": 0.1})
    assert_right(found, rate)
    assert found.diagnostics["islands"] >= 20


def test_workers_dask_and_the_resolved_file_give_the_same_bits(here, cluster):
    (here / "link.py").write_text("def fails(x): return (x > 4).any(axis=1)")
    (here / "link.toml").write_text(LINK)
    alone = isbench.run("link.toml")
    for options in (["--workers", 2], ["--scheduler", cluster.scheduler_address]):
        assert shell("run", "link.toml", *options).returncode == 0
        assert numbers(isbench.read_result("results/link.json")) == numbers(alone)
    (again,) = isbench.run("results/link.resolved.toml").points
    assert (again.estimate, again.decisions.search) == (alone.points[0].estimate, 0)


def test_a_proposal_keeps_its_heavy_draws_where_cooling_is_blind():
    """The stored limit is lowered until most of the rate lies above it, and cooling is given a
    floor at which every island gives up."""
    system = {"kind": "ldpc", "matrix": [[1] * 8], "decoder": "min-sum", "iterations": 2}
    link = {"system": system, "noise": {"sigma": 0.2}, "target": {"precision": 0.05}}
    (planned,) = isbench.run(link).points
    rate, found = any_pair(8, 2 / 0.2), planned.biasing["found"]
    split = found["split"] | {"log_limit": math.log(rate), "log_floor": 0.0}
    biasing = planned.biasing | {"found": found | {"split": split}}
    (blind,) = isbench.run(link | {"biasing": biasing, "optimizer": {"kind": "none"}}).points
    assert blind.diagnostics["cooled_share"] == 0
    assert_right(blind, rate)


@pytest.mark.parametrize(
    ("drawn", "raised"),
    [([], False), ([40], False), ([400], True), ([0.12] * 20, False), ([0.3] * 20, True)],
)
def test_heavy_draws_overrule_cooling_only_if_luck_cannot_explain_them(drawn, raised):
    """Between two limits, cooling finds 0.1 in each of 20 sections."""

    def cooled(by_cooling, by_proposal):
        mass = 1 + by_cooling + by_proposal
        shares = by_cooling / mass, 1 - 1 / mass
        return Cooled({None: math.log(mass)}, {}, *shares, 5.0, 1, 1, True)

    sections = [[cooled(0.3, 0), cooled(0.2, own)] for own in drawn + [0] * (20 - len(drawn))]
    assert at_best_limit(sections) == [section[raised] for section in sections]


def test_the_limit_rises_as_the_root_of_the_run():
    section = [Cooled({None: 0.0}, {}, 0.5, 0.5, 5.0, 1, 1, True)] * 9
    assert [best_limit([section] * count) for count in (20, 79, 90, 400)] == [0, 0, 1, 2]


def test_a_run_that_is_cut_while_it_makes_sure_is_not_called_short_of_its_precision():
    target = {"precision": 0.5, "max_decisions": 100_000}
    found = python_point(lambda x: (x > 5).any(axis=1), 8, "score", biasing=COOLING, target=target)
    assert (found.status, found.standard_error < 0.5 * found.estimate) == ("budget", True)
    assert "before the run had made sure of it" in found.warnings[0]
