"""The stratum with the highest error rate."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from isbench.arrays import Floats, Ints, log_sum_exp, normalized
from isbench.biasing.base import Family
from isbench.biasing.fitted import FittedFamily
from isbench.biasing.found import Found
from isbench.biasing.none import AutoBiasing
from isbench.errors import misfit
from isbench.model.derived import ranking
from isbench.model.model import Model
from isbench.optimizers.base import AutoOptimizer
from isbench.optimizers.method import pair
from isbench.search.context import BudgetSpent, Search

_FIRST_ROWS, _ROUNDS = 500, 5
_POOLED = 10  # times the rows, where all strata share them

# From the strata still in the race and a number of rows: [stratum, row] of log(score × weight).
Heat = Callable[[Ints, int], Floats]


def worst_stratum(model: Model, found: Found | None, search: Search) -> tuple[int, bool]:
    """Biases all strata as `auto` would, then gives ever more decisions to those still close.
    Also returns whether that biasing was sure of them all."""
    if found is not None and found.stratum is not None:
        if found.stratum >= model.strata.size:
            raise misfit("stratum")
        return found.stratum, True
    search, rivals = replace(search, warm=None), np.arange(model.strata.size)
    method = pair(model, AutoBiasing(), AutoOptimizer())
    if (searched := method.optimizer.run(method.family, None, search)).cut_short:
        raise BudgetSpent
    heat = _heat(model, method.family, searched.found, search)
    for turn in range(_ROUNDS):
        logs = heat(rivals, _FIRST_ROWS * 4**turn)
        rates = normalized(log_sum_exp(logs))
        spreads = (normalized(logs) ** 2).sum(axis=1) - 1 / logs.shape[1]
        errors, best = rates * np.sqrt(np.maximum(spreads, 0)), rates.argmax()
        leader = int(rivals[best])
        close = rates[best] - rates <= 4 * np.hypot(errors, errors[best])
        rivals = rivals[close]
        if rivals.size == 1 or errors[close].max() <= search.precision * rates[best] / 2:
            break
    return leader, searched.sure and not searched.found.doubts


def _heat(model: Model, family: Family, found: Found, search: Search) -> Heat:
    proposal = family.proposal(found)
    if not isinstance(family, FittedFamily):
        return lambda rivals, rows: search.log_values(family.model, proposal, rivals, rows)

    def pooled(rivals: Ints, rows: int) -> Floats:
        """A mixture draws the stratum too, as its first input."""
        none = np.zeros(min(_POOLED * rows, 2**22 // max(rivals.size, model.size)), dtype=np.intp)
        draw = proposal.draw(none, search.rng)
        logs = search.evaluate(family.model, draw.inputs, none).log_scores + draw.log_weights
        drawn = ranking(model)[draw.inputs[0][:, 0].astype(np.intp)]
        return np.where(drawn == rivals[:, None], logs, -np.inf)

    return pooled
