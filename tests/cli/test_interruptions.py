import json
import os
import signal
import subprocess

import psutil
import pytest

import isbench
from tests.support import ISBENCH, numbers, wait_for

# The last point crawls, once its estimate is under way, for as long as a file called "hold" exists.
MODEL = """
import os, time
from pathlib import Path

def margin(x, level):
    if level == 6 and Path("hold").exists():
        with open("rows", "a") as log:
            log.write("x" * (len(x) // 100))
        if os.path.getsize("rows") > 2_600:  # more than the workers hold at a time
            Path("holding").touch()
            time.sleep(0.5)
    return level - x[:, 0]
"""
EXPERIMENT = """
[system]
kind = "python"
function = "link.py:margin"
[[noise]]
name = "x"
sigma = 1
[target]
decisions = 400_000
[sweep]
"system.parameters.level" = [4, 5, 6]
"""


@pytest.fixture
def held(here):
    """Starts a run, and gives its process once two points are saved and the third is held."""
    (here / "link.py").write_text(MODEL)
    (here / "link.toml").write_text(EXPERIMENT)
    (here / "hold").touch()
    journal, started = here / "results/link.journal.jsonl", []

    def start(workers=1):
        command = [*ISBENCH, "run", "link.toml", f"--workers={workers}"]
        started.append(subprocess.Popen(command, start_new_session=True))
        wait_for(lambda: (here / "holding").exists() and journal.exists())
        wait_for(lambda: journal.read_text().count("\n") >= 3)
        return started[0], psutil.Process(started[0].pid).children(recursive=True)

    yield start
    started[0].kill()
    started[0].wait()


def gone(processes):
    def alive(process):
        try:
            return process.status() != psutil.STATUS_ZOMBIE
        except psutil.NoSuchProcess:
            return False

    wait_for(lambda: not any(map(alive, processes)))


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_a_cut_run_keeps_its_work_and_resumes_to_the_last_bit(cli, here, held, number, workers):
    process, children = held(workers)
    # Ctrl-C goes to a terminal's whole group; the others go to one process.
    (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
    status = process.wait(60)
    gone(children)
    lines = (here / "results/link.journal.jsonl").read_text().splitlines()[1:]
    saved = sorted(json.loads(line)["point"]["seconds"]["estimate"] for line in lines[:2])
    if number != signal.SIGKILL:
        points = isbench.read_result("results/link.json").points
        assert (status, [point.status for point in points]) == (130, ["ok", "ok", "interrupted"])
        assert points[2].estimate == pytest.approx(9.866e-10, rel=0.1)
    (here / "hold").unlink()
    assert cli("run", "link.toml", "--resume").exit_code == 0
    resumed = isbench.read_result("results/link.json")
    assert numbers(resumed) == numbers(isbench.run("link.toml"))
    assert sorted(point.seconds.estimate for point in resumed.points[:2]) == saved


def test_resume_names_what_has_changed(cli, here, held):
    process, _ = held()
    process.kill()
    process.wait()
    (here / "hold").unlink()
    done = cli("run", "link.toml", "--resume", "--seed", 3)
    assert done.exit_code == 2
    assert "seed was 0 and is now 3" in done.stderr
    (here / "link.py").write_text(MODEL + "# another model\n")
    assert "the file link.py has changed" in cli("run", "link.toml", "--resume").stderr
    (here / "link.py").write_text(MODEL)
    with (here / "results/link.journal.jsonl").open("a") as journal:
        journal.write('{"index": 2, "poi')
    assert cli("run", "link.toml", "--resume").exit_code == 0


def test_a_second_run_into_the_same_files_is_refused(cli, here, held):
    held()
    done = cli("run", "link.toml")
    assert (done.exit_code, "another run is writing" in done.stderr) == (2, True)
    assert (here / "results/link.journal.jsonl").exists()
