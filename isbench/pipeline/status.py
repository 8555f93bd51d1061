"""A point's status, and the warnings that say in plain words why it is not `ok`."""

import math

from isbench.estimation.estimate import Estimate
from isbench.estimation.target import Target
from isbench.optimizers.tuning import Tuned
from isbench.pipeline.summary import SMALLEST_LOG_RATE
from isbench.report.result import Status

_RAISE = "Raise target.max_decisions or target.max_seconds"


def judge(
    estimate: Estimate | None, target: Target, doubts: list[str], chosen_by_user: bool, own: bool
) -> tuple[Status, list[str]]:
    """`doubts` come from outside the estimate's own weights. `own` marks a user's own model."""
    if estimate is None:
        return "budget", [f"The budget was spent before the estimate began. {_RAISE}."]
    tally = estimate.tally
    if tally.total == 0:
        return "budget", [_no_errors(estimate, chosen_by_user)]
    if tally.log_mean < SMALLEST_LOG_RATE:
        exponent = tally.log_mean / math.log(10)
        return "unreliable", [
            f"The rate, about 1e{exponent:.0f}, is too small for a float to hold."
        ]
    # A count that is cut short is only short of errors, and its wide interval says so.
    if doubts or (estimate.findings and (estimate.complete or not estimate.plain)):
        return "unreliable", [_distrust(estimate, doubts, chosen_by_user, own)]
    if not estimate.complete:
        return "budget", [f"{_cut_short(tally.relative_error, target)}. {_RAISE}."]
    if estimate.binomial and tally.log_mean > -1e-12:
        sign = " Is the sign right? A margin below 0 is an error." if own else ""
        return "ok", [f"Every decision was an error.{sign}"]
    return "ok", []


def qualified(status: Status, tuned: Tuned) -> Status:
    """By what the estimate cannot see: a search that was stopped, or a link that is ill known."""
    if tuned.searched.cut_short:
        return "budget"
    return "unreliable" if tuned.model.misgivings and status == "ok" else status


def _cut_short(precision: float, target: Target) -> str:
    reached = f"The budget ran out at a precision of {100 * precision:.3g} %"
    if target.decisions:
        return f"{reached}, short of its decisions"
    if precision > target.precision:
        return f"{reached}, short of {100 * target.precision:.3g} %"
    return f"{reached}, before the run had made sure of it"


def _distrust(estimate: Estimate, doubts: list[str], chosen_by_user: bool, own: bool) -> str:
    """Each remedy is offered only where the run would take it up."""
    findings = "; ".join(doubts + estimate.findings)
    claim = "may be far too low, whatever its interval says"
    remedy = (
        "Try a model with one way to fail at a time." if own else "Try more noise, and a sweep."
    )
    if estimate.plain:
        claim, remedy = "cannot be trusted", "Try a finer precision."
    elif chosen_by_user:
        remedy = 'Try biasing.kind = "auto", less bias, or more decisions.'
    if not (doubts or estimate.complete):
        remedy = "Try a larger budget."
    return f"The estimate {claim}: {findings}. {remedy}"


def _no_errors(estimate: Estimate, chosen_by_user: bool) -> str:
    seen = f"No error was seen in {estimate.decisions:,} decisions"
    if estimate.exact:
        return "No error can occur: the noise never reaches a threshold."
    if estimate.plain:
        advice = ' Try biasing.kind = "auto".' if chosen_by_user else ""
        return f"{seen}, so there is only an upper bound.{advice}"
    if chosen_by_user:
        return f'{seen}, and biased draws give no bound. Try more bias, or biasing.kind = "auto".'
    return f"{seen} before the budget ran out, and biased draws give no bound. {_RAISE}."
