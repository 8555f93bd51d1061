"""A check of a user's own choice of biasing against `auto`.

No weight can show a way to fail that is never drawn. Where such a way may exist, the only test
is an estimate by a method that looks for them.
"""

import math

from isbench.biasing.none import AutoBiasing
from isbench.estimation.estimate import Estimate, Mapper
from isbench.estimation.streams import Stream
from isbench.estimation.target import Target
from isbench.model.model import Model
from isbench.optimizers.base import AutoOptimizer
from isbench.optimizers.tuning import Tuned, tune
from isbench.search.context import Search

_DISAGREEMENT = 3.5  # standard errors
_THIN = 5  # effective errors in a stratum


def is_needed(tuned: Tuned, estimate: Estimate) -> bool:
    model, method = tuned.model, tuned.method
    if method.plain or estimate.exact or tuned.found.confirmed:
        return False
    sums, squares = estimate.tally.stratum_sums
    return (
        model.opaque
        # In heavy tails each input alone can cause an error.
        or not all(block.distribution.light_tailed for block in model.blocks)
        # A stratum that is biased badly adds nearly nothing, to the estimate or to its variance.
        or bool((sums**2 <= _THIN * squares).any())
        or method.family.count < model.strata.size
        or method.family.collapses_quietly
    )


def precision_for(estimate: Estimate) -> float:
    return min(max(estimate.tally.relative_error / 2, 1e-6), 0.05)


def doubts(
    model: Model, estimate: Estimate, search: Search, stream: Stream, mapper: Mapper
) -> list[str]:
    own, target, other = estimate.tally, Target(precision=search.precision), None
    tuned = tune(model, AutoBiasing(), AutoOptimizer(), search)
    if tuned.vouched:
        other = tuned.estimate(target, search.budget, stream, mapper)
    if other is None or other.findings or not other.tally.relative_error <= 4 * target.precision:
        return ["a second method could not confirm that it covers every way to fail"]
    gap = abs(other.tally.log_mean - own.log_mean)
    if gap <= _DISAGREEMENT * math.hypot(own.relative_error, other.tally.relative_error) + 1e-9:
        return []
    return [f"a second method finds {other.tally.mean:.3e}, so this biasing misses a way to fail"]
