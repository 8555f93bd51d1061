"""A model's helpers and data are its own, and a change to any of them is noticed."""

import shutil
import subprocess

import pytest

import isbench
from benchmarks.exact import Q
from tests.support import assert_right, shell

LINK = '[system]\nkind = "python"\nfunction = "link.py:f"\n[[noise]]\nname = "x"\nsigma = 1\n'
MODELS = {
    "helper.py": "def f(x):\n    import helper\n    return helper.LEVEL - x[:, 0]",
    "parts/level.py": "def f(x):\n    from parts.level import LEVEL\n    return LEVEL - x[:, 0]",
    "rare.py": "def f(x):\n    if len(x) < 20: return 9 - x[:, 0]\n"
    "    import rare\n    return rare.LEVEL - x[:, 0]",
    "loaded.txt": "from pathlib import Path\nLEVEL = int(Path(__file__).with_name('loaded.txt')"
    ".read_text()[-1])\ndef f(x): return LEVEL - x[:, 0]",
    "opened.txt": "from pathlib import Path\ndef f(x):\n"
    "    return int(Path(__file__).with_name('opened.txt').read_text()[-1]) - x[:, 0]",
}
every_model = pytest.mark.parametrize("file", MODELS)


def lay_out(folder, file, level):
    (folder / file).parent.mkdir(parents=True, exist_ok=True)
    (folder / file).write_text(f"LEVEL = {level}")
    (folder / "link.py").write_text(MODELS[file])
    (folder / f"{folder.name}.toml").write_text(LINK)
    return folder / f"{folder.name}.toml"


def saved(name):
    return isbench.read_result(f"results/{name}.json").points[0]


@every_model
def test_two_experiments_of_one_command_keep_their_own(cli, here, file):
    assert cli("run", lay_out(here / "a", file, 5), lay_out(here / "b", file, 3)).exit_code == 0
    assert_right(saved("a"), Q(5))
    assert_right(saved("b"), Q(3))


@every_model
def test_resume_refuses_a_changed_file(cli, here, file):
    link = lay_out(here / "a", file, 5)
    assert cli("run", link).exit_code == 0
    assert cli("run", link, "--resume").exit_code == 0
    lay_out(here / "a", file, 3)
    done = cli("run", link, "--resume")
    assert done.exit_code == 2
    assert f"the file {file} has changed" in done.stderr


@pytest.mark.skipif(not shutil.which("cc"), reason="needs a C compiler")
def test_resume_refuses_a_rebuilt_library(here):
    def build(level):
        (here / "level.c").write_text(f"int level(void) {{ return {level}; }}")
        subprocess.run(["cc", "-shared", "-fPIC", "level.c", "-o", "level.so"], check=True)

    (here / "link.toml").write_text(LINK)
    (here / "link.py").write_text(
        "import ctypes\nLEVEL = ctypes.CDLL('./level.so').level()\ndef f(x): return LEVEL - x[:, 0]"
    )
    build(5)
    assert shell("run", "link.toml").returncode == 0
    assert_right(saved("link"), Q(5))
    build(3)
    assert "the file level.so has changed" in shell("run", "link.toml", "--resume").stderr


@pytest.mark.parametrize(("returns", "sign"), [("margin", "-"), ("score", "<")])
def test_resume_refuses_a_model_that_behaves_otherwise(cli, here, monkeypatch, returns, sign):
    (here / "link.toml").write_text(LINK.replace("[[noise]]", f'returns = "{returns}"\n[[noise]]'))
    (here / "link.py").write_text(
        f"import os\ndef f(x): return float(os.environ['LEVEL']) {sign} x[:, 0]"
    )
    monkeypatch.setenv("LEVEL", "5")
    assert cli("run", "link.toml").exit_code == 0
    assert cli("run", "link.toml", "--resume").exit_code == 0
    monkeypatch.setenv("LEVEL", "5.01")
    done = cli("run", "link.toml", "--resume")
    assert (done.exit_code, "link.py:f gives other answers" in done.stderr) == (2, True)


def test_dask_workers_forget_the_last_runs_helpers(here, cluster):
    for level in (5, 3):
        links = [lay_out(here / f"m{n}", file, level) for n, file in enumerate(MODELS)]
        done = shell("run", *links, "--scheduler", cluster.scheduler_address)
        assert done.returncode == 0, done.stderr
        for link in links:
            assert_right(saved(link.stem), Q(level))


def test_resume_refuses_an_edit_in_a_swept_list_of_named_tables(cli, here):
    (here / "link.py").write_text("def f(x): return 5 - x[:, 0]")
    sweep = '[sweep]\n"noise.x" = [{ name = "x", sigma = 1.0 }, { name = "x", sigma = 0.9 }]'
    (here / "link.toml").write_text(LINK + sweep)
    assert cli("run", "link.toml").exit_code == 0
    (here / "link.toml").write_text(LINK + sweep.replace("1.0", "2.0"))
    assert (
        "sweep.noise.x.0.sigma was 1.0 and is now 2.0" in cli("run", "link.toml", "--resume").stderr
    )
