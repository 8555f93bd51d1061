"""LDPC and convolutional codes: the decoder's speed, and the route's beside counting.

    python -m benchmarks.codes FOLDER [measure ...]

FOLDER holds four alist files of the AFF3CT project, from its conf/dec/LDPC. The references are
plain counts with isbench's decoders, or else AFF3CT's published rates, each good to about 10 %.
"""

import math
import subprocess
import sys
import time
import tomllib
from functools import cache
from pathlib import Path

import numpy as np

import isbench
from benchmarks.runs import (
    CONFIGS,
    FIRST_SEED,
    Case,
    Seeds,
    Table,
    calls,
    main,
    on_workers,
    over_seeds,
    rounded,
    seconds,
)
from isbench.experiment.experiment import load

FOLDER = Path(sys.argv.pop(1) if sys.argv[1:] else ".").resolve()
MIN_SUM = {"decoder": "min-sum"}
# The file, the decoder, the seconds that a point may take, and the rate at each Eb/N0.
CODES = {
    "CCSDS": ("CCSDS_64_128", {"clip": 16.6}, 120, {3.5: 1.099e-2, 4.5: 2.089e-4, 5.5: 1.61e-6}),
    "WiMAX": (
        "WIMAX_288_576",
        MIN_SUM | {"scale": 0.825, "iterations": 100},
        120,
        {2.25: 3.20e-3, 3.0: 3.14e-5, 3.5: 2.49e-6},
    ),
    "WRAN": (
        "WRAN_360_480",
        {"iterations": 40, "clip": 16.6},
        120,
        {4.5: 1.144e-5, 5.0: 1.11e-6, 5.5: 1.94e-7},
    ),
    "10GBASE-T": (
        "10GBPS-ETHERNET_1723_2048",
        MIN_SUM | {"scale": 0.5, "schedule": "flooding", "iterations": 30},
        900,
        {3.75: 5.44e-3, 4.0: 1.29e-4, 4.25: 1.18e-6, 4.5: 4.06e-9},
    ),
}
LEAST_GAIN = {"CCSDS": 10, "WiMAX": 10, "WRAN": 100}
REFERENCE_ERROR = 0.1
LONG_COUNT = 455 / 162_188_480  # of WiMAX at 3.5 dB, with isbench's decoder


def experiment(name, ebn0_db=None):
    file, decoder, most_seconds, rates = CODES[name]
    return {
        "system": {"kind": "ldpc", "matrix": {"file": str(FOLDER / f"{file}.alist")}} | decoder,
        "noise": {"ebn0_db": ebn0_db or max(rates)},
        "target": {"precision": 0.1, "max_seconds": most_seconds},
    }


def sets_text(point):
    shown = point.details["sets"][:4]
    return ", ".join(f"({s['bits']}, {s['unsatisfied']}) {s['share']:.0%}" for s in shown)


def counting_pace(name, frames=100_000):
    """The seconds of a frame on one core, with its noise and all of isbench around it."""
    overrides = {"biasing.kind": "none", "target.decisions": frames}
    return isbench.run(experiment(name), overrides).points[0].seconds.estimate / frames


@cache
def counting_on_workers(name):
    """The same on two workers, over some seconds, less the start of the run."""
    runs = [
        on_workers(
            experiment(name) | {"biasing": {"kind": "none"}, "target": {"decisions": frames}},
            errors=subprocess.DEVNULL,  # a count that sees no error warns of it
        )
        for frames in (1_000, math.ceil(20 / counting_pace(name)))
    ]
    (short,), (long,) = (run.points for run in runs)
    return (seconds(long) - seconds(short)) / (calls(long) - calls(short))


def decoder():
    import ldpc
    from scipy.sparse import csr_matrix

    table = Table("code", "ns an edge and iteration", "frames a second", "PyPI's ldpc", "ratio")
    for name, (_, keys, *_) in CODES.items():
        model, rng = load(experiment(name)).settings(0).model(), np.random.default_rng(0)
        receiver, min_sum, frames = model.function, "decoder" in keys, 4_000
        checks = receiver.decoder.checks
        ratios = receiver.channel.ratios([model.blocks[0].sample(np.zeros(frames, int), rng)])
        receiver.decoder.decode(ratios[:2], np.arange(2))
        started = time.perf_counter()
        iterations = receiver.decoder.decode(ratios, np.arange(frames)).iterations
        each = (time.perf_counter() - started) * 1e9 / iterations / checks.bits.size
        peer = ldpc.BpDecoder(
            csr_matrix((np.ones(checks.bits.size, dtype=np.uint8), (checks.rows, checks.bits))),
            error_rate=0.1,
            max_iter=keys.get("iterations", 50),
            bp_method="minimum_sum" if min_sum else "product_sum",
            ms_scaling_factor=keys.get("scale", 1.0),
            schedule="parallel" if "schedule" in keys else "serial",
            input_vector_type="received_vector",
        )
        started, sigma = time.perf_counter(), receiver.channel.law.sigma
        for _ in range(300):
            frame = 2 * (1 + sigma * rng.standard_normal(checks.length)) / sigma**2
            peer.update_channel_probs(1 / (1 + np.exp(np.abs(frame))))
            peer.decode((frame < 0).astype(np.uint8))
        theirs, ours = 300 / (time.perf_counter() - started), 1 / counting_pace(name)
        met = each <= (2 if min_sum else 8) and ours >= 50 * theirs
        table.row(name, f"{each:.2g}", *map(rounded, (ours, theirs, ours / theirs)), met=met)


