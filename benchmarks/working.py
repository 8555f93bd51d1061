"""Working with a result: what resuming costs, and whether crossings and forecasts hold."""

import sys

import numpy as np
from scipy import stats

import isbench
from benchmarks import exact
from benchmarks.exact import Q
from benchmarks.hard_cases import any_of
from benchmarks.runs import (
    AUTO,
    CONFIGS,
    FIRST_SEED,
    Case,
    Seeds,
    Table,
    bundled,
    calls,
    in_parallel,
    main,
    over_seeds,
)
from isbench.experiment.experiment import load
from isbench.pipeline.point import interrupted
from isbench.pipeline.sweep import SweepRun
from isbench.report.crossing import crossings

SEEDS = range(FIRST_SEED, FIRST_SEED + 200)
COMPARED = 40  # of them also run straight
LONG_EXAMPLES = (
    "ldpc",
    "ldpc-tanner",
    "nr",
    "polar",
    "serdes",
    "lane-jitter",
    "lane-multiplex",
)  # that take over 10 s


def packet(x):
    return (x > 1).any(axis=1)


PACKET = {
    "system": {"kind": "python", "function": packet, "returns": "score"},
    "noise": [{"name": "x", "size": 16, "sigma": 0.16}],
}
RESUMED = {
    "rls, by descent": bundled("rls", 4),
    "rls, by a shortcut": bundled("rls", 4, **AUTO),
    "python-linear": bundled("python-linear"),
    "cdma": bundled("cdma"),
    "convolutional": bundled("convolutional"),
    "a packet of 16, right or wrong": Case(PACKET, any_of(*[Q(1 / 0.16)] * 16)),
}


def resuming():
    """To 10 % and then on to 2 %, beside a run straight to 2 %."""
    table = Table("link", *Seeds.HEADER, "calls ÷ straight")
    for name, case in RESUMED.items():

        def twice(seed, case=case):
            rough = case.run(seed=seed, target__precision=0.1)
            finer = load(case.experiment, case.overrides | {"seed": seed, "target.precision": 0.02})
            (sweep := SweepRun(finer, saved={0: interrupted(rough)})).run()
            return sweep.points[0]

        seeds = Seeds(case.rate, in_parallel(twice, SEEDS))
        straight = over_seeds(case, SEEDS[:COMPARED], target__precision=0.02).points
        ratio = sum(map(calls, seeds.points[:COMPARED])) / sum(map(calls, straight))
        table.row(
            name, *seeds.cells(), f"{ratio:.2f}", met=ratio <= 1.2 and seeds.meets(0.99, 0.91)
        )


def knee(x, other):
    return np.minimum(1 - x[:, 0], 2 - x[:, 1] - 0.3 * other[:, 0])


def _square_law(snr_db):
    """Noncoherent FSK over three branches: the noise has two real parts of power σ²."""
    return stats.binom.sf(2, 5, 1 / (2 + 10 ** (snr_db / 10) / 2))


# The system; the key, its values and the precision; and the exact rate by the key.
CURVES = {
    "four levels with an echo, in steps of 2 dB": (
        {"kind": "pam", "levels": 4, "channel": [1, 0.1]},
        ("noise.sigma", 0.2 * 10 ** -(np.arange(4) / 10), 0.01),
        lambda sigma: exact.pam(4, [1, 0.1], sigma),
    ),
    "three fading branches, at two points": (
        {"kind": "diversity", "branches": 3, "combiner": "square-law"},
        ("noise.snr_db", [25, 45], 0.01),
        _square_law,
    ),
    "a count, to 20 %": (
        {"kind": "pam"},
        ("noise.sigma", [0.45, 0.4, 0.36, 0.33, 0.3], 0.2),
        lambda sigma: Q(1 / sigma),
    ),
    "a floor behind a waterfall, in uneven steps": (
        {"kind": "python", "function": knee},
        ("noise.x.sigma", [0.11, 0.14, 0.17, 0.19, 0.24], 0.05),
        lambda sigma: any_of(Q(1 / sigma), Q(2 / np.hypot(sigma, 0.3))),
    ),
}


def crossing():
    """Each seed asks for the rate at another place along the curve."""
    table = Table("curve", "seeds", "intervals that hold", "their median width, in steps")
    for name, (system, (key, values, precision), rate_at) in CURVES.items():
        noise = (
            [{"name": "x", "size": 2}, {"name": "other", "sigma": 1}]
            if system["kind"] == "python"
            else {}
        )
        document = {"system": system, "noise": noise, "sweep": {key: list(map(float, values))}}
        document |= {"target": {"precision": precision}}
        document |= {"biasing": {"kind": "none"}} if "count" in name else {}

        def one(seed, document=document, values=values, rate_at=rate_at):
            low, high = min(values), max(values)
            place = low + (high - low) * np.random.default_rng(seed).uniform(0.1, 0.9)
            result = isbench.run(document, {"seed": seed})
            if not (found := crossings([("", result)], float(rate_at(place)))[1]):
                return False, np.nan  # a noisy end point has left the rate outside
            first = found[0]
            return first.low <= place <= first.high, (first.high - first.low) / np.ptp(
                first.between
            )

        held, widths = zip(*in_parallel(one, SEEDS), strict=True)
        cells = f"{np.mean(held):.1%}", f"{np.nanmedian(widths):.2g}"
        table.row(name, len(held), *cells, met=np.mean(held) >= 0.91)


def forecasts():
    """The forecasts of each long estimate's time, from its first half second on, over that time."""
    table = Table("example", "point", "seconds", "first forecast ÷ that", "least", "most")
    for name in [name for name in LONG_EXAMPLES if name in sys.argv] or LONG_EXAMPLES:
        sweep, seen = SweepRun(load(CONFIGS / f"{name}.toml", {"target.max_seconds": 600})), []
        sweep.watch = lambda index, progress, seen=seen: seen.append((index, progress))
        sweep.run()
        for index, point in sweep.points.items():
            begun = point.seconds.search
            own = [one for at, one in seen if at == index and one.stage == "estimate"]
            if point.seconds.estimate > 2:
                ratios = [
                    (one.seconds - begun + one.seconds_left) / point.seconds.estimate
                    for one in own
                    if one.seconds > begun + 0.5 and one.seconds_left < np.inf
                ]
                cells = (f"{one:.2f}" for one in (ratios[0], min(ratios), max(ratios)))
                met = 0.5 <= min(ratios) <= max(ratios) <= 2
                table.row(name, index, f"{point.seconds.estimate:.1f}", *cells, met=met)


if __name__ == "__main__":
    sys.exit(main(resuming, crossing, forecasts))
