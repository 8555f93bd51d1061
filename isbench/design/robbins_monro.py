"""Robbins-Monro: the value at which the error rate crosses a level."""

import math

from isbench.design.approximation import FIRST_DECISIONS, Approximation, Root
from isbench.design.objective import Objective, Observation
from isbench.design.spec import Design
from isbench.design.whole import first_positive, positive


def reach_level(
    design: Design, objective: Objective, root: Root, quantile: float, whole: bool
) -> None:
    assert design.error_rate is not None
    low, high, level = root.low, root.high, math.log(design.error_rate)
    ends = [objective.log_rate(bound, FIRST_DECISIONS).value for bound in (low, high)]
    way = 1 if ends[1] >= ends[0] else -1

    def excess(place: float, decisions: int) -> Observation:
        seen = objective.log_rate(place, decisions)
        return Observation(way * (seen.value - level), seen.error)

    if not whole:
        Approximation(
            lambda place, reach, decisions: excess(place, decisions),
            (low, high),
            design.tolerance,
            quantile,
            local=True,
            root=root,
        ).run((low + high) / 2, (high - low) / 2)
    elif positive(excess, int(low)):
        root.value, root.outside = low, True
    elif not positive(excess, int(high)):
        root.value, root.outside = high, True
    else:
        first_positive(excess, root)
        root.value = root.low if way > 0 else root.high  # the neighbour that meets the level
