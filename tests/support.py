"""What many tests share."""

import math
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

import isbench
from isbench.experiment.experiment import load
from isbench.model.space import Space

ROOT = Path(__file__).parents[1]
CONFIGS = ROOT / "configs"
ISBENCH = [sys.executable, "-m", "isbench"]
COUNTING = {"kind": "none"}
PAM = '[system]\nkind = "pam"\n[noise]\nsigma = 0.2\n'
LOWPASS = {"kind": "filter", "taps": {"length": 24, "cutoff": 0.09}, "sent": 0}
RLS = {
    "kind": "rls",
    "channel": [0.591, 0.4321, 0.0568],
    "training": [1, -1, 1, -1, 1, -1, 1, 1, -1, 1, -1, -1, 1, -1, 1],
}


def point(system, noise, **tables):
    (only,) = isbench.run({"system": system, "noise": noise, **tables}).points
    return only


def python_point(function, size=1, returns="margin", noise=None, **tables):
    block = {"name": "x", "size": size} | (noise or {"sigma": 1.0})
    return point({"kind": "python", "function": function, "returns": returns}, [block], **tables)


def model_of(system, noise):
    return load({"system": system, "noise": noise}).settings(0).model()


def space_of(fails, blocks, returns="score"):
    """A Python function as the search sees it. By default it says right or wrong."""
    model = model_of({"kind": "python", "function": fails, "returns": returns}, blocks)
    rng = np.random.default_rng(0)
    return Space(model, lambda model, inputs, strata: model.evaluate(inputs, strata, rng), rng)


def assert_right(found, exact, tolerance=0.0):
    assert found.status == "ok", found.warnings
    assert abs(found.estimate - exact) <= 4 * found.standard_error + tolerance * exact


def assert_agree(first, second):
    assert (first.status, second.status) == ("ok", "ok"), first.warnings + second.warnings
    error = math.hypot(first.standard_error, second.standard_error)
    assert abs(first.estimate - second.estimate) <= 4 * error


def assert_agrees_with_counting(system, noise, **tables):
    """At a precision for which `auto` biases, unless the rate is very high."""
    biased = point(system, noise, **tables)
    assert biased.biasing["kind"] != "none" or biased.biasing["conditional"] != "none"
    counted = point(system, noise, biasing=COUNTING, target={"precision": 0.02}, seed=1)
    assert_agree(biased, counted)


def numbers(result):
    """All of a result's points but their times."""
    return [vars(one) | {"seconds": None} for one in result.points]


def shell(*arguments, **options):
    return subprocess.run(
        [*ISBENCH, *map(str, arguments)], capture_output=True, text=True, timeout=300, **options
    )


def wait_for(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
