"""5G and short codes: their rates, the time that they take, and how often their intervals hold.

    python -m benchmarks.short_codes [WIMAX_288_576.alist] [measure ...]

The file, of the AFF3CT project, gives the pace that counting is set beside. The links are the
`nr-`, `polar-` and `block-` examples, each of which says where its references come from.
"""

import math
import sys
import tomllib

import numpy as np
from scipy.stats import norm

import isbench
from benchmarks.runs import (
    CONFIGS,
    FIRST_SEED,
    Seeds,
    Table,
    calls,
    counted,
    main,
    on_workers,
    over_seeds,
    rounded,
    seconds,
)
from isbench.experiment.experiment import load
from isbench.report.verdict import judge

ALIST = sys.argv.pop(1) if sys.argv[1:] and sys.argv[1].endswith(".alist") else None
GOLAY = np.loadtxt(CONFIGS / "golay.txt", int)
WORDS = (np.arange(4096)[:, None] >> np.arange(12) & 1) @ GOLAY % 2
MOST_CALLS = {"block-osd": 1e6, "block-own-decoder": 3e5}
WIMAX = {"kind": "ldpc", "decoder": "min-sum", "scale": 0.825, "iterations": 100}


def at(name, ebn0_db):
    """One point of an example, as an experiment of its own."""
    document = tomllib.loads((CONFIGS / f"{name}.toml").read_text("utf-8"))
    return document | {"sweep": {}, "expect": {}, "noise": {"ebn0_db": ebn0_db}}


def pace(document, frames=1_000_000):
    """The seconds of a counted frame on one core."""
    counting = {"biasing": {"kind": "none"}, "target": {"decisions": frames}}
    return isbench.run(document | counting).points[0].seconds.estimate / frames


def points():
    """Each example as it is written, on two workers."""
    table = Table("link", "dB", "status", "rate", "reference", "calls", "seconds")
    for path in [p for kind in ("nr", "polar", "block") for p in sorted(CONFIGS.glob(f"{kind}-*"))]:
        for index, point in enumerate(on_workers(path).points):
            verdict = judge(point, load(path).expect, index, None)
            met = not verdict.failures and calls(point) <= MOST_CALLS.get(path.stem, math.inf)
            rates = [f"{rate:.2e}" if rate else "-" for rate in (point.estimate, verdict.expected)]
            cost = rounded(calls(point)), f"{seconds(point):.2g}"
            table.row(path.stem, point.noise.ebn0_db, point.status, *rates, *cost, met=met)


def gains():
    """Each point alone, with its whole search. Two cores count twice as fast as one."""
    table = Table("link", "dB", "seconds", "by counting", "gain")
    for name, ebn0_db, least in (("polar-list", 6.0, 10_000), ("nr-short", 3.5, 1_000)):
        (point,) = on_workers(at(name, ebn0_db)).points
        counting = pace(at(name, ebn0_db)) / 2 / point.estimate / 0.1**2
        gain = counting / seconds(point)
        cells = f"{seconds(point):.0f}", rounded(counting), rounded(gain)
        table.row(name, ebn0_db, *cells, met=point.status == "ok" and gain >= least)


def never_slower():
    """Where counting takes from a second to a few minutes, so that `auto` may choose wrongly."""
    table = Table("link", "dB", "seconds", "by counting", "ratio")
    for name, ebn0_db in (
        *(("nr-short", 2.5), ("nr-qam", 8.0), ("nr-fast-fading", 8.0), ("nr-long", 2.7)),
        *(("polar-list", 4.0), ("polar-long", 3.0), ("polar-sc", 5.0), ("polar-undetected", 3.0)),
    ):
        document = at(name, ebn0_db)
        auto, count = (
            on_workers(document | {"biasing": {"kind": kind}}).points[0]
            for kind in ("auto", "none")
        )
        # A count stops at its 100th error, whose time varies by 10 %: both are put at one rate.
        ratio = seconds(auto) / (seconds(count) * count.estimate / auto.estimate)
        cells = f"{seconds(auto):.2g}", f"{seconds(count):.2g}", f"{ratio:.2g}"
        table.row(name, ebn0_db, *cells, met=auto.status == "ok" and ratio <= 1.5)


def counting():
    table = Table("link", "dB", "frames a second", "times WiMAX's")
    wimax = ALIST and pace(
        {"system": WIMAX | {"matrix": {"file": ALIST}}, "noise": {"ebn0_db": 3.5}}
    )
    for name, ebn0_db, least in (("polar-list", 5.0, 2), ("nr-short", 3.5, 0.8)):
        own = pace(at(name, ebn0_db))
        ratio = f"{wimax / own:.2g}" if wimax else "-"
        table.row(name, ebn0_db, rounded(1 / own), ratio, met=not wimax or wimax / own >= least)


def intervals():
    """Each run has one core, and so twice the time."""
    table = Table("link", *Seeds.HEADER)
    for name, number, count in (
        ("polar-list", 2, 100),
        ("block-own-decoder", 0, 100),
        ("nr-short", 2, 40),
    ):
        case = counted(name, number)
        most = 2 * load(case.experiment).settings(number).target.max_seconds
        seeds = over_seeds(case, range(FIRST_SEED, FIRST_SEED + count), target__max_seconds=most)
        met = seeds.covered.sum() >= 0.9 * count and seeds.worst < 4.5
        table.row(f"{name}, {case.overrides['noise.ebn0_db']} dB", *seeds.cells(), met=met)


def overflowing(llr):
    """Fails whenever two given ratios are both very large."""
    return (
        WORDS[(llr @ WORDS.T).argmin(axis=1)] ^ (np.abs(llr[:, [3, 17]]).min(axis=1) > 45)[:, None]
    )


def fault():
    """At 10 dB a ratio is 20 times the value received, and σ² is 0.1."""
    floor = norm.sf((45 / 20 - 1) / 0.1**0.5) ** 2
    system = {"kind": "block", "generator": GOLAY.tolist(), "decoder": overflowing}
    (point,) = isbench.run(at("block-own-decoder", 10.0) | {"system": system}).points
    met = point.status == "ok" and abs(point.estimate - floor) <= 4 * point.standard_error
    cells = point.status, f"{point.estimate:.2e}", f"{floor:.2e}", rounded(calls(point))
    Table("status", "rate", "the planted floor", "calls").row(*cells, met=met)


if __name__ == "__main__":
    sys.exit(main(points, gains, never_slower, counting, intervals, fault))
