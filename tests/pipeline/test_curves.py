"""Along a noise level, each point takes over the search of the next harder one."""

import json

import isbench
from benchmarks import exact
from benchmarks.exact import Q
from benchmarks.hard_cases import any_of
from isbench.experiment.experiment import load
from isbench.pipeline.curves import as_quieter
from isbench.search import carry
from tests.support import CONFIGS, ROOT, assert_agree, assert_right, numbers, shell

SIGMAS = [0.03, 0.025, 0.02, 0.016]
FADING = [CONFIGS / "python-fading.toml", f"--set=sweep={{'noise.noise.sigma' = {SIGMAS}}}"]
FADING += ["--set=expect={}", "--set=target.precision=0.03"]
FADING += ["--set=target.max_seconds=1e6"]  # or a busy machine would shorten the search


def curve(fails, size, sigmas, **tables):
    system = {"kind": "python", "function": fails, "returns": "score"}
    noise = [{"name": "x", "size": size}]
    tables = {"target": {"precision": 0.03}, "sweep": {"noise.x.sigma": sigmas}} | tables
    return isbench.run({"system": system, "noise": noise, **tables}).points


def routes(points):
    return [point.optimizer.get("curves", {}).get("route") for point in points]


def packet(x):
    return (x > 1).any(axis=1)


def test_a_curve_is_searched_once_in_whatever_order_it_is_written():
    sigmas = [0.17, 0.15, 0.18, 0.16]
    points = curve(packet, 64, sigmas)
    assert routes(points) == ["carried", "exploration", "carried", "carried"]
    assert sum(point.decisions.search for point in points) < 2 * points[1].decisions.search
    for point, sigma in zip(points, sigmas, strict=True):
        assert_right(point, any_of(*[Q(1 / sigma)] * 64))


def test_a_broad_way_to_fail_that_louder_noise_brings_out_is_found():
    from scipy import stats

    def fails(x):
        return (x[:, 0] > 1) | ((x[:, 1:] ** 2).sum(axis=1) > 4.9)

    sigmas = [0.14, 0.15, 0.16, 0.17]
    rates = [(Q(1 / sigma), stats.chi2.sf(4.9 / sigma**2, 80)) for sigma in sigmas]
    assert rates[0][1] < 1e-5 * rates[0][0]
    assert rates[-1][1] > rates[-1][0]
    for point, pair in zip(curve(fails, 81, sigmas), rates, strict=True):
        assert_right(point, any_of(*pair))


def test_a_run_is_no_surer_than_a_fair_sample_of_its_failures():
    stored = ROOT / "tests/fixtures/schema-1-fringe/fringe.json"
    biasing = isbench.read_result(stored).points[0].biasing
    biasing["found"]["fair_variation"] = 100
    keys = {"biasing": biasing, "target.precision": 0.02}
    (point,) = isbench.run(stored.with_suffix(".toml"), keys).points
    assert (point.status, point.decisions.search) == ("ok", 0)
    assert point.decisions.estimate >= 100 / 0.02**2
    assert point.standard_error / point.estimate >= 0.999 * (100 / point.decisions.estimate) ** 0.5


def test_the_parts_for_a_fringe_are_not_carried():
    stored = ROOT / "tests/fixtures/schema-1-fringe/fringe.json"
    (point,) = isbench.read_result(stored).points
    there, here = (
        load(stored.with_suffix(".toml"), {"noise.noise.sigma": sigma}).settings(0).model()
        for sigma in (0.02, 0.022)
    )
    quieter = as_quieter(point, there, here)
    kept = [part.kind for part in quieter.found.parts if not part.fringe]
    assert 0 < len(kept) < len(quieter.found.parts)
    assert [part.kind for part in carry.rescaled(quieter, here)] == kept


def test_with_stop_below_the_points_run_as_written():
    target = {"precision": 0.1, "stop_below": 1e-7}
    points = curve(packet, 8, [0.2, 0.17, 0.15], target=target)
    assert routes(points) == ["exploration", "exploration", None]


def test_workers_dask_and_resuming_give_the_same_bits(here, cluster):
    def run(*options):
        assert shell("run", *FADING, *options).returncode == 0
        return isbench.read_result("results/python-fading.json")

    alone = run()
    assert "carried" in routes(alone.points)[:3]
    assert routes(alone.points)[3] == "exploration"
    for point, sigma in zip(alone.points, SIGMAS, strict=True):
        assert_right(point, exact.four_envelopes(sigma))
    assert numbers(run("--workers=2")) == numbers(alone)
    assert numbers(run("--scheduler", cluster.scheduler_address)) == numbers(alone)
    saved = json.loads((file := here / "results/python-fading.json").read_text())
    for point in saved["points"][:2]:
        point["status"] = "interrupted"
    file.write_text(json.dumps(saved))
    assert numbers(run("--resume")) == numbers(alone)


def test_a_codes_carried_point_agrees_with_counting():
    def run(values, **tables):
        overrides = {"sweep": {"noise.ebn0_db": values}, "expect": {}, "target.precision": 0.1}
        return isbench.run(CONFIGS / "ldpc-tanner.toml", overrides | tables).points

    carried, _ = run([5.0, 5.5])
    assert routes([carried]) == ["carried"]
    assert carried.decisions.search < 40_000  # of which its first look counts 30,000
    assert_agree(carried, *run([5.0], biasing={"kind": "none"}, target={"precision": 0.15}))
