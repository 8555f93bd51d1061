from dataclasses import replace

import pytest

import isbench
from benchmarks import calibration, exact, held_out, receivers, rician, textbook
from isbench.experiment.experiment import load
from isbench.report.verdict import judge
from tests.support import CONFIGS, assert_right

# `make papers` runs the experiments as they are written; these are the ones that name a method.
WITH_A_METHOD = [path for path in sorted(CONFIGS.glob("*.toml")) if "[biasing]" in path.read_text()]


@pytest.mark.parametrize("path", WITH_A_METHOD, ids=lambda path: path.stem)
def test_auto_gets_every_point_to_one_percent(path):
    experiment = load(path)
    expect = experiment.expect.model_copy(update={"may_fail": False, "improvement": None})
    grids = [
        {key: values for key, values in grid.items() if key != "biasing.kind"}
        | {key: ["auto"] * len(values) for key, values in grid.items() if key == "biasing.kind"}
        for grid in experiment.sweep.as_tables()
    ]
    grids = [{k: v for k, v in grid.items() if k != "biasing.nominal"} for grid in grids]
    overrides = {"biasing": {}, "optimizer": {}, "target": {}, "sweep": grids}
    design = experiment.settings(0).design
    for index, point in enumerate(isbench.run(path, overrides).points):
        assert not judge(point, expect, index, design and design.tolerance).failures
        assert point.standard_error <= 0.01 * point.estimate


def test_a_small_calibration_meets_its_targets():
    cases = {
        "built-in links": ["rls", "pam"],
        "the papers' methods": ["counting", "sgd on diversity"],
        "Python models": ["python-hamming", "python-energy"],
    }
    effort = replace(calibration.LONG, least=60, most=60)
    rows = [
        calibration.calibrate(kind, name, effort) for kind, own in cases.items() for name in own
    ]
    assert not [line for line in calibration.shortfalls(rows) if "intervals" in line]
    runs, ok, _, wrong, _ = calibration.totals(rows)
    assert (ok >= 0.98 * runs, wrong <= 1) == (True, True)


def test_the_calibration_can_fail(monkeypatch):
    cases = calibration.CASES["built-in links"]
    monkeypatch.setitem(cases, "pam", replace(cases["pam"], rate=1.03 * cases["pam"].rate))
    effort = replace(calibration.LONG, least=40, most=40)
    missed = calibration.shortfalls([calibration.calibrate("built-in links", "pam", effort)])
    assert any(line.startswith("pooled") for line in missed)


def test_references_by_quadrature_are_those_of_the_files():
    thermal = [exact.jittered_nrz(sigma) for sigma in (0.14, 0.12, 0.10)]
    assert list(load(CONFIGS / "custom.toml").expect.reference) == pytest.approx(thermal, rel=1e-4)
    (angle,) = load(CONFIGS / "design-minimum.toml").expect.design
    assert angle == pytest.approx(exact.best_angle(26), abs=0.02)


LINKS = textbook.LINKS | receivers.LINKS | rician.LINKS | held_out.LINKS


@pytest.mark.parametrize("name", LINKS)
def test_a_links_formula_agrees_with_counting(name):
    """The search stays out of it, or the held-out links would come to tune it."""
    build, _, loud = LINKS[name]
    case = build(loud)
    assert_right(case.run(biasing={"kind": "none"}, target__precision=0.02), case.rate)
