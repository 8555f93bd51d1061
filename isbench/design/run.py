"""Runs a design, and says in words how it ended."""

import math
from contextlib import suppress
from dataclasses import dataclass

from isbench.design.approximation import SIGNIFICANT, Root
from isbench.design.kiefer_wolfowitz import minimise
from isbench.design.objective import Objective
from isbench.design.robbins_monro import reach_level
from isbench.design.spec import Design
from isbench.estimation.intervals import normal_quantile
from isbench.estimation.tally import Tally
from isbench.search.context import BudgetSpent

_TOLERANCES = 3  # by which a root is wrong only if its observations were
METHODS = {"robbins-monro": reach_level, "kiefer-wolfowitz": minimise}


@dataclass(frozen=True)
class Designed:
    design: Design
    root: Root
    rates_at_bounds: list[float | None]
    decisions: int
    counting_decisions: float

    @property
    def warnings(self) -> list[str]:
        design, root = self.design, self.root
        if root.outside:
            ends = " and ".join(
                f"{f'{rate:.3g}' if rate else 'too small to see'} at {bound:g}"
                for rate, bound in zip(self.rates_at_bounds, design.bounds, strict=True)
            )
            what = f"The least error rate lies at the bound {design.parameter} = {root.value:g}"
            if design.error_rate is not None:
                what = f"The rate {design.error_rate:g} is not reached within the bounds"
            return [f"{what}: the rate is {ends}. Widen the bounds, or look for an error floor."]
        if not root.converged:
            return [
                f"The design stopped with {design.parameter} between {root.low:g} and "
                f"{root.high:g}. Raise the budget or the tolerance."
            ]
        return []

    def doubts(self, final: Tally) -> list[str]:
        """The final estimate has a search of its own, and so checks the design's observations."""
        design, root, level = self.design, self.root, self.design.error_rate
        if level is None or root.slope is None or self.warnings or final.total == 0:
            return []
        slack = _TOLERANCES * root.slope * design.tolerance + SIGNIFICANT * final.relative_error
        missed = abs(final.log_mean - math.log(level)) > slack
        return [f"the design's own observations gave {level:g} at this value"] * missed


def run_design(
    design: Design, objective: Objective, root: Root, confidence: float, whole: bool
) -> Designed:
    """Narrows a root in place, from the design's bounds."""
    low, high, spent = root.low, root.high, objective.search.budget.spent
    with suppress(BudgetSpent):
        METHODS[design.method](design, objective, root, normal_quantile(confidence), whole)
    root.value = min(max(round(root.value) if whole else root.value, low), high)
    root.low, root.high = max(min(root.low, root.value), low), min(max(root.high, root.value), high)
    return Designed(
        design,
        root,
        [objective.rates.get(low), objective.rates.get(high)],
        objective.search.budget.spent - spent,
        objective.counting_cost,
    )
