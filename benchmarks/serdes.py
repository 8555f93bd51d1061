"""SerDes links after error correction: their cost, and their rates beside counting.

    python -m benchmarks.serdes FOLDER [measure ...]

FOLDER holds example2_THRU.s4p, example2_FEXT1.s4p and example2_NEXT1.s4p: a backplane and two of
its aggressors, from chnl_data of David Banas' PyChOpMarg.
"""

import math
import sys
from pathlib import Path

import isbench
from benchmarks.runs import Table, bundled, calls, main, rounded, seconds

FOLDER = Path(sys.argv.pop(1) if sys.argv[1:] else ".").resolve()
BACKPLANE = {
    "kind": "pam",
    "levels": 4,
    "baud": 20e9,
    "channel": {"file": str(FOLDER / "example2_THRU.s4p")},
    "crosstalk": [
        {"channel": {"file": str(FOLDER / f"example2_{name}.s4p")}} for name in ("FEXT1", "NEXT1")
    ],
    "ffe": [-0.1, 0.9],
    "ctle": {"dc_gain_db": -6, "zero": 3e9, "poles": [8e9, 20e9]},
    "jitter": {"random": 0.01, "deterministic": 0.05},
    "dfe": 12,
    "feedback": "decided",
    "fec": "kp4",
}


def backplane(measure, sigma, biasing="auto", precision=0.05):
    tables = {"noise": {"sigma": sigma}, "biasing": {"kind": biasing}}
    target = {"precision": precision, "max_seconds": 600}
    system = BACKPLANE | {"measure": measure}
    return isbench.run({"system": system, "target": target, **tables}).points[0]


def examples():
    table = Table("experiment", "points ok", "worst error", "most decisions", "most seconds")
    for name, count in {"serdes-bursts": 4, "serdes-kp4": 6, "serdes-interleaved": 3}.items():
        cases = [bundled(name, number) for number in range(count)]
        points = [case.run() for case in cases]
        pairs = zip(points, cases, strict=True)
        worst = max(abs(point.estimate - case.rate) / point.standard_error for point, case in pairs)
        ok = sum(point.status == "ok" for point in points)
        cost = rounded(max(map(calls, points))), f"{max(map(seconds, points)):.2g}"
        table.row(name, f"{ok} of {count}", f"{worst:.1f}", *cost, met=ok == count and worst < 4)


def beside_counting():
    table = Table("measure", "σ", "biased", "counted", "apart, in standard errors")
    for measure, sigma in (("ser", 0.058), ("codeword", 0.058)):
        pair = backplane(measure, sigma, "tailored", 0.02), backplane(measure, sigma, "none")
        apart = abs(pair[0].estimate - pair[1].estimate) / math.hypot(
            *(p.standard_error for p in pair)
        )
        cells = [f"{p.estimate:.3e} ± {p.standard_error / p.estimate:.1%}" for p in pair]
        met = apart < 3 and all(point.status == "ok" for point in pair)
        table.row(measure, sigma, *cells, f"{apart:.1f}", met=met)


def depth():
    table = Table("σ", "status", "codeword rate", "bit errors before", "decisions", "seconds")
    first = None
    for sigma, most in ((0.0478, math.inf), (0.044, 60), (0.0338, math.inf)):
        point = backplane("codeword", sigma)
        first = first or seconds(point)
        rates = f"{point.estimate:.1e}", f"{point.others['ber'].estimate:.1e}"
        met = point.status == "ok" and seconds(point) <= min(most, 5 * first)
        table.row(
            sigma, point.status, *rates, rounded(calls(point)), f"{seconds(point):.2g}", met=met
        )


if __name__ == "__main__":
    sys.exit(main(examples, beside_counting, depth))
