"""Python models as first written: their cost, and what random data costs."""

import sys

import numpy as np

from benchmarks.first_attempts import FIRST_ATTEMPTS
from benchmarks.runs import Table, bundled, calls, main, over_seeds, rounded, seconds

FIRST = [f"first-{name}" for name in ("packet", "golay", "dfe", "alamouti", "fsk")]
OWN = [("own-combining", 0), ("own-combining", 2), ("own-frames", 0), ("own-photons", 0)]
COUNTED = ("zero-forcing, 2 × 2", "zero-forcing, 4 × 4", "zero-forcing, 4 × 2")


def _cost(cases, **overrides):
    table = Table("link", "status", "error, in standard errors", "calls", "seconds")
    for name, case in cases.items():
        point = case.run(**overrides)
        error = (point.estimate - case.rate) / point.standard_error
        met = abs(error) < 4 and point.status == "ok"
        cost = rounded(calls(point)), f"{seconds(point):.2g}"
        table.row(name, point.status, f"{error:+.1f}", *cost, met=met or name in COUNTED)


def cost():
    cases = {name: bundled(name) for name in FIRST}
    cases |= {f"{name}, point {number + 1}": bundled(name, number) for name, number in OWN}
    _cost(cases | {name: case for name, case in FIRST_ATTEMPTS.items() if name not in COUNTED})


def zero_forcing():
    """No family fits a matrix that is nearly singular, so these are counted or cooled."""
    _cost({name: FIRST_ATTEMPTS[name] for name in COUNTED}, target__precision=0.2)


def random_data():
    """The median over ten seeds."""
    table = Table("link", "calls with random data", "with fixed data", "ratio")
    for name in FIRST[:2]:
        runs = [over_seeds(bundled(name), range(10), noise__bits__values=v) for v in ([-1, 1], [1])]
        random, fixed = (np.median([calls(point) for point in one.points]) for one in runs)
        ratio = random / fixed
        table.row(name, rounded(random), rounded(fixed), f"{ratio:.2g}", met=ratio <= 10)


if __name__ == "__main__":
    sys.exit(main(cost, random_data, zero_forcing))
