"""5G and short codes: their rates, the time that they take, and how often their intervals hold.

    python -m benchmarks.short_codes [WIMAX_288_576.alist] [measure ...]

The file, of the AFF3CT project, gives the pace that counting is set beside. The references are
plain counts, or estimates made apart from isbench where counting cannot reach; for the block codes
they are union bounds. A tolerance is two of their standard errors.
"""

import math
import sys
from functools import cache

import numpy as np

import isbench
from benchmarks.runs import (
    FIRST_SEED,
    Case,
    Table,
    calls,
    main,
    on_workers,
    over_seeds,
    rounded,
    seconds,
)

ALIST = sys.argv.pop(1) if sys.argv[1:] and sys.argv[1].endswith(".alist") else None
GOLAY = [
    [*np.roll([1, 1, 0, 0, 0, 1, 1, 1, 0, 1, 0, 1] + [0] * 11, at).tolist(), 1] for at in range(12)
]
WORDS = (np.arange(4096)[:, None] >> np.arange(12) & 1) @ np.array(GOLAY) % 2


def golay(llr):
    return WORDS[(llr @ WORDS.T).argmin(axis=1)]


def overflowing(llr):
    """Fails whenever two given ratios are both very large."""
    return golay(llr) ^ (np.abs(llr[:, [3, 17]]).min(axis=1) > 45)[:, None]


def nr(information, length, **keys):
    matrix = {"standard": "5g-nr", "information": information, "length": length}
    rule = {} if "scale" in keys else {"offset": 0.5}
    return {"kind": "ldpc", "matrix": matrix, "decoder": "min-sum", "iterations": 20} | rule | keys


