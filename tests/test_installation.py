"""The wheel and the Makefile."""

import os
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from tests.support import PAM, ROOT


def test_the_wheel_carries_its_examples(here):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", here]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(here.glob("*.whl"))).extractall("site")
    (here / "work").mkdir()
    script = (
        "import isbench.cli.examples as examples; examples.copy_example('rls');"
        "import isbench; print(isbench.__file__, isbench.run('rls.toml').points[0].status)"
    )
    environment = os.environ | {"PYTHONPATH": str(here / "site")}
    output = subprocess.check_output([sys.executable, "-c", script], cwd="work", env=environment)
    assert output.decode().split() == [str(here / "site/isbench/__init__.py"), "ok"]


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
def test_make_runs_only_what_is_stale_or_failed(here):
    (here / "configs").mkdir()
    (here / "configs/taps.csv").write_text("1.0\n0.1\n")
    (here / "configs/a.toml").write_text(
        PAM.replace("[noise]", 'channel = {file="taps.csv"}\n[noise]')
    )
    (here / "configs/b.toml").write_text(PAM)
    (here / "configs/short.toml").write_text(PAM + "[target]\nmax_decisions = 5000")

    def make(*names):
        tools = [f"BIN={Path(sys.executable).parent}", "READY=configs", "-o", "configs"]
        targets = [f"results/{name}.json" for name in names]
        command = ["make", "-j2", "-f", ROOT / "Makefile", *tools, *targets]
        done = subprocess.run(command, capture_output=True, text=True)
        return done.returncode, [
            name for name in names if f"run configs/{name}.toml" in done.stdout
        ]

    assert make("a", "b") == (0, ["a", "b"])
    assert make("a", "b") == (0, [])
    later = (here / "results/a.json").stat().st_mtime + 1
    os.utime(here / "configs/taps.csv", (later, later))
    assert make("a", "b") == (0, ["a"])
    assert make("short") == make("short") == (2, ["short"])
