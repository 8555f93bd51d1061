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


def on_workers(document, workers=2, errors=None):
    """The result of the command line."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "link.toml").write_text(tomli_w.dumps(document))
        env = os.environ | {"PYTHONDONTWRITEBYTECODE": ""}  # as an installed copy has its bytecode
        command = [sys.executable, "-m", "isbench", "run", "link.toml", "--quiet"]
        subprocess.run(
            [*command, f"--workers={workers}"], cwd=folder, check=False, stderr=errors, env=env
        )
        return isbench.read_result(Path(folder, "results", "link.json"))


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
    """One case on many seeds. The arrays cover the `ok` runs."""

    rate: float
    points: list

    @cached_property
    def ok(self):
        return [point for point in self.points if point.status == "ok"]

    @cached_property
    def covered(self):
        return np.array(
            [p.interval.low <= self.rate <= p.interval.high for p in self.ok], dtype=bool
        )

    @cached_property
    def errors(self):
        """In standard errors."""
        return np.array([(p.estimate - self.rate) / p.standard_error for p in self.ok])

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

    return Seeds(case.rate, in_parallel(run, seeds))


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
