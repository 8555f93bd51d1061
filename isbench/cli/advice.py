"""The command that would finish a run which the budget stopped, and about how long it takes."""

import math

from isbench.experiment.experiment import Experiment
from isbench.report import words
from isbench.report.result import Point

_SPARE = 2  # times the forecast
_IF_UNKNOWN = 5  # times what a search had when it was cut short
_MOST_DECISIONS = 10**15


def larger_budget(experiment: Experiment, points: list[Point]) -> tuple[dict[str, str], str] | None:
    """The keys to set, and the time in words. Nothing, if no point would gain by a larger one."""
    keys, seconds, unknown = dict[str, float](), 0.0, False
    for index, point in enumerate(points):
        if point.status != "budget" or "needed_decisions" not in point.diagnostics:
            continue
        target, needed = experiment.settings(index).target, point.diagnostics["needed_decisions"]
        spent = point.decisions.total, point.seconds.total
        if needed is None:
            more, unknown = [_IF_UNKNOWN * own for own in spent], True
        else:
            more = [needed, needed * point.seconds.estimate / point.decisions.estimate]
            seconds += more[1]
        for key, done, rest in zip(("max_decisions", "max_seconds"), spent, more, strict=True):
            # The limit that stopped it must grow, however little seems to be left.
            if (wanted := 1.5 * done + _SPARE * rest) > getattr(target, key):
                keys[key] = max(keys.get(key, 0), _rounded_up(min(wanted, _MOST_DECISIONS)))
    if not keys:
        return None
    time = f"about {words.duration(seconds)} more"
    if unknown:
        time = "a search was cut short, so the time is not known"
    return {f"target.{key}": f"{value:g}".replace("e+", "e") for key, value in keys.items()}, time


def _rounded_up(value: float) -> float:
    unit = 10.0 ** max(math.floor(math.log10(value)), 0)
    return math.ceil(value / unit) * unit
