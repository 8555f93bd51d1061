import json
import os
import pty
import re
import shlex
import subprocess
import sys
import tomllib
from xml.etree import ElementTree

import jsonschema
import pytest

import isbench
from isbench.pipeline.comparison import Entry, disagreements
from tests.support import CONFIGS, ISBENCH, PAM, shell


@pytest.mark.parametrize("config", ["rls", "diversity", "design-snr", "serdes-pam4", "pam2-isi"])
def test_the_table_is_plain_and_fits_80_columns(cli, config):
    output = cli("run", CONFIGS / f"{config}.toml").stdout
    assert max(map(len, output.splitlines())) <= 80
    assert not re.search("[\x1b\r…]", output)
    assert re.search(r"estimate +sectioned +Poisson +decisions +speed-up +status", output)


def test_a_terminal_shows_progress_and_the_time_left(here):
    reader, writer = pty.openpty()
    sets = ["--set=noise.snr_db=25", "--set=target={precision=1e-5, max_seconds=2}"]
    environment = {"TERM": "xterm", "PATH": os.environ["PATH"], "COLUMNS": "80", "LINES": "24"}
    command = [*ISBENCH, "run", CONFIGS / "rls.toml", *sets]
    with subprocess.Popen(command, stdout=writer, stderr=writer, env=os.environ | environment):
        os.close(writer)
        shown = b""
        while b"Wrote" not in shown:
            shown += os.read(reader, 65536)
    os.close(reader)
    assert re.search(rb"estimate.* \d\.\d\de-\d\d .* \d s +about \d+ min, over budget", shown)


def test_json_is_alone_on_standard_output_whatever_a_model_prints(here):
    (here / "link.py").write_text(
        "import os\nprint('loading')\n"
        "def f(x):\n    print('hello')\n    os.write(1, b'from C')\n    return 5 - x[:, 0]\n"
    )
    for name in "ab":
        (here / f"{name}.toml").write_text(
            '[system]\nkind = "python"\nfunction = "link.py:f"\n[[noise]]\nname = "x"\nsigma = 1'
        )
    for workers in (1, 2):
        done = shell("run", "a.toml", "b.toml", "--json", "--workers", workers)
        assert [json.loads(line)["schema"] for line in done.stdout.splitlines()] == [1, 1]
        assert "from C" in done.stderr


def test_a_bad_file_stops_everything_before_anything_is_overwritten(cli, here):
    (here / "good.toml").write_text(PAM)
    cli("run", "good.toml")
    before = (here / "results/good.json").read_bytes()
    (here / "bad.toml").write_text(PAM + '[biasing]\nkind = "fill"')
    done = cli("run", "good.toml", "bad.toml", "--seed", 5)
    assert (done.exit_code, done.stdout) == (2, "")
    assert re.match(r"error: bad.toml: biasing.kind: .* These work", done.stderr)
    assert (here / "results/good.json").read_bytes() == before


@pytest.mark.parametrize(
    ("arguments", "complaint"),
    [
        (["--out", "link.toml/results"], "cannot be written"),
        (["--set", "noise.sigma"], "KEY=VALUE"),
        (["--set", "noise.sigma=[1,"], "not valid TOML"),
        (["--set", "noise.sigma.x=1"], "no table"),
        (["missing.toml"], "missing.toml: does not exist"),
        (["./link.toml"], "overwrite each other"),
        (["--workers", "2", "--scheduler", "x"], "not both"),
    ],
)
def test_bad_arguments_get_status_2(cli, here, arguments, complaint):
    (here / "link.toml").write_text(PAM)
    done = cli("run", "link.toml", *arguments)
    assert done.exit_code == 2
    assert complaint in done.stderr


