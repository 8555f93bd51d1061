import csv
import json
import shutil
from xml.etree import ElementTree

import pytest

import isbench
from isbench.report.json_file import plain
from tests.support import CONFIGS, PAM, ROOT, numbers

FIXTURES = ROOT / "tests" / "fixtures"
TITLES = ["=1+1", "[bold]x", "$x_", "<a&b>", "$a$ :smile: \\x"]


def test_the_files_of_a_run(cli, here):
    assert cli("run", CONFIGS / "diversity.toml").exit_code == 0
    assert sorted(path.name for path in (here / "results").iterdir()) == [
        *("diversity.csv", "diversity.json", "diversity.resolved.toml")
    ]
    saved = isbench.read_result("results/diversity.json")
    assert numbers(saved) == numbers(isbench.run(CONFIGS / "diversity.toml"))
    json.loads((here / "results/diversity.json").read_text(), parse_constant=pytest.fail)
    rows = list(csv.DictReader((here / "results/diversity.csv").read_text().splitlines()))
    assert ",".join(rows[0]) == (
        "noise.sigma,system.branches,status,estimate,standard_error,low,high,sectioned_low,"
        "sectioned_high,poisson_low,poisson_high,errors,search_decisions,estimate_decisions,"
        "seconds,improvement,speedup,design_value"
    )
    assert [float(row["estimate"]) for row in rows] == [point.estimate for point in saved.points]


@pytest.mark.parametrize(
    ("config", "sets"),
    [
        ("rls", []),
        ("rls", ["system.pattern=worst", "noise.snr_db=24"]),
        ("pam8", ["noise.sigma=0.2"]),
        ("epsilon-mixture", []),
        ("serdes-pam4", []),
        ("design-snr", []),
        ("custom", ["noise.thermal.sigma=0.12"]),
        ("pam-monte-carlo", []),
        ("python-laplace", []),
        ("python-linear", ["biasing.kind=translation"]),
        ("filter-rayleigh", ["optimizer={}", "biasing={}", "system.taps.cutoff=0.1"]),
    ],
)
def test_the_resolved_experiment_runs_again_with_no_search(cli, config, sets):
    assert cli("run", CONFIGS / f"{config}.toml", *(f"--set={one}" for one in sets)).exit_code == 0
    first = isbench.read_result(f"results/{config}.json").points
    again = isbench.run(f"results/{config}.resolved.toml").points
    assert [point.estimate for point in again] == [point.estimate for point in first]
    assert {point.decisions.search for point in again} == {0}


@pytest.mark.parametrize("title", TITLES)
def test_a_users_text_stays_text(cli, here, title):
    quoted = json.dumps(title)
    (here / "link.toml").write_text(
        f"title = {quoted}\n{PAM}[sweep]\ntitle = [{quoted}]\nseed = [1, 2]\n"
    )
    assert cli("run", "link.toml").stdout.splitlines()[0] == title
    cell = next(csv.DictReader((here / "results/link.csv").read_text().splitlines()))["title"]
    assert cell == "'" * title.startswith("=") + title
    assert cli("plot", "results/link.json", "--out", "link.svg").exit_code == 0
    assert title in ElementTree.parse("link.svg").getroot().itertext()
    assert cli("check", "link.toml", "--junit", "link.xml").exit_code == 0
    assert ElementTree.parse("link.xml").find("testsuite").get("name") == title


def test_control_characters_reach_neither_terminal_nor_xml(cli, here):
    (here / "link.toml").write_text(f'title = "a\\u001b[2Jb"\n{PAM}')
    assert "\x1b" not in cli("check", "link.toml", "--junit", "link.xml").output
    assert ElementTree.parse("link.xml").find("testsuite").get("name") == "a\\x1b[2Jb"


@pytest.mark.parametrize("stored", sorted(FIXTURES.glob("schema-*/*.json")), ids=lambda p: p.stem)
def test_stored_files_still_open_whole(cli, here, stored):
    shutil.copytree(stored.parent, here, dirs_exist_ok=True)
    document, result = json.loads(stored.read_text()), isbench.read_result(stored.name)
    assert result.experiment == document["experiment"]
    assert plain(result.points) == document["points"]
    earlier = {"serdes.toml": {"system.rx_ffe.criterion": "least-squares"}}  # the upgrade step
    for name in (f"{stored.stem}.toml", f"{stored.stem}.resolved.toml"):
        again = isbench.run(name, earlier.get(name)).points
        for old, new in zip(result.points, again, strict=True):
            assert new.status == old.status
            assert abs(new.estimate - old.estimate) <= 0.1 * old.estimate
    assert cli("plot", stored.name).exit_code == 0


@pytest.mark.parametrize(
    ("content", "complaint"),
    [("a,b", "not JSON"), ("[]", "no isbench result"), ('{"schema": 2}', "later isbench")],
)
def test_another_file_is_no_result(here, content, complaint):
    (here / "other.json").write_text(content)
    with pytest.raises(isbench.ExperimentError, match=complaint):
        isbench.read_result("other.json")


def test_a_carriage_return_stays_in_its_cell(cli, here):
    (here / "link.toml").write_text(PAM + '[sweep]\ntitle = ["a\\rb", "c\\nd"]')
    cli("run", "link.toml")
    with (here / "results/link.csv").open(newline="") as file:
        assert [row["title"] for row in csv.DictReader(file)] == ["a\rb", "c\nd"]
