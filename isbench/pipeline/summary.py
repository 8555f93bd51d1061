"""From the tallies of an estimate to the numbers of a result."""

import math
import sys
from dataclasses import asdict
from typing import Any

import numpy as np

from isbench.estimation import intervals
from isbench.estimation.diagnostics import Diagnostics
from isbench.estimation.estimate import Estimate
from isbench.estimation.tally import Tally
from isbench.report.result import Bounds, Interval, Intervals

SMALLEST_LOG_RATE = math.log(sys.float_info.min) + 15  # leaves room for the standard error


def summarise(estimate: Estimate, confidence: float, search_decisions: int) -> dict[str, Any]:
    """The fields of a point that its final estimate settles."""
    tally = estimate.tally
    if tally.total == 0 and estimate.binomial:
        high = min(intervals.poisson(0, 0, 1, confidence).high / tally.rows, 1.0)
        bound = Intervals(poisson=Bounds(0.0, high))
        return {"interval": Interval("poisson", 0.0, high), "intervals": bound}
    if tally.log_mean < SMALLEST_LOG_RATE:
        logs = {"log10_estimate": tally.log_mean / math.log(10)} if tally.total else {}
        return {"errors": tally.errors, "diagnostics": logs}
    mean = tally.total / tally.rows
    rate, relative_error = tally.mean, tally.relative_error
    if estimate.binomial and relative_error < 1 / tally.rows:
        relative_error = 1 / tally.rows  # all errors: a count still cannot resolve less than one
    # However long the run, it is no surer than its audit.
    wider = max(estimate.least_error / relative_error, 1.0) if relative_error > 0 else 1.0
    relative_error *= wider

    def bounds(ends: intervals.Bounds) -> Bounds:
        low, high = (tally.absolute(max(end + (wider - 1) * (end - mean), 0.0)) for end in ends)
        return Bounds(min(low, rate), max(min(high, 1.0) if tally.probability else high, rate))

    weighted = intervals.poisson(tally.total, tally.squares, tally.largest[-1], confidence)
    found = (
        {
            "sectioned": bounds(intervals.student(mean, tally.section_means, confidence)),
            "poisson": bounds(intervals.Bounds(*(end / tally.rows for end in weighted))),
        }
        if not estimate.exact
        else dict.fromkeys(("sectioned", "poisson"), Bounds(rate, rate))
    )
    statistics = {} if estimate.exact else _statistics(tally, confidence)
    if estimate.lineages is not None:
        found = {"sectioned": bounds(intervals.skewed(mean, tally.section_means, confidence))}
        statistics |= {"islands": tally.rows, "lineages": estimate.lineages}
        statistics["cooled_share"] = estimate.cooled_share
        statistics["relative_variance"] = relative_error**2 * estimate.decisions
    if len(estimate.runs) > 1:
        means = np.exp([run.log_mean - tally.log_unit for run in estimate.runs])
        found["runs"] = bounds(intervals.student(mean, means, confidence))
        statistics["run_estimates"] = [tally.absolute(value) for value in means]
        statistics["run_variance"] = _variance(means / mean, confidence)
    method = "poisson" if estimate.binomial else "sectioned"
    fields = {
        "estimate": rate,
        "standard_error": rate * relative_error,
        "interval": Interval(method, found[method].low, found[method].high),
        "intervals": Intervals(**found),
        "errors": tally.errors,
        "diagnostics": statistics,
    }
    if relative_error > 0 and rate < tally.typical:
        counting = (tally.typical - rate) / rate / relative_error**2
        if math.isfinite(counting):
            fields["improvement"] = counting / estimate.decisions
            fields["speedup"] = counting / (estimate.decisions + search_decisions)
    return fields


def _variance(means: Any, confidence: float) -> dict[str, float]:
    """The variance of the mean of some means, with its chi-square interval."""
    variance = float(means.var(ddof=1) / means.size)
    low, high = intervals.variance_factors(means.size, confidence)
    return {"relative": variance, "low": low * variance, "high": high * variance}


def _statistics(tally: Tally, confidence: float) -> dict[str, Any]:
    statistics: dict[str, Any] = asdict(Diagnostics.of(tally))
    statistics["relative_variance"] = tally.relative_error**2 * tally.rows
    if tally.relative_error > 1e-12:
        skewness, kurtosis = intervals.skewness_and_kurtosis(tally.central)
        kurtosis -= 3 / tally.rows
        statistics |= {
            "skewness": skewness,
            "excess_kurtosis": kurtosis,
            "decision_skewness": skewness * math.sqrt(tally.rows),
            "decision_excess_kurtosis": kurtosis * tally.rows,
            "edgeworth_coverage": intervals.edgeworth_coverage(skewness, kurtosis, confidence),
            "section_variance": _variance(
                tally.section_means * tally.rows / tally.total, confidence
            ),
        }
    return statistics
