"""`--resume` to a finer precision, with a larger budget, or with further points."""

import json
import shlex

import pytest

import isbench
from benchmarks.exact import Q
from isbench.experiment.experiment import load
from isbench.pipeline.sweep import SweepRun
from isbench.pipeline.work import Work
from tests.support import CONFIGS, assert_right, numbers

MODEL = "def fails(x):\n    return (x > 1).any(axis=1)\n"
PACKET = """
[system]
kind = "python"
function = "link.py:fails"
returns = "score"
[[noise]]
name = "x"
size = 8
sigma = 0.16
[target]
precision = 0.1
"""


@pytest.fixture
def run(cli, here):
    (here / "link.py").write_text(MODEL)
    (here / "link.toml").write_text(PACKET)

    def run(*sets, resume=True, status=0, file="link.toml"):
        done = cli("run", file, *["--resume"] * resume, *(f"--set={one}" for one in sets))
        assert done.exit_code == status, done.stderr
        return isbench.read_result(next((here / "results").glob("*.json")))

    return run


def test_a_finer_precision_keeps_the_search_and_the_decisions(run):
    (rough,) = run().points
    (fine,) = run("target.precision=0.01").points
    assert_right(fine, 8 * Q(1 / 0.16))
    assert fine.standard_error < 0.01 * fine.estimate < rough.standard_error
    assert (fine.decisions.search, fine.biasing) == (rough.decisions.search, rough.biasing)
    assert run("target.precision=0.05").points == [fine]


def test_a_precision_beyond_what_the_search_serves_measures_the_fringe_again(run):
    (rough,) = run().points
    (fine,) = run("target.precision=0.004").points
    assert_right(fine, 8 * Q(1 / 0.16))
    assert fine.biasing["found"]["finest"] <= 0.004 < rough.biasing["found"]["finest"]
    assert rough.decisions.search < fine.decisions.search < 1.7 * rough.decisions.search


@pytest.mark.parametrize("biasing", ["fitted", "cooling"])
def test_a_budget_row_gives_the_command_that_finishes_it(run, cli, biasing):
    sets = [
        f'biasing.kind="{biasing}"',
        f"target.precision={0.002 if biasing == 'fitted' else 0.1}",
    ]
    done = cli(
        "run", "link.toml", *(f"--set={one}" for one in sets), "--set=target.max_decisions=3e5"
    )
    (short,) = isbench.read_result("results/link.json").points
    assert (done.exit_code, short.status) == (1, "budget")
    command = shlex.split(done.stderr.partition("more): isbench ")[2].splitlines()[0])
    assert cli(*command).exit_code == 0
    (whole,) = isbench.read_result("results/link.json").points
    assert_right(whole, 8 * Q(1 / 0.16))
    assert whole.biasing["found"].items() >= short.biasing["found"].items()
    rest = whole.decisions.estimate - short.decisions.estimate
    assert rest / 3 < short.diagnostics["needed_decisions"] < 3 * rest


def test_a_search_that_was_cut_short_goes_on_from_its_parts(run, cli):
    done = cli("run", "link.toml", "--set=target.max_decisions=25000")
    assert "a search was cut short" in done.stderr
    assert_right(run("target.max_decisions=1e6").points[0], 8 * Q(1 / 0.16))


def test_further_points_leave_the_finished_ones_as_they_are(run, cli):
    first = run("sweep={'noise.x.sigma'=[0.16, 0.18]}").points
    later = run("sweep={'noise.x.sigma'=[0.19, 0.16, 0.17, 0.18]}").points
    assert later[1::2] == first
    assert_right(later[2], 8 * Q(1 / 0.17))
    assert len({Work.of(one).stream for one in later}) == 4
    done = cli("run", "link.toml", "--resume", "--set=sweep={'noise.x.sigma'=[0.16, 0.2]}")
    assert (done.exit_code, "sweep.noise.x.sigma was" in done.stderr) == (2, True)


def test_a_design_is_not_made_again(run):
    file = CONFIGS / "design-level.toml"
    rough = run("target.precision=0.05", file=file).points
    for before, after in zip(rough, run("target.precision=0.005", file=file).points, strict=True):
        assert after.design == before.design
        assert after.standard_error < 0.005 * after.estimate


@pytest.mark.parametrize("work", [None, "damaged", "eJwDAAAAAAE="])
def test_a_point_whose_work_cannot_be_read_is_run_afresh(run, here, work):
    run()
    saved = json.loads((file := here / "results/link.json").read_text())
    saved["points"][0]["work"] = work
    file.write_text(json.dumps(saved))
    assert_right(run("target.precision=0.02").points[0], 8 * Q(1 / 0.16))


def interrupted_at(experiment, wanted):
    """The points, after an interruption at the first report that is wanted."""
    sweep = SweepRun(experiment)

    def watch(index, progress):
        if wanted(progress):
            raise KeyboardInterrupt

    sweep.watch = watch
    with pytest.raises(KeyboardInterrupt):
        sweep.run()
    return sweep.outcome()


@pytest.mark.parametrize(
    "overrides",
    [
        {"target.runs": 3},
        {"target.precision": 0.005},
        {"biasing.kind": "cooling", "target.precision": 0.2},
    ],
)
def test_an_estimate_goes_on_from_any_moment_to_the_last_bit(run, overrides):
    experiment, reports = load("link.toml", overrides), iter(range(10**6))
    (cut,) = interrupted_at(experiment, lambda progress: progress.so_far and next(reports) == 9)
    assert (cut.status, cut.estimate > 0) == ("interrupted", True)
    (sweep := SweepRun(experiment, saved={0: cut})).run()
    straight = isbench.run("link.toml", overrides)
    assert [vars(one) | {"seconds": None} for one in sweep.outcome()] == numbers(straight)


def test_a_curve_has_its_cheap_points_before_its_search_begins(run):
    overrides = {"sweep": {"noise.x.sigma": [0.4, 0.3, 0.19, 0.16]}, "target.precision": 0.02}
    experiment = load("link.toml", overrides)
    cheap, rough, bound, hardest = interrupted_at(experiment, lambda one: one.stage == "search")
    assert_right(cheap, 1 - (1 - Q(1 / 0.4)) ** 8)
    assert rough.interval.low < 8 * Q(1 / 0.3) < rough.interval.high
    assert (bound.estimate, bound.interval.high > 0, hardest.interval) == (None, True, None)