@pytest.mark.parametrize(
    ("expect", "status"),
    [
        ("reference = [2.8665e-7]", 0),
        ("reference = [3.2965e-7]", 1),
        ("reference = [2.4365e-7]", 1),
        ("published = [nan]\nreference = [2.8665e-7]", 0),
        ("published = [3.3e-7]", 1),
        ("improvement = [1e9]", 1),
        ("design = [3]", 1),
        ("reference = [1, 2]", 2),
        ("reference = [1]\n[target]\nmax_decisions = 5000", 1),
        ("reference = [1]\nmay_fail = true\n[target]\nmax_decisions = 5000", 0),
        ("reference = [1]\nmay_fail = true", 1),
    ],
)
def test_check_holds_points_to_their_expectations(cli, here, expect, status):
    (here / "link.toml").write_text(f"{PAM}[expect]\n{expect}")
    assert cli("check", ".", "--junit", "report.xml").exit_code == status
    report = ElementTree.parse("report.xml").getroot()
    assert (report.get("failures"), report.get("errors")) == (str(status % 2), str(status // 2))
    assert not (here / "results").exists()


def test_compare_ranks_the_methods_beside_counting(cli, here):
    (here / "link.toml").write_text(PAM + "[target]\nprecision = 0.05\nmax_decisions = 1e6")
    done = cli("compare", "link.toml")
    assert done.exit_code == 0
    assert done.stdout.index("split, analytic") < done.stdout.index("scaling, analytic")
    assert re.search(r"counting would take 1.4e9 decisions(?s:.*)ok agree", done.stdout)


def test_compare_says_when_methods_disagree():
    first, second, third = (
        Entry(str(rate), isbench.Point({}, "ok", rate, 0.01), 1, 1) for rate in (1, 1.03, 1.07)
    )
    assert disagreements([first, second, third]) == [(first, third)]


def test_init_copies_an_example_with_its_files_and_never_over_one(cli, here):
    assert "serdes-pam4" in cli("init").stdout
    for name in ("serdes-pam4", "python-linear", "python-wide"):
        assert cli("init", name).exit_code == 0
    assert cli("check", ".").exit_code == 0
    (here / "custom.py").write_text("mine")
    assert cli("init", "custom").exit_code == 2
    assert ((here / "custom.py").read_text(), (here / "custom.toml").exists()) == ("mine", False)
    assert "did you mean 'rls'" in cli("init", "rsl").stderr


def test_the_schema_takes_every_example_and_no_mistake(cli):
    validator = jsonschema.Draft202012Validator(schema := json.loads(cli("schema").stdout))
    validator.check_schema(schema)
    for path in CONFIGS.glob("*.toml"):
        validator.validate(tomllib.loads(path.read_text("utf-8")))
    for mistake in ("sigmaa = 1", "[target]\nprecision = 2", '[biasing]\nkind = "x"'):
        assert not validator.is_valid(tomllib.loads(PAM + mistake))


def test_version_and_completion(cli):
    assert cli("--version").stdout == f"isbench {isbench.__version__}\n"
    asking = {"_ISBENCH_COMPLETE": "complete_bash", "COMP_WORDS": "isbench co", "COMP_CWORD": "1"}
    assert shell(env=os.environ | asking).stdout.split() == ["compare"]


@pytest.mark.parametrize(
    ("arguments", "heavy"),
    [(["--help"], "numpy"), (["run", str(CONFIGS / "rls.toml")], "scipy.stats")],
)
def test_heavy_imports_come_late(here, arguments, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "isbench", *arguments]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    assert "typer" in imported
    assert f" {heavy}" not in imported
    assert "matplotlib" not in imported


@pytest.mark.parametrize("ending", ["| true", "2>&1 | true", ">&-", ">&- 2>&-"])
def test_files_are_written_whatever_becomes_of_standard_output(here, ending):
    (here / "link.toml").write_text(PAM)
    for arguments in ("check link.toml --junit report.xml", "run link.toml --plot"):
        subprocess.run(["bash", "-c", f"{shlex.join(ISBENCH)} {arguments} {ending}"], check=True)
    assert ElementTree.parse("report.xml").getroot().get("tests") == "1"
    assert (here / "results/link.png").exists()
