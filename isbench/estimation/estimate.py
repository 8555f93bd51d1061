"""What an estimator gives back, and how it spreads its work."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Protocol, TypeVar

from isbench.estimation.progress import RunSoFar
from isbench.estimation.tally import Tally
from isbench.estimation.target import Budget
from isbench.model.deadline import OutOfTime

Item = TypeVar("Item")
Answer = TypeVar("Answer")


class Mapper(Protocol):
    def __call__(
        self, function: Callable[[Item], Answer], items: Iterable[Item], /
    ) -> Iterator[Answer]:
        """The builtin `map`, or one that spreads the work and keeps its order."""


def in_time(answers: Iterable[Answer], budget: Budget) -> Iterator[Answer]:
    """Those that come before the deadline, and the one that passes it."""
    try:
        for answer in answers:
            yield answer
            if budget.seconds_left <= 0:
                return
    except OutOfTime:
        budget.deadline = -math.inf


@dataclass(frozen=True, eq=False)
class Estimate:
    tally: Tally
    runs: list[Tally]
    decisions: int
    complete: bool  # the target is met
    judge: Callable[[Tally], list[str]]  # what is wrong with this tally, or one of its others
    plain: bool = False  # unbiased draws
    exact: bool = False  # nothing was left to chance
    lineages: float | None = None  # of a typical island, where the tally's rows are islands
    cooled_share: float | None = None  # of the rate, that they found
    least_error: float = 0.0  # relative, by what the search has seen and a run may miss
    needed: float = math.inf  # decisions in all, to meet the target: a forecast
    progress: tuple[RunSoFar, ...] = ()  # from which each run can go on

    @property
    def binomial(self) -> bool:
        """It is a plain count of errors."""
        return self.plain and self.tally.probability

    @property
    def findings(self) -> list[str]:
        return self.judge(self.tally) if self.tally.total > 0 else []
