"""What the benchmarks share: a case with its answer, and its runs over many seeds."""

import math
import os
import subprocess
import sys
import tempfile
from collections import Counter
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import tomli_w

import isbench
from isbench.experiment.experiment import load

CONFIGS = Path(__file__).parents[1] / "configs"
AUTO = {"biasing": {"kind": "auto"}, "optimizer": {"kind": "auto"}}
FIRST_SEED = 16_000  # lower seeds were used to develop the code


@dataclass(frozen=True)
class Case:
    experiment: object
    rate: float
    overrides: dict = field(default_factory=dict)
    error: float = 0.0  # the relative standard error of `rate`, where that is a count

    def run(self, **overrides):
        """Keys are dotted with two underscores."""
        more = {key.replace("__", "."): value for key, value in overrides.items()}
        (point,) = isbench.run(self.experiment, self.overrides | more).points
        return point


def bundled(name, number=0, **changes):
    """One point of a bundled experiment, with its reference."""
    path = CONFIGS / f"{name}.toml"
    experiment = load(path)
    swept = experiment.places[number].values
    point = {key: value for key, value in swept.items() if key.split(".")[0] not in changes}
    return Case(path, experiment.expect.reference[number], {"sweep": {}, **changes, **point})


def counted(name, number):
    """The same where the reference is a count, whose tolerance is two standard errors."""
    tolerance = load(CONFIGS / f"{name}.toml").expect.tolerance
    return replace(bundled(name, number), error=tolerance / 2)


def on_workers(experiment, workers=2, errors=None):
    """The result of the command line, for a file or a document."""
    with tempfile.TemporaryDirectory() as folder:
        path = experiment if isinstance(experiment, Path) else Path(folder, "link.toml")
        if path is not experiment:
            path.write_text(tomli_w.dumps(experiment))
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # as an installed copy has its bytecode
        command = [sys.executable, "-m", "isbench", "run", path, "--quiet", "--out", folder]
        subprocess.run(
            [*command, f"--workers={workers}"], cwd=folder, check=False, stderr=errors, env=env
        )
        return isbench.read_result(Path(folder, f"{path.stem}.json"))


def calls(point):
    return point.decisions.search + point.decisions.estimate


def seconds(point):
    return point.seconds.search + point.seconds.estimate


def work_of(points):
    """The families that drew for these runs, and the probes that met their ways to fail."""
    families, probes = set(), set()
    for point in points:
        parts = point.biasing.get("found", {}).get("parts", [])
        families |= {part["kind"] for part in parts}
        families |= {"cooling"} if "islands" in point.diagnostics else set()
        probes |= set(point.optimizer.get("curves", {}).get("met_by", []))
    return {"families": " ".join(sorted(families)), "probes": " ".join(sorted(probes))}


def without_fits(point):
    """Small enough to keep by the thousand, with what `work_of` reads."""
    parts = point.biasing.get("found", {}).get("parts", [])
    found = {"parts": [{"kind": part["kind"]} for part in parts]}
    return replace(point, biasing={"kind": point.biasing.get("kind"), "found": found})


def tally_work(rows):
    for key in ("families", "probes"):
        counts = Counter(name for row in rows for name in row[key].split())
        Table(key, *counts).row("links that they served", *counts.values())


@dataclass(frozen=True)
class Seeds:
    """One case on many seeds. The arrays cover the `ok` runs, and allow for the rate's `error`."""

    rate: float
    points: list
    error: float = 0.0

    @cached_property
    def ok(self):
        return [point for point in self.points if point.status == "ok"]

    @cached_property
    def covered(self):
        def holds(point):
            edge = point.interval.high if point.estimate < self.rate else point.interval.low
            reach = math.hypot(edge - point.estimate, 1.96 * self.error * self.rate)
            return abs(point.estimate - self.rate) <= reach

        return np.array([holds(point) for point in self.ok], dtype=bool)

    @cached_property
    def errors(self):
        """In standard errors."""
        gaps = np.array([point.estimate - self.rate for point in self.ok])
        return gaps / np.hypot([point.standard_error for point in self.ok], self.error * self.rate)

    @property
    def worst(self):
        return np.abs(self.errors).max(initial=0)

    HEADER = ("seeds", "ok", "intervals that hold", "mean error", "worst", "calls", "seconds")

    def cells(self):
        return [
            len(self.points),
            f"{len(self.ok) / len(self.points):.1%}",
            f"{self.covered.mean():.1%}" if self.ok else "-",
            f"{self.errors.mean():+.2f}" if self.ok else "-",
            f"{self.worst:.1f}",
            rounded(np.median([calls(point) for point in self.points])),
            f"{np.median([seconds(point) for point in self.points]):.2g}",
        ]

    def meets(self, least_ok, least_covered, most_out=4.5):
        sound = len(self.ok) >= least_ok * len(self.points) and self.worst <= most_out
        return sound and self.covered.mean() >= least_covered


_running = []  # the function, which forked workers inherit: it need not pickle


def _one(item):
    return _running[-1](item)


def in_turn(function, items):
    """Each item has one core, and all cores are used. The answers come as they are ready."""
    _running.append(function)
    with ProcessPoolExecutor(mp_context=get_context("fork")) as pool:
        yield from pool.map(_one, items)


def in_parallel(function, items):
    return list(in_turn(function, items))


def over_seeds(case, seeds: Iterable[int], **overrides):
    def run(seed):
        return without_fits(case.run(seed=seed, **overrides))

    return Seeds(case.rate, in_parallel(run, seeds), case.error)


def rounded(count):
    """To two digits."""
    return f"{round(count, 1 - math.floor(math.log10(max(count, 1)))):,.0f}"


class Table:
    """Prints Markdown row by row, and counts the rows that miss their targets."""

    missed = 0

    def __init__(self, *header):
        print(f"\n| {' | '.join(header)} |\n{'| --- ' * len(header)}|", flush=True)

    def row(self, *cells, met=True):
        Table.missed += not met
        print(f"| {' | '.join(map(str, cells))} |{' MISSED' * (not met)}", flush=True)


def main(*measures):
    """Runs the measures that the command line names, or all. Returns the exit status."""
    for measure in measures:
        if not sys.argv[1:] or measure.__name__ in sys.argv:
            measure()
    return int(Table.missed > 0)
