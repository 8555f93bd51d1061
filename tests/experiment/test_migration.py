"""A resolved experiment keeps its link, whichever defaults it was written under."""

import json
import shutil

import pytest

import isbench
from isbench.experiment.experiment import load
from tests.support import PAM, ROOT

FIXTURES = ROOT / "tests" / "fixtures"
FITTED = PAM.replace("[noise]", "channel = [0.3, 1, 0.6]\nrx_ffe = { before = 2 }\n[noise]")


def systems(path, overrides=None):
    return [point.settings.system for point in load(path, overrides).points]


def test_an_earlier_resolved_experiment_keeps_its_taps_loads_and_feedback(cli, here):
    shutil.copytree(FIXTURES / "schema-1-channels", here, dirs_exist_ok=True)
    assert cli("run", "earlier.resolved.toml", "--set=target.precision=0.1").exit_code == 0
    for path in ("earlier.resolved.toml", "results/earlier.resolved.resolved.toml"):
        fitted, given = systems(path)
        assert (fitted.rx_ffe.criterion, given.rx_ffe.tolist()) == ("least-squares", [1])
        for one in (fitted, given):
            assert (one.feedback, one.impedance, one.samples_per_symbol) == ("correct", 75, 32)


def test_only_the_resolved_file_keeps_the_earlier_criterion():
    folder, override = FIXTURES / "schema-1-links", {"system.rx_ffe.criterion": "mmse"}
    criteria = [
        {system.rx_ffe.criterion for system in systems(folder / name, overrides)}
        for name, overrides in (
            ("serdes.resolved.toml", None),
            ("serdes.resolved.toml", override),
            ("serdes.toml", None),
        )
    ]
    assert criteria == [{"least-squares"}, {"mmse"}, {"mmse"}]


@pytest.mark.parametrize(
    "sweep", ["", '[sweep]\n"system.rx_ffe" = [{ before = 1 }, { after = 1 }]']
)
def test_a_present_resolved_experiment_is_not_migrated(cli, here, sweep):
    (here / "a.toml").write_text(FITTED + sweep)
    assert cli("run", "a.toml").exit_code == 0
    assert {one.rx_ffe.criterion for one in systems("results/a.resolved.toml")} == {"mmse"}
    assert (
        isbench.read_result("results/a.json").experiment["system"]["rx_ffe"]["criterion"] == "mmse"
    )


@pytest.mark.parametrize(("text", "status"), [(PAM, 0), (FITTED, 2)], ids=["same", "changed"])
def test_an_earlier_run_resumes_only_if_its_numbers_stand(cli, here, text, status):
    (here / "a.toml").write_text(text)
    assert cli("run", "a.toml").exit_code == 0
    saved = json.loads((here / "results/a.json").read_text())
    del saved["experiment"]["revision"]
    (here / "results/a.json").write_text(json.dumps(saved))
    done = cli("run", "a.toml", "--resume")
    assert (done.exit_code, "an earlier isbench" in done.stderr) == (status, bool(status))
