"""Kiefer-Wolfowitz: the value with the fewest errors, as the root of a finite difference."""

import numpy as np

from isbench.design.approximation import FIRST_DECISIONS, Approximation, Root
from isbench.design.objective import Objective, Observation
from isbench.design.spec import Design
from isbench.design.whole import first_positive

_SURVEY = 9  # evenly spaced values, so that the descent starts in the deepest valley


def minimise(
    design: Design, objective: Objective, root: Root, quantile: float, whole: bool
) -> None:
    low, high = root.low, root.high
    places = np.linspace(low, high, _SURVEY)
    places = np.unique(np.rint(places)) if whole else places
    seen = [objective.log_rate(float(place), 4 * FIRST_DECISIONS) for place in places]
    best = min(range(places.size), key=lambda index: seen[index].value)
    root.value = float(places[best])
    # The valley ends at the nearest value on each side that is clearly worse.
    worse = np.array([s.value - seen[best].value > 4 * (s.error + seen[best].error) for s in seen])
    root.low = float(max(places[:best][worse[:best]], default=low))
    root.high = float(min(places[best:][worse[best:]], default=high))
    if whole:
        _minimise_whole(objective, root)
        root.outside = root.value in (low, high)
        return

    def slope(place: float, reach: float, decisions: int) -> Observation:
        left, right = max(place - reach, low), min(place + reach, high)
        rise = objective.difference(left, right, decisions)
        return Observation(rise.value / (right - left), rise.error / (right - left))

    approximation = Approximation(slope, (low, high), design.tolerance, quantile, False, root)
    approximation.run((root.low + root.high) / 2, (root.high - root.low) / 4)


def _minimise_whole(objective: Objective, root: Root) -> None:
    root.low -= 1
    first_positive(lambda place, decisions: objective.difference(place, place + 1, decisions), root)
    root.value = root.low = root.high