def polar(length, **keys):
    return {"kind": "polar", "length": length, "information": length // 2} | keys


def qam(modulation, fade=None):
    fading = {"fading": {"symbols": fade}} if fade else {}
    return {"modulation": modulation, "demapper": "max-log"} | fading


LIST = {"crc": "crc11", "list": 8}
BCH = {"kind": "block", "bch": {"length": 64, "information": 36}, "order": 3}
OWN = {"kind": "block", "generator": GOLAY, "decoder": golay}
# The system, the seconds that a point may take, the tolerance, and the rate at each Eb/N0.
LINKS = {
    "nr-short": (nr(256, 768, scale=0.75), 300, 0.16, {2.5: 9.74e-5, 3.0: 1.96e-6, 3.5: None}),
    "nr-long": (nr(4224, 5632), 600, 0.15, {2.5: 7.38e-3, 2.7: 5.58e-5, 3.0: None}),
    "nr-qam": (nr(576, 1152, **qam("64qam")), 300, 0.12, {7.0: 5.09e-4, 8.0: 8.5e-6, 9.5: None}),
    "nr-fast-fading": (nr(384, 768, **qam("16qam", 1)), 300, 0.12, {8.0: 1.26e-5, 10.0: None}),
    "nr-block-fading": (
        nr(256, 768, **qam("qpsk", 48)),
        120,
        0.08,
        {25.0: 8.29e-9, 40.0: 2.25e-13},
    ),
    "polar-list": (polar(128, **LIST), 60, 0.21, {4.0: 1.524e-4, 5.0: 5.11e-7, 6.0: 4.0e-10}),
    "polar-long": (polar(512, **LIST), 300, 0.25, {3.0: 2.0e-5, 4.0: 1.63e-8}),
    "polar-sc": (polar(256), 60, 0.15, {5.0: 2.51e-5, 6.0: 8.92e-7, 8.0: 6.04e-11}),
    "polar-undetected": (
        polar(128, **LIST, measure="undetected"),
        120,
        0.22,
        {4.0: 7.33e-7, 5.5: None},
    ),
    "block-osd": (BCH, 120, 0.03, {7.0: 3.055e-12, 8.0: 4.158e-16}),
    "block-own-decoder": (OWN, 60, 0.01, {8.0: 4.577e-10, 10.0: 1.421e-16}),
}
MOST_CALLS = {"block-osd": 1e6, "block-own-decoder": 3e5}
WIMAX = {"kind": "ldpc", "decoder": "min-sum", "scale": 0.825, "iterations": 100}


def experiment(name, ebn0_db):
    system, most_seconds, *_ = LINKS[name]
    target = {"precision": 0.05 if name in MOST_CALLS else 0.1, "max_seconds": most_seconds}
    return {"system": system, "noise": {"ebn0_db": ebn0_db}, "target": target}


@cache
def on_two_cores(name, ebn0_db):
    """A function cannot be written into a file, so a user's decoder has one core."""
    run = isbench.run if LINKS[name][0] is OWN else on_workers
    return run(experiment(name, ebn0_db)).points[0]


def pace(document, frames=300_000):
    """The seconds of a counted frame on one core."""
    counting = {"biasing": {"kind": "none"}, "target": {"decisions": frames}}
    return isbench.run(document | counting).points[0].seconds.estimate / frames


def points():
    table = Table("link", "dB", "status", "rate", "reference", "calls", "seconds")
    for name, (*_, tolerance, rates) in LINKS.items():
        for ebn0_db, reference in rates.items():
            point = on_two_cores(name, ebn0_db)
            met = point.status == "ok" and calls(point) <= MOST_CALLS.get(name, math.inf)
            if met and reference:
                met = (
                    abs(point.estimate - reference)
                    <= 3 * point.standard_error + tolerance * reference
                )
            shown = [f"{rate:.2e}" if rate else "-" for rate in (point.estimate, reference)]
            cost = rounded(calls(point)), f"{seconds(point):.0f}"
            table.row(name, ebn0_db, point.status, *shown, *cost, met=met)


def gains():
    """Counting is taken to be twice as quick on two cores as on one."""
    table = Table("link", "dB", "seconds", "by counting", "gain")
    for name, ebn0_db, least in (("polar-list", 6.0, 10_000), ("nr-short", 3.5, 1_000)):
        point = on_two_cores(name, ebn0_db)
        counting = pace(experiment(name, ebn0_db)) / 2 / point.estimate / 0.1**2
        gain = counting / seconds(point)
        cells = f"{seconds(point):.0f}", rounded(counting), rounded(gain)
        table.row(name, ebn0_db, *cells, met=point.status == "ok" and gain >= least)


def counting():
    table = Table("link", "dB", "frames a second", "times WiMAX's")
    wimax = ALIST and pace(
        {"system": WIMAX | {"matrix": {"file": ALIST}}, "noise": {"ebn0_db": 3.5}}
    )
    for name, ebn0_db, least in (("polar-list", 5.0, 2), ("nr-short", 3.5, 0.8)):
        own = pace(experiment(name, ebn0_db))
        ratio = f"{wimax / own:.2g}" if wimax else "-"
        table.row(name, ebn0_db, rounded(1 / own), ratio, met=not wimax or wimax / own >= least)


def intervals():
    """Each is widened by the reference's own error, as is each standard error."""
    table = Table("link", "dB", "seeds", "ok", "intervals that hold", "worst")
    for name, ebn0_db, count in (
        ("polar-list", 5.0, 100),
        ("block-own-decoder", 8.0, 100),
        ("nr-short", 3.0, 40),
    ):
        _, most_seconds, tolerance, rates = LINKS[name]
        case, slack = Case(experiment(name, ebn0_db), rates[ebn0_db]), tolerance * rates[ebn0_db]
        seeds = range(FIRST_SEED, FIRST_SEED + count)
        ok = over_seeds(case, seeds, target__max_seconds=2 * most_seconds).ok
        gaps = np.array([abs(point.estimate - case.rate) for point in ok])
        reach = [
            p.interval.high - p.estimate if p.estimate < case.rate else p.estimate - p.interval.low
            for p in ok
        ]
        held = int((gaps <= np.hypot(reach, slack)).sum())
        worst = (gaps / np.hypot([point.standard_error for point in ok], slack / 2)).max(initial=0)
        met = held >= 0.9 * count and worst < 4.5
        table.row(name, ebn0_db, count, len(ok), held, f"{worst:.1f}", met=met)


def fault():
    """At 10 dB a ratio is 20 times the value received, and σ² is 0.1."""
    from scipy.stats import norm

    floor = norm.sf((45 / 20 - 1) / 0.1**0.5) ** 2
    document = experiment("block-own-decoder", 10.0) | {"system": OWN | {"decoder": overflowing}}
    (point,) = isbench.run(document).points
    met = point.status == "ok" and abs(point.estimate - floor) <= 4 * point.standard_error
    cells = point.status, f"{point.estimate:.2e}", f"{floor:.2e}", rounded(calls(point))
    Table("status", "rate", "the planted floor", "calls").row(*cells, met=met)


if __name__ == "__main__":
    sys.exit(main(points, gains, counting, intervals, fault))
