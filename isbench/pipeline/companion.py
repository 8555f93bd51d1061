"""A short run beside a point's own, for a measure that its decisions cannot give."""

from dataclasses import replace

from isbench.biasing.none import AutoBiasing
from isbench.estimation.estimate import Mapper
from isbench.estimation.streams import Stream
from isbench.estimation.target import Target
from isbench.model.model import Model
from isbench.optimizers.base import AutoOptimizer
from isbench.optimizers.tuning import tune
from isbench.pipeline.record import details_of, other_of, others_of
from isbench.pipeline.status import judge, qualified
from isbench.report.result import Point
from isbench.search.context import Search

FINEST, MOST_DECISIONS = 0.02, 300_000  # its precision and its budget


def with_companion(
    point: Point,
    name: str,
    model: Model,
    target: Target,
    search: Search,
    run: tuple[Stream, Mapper],
) -> Point:
    """The point, with the model's measures among its others, as far as the budget allows."""
    tuned = tune(model, AutoBiasing(), AutoOptimizer(), search)
    own = Target(precision=search.precision, confidence=target.confidence)
    estimate = None if tuned.hopeless else tuned.estimate(own, search.budget, *run)
    if estimate is None:
        return point
    status, _ = judge(estimate, own, [], chosen_by_user=False, own=False)
    status = qualified(status, tuned)
    others = {name: other_of(estimate, status, own.confidence)}
    others |= others_of(estimate, status, own.confidence, tuned.found)
    details = point.details | details_of(model, estimate)
    return replace(point, others=point.others | others, details=details)
