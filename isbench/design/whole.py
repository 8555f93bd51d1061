"""The same search on a key that takes whole numbers only, by bisection."""

from collections.abc import Callable

from isbench.design.approximation import FIRST_DECISIONS, SIGNIFICANT, Root
from isbench.design.objective import Observation

_MOST_DECISIONS = 2_000_000  # on one sign; past that the two sides are as good as equal


def first_positive(observe: Callable[[int, int], Observation], root: Root) -> None:
    """Narrows `root` to neighbours, given that the function is negative at its low end and
    positive at its high end."""
    while root.high - root.low > 1:
        root.value = middle = int(root.low + root.high) // 2
        root.iterates.append(middle)
        if positive(observe, middle):
            root.high = middle
        else:
            root.low = middle
    root.converged = True


def positive(observe: Callable[[int, int], Observation], place: int) -> bool:
    decisions = FIRST_DECISIONS
    while abs((seen := observe(place, decisions)).value) < SIGNIFICANT * seen.error:
        if decisions >= _MOST_DECISIONS:
            break
        decisions *= 4
    return seen.value > 0
