"""Do the intervals hold? Every case runs on many seeds, against its known answer.

Each row is written as it ends, and a second run of the same source goes on from there.
"""

import argparse
import csv
import re
import sys
from collections import Counter, defaultdict
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy.stats import binom

from benchmarks.calibration_cases import CASES
from benchmarks.runs import (
    FIRST_SEED,
    Seeds,
    Table,
    calls,
    in_parallel,
    seconds,
    tally_work,
    without_fits,
    work_of,
)
from isbench.execution.executor import code_digest


@dataclass(frozen=True)
class Effort:
    """What a case may take. Seconds are of one core."""

    least: int  # runs
    most: int
    seconds: float  # for all of them, beyond the least
    longest: float  # for one, as forecast


LONG, SHORT = Effort(8, 200, 80, 60), Effort(4, 8, 3, 3)
# A short run is the harder test of an interval, and a long one of a small bias.
COARSE, FINE = 0.1, (0.01, 0.03)
MOST_SECONDS = 900  # so that the clock decides no status
COVERAGE, MOST_WRONG, MOST_FALSE_ALARMS = (0.94, 0.96), 1 / 4_000, 0.01
FAMILY_LEVEL = 0.01  # of the binomial tests of all cases together
COUNTS = ("runs", "ok", "held", "wrong", "unreliable")


def forecast(points, precision):
    """The seconds of a run to that precision."""

    def of(point):
        if not point.estimate:
            return np.inf
        reached = point.standard_error / point.estimate
        return point.seconds.search + point.seconds.estimate * max(reached / precision, 1) ** 2

    return np.mean([of(point) for point in points])


def calibrate(kind, name, effort=LONG, first_seed=FIRST_SEED):
    """A row of the table. Half of the seeds run to 10 %, and half to the finest precision that
    the effort and the reference allow."""
    case = CASES[kind][name]

    def run(task):
        seed, precision = task
        target = {"target__precision": precision, "target__max_seconds": MOST_SECONDS}
        return without_fits(case.run(seed=seed, **target))

    points = in_parallel(run, [(first_seed, COARSE), (first_seed + 1, COARSE)])
    within = (p for p in FINE if p >= case.error and forecast(points, p) <= effort.longest)
    fine = next(within, COARSE)
    pair = forecast(points, COARSE) + forecast(points, fine)
    pairs = int(np.clip(effort.seconds / pair, effort.least // 2, effort.most // 2))
    precisions = [fine] * pairs + [COARSE] * (pairs - 2)
    points += in_parallel(run, enumerate(precisions, first_seed + 2))
    seeds = Seeds(case.rate, points, case.error)
    return {
        "kind": kind,
        "link": name,
        "rate": f"{case.rate:.4e}",
        "finest": fine,
        "runs": len(points),
        "ok": len(seeds.ok),
        "held": int(seeds.covered.sum()),
        "wrong": int(np.count_nonzero(np.abs(seeds.errors) > 4)),
        "unreliable": sum(point.status == "unreliable" for point in points),
        "mean_error": f"{seeds.errors.mean():.2f}" if seeds.ok else "",
        "worst_error": f"{seeds.worst:.1f}",
        "median_calls": round(np.median([calls(point) for point in points])),
        "mean_seconds": f"{np.mean([seconds(point) for point in points]):.2g}",
        **work_of(points),
        "source": code_digest()[:12],
    }


def totals(rows):
    return [sum(int(row[key]) for row in rows) for key in COUNTS]


def shortfalls(rows):
    """The cases that fall short, and the pooled targets that are missed."""
    missed = []
    for row in rows:
        runs, ok, held, wrong, unreliable = totals([row])
        if binom.cdf(held, ok, 0.95) < FAMILY_LEVEL / len(rows):
            missed.append(f"{row['link']}: {held} of {ok} intervals hold")
        if wrong:
            missed.append(f"{row['link']}: {wrong} ok but wrong, by up to {row['worst_error']}")
        if binom.sf(runs - ok - 1, runs, MOST_FALSE_ALARMS) < FAMILY_LEVEL:
            missed.append(f"{row['link']}: {runs - ok} of {runs} not ok, {unreliable} unreliable")
    runs, ok, held, wrong, unreliable = totals(rows)
    # A small run cannot resolve one percentage point, and is held to what it can.
    low, high = binom.interval(0.998, ok, 0.95)
    if not min(COVERAGE[0] * ok, low) <= held <= max(COVERAGE[1] * ok, high):
        missed.append(f"pooled: {held / ok:.1%} of the intervals hold")
    missed += ["pooled: too many runs are ok but wrong"] * (wrong >= MOST_WRONG * runs)
    return missed + ["pooled: too many false alarms"] * (unreliable >= MOST_FALSE_ALARMS * runs)


def summarise(rows):
    groups = defaultdict(list)
    for row in rows:
        groups[row["kind"]].append(row)
    table = Table(
        "kind of link", "cases", "runs", "intervals that hold", "ok but wrong", "false alarms"
    )
    for kind, own in [*groups.items(), ("all", rows)]:
        runs, ok, held, wrong, unreliable = totals(own)
        table.row(
            kind, len(own), f"{runs:,}", f"{held / ok:.1%}", wrong, f"{unreliable / runs:.2%}"
        )
    finest = Counter(float(row["finest"]) for row in rows)
    Table("finest precision", *(f"{one:.0%}" for one in finest)).row("cases", *finest.values())
    tally_work(rows)


def saved(path):
    """The rows that this very source has given."""
    if not path.exists():
        return []
    with path.open(encoding="utf-8", newline="") as file:
        return [row for row in csv.DictReader(file) if row["source"] == code_digest()[:12]]


def save(rows, path):
    path.parent.mkdir(exist_ok=True)
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--short", action="store_true", help="a few seeds, for daily use")
    parser.add_argument("--seeds", type=int, help="of every case")
    parser.add_argument("--first-seed", type=int, default=FIRST_SEED)
    parser.add_argument("--only", default="", help="a regular expression on kind: link")
    parser.add_argument(
        "--out", type=Path, help="results/calibration.csv, or short-calibration.csv"
    )
    arguments = parser.parse_args()
    effort = SHORT if arguments.short else LONG
    if arguments.seeds:
        effort = replace(effort, least=arguments.seeds, most=arguments.seeds)
    out = arguments.out or Path(f"results/{'short-' * arguments.short}calibration.csv")
    rows = saved(out)
    for kind, name in (order := [(kind, name) for kind, own in CASES.items() for name in own]):
        done = any((row["kind"], row["link"]) == (kind, name) for row in rows)
        if not done and re.search(arguments.only, f"{kind}: {name}"):
            rows.append(calibrate(kind, name, effort, arguments.first_seed))
            print(*list(rows[-1].values())[1:-1], sep=" | ", file=sys.stderr, flush=True)
            rows.sort(key=lambda row: order.index((row["kind"], row["link"])))
            save(rows, out)
    summarise(rows)
    missed = shortfalls(rows)
    print("\n".join(["", *(missed or ["No case falls short."])]))
    return int(any(line.startswith("pooled") for line in missed))


if __name__ == "__main__":
    sys.exit(main())
