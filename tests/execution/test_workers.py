import json
import shutil
import subprocess

import pytest

import isbench
from tests.support import CONFIGS, ISBENCH, numbers, shell, wait_for

FILES = ["rls.toml", "design-snr.toml", "serdes-pam4.toml", "python-hamming-decoder.toml"]
SLOW = """
import os, time
from pathlib import Path
import numpy as np
from threadpoolctl import threadpool_info
from levels import LEVEL

def margin(x, folder):
    Path(folder, str(os.getpid())).touch()
    assert {pool["num_threads"] for pool in threadpool_info()} == {1}
    time.sleep(0.003)
    return np.tanh(LEVEL - x[:, 0])
"""


@pytest.fixture
def slow(here):
    (here / "model").mkdir()
    (here / "pids").mkdir()
    (here / "model/link.py").write_text(SLOW)
    (here / "model/levels.py").write_text("LEVEL = 4")
    (here / "link.toml").write_text(
        '[system]\nkind = "python"\nfunction = "model/link.py:margin"\n'
        f"parameters = {{ folder = {json.dumps(str(here / 'pids'))} }}\n"
        '[[noise]]\nname = "x"\nsigma = 1\n[target]\nprecision = 0.001\nmax_seconds = 1e6\n'
    )
    expected = numbers(isbench.run("link.toml"))
    shutil.rmtree(here / "pids")
    (here / "pids").mkdir()
    return expected


def assert_same_as_one_worker(*options):
    files, ample = [CONFIGS / file for file in FILES], {"target.max_seconds": 1e6}
    done = shell("run", *files, "--set=target.max_seconds=1e6", *options)
    assert done.returncode == 0, done.stderr
    for file in files:
        saved = isbench.read_result(f"results/{file.stem}.json")
        assert numbers(saved) == numbers(isbench.run(file, ample))


def test_two_workers_give_the_same_numbers(here):
    assert_same_as_one_worker("--workers", 2)


def test_dask_gives_the_same_numbers(here, cluster):
    assert_same_as_one_worker("--scheduler", cluster.scheduler_address)


def test_a_slow_models_search_is_spread(here, slow):
    assert shell("run", "link.toml", "--workers=2", "--set=target.decisions=400").returncode == 0
    assert len(list((here / "pids").iterdir())) == 3


def test_dask_carries_the_model_and_survives_losing_a_worker(here, slow, cluster):
    command = [*ISBENCH, "run", "link.toml", "--scheduler", cluster.scheduler_address]
    with subprocess.Popen(command) as process:
        wait_for(lambda: list((here / "pids").iterdir()))
        shutil.rmtree(here / "model")  # as on a machine that never had the files
        wait_for(lambda: len(list((here / "pids").iterdir())) == 3)
        cluster.workers[0].process.process.kill()
        assert process.poll() is None
    assert process.returncode == 0
    assert numbers(isbench.read_result("results/link.json")) == slow


def test_a_model_that_kills_its_worker_fails_its_point(here):
    (here / "link.py").write_text(
        "import multiprocessing, os\ndef f(x):\n"
        "    if multiprocessing.parent_process(): os._exit(1)\n    return 5 - x[:, 0]"
    )
    (here / "link.toml").write_text(
        '[system]\nkind = "python"\nfunction = "link.py:f"\n[[noise]]\nname = "x"\nsigma = 1'
    )
    done = shell("run", "link.toml", "--workers=2")
    assert done.returncode == 1
    assert "worker process died" in done.stderr


CRASHES = """
import multiprocessing, os, time
def f(x, crash):
    time.sleep(0.003)
    if crash and multiprocessing.parent_process(): os._exit(1)
    return 5 - x[:, 0]
"""


def crashing(folder, crashes):
    (folder / "link.py").write_text(CRASHES)
    (folder / "link.toml").write_text(
        '[system]\nkind = "python"\nfunction = "link.py:f"\n[[noise]]\nname = "x"\nsigma = 1\n'
        f'[sweep]\n"system.parameters.crash" = {crashes}'
    )


def statuses():
    return [point.status for point in isbench.read_result("results/link.json").points]


@pytest.mark.parametrize("where", ["workers", "scheduler"])
def test_a_point_that_kills_its_worker_fails_alone(here, where, request):
    crashing(here, [0, 0, 1, 0, 0, 0])
    value = 2 if where == "workers" else request.getfixturevalue("cluster").scheduler_address
    assert shell("run", "link.toml", f"--{where}", value).returncode == 1
    assert statuses() == ["ok", "ok", "failed", "ok", "ok", "ok"]


def test_a_dask_worker_of_another_version_is_refused(here, cluster):
    with cluster.get_client() as client:
        worker = next(iter(client.nthreads()))
        client.run(lambda: setattr(__import__("isbench"), "__version__", "0.0.1"), workers=[worker])
    done = shell("run", CONFIGS / "rls.toml", "--scheduler", cluster.scheduler_address)
    assert done.returncode == 2
    assert "has isbench 0.0.1" in done.stderr


def test_a_lost_scheduler_is_named_and_the_finished_points_are_written(here, cluster):
    crashing(here, [0] * 200)
    command = [*ISBENCH, "run", "link.toml", "--scheduler", cluster.scheduler_address]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        wait_for((here / "results/link.journal.jsonl").exists)
        cluster.close()
        complaint = process.communicate(timeout=120)[1]
    assert (process.returncode, set(statuses())) == (1, {"ok", "failed"})
    assert "is lost" in complaint
    assert "Traceback" not in complaint
