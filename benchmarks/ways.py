"""The black-box route on links with many ways to fail: its calls, time and memory."""

import sys
import tempfile
from pathlib import Path

import numpy as np

from benchmarks.many_ways import MANY_WAYS
from benchmarks.ratios import run
from benchmarks.runs import Table, bundled, calls, main, over_seeds, rounded, seconds

MOST_CALLS = {"packet": 1e6, "bch": 1e6, "parity": 3e6, "knee": 3e6, "ofdm": 5e6}
BLACK_BOXES = {"linear": 12_000, "laplace": 130_000, "fading": 290_000, "hamming": 15_000}
WIDE = """
[system]
kind = "python"
function = "link.py:fails"
returns = "{}"
[[noise]]
name = "x"
size = 20000
sigma = 1
[target]
precision = 0.1
max_seconds = 600
"""


def cost():
    """As the files stand, and on other links of their kinds at a precision of 2 %."""
    table = Table("link", "status", "error, in standard errors", "calls", "seconds", "method")
    cases = {name: (bundled(f"ways-{name}"), {}) for name in MOST_CALLS}
    cases |= {name: (case, {"target__precision": 0.02}) for name, case in MANY_WAYS.items()}
    for name, (case, overrides) in cases.items():
        point = case.run(**overrides)
        error = (point.estimate - case.rate) / point.standard_error
        parts = dict.fromkeys(part["kind"] for part in point.biasing["found"].get("parts", []))
        right = abs(error) < 4 and (point.status == "ok" or name in MANY_WAYS)
        table.row(
            name,
            point.status,
            f"{error:+.1f}",
            rounded(calls(point)),
            f"{seconds(point):.2g}",
            ", ".join(parts) or point.biasing["kind"],
            met=right and calls(point) <= MOST_CALLS.get(name, 1e9),
        )


def black_boxes():
    """The median over eight seeds."""
    table = Table("link", "calls for 1 %", "at most")
    for name, most in BLACK_BOXES.items():
        case = bundled(f"python-{name}")
        median = np.median([calls(point) for point in over_seeds(case, range(8)).points])
        table.row(name, rounded(median), rounded(most), met=median <= most)


def memory():
    table = Table("20,000 inputs", "peak memory, MB")
    links = {
        "a linear margin": ("margin", "6 - x.sum(axis=1) / 141.42"),
        "a packet": ("score", "(x > 7.2).any(axis=1)"),
        "one way across all": ("score", "x.sum(axis=1) > 850"),
    }
    for name, (returns, test) in links.items():
        with tempfile.TemporaryDirectory() as folder:
            Path(folder, "link.py").write_text(f"def fails(x): return {test}")
            Path(folder, "link.toml").write_text(WIDE.format(returns))
            peak = run(Path(folder, "link.toml"))
        table.row(name, f"{peak:.0f}", met=peak < 1000)


if __name__ == "__main__":
    sys.exit(main(cost, black_boxes, memory))
