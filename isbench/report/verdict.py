"""Holds points to an experiment's `[expect]` table."""

import math
from dataclasses import dataclass

from isbench.experiment.settings import Expect
from isbench.report.result import Point, succeeded

STANDARD_ERRORS = 4
DESIGN_TOLERANCES = 2


@dataclass(frozen=True)
class Verdict:
    point: Point
    expected: float | None  # the reference, or else the published value
    failures: list[str]


def judge(point: Point, expect: Expect, index: int, design_tolerance: float | None) -> Verdict:
    def expected(values: list[float] | None) -> float | None:
        return None if values is None or math.isnan(values[index]) else values[index]

    reference, published = expected(expect.reference), expected(expect.published)
    shown = published if reference is None else reference
    if not succeeded(point):
        # A method may be known to fail. A model that raises, or a run cut short, tests nothing.
        allowed = expect.may_fail and point.status not in ("failed", "interrupted")
        reason = " ".join([f"the status is {point.status}.", *point.warnings])
        return Verdict(point, shown, [] if allowed else [reason])
    if point.estimate is None or point.standard_error is None:
        return Verdict(point, shown, [])
    failures = []
    for name, value, tolerance in (
        ("reference", reference, expect.tolerance),
        ("published value", published, expect.published_tolerance),
    ):
        if value is None:
            continue
        allowance = STANDARD_ERRORS * point.standard_error + tolerance * abs(value)
        if not abs(point.estimate - value) <= allowance < math.inf:
            failures.append(
                f"{point.estimate:.4e} is not within {allowance:.1e} of the {name} {value:.4e}"
            )
    least = expected(expect.improvement)
    if least is not None and point.standard_error > 0 and (point.improvement or 0) < least:
        failures.append(f"the improvement is {point.improvement or 0:.2e}, below {least:.2e}")
    if (value := expected(expect.design)) is not None:
        if point.design is None or design_tolerance is None:
            failures.append("a design value is expected, but the experiment has no [design]")
        elif not abs(point.design.value - value) <= DESIGN_TOLERANCES * design_tolerance:
            failures.append(f"the design found {point.design.value:.6g}, not {value:g}")
    return Verdict(point, shown, failures)
