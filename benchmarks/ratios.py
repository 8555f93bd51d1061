"""Speed and memory, each as a ratio to a yardstick measured in the same run."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import isbench

CONFIGS = Path(__file__).parents[1] / "configs"
RLS = CONFIGS / "rls.toml"
ISBENCH = [sys.executable, "-m", "isbench"]


def fastest(*functions, repeats=5):
    """The best time of each, taken in turns so that a busy moment hits all alike."""
    times = np.empty((repeats, len(functions)))
    for index in np.ndindex(times.shape):
        started = time.perf_counter()
        functions[index[1]]()
        times[index] = time.perf_counter() - started
    return times.min(axis=0)


def command(*arguments):
    """Runs a command in a scratch folder, and gives its peak memory in MB."""
    with tempfile.TemporaryDirectory() as folder:
        process = subprocess.Popen(
            list(map(str, arguments)), cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        )
        complaint = process.stderr.read()
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = status
    if status:
        raise RuntimeError(complaint.decode())
    return usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def run(file, **overrides):
    sets = [f"--set={key.replace('__', '.')}={value}" for key, value in overrides.items()]
    return command(*ISBENCH, "run", file, *sets)


def against_numpy(config, overrides, bare, decisions=2_000_000):
    """The seconds of a final estimate over those of numpy's bare work, in its best batch size."""
    rng, ours, theirs = np.random.default_rng(0), [], []
    for _ in range(5):
        result = isbench.run(config, overrides | {"target.decisions": decisions})
        ours.append(result.points[0].seconds.estimate)
        for rows in (4_000, 100_000):
            batches = range(decisions // rows)
            theirs += [*fastest(lambda r=rows, b=batches: [bare(rng, r) for _ in b], repeats=1)]
    return min(ours) / min(theirs)


def decisions():
    yield (
        "RLS decision ÷ drawing 15 normals",
        against_numpy(
            RLS, {"noise.snr_db": 27.7}, lambda rng, rows: rng.standard_normal((rows, 15))[0, 0]
        ),
        "<= 4",
    )
    taps = np.hamming(24)
    link = {"system.taps": {"length": 24, "cutoff": 0.09}, "sweep": {}, "system.threshold": 3.589}
    slower = against_numpy(
        CONFIGS / "filter-gaussian.toml",
        link,
        lambda rng, rows: (rng.standard_normal((rows, 24)) @ taps)[0],
    )
    yield "24-tap estimate's rate ÷ numpy's bare rate", 1 / slower, ">= 0.6"


def start_up():
    whole, scipy, usage, numpy = fastest(
        lambda: run(RLS),
        lambda: command(sys.executable, "-c", "import scipy.stats"),
        lambda: command(*ISBENCH, "--help"),
        lambda: command(sys.executable, "-c", "import numpy"),
    )
    yield "isbench run rls.toml ÷ import scipy.stats", whole / scipy, "<= 2"
    yield "isbench --help ÷ import numpy", usage / numpy, "<= 3"


def memory():
    small, large = (run(RLS, noise__snr_db=27.7, target__decisions=n) for n in (2e6, 2e7))
    yield "peak memory of 2e7 RLS decisions, MB", large, "<= 300"
    yield "the same ÷ that of 2e6 decisions", large / small, "<= 1.05"


def long_channels():
    with tempfile.TemporaryDirectory() as folder:
        file, seconds, peaks = Path(folder, "link.toml"), [], []
        file.write_text(
            '[system]\nkind = "pam"\nlevels = 4\nchannel = { file = "taps.csv" }\n'
            "[noise]\nsigma = 0.1\n"
        )
        for taps in (40, 400, 4_000):
            tail = 0.1 * np.random.default_rng(0).standard_normal(taps) / np.arange(2, taps + 2)
            np.savetxt(Path(folder, "taps.csv"), np.concatenate([[1], tail]))
            seconds += [*fastest(lambda: isbench.run(file), repeats=3)]
            peaks.append(run(file))
        yield "seconds for 400 taps ÷ 40 taps", seconds[1] / seconds[0], "<= 10"
        yield "seconds for 4,000 taps ÷ 400 taps", seconds[2] / seconds[1], "<= 10"
        yield "peak memory for 4,000 taps, MB", peaks[2], "<= 300"
        times = np.arange(1_000_000) / 1_000
        table = np.column_stack([times, np.exp(-3 * np.abs(times - 5))])
        np.savetxt(Path(folder, "taps.csv"), table, "%.6e", ",", header="time,volts")
        ours, numpy = fastest(
            lambda: isbench.run(file, {"system.samples_per_symbol": 1_000}),
            lambda: np.loadtxt(Path(folder, "taps.csv"), delimiter=","),
            repeats=2,
        )
        yield "a run on a million samples ÷ numpy.loadtxt of them", ours / numpy, ""
        yield "the same, seconds", ours, "<= 10"


def sweeps():
    link = {"system": {"kind": "pam"}, "noise": {"sigma": 0.2}}
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "sweep.toml")
        file.write_text('[system]\nkind = "pam"\n[noise]\nsigma = 0.2\n')
        isbench.run(link)
        none, hundred, thousand = fastest(
            *(
                lambda n=n: run(file, sweep__seed=f"{{start=1, stop={n}, step=1}}")
                for n in (1, 101, 1001)
            ),
            repeats=2,
        )
    yield (
        "sweep of 1,000 points ÷ 100, less start-up",
        (thousand - none) / (hundred - none),
        "<= 12",
    )


def workers():
    point = {"noise.snr_db": 27.7, "target.decisions": 2e6}
    size = int(20 / isbench.run(RLS, point).points[0].seconds.estimate * 2e6)
    job = [*ISBENCH, "run", RLS, "--set=noise.snr_db=27.7", f"--set=target.decisions={size}"]
    one, two = fastest(lambda: command(*job), lambda: command(*job, "--workers=2"), repeats=2)
    yield "two workers' speed ÷ one's, on a job of 20 s", one / two, ">= 1.7"


def main():
    missed = 0
    for measure in (decisions, start_up, memory, long_channels, sweeps, workers):
        if sys.argv[1:] and measure.__name__ not in sys.argv:
            continue
        for name, value, target in measure():
            met = not target or (value <= float(target[3:])) == target.startswith("<")
            missed += not met
            print(f"{name:55} {value:8.2f}  {target:8} {'' if met else 'MISSED'}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
