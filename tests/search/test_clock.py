"""Time can stop a run, and changes nothing else. It passes on a clock of the tests' own."""

import threading
import time
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from isbench.model.deadline import OutOfTime, until
from tests.support import model_of, python_point


@pytest.fixture
def taking(monkeypatch):
    """Runs a model that takes so many seconds a call, and gives the point and the time."""
    clock = [0.0]
    for name in ("monotonic", "perf_counter"):
        monkeypatch.setattr(time, name, lambda: clock[0])

    def run(seconds, **target):
        def fails(x):
            clock[0] += seconds * len(x)
            return (x > 5.5).any(axis=1)

        clock[0] = 0.0
        return python_point(fails, 32, "score", target=target), clock[0]

    return run


def test_a_slow_model_gives_the_same_bits_as_a_quick_one(taking):
    quick, _ = taking(1e-7, max_seconds=60)
    slow, seconds = taking(1e-2, max_seconds=2_000)
    assert (quick.status, seconds > 200) == ("ok", True)
    assert replace(slow, seconds=None) == replace(quick, seconds=None)


def test_a_stopped_run_gives_its_estimate_and_what_is_left_of_its_audit(taking):
    found, seconds = taking(1e-3, max_seconds=20)
    assert (found.status, seconds < 21) == ("budget", True)
    assert "% of the audit still to do" in found.warnings[0]
    assert found.estimate == pytest.approx(32 * stats.norm.sf(5.5), rel=0.2)


def test_the_limit_holds_though_one_batch_would_take_far_longer(taking):
    found, _ = taking(0.1, max_seconds=10)
    assert found.status == "budget"
    assert found.seconds.search + found.seconds.estimate < 12


def test_a_frame_that_never_ends_is_left_behind():
    released = threading.Event()
    model = model_of({"kind": "ldpc", "matrix": [[1] * 4]}, {"sigma": 0.5})
    stuck = replace(model, function=lambda inputs, strata: released.wait())
    with pytest.raises(OutOfTime):
        until(time.monotonic(), stuck).function([np.zeros((1, 4))], np.zeros(1, dtype=int))
    released.set()