def points():
    """On two workers. Counting's time is for as many, from its pace and the rate found."""
    table = Table("code", "dB", "status", "rate", "reference", "seconds", "by counting", "sets")
    for name, (*_, rates) in CODES.items():
        for ebn0_db, reference in rates.items():
            (point,) = on_workers(experiment(name, ebn0_db)).points
            error = math.hypot(point.standard_error, REFERENCE_ERROR * reference)
            right = point.status == "ok" and abs(point.estimate - reference) < 3 * error
            rates_text = f"{point.estimate:.2e}", f"{reference:.2e}"
            times = f"{seconds(point):.2g}", f"{counting_time(name, point.estimate):.2g}"
            table.row(name, ebn0_db, point.status, *rates_text, *times, sets_text(point), met=right)


def counting_time(name, rate):
    return counting_on_workers(name) / rate / 0.1**2


def gains():
    """At the last points, as medians over five seeds, since a run's time varies threefold."""
    table = Table("code", "ok", "mean rate", "seconds", "their range", "by counting", "gain")
    for name, least in LEAST_GAIN.items():
        seeds = range(FIRST_SEED, FIRST_SEED + 5)
        runs = [on_workers(experiment(name) | {"seed": seed}).points[0] for seed in seeds]
        rate, times = np.mean([run.estimate for run in runs]), [seconds(run) for run in runs]
        ok, counting = sum(run.status == "ok" for run in runs), counting_time(name, rate)
        gain, spread = counting / np.median(times), f"{min(times):.0f} to {max(times):.0f}"
        cells = f"{rate:.2e}", f"{np.median(times):.0f}", spread, rounded(counting), f"{gain:.2g}"
        table.row(name, ok, *cells, met=ok == len(runs) and gain >= least)


def tanner():
    table = Table("Tanner's code, dB", "status", "rate", "seconds", "sets")
    sweep = {"sweep": {"noise.ebn0_db": [5.5, 7.0, 8.5]}, "expect": {}}
    for point in on_workers(
        tomllib.loads((CONFIGS / "ldpc-tanner.toml").read_text()) | sweep
    ).points:
        cells = point.status, f"{point.estimate:.2e}", f"{seconds(point):.2g}", sets_text(point)
        table.row(point.noise.ebn0_db, *cells, met=point.status == "ok")


def ethernet_floor():
    """A decoder of six bits, whose messages saturate, and the published one, whose do not."""
    fixed = {"decoder": "sum-product", "scale": 1, "quantization": {"bits": 6, "step": 0.25}}
    table = Table("10GBASE-T", "dB", "status", "rate", "seconds", "sets", "(8, 8) sets found")
    for name, keys, ebn0_db, wanted in (("6 bits", fixed, 5.0, 8), ("min-sum", {}, 5.5, 14)):
        document = experiment("10GBASE-T", ebn0_db)
        document["system"] |= keys
        document["target"] = {"precision": 0.2, "max_seconds": 300}
        (point,) = on_workers(document).points
        cells = point.status, f"{point.estimate:.1e}", f"{seconds(point):.0f}", sets_text(point)
        found = f"{sets_found(document, point, 8, 8):,}"
        table.row(name, ebn0_db, *cells, found, met=point.details["sets"][0]["bits"] == wanted)


def sets_found(document, point, bits, unsatisfied):
    """Of one kind, among the shifts and all their images."""
    model, (part,) = load(document).settings(0).model(), point.biasing["found"]["parts"]
    checks, found = model.function.decoder.checks, set()
    for own in np.split(np.array(part["inputs"]), np.cumsum(part["sizes"])[:-1]):
        odd = np.bincount(checks.rows[np.isin(checks.bits, own)]) % 2
        if own.size == bits and odd.sum() == unsatisfied:
            found |= set(map(frozenset, model.narrow.symmetries[:, own].tolist()))
    return len(found)


def knee():
    """Each run has one core, and so has counting."""
    case = Case(experiment("WiMAX"), LONG_COUNT)
    seeds = over_seeds(case, range(FIRST_SEED, FIRST_SEED + 40), target__max_seconds=600)
    rates = np.array([point.estimate for point in seeds.ok])
    mean = f"{rates.mean():.3g} ± {rates.std(ddof=1) / rates.mean() / rates.size**0.5:.1%}"
    short = Seeds(CODES["WiMAX"][-1][3.5], seeds.points).covered.sum()
    counting = 2 * counting_time("WiMAX", LONG_COUNT)
    table = Table(
        "code", *Seeds.HEADER, "by counting", "mean", "intervals that hold the short count"
    )
    cells = *seeds.cells(), rounded(counting), mean, short
    table.row("WiMAX, 3.5 dB", *cells, met=seeds.covered.sum() >= 34)


def curve():
    """Writes wimax.png in the working folder."""
    from isbench.cli.plot import draw_all

    sweep = {"noise.ebn0_db": [2.0, 2.5, 3.0, 3.5, 4.0, 4.5, 5.0, 5.5, 6.0, 6.5]}
    document, started = experiment("WiMAX") | {"sweep": sweep}, time.perf_counter()
    result = on_workers(document | {"target": {"precision": 0.1, "max_seconds": 600}})
    taken, rates = time.perf_counter() - started, [point.estimate for point in result.points]
    ok = sum(point.status == "ok" for point in result.points)
    met = ok == len(rates) and taken <= 600 and rates[0] >= 1e-2 and rates[-1] <= 1e-12
    cells = f"{ok} of {len(rates)}", f"{rates[0]:.1e}", f"{rates[-1]:.1e}", f"{taken:.0f}"
    Table("ok", "first rate", "last rate", "seconds").row(*cells, met=met)
    draw_all("Frame errors of WiMAX (576, 288), layered min-sum", result, Path("wimax.png"))


if __name__ == "__main__":
    sys.exit(main(decoder, points, gains, tanner, ethernet_floor, knee, curve))
