"""Links that nobody tuned isbench for: each joins two or three random ways to fail of like rate.

A link is known by its number. Lower numbers than the first here were used to develop the code.
"""

import argparse
import csv
import sys
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.first_attempts import link
from benchmarks.further_ways import FURTHER
from benchmarks.hard_cases import any_of
from benchmarks.random_ways import APART, SHARING
from benchmarks.runs import Table, calls, in_turn, rounded, seconds, tally_work, work_of

FIRST_NUMBER, LINKS = 70_000, 300
TARGET = {"precision": 0.05, "max_decisions": 5_000_000, "max_seconds": 3_600}
MOST_OUT = 4.5  # standard errors
MOST_WRONG, LEAST_RIGHT = 1 / 300, 0.75


def random_link(number, log_rates=(-13, -8), further=False):
    """The case, and the kinds of its ways. In three links of four, all inputs are shuffled. In
    one of four, two ways share their inputs, unless they are of the `further` kinds."""
    rng = np.random.default_rng(number)
    kinds = list(rng.choice(FURTHER if further else APART, rng.integers(2, 4), replace=False))
    if rng.random() < 0.25 and not further:
        kinds[:2] = [rng.choice(SHARING)]
    rate = 10 ** rng.uniform(*log_rates)
    ways = [kind(rng, rate * rng.uniform(0.2, 1)) for kind in kinds]
    size = int(sum(way.size for way in ways))
    order = rng.permutation(size) if rng.random() < 0.75 else np.arange(size)
    places = np.split(order, np.cumsum([way.size for way in ways])[:-1])

    def fails(noise, bits):
        pairs = zip(ways, places, strict=True)
        return np.any([way.fails(noise[:, own], bits[:, own]) for way, own in pairs], axis=0)

    bits = {"size": size, "kind": "choice", "values": [0, 1], "integer": True}
    blocks = {"noise": {"size": size, "sigma": 1}, "bits": bits}
    case = link(fails, any_of(*(way.rate for way in ways)), **blocks)
    return case, [kind.__name__ for kind in kinds]


def measure(number, further):
    case, kinds = random_link(number, further=further)
    point = case.run(seed=number, target=TARGET)
    error = (point.estimate - case.rate) / point.standard_error if point.estimate else np.nan
    verdict = "right" if abs(error) <= MOST_OUT else "wrong"
    return {
        "number": number,
        "ways": " ".join(kinds),
        "rate": f"{case.rate:.4e}",
        "verdict": verdict if point.status == "ok" else point.status,
        "held": int(
            point.status == "ok" and point.interval.low <= case.rate <= point.interval.high
        ),
        "error": f"{error:.1f}",
        "calls": calls(point),
        "seconds": f"{seconds(point):.2g}",
        **work_of([point]),
    }


def summarise(rows):
    right, wrong = (sum(row["verdict"] == one for row in rows) for one in ("right", "wrong"))
    header = "ok and right", "ok and wrong", "gave up", "intervals that hold", "calls", "seconds"
    Table("random links", *header).row(
        *(len(rows), right, wrong, len(rows) - right - wrong),
        f"{sum(row['held'] for row in rows) / max(right + wrong, 1):.1%}",
        rounded(np.median([row["calls"] for row in rows])),
        f"{np.median([float(row['seconds']) for row in rows]):.2g}",
        met=wrong <= max(MOST_WRONG * len(rows), 1) and right >= LEAST_RIGHT * len(rows),
    )
    tally_work(rows)


def run(numbers, further, out):
    rows = []
    out.parent.mkdir(exist_ok=True)
    with out.open("w", encoding="utf-8", newline="", buffering=1) as file:
        writer = csv.writer(file, lineterminator="\n")
        for row in in_turn(partial(measure, further=further), numbers):
            writer.writerows([row.keys()] * (not rows) + [row.values()])
            print(*row.values(), sep=" | ", file=sys.stderr, flush=True)
            rows.append(row)
    summarise(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--links", type=int, default=LINKS)
    parser.add_argument("--first", type=int, default=FIRST_NUMBER)
    parser.add_argument("--out", type=Path, default=Path("results/random-links.csv"))
    parser.add_argument("--further", action="store_true", help="the kinds in further_ways.py")
    arguments = parser.parse_args()
    run(range(arguments.first, arguments.first + arguments.links), arguments.further, arguments.out)
    return int(Table.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
