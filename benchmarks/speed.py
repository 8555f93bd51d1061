"""Few calls: for one point, for a whole curve, and for a slow model; and whether intervals hold.

Calls count every evaluation of the model, the search and the checks before a run included.
"""

import inspect
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import isbench
from benchmarks import exact
from benchmarks.hard_cases import HARD_CASES
from benchmarks.runs import (
    AUTO,
    CONFIGS,
    FIRST_SEED,
    Seeds,
    Table,
    bundled,
    calls,
    in_parallel,
    main,
    on_workers,
    over_seeds,
    rounded,
)
from configs.models import envelope_sum

SEEDS = range(FIRST_SEED, FIRST_SEED + 200)
FIRST_CHECK = 33  # calls of a Python model before a run, which its result does not count
MOST_CALLS = {
    "python-linear": (bundled("python-linear"), 1_000),
    "paraboloid": (HARD_CASES["paraboloid"], 9_000),
    "paraboloid, saturating": (HARD_CASES["paraboloid, saturating"], 12_000),
    "python-energy": (bundled("python-energy"), 100_000),
    "python-fading": (bundled("python-fading"), 200_000),
    # Integrating along one direction would give a wrong answer on these, as on the last.
    "python-hamming": (bundled("python-hamming"), np.inf),
    "two roots": (HARD_CASES["two roots"], np.inf),
    "two roots, either side": (HARD_CASES["two roots, either side"], np.inf),
}
# Other keys, the swept key, its values from the easiest to the hardest, and the rate at a value.
CURVES = {
    "python-fading": (
        {},
        "noise.noise.sigma",
        np.geomspace(0.05, 0.0158114, 10),
        exact.four_envelopes,
    ),
    "qam16": (
        {"system.parameters.saturation": 6},
        "noise.noise.sigma",
        np.linspace(0.19, 0.1, 10),
        partial(exact.qam16, 6),
    ),
    "ldpc-tanner": ({"target.precision": 0.1}, "noise.ebn0_db", np.linspace(4, 8.5, 10), None),
}
SLOW_MODEL = """
import time

import numpy as np


def slow(fading, noise):
    end = time.perf_counter() + 1e-3 * len(noise)
    margins = envelope_sum(fading, noise)
    while time.perf_counter() < end:
        pass
    return margins
"""


def black_boxes():
    table = Table("link", *Seeds.HEADER)
    for name, (case, most) in MOST_CALLS.items():
        seeds = over_seeds(case, SEEDS)
        cheap = np.median([calls(point) for point in seeds.points]) + FIRST_CHECK <= most
        table.row(name, *seeds.cells(), met=cheap and seeds.meets(0.95, 0.91))


def built_in():
    table = Table("link", "point", *Seeds.HEADER, "mean calls", "largest v")
    for name, count in {"rls": 5, "diversity": 6}.items():
        for number in range(count):
            seeds = over_seeds(bundled(name, number, **AUTO), SEEDS)
            mean = np.mean([calls(point) for point in seeds.points])
            largest = max(point.diagnostics["relative_variance"] for point in seeds.points)
            met = seeds.meets(0.95, 0.91) and mean <= 1_500 and largest < 1
            table.row(name, number + 1, *seeds.cells(), rounded(mean), f"{largest:.2g}", met=met)


def curve(name, seed, hardest_alone=False):
    keys, swept, values, _ = CURVES[name]
    sweep = {swept: values[-1 if hardest_alone else 0 :].tolist()}
    result = isbench.run(
        CONFIGS / f"{name}.toml", {"sweep": sweep, "expect": {}, "seed": seed} | keys
    )
    return [replace(point, biasing={}) for point in result.points]


def curves():
    """The searches are means over the seeds."""
    table = Table(
        "curve",
        "seeds",
        "search",
        "of the hardest point",
        "ratio",
        "ok",
        "intervals that hold",
        "least, of a point",
    )
    for name, (_, _, values, rate) in CURVES.items():
        seeds = SEEDS if rate else SEEDS[:4]
        runs = in_parallel(partial(curve, name), seeds)
        alone = in_parallel(partial(curve, name, hardest_alone=True), seeds[:20])
        whole, hardest = (
            np.mean([sum(p.decisions.search for p in run) for run in one]) for one in (runs, alone)
        )
        ok = np.mean([point.status == "ok" for run in runs for point in run])
        held = [
            Seeds(rate(value), own).covered.mean()
            for value, *own in zip(values, *runs, strict=True)
            if rate
        ]
        coverage = (f"{np.mean(held):.1%}", f"{min(held):.1%}") if held else ("-", "-")
        met = whole <= 2 * hardest and ok >= 0.95 and min(held, default=1) >= 0.91
        cells = rounded(whole), rounded(hardest), f"{whole / hardest:.2f}", f"{ok:.1%}", *coverage
        table.row(name, len(seeds), *cells, met=met)


def slow_model():
    """python-fading at 1 ms a call, by the clock of the whole command."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "slow.py").write_text(f"{SLOW_MODEL}\n\n{inspect.getsource(envelope_sum)}")
        document = tomllib.loads((CONFIGS / "python-fading.toml").read_text())
        document["system"]["function"] = f"{folder}/slow.py:slow"
        document["target"] = {"max_seconds": 3_600}
        table = Table("workers", "calls", "seconds", "isbench's share", "speed")
        taken = []
        points = []
        on_workers(document | {"target": {"max_decisions": 100}}, 2, subprocess.DEVNULL)  # warms up
        for workers in (1, 2):
            started = time.perf_counter()
            points += on_workers(document, workers).points
            taken.append(time.perf_counter() - started)
            own = 1 - 1e-3 * (calls(points[-1]) + FIRST_CHECK) / workers / taken[-1]
            same = points[0].estimate == points[-1].estimate
            met = own < 0.05 if workers == 1 else same and taken[0] >= 1.8 * taken[1]
            cells = (
                rounded(calls(points[-1])),
                f"{taken[-1]:.0f}",
                f"{own:.1%}",
                f"{taken[0] / taken[-1]:.2f}",
            )
            table.row(workers, *cells, met=met)


if __name__ == "__main__":
    sys.exit(main(black_boxes, built_in, curves, slow_model))
