import numpy as np
import pytest

import isbench
from benchmarks.exact import Q
from tests.support import CONFIGS, LOWPASS, assert_right, point, python_point

LINK = {
    "system": LOWPASS | {"threshold": 3.589},
    "noise": {"sigma": 1},
    "biasing": {"kind": "translation"},
}
RATE = 1.9987e-10


@pytest.fixture(scope="module")
def best_amounts():
    return np.array(isbench.run(LINK).points[0].biasing["found"]["amounts"])


def test_scan_on_forty_decisions_averages_near_the_optimum(best_amounts):
    tables = {
        "optimizer": {"kind": "scan", "decisions": 40},
        "target": {"decisions": 100},
        "sweep": {"seed": range(100)},
    }
    amounts = [one.biasing["found"]["amounts"] for one in isbench.run(LINK | tables).points]
    assert np.mean(amounts / best_amounts) == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize("kind", ["scan", "flat"])
def test_the_curve_has_its_three_regions(kind):
    (found,) = isbench.run(LINK | {"optimizer": {"kind": kind}}).points
    assert_right(found, RATE)
    curves = found.optimizer["curves"]
    amounts, estimates = np.array(curves["amount"]), np.array(curves["estimate"])
    flat = estimates[np.abs(amounts - 6.3) < 0.8]
    assert not estimates[amounts < 2].any()
    assert flat.max() < 2 * flat.min()
    assert estimates[-1] < 1e-6 * flat.min()


@pytest.mark.parametrize("kind", ["scaling", "split", "tilting"])
@pytest.mark.parametrize("optimizer", ["scan", "flat"])
def test_a_grid_serves_every_biasing_with_one_amount(kind, optimizer):
    tables = {"biasing": {"kind": kind}, "optimizer": {"kind": optimizer}}
    found = point({"kind": "pam"}, {"kind": "laplace", "sigma": 0.1}, **tables)
    assert_right(found, np.exp(-np.sqrt(200)) / 2)


def test_split_beats_scaling_on_pam():
    points = isbench.run(CONFIGS / "pam8.toml", {"noise.sigma": 0.1925}).points
    scaling, split = (one.improvement for one in points)
    assert split > 2 * scaling


def test_the_searches_cost_less_than_the_papers():
    assert sum(one.decisions.search for one in isbench.run(CONFIGS / "rls.toml").points) <= 103_000
    alone = {"noise.sigma": 0.0158114, "system.branches": 4}
    (found,) = isbench.run(CONFIGS / "diversity.toml", alone).points
    assert_right(found, 2.8388e-12)
    assert found.decisions.search <= 63_000


def test_a_warm_start_follows_the_last_key_and_never_a_seed():
    def first_variations(**overrides):
        overrides |= {"system.branches": 4, "sweep": overrides["sweep"]}
        points = isbench.run(CONFIGS / "diversity.toml", overrides).points
        return [len(one.optimizer["curves"]["variation"]) for one in points]

    along = {"noise.sigma": [0.02, 0.019]}
    cold, warm = first_variations(sweep=along)
    assert warm < cold - 2
    assert min(first_variations(sweep=along, **{"optimizer.warm_start": False})) > warm + 2
    assert min(first_variations(sweep={"noise.sigma": [0.02], "seed": [1, 2]})) > warm + 2


@pytest.mark.parametrize("returns", ["margin", "score"])
@pytest.mark.parametrize(
    ("biasing", "optimizer"),
    [
        ({"kind": "translation"}, "scan"),
        ({"kind": "translation", "direction": "free"}, "sgd"),
        ({"kind": "translation-scaling"}, "sgd"),
        ({"kind": "translation-scaling"}, "cross-entropy"),
        ({"kind": "split"}, "flat"),
    ],
)
def test_the_papers_methods_work_on_a_python_model(biasing, optimizer, returns):
    def model(x):
        margins = 6 - x @ [0.6, 0, -0.8]
        return margins if returns == "margin" else margins < 0

    assert_right(
        python_point(model, 3, returns, biasing=biasing, optimizer={"kind": optimizer}), Q(6)
    )


@pytest.mark.parametrize(
    ("biasing", "optimizer", "complaint"),
    [
        ("tilting", "sgd", "these work: auto, analytic, scan, flat"),
        ("translation-scaling", "scan", "one amount.*sgd"),
        ("mixture", "analytic", "no closed form.*cross-entropy"),
        ("translation", "none", "needs the parameters"),
    ],
)
def test_a_senseless_pair_is_refused_with_the_alternatives(biasing, optimizer, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        isbench.run(LINK | {"biasing": {"kind": biasing}, "optimizer": {"kind": optimizer}})


def test_auto_counts_plainly_when_the_rate_is_high():
    for found in (point({"kind": "pam"}, {"sigma": 2}), python_point(lambda x: 0.5 - x[:, 0])):
        assert_right(found, Q(0.5))
        assert (found.biasing["kind"], found.interval.method) == ("none", "poisson")
