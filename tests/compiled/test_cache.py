"""A cached loop is compiled anew when it must be, and only then."""

import os
import shutil
import subprocess
import sys

from tests.support import ROOT

LOOP = """
from isbench.compiled.jit import compiled
from isbench.step import STEP

@compiled
def loop(x):
    return x + STEP
"""
SCRIPT = "from isbench.loop import loop; print(loop(1), len(loop.stats.cache_hits))"


def lay_out(here):
    """Only as much of the package as the loop needs."""
    shutil.copytree(ROOT / "isbench/compiled", "isbench/compiled")
    shutil.copy(ROOT / "isbench/errors.py", "isbench")
    for name, text in {"__init__": "", "loop": LOOP, "step": "STEP = 1"}.items():
        (here / f"isbench/{name}.py").write_text(text)


def run(**variables):
    environment = os.environ | {"NUMBA_CACHE_DIR": "cache"} | variables
    command = [sys.executable, "-Bc", SCRIPT]
    return subprocess.run(command, env=environment, capture_output=True, text=True)


def test_a_changed_import_or_a_cut_file_compiles_anew(here):
    lay_out(here)
    assert run().stdout == "2 0\n"
    (here / "isbench/step.py").write_text("STEP = 2")
    assert run().stdout == "3 0\n"
    for suffix in ("nbc", "nbi"):
        (path,) = here.glob(f"cache/*/*.{suffix}")
        path.write_bytes(path.read_bytes()[:40])
        assert run().stdout == "3 0\n"
    assert run().stdout == "3 1\n"


def test_numba_that_may_not_compile_is_named(here):
    lay_out(here)
    assert "ExperimentError: NUMBA_DISABLE_JIT is set" in run(NUMBA_DISABLE_JIT="1").stderr
