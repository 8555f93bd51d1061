"""The `[optimizer]` table, and the optimizers that do not search."""

from abc import abstractmethod
from typing import Literal

from isbench.biasing.base import Family
from isbench.biasing.found import Found
from isbench.optimizers.direction import with_direction
from isbench.search.context import Search, Searched
from isbench.spec import Spec


class Optimizer(Spec):
    kind: str

    @abstractmethod
    def objection(self, family: Family) -> str | None:
        """Why it cannot search this family, if it cannot."""

    @abstractmethod
    def run(self, family: Family, start: Found | None, search: Search) -> Searched:
        """`start` is what the experiment itself states, if anything."""


class AutoOptimizer(Optimizer):
    """The optimizer that suits the biasing; none where its parameters are given."""

    kind: Literal["auto"] = "auto"

    def objection(self, family: Family) -> None:
        return None

    def run(self, family: Family, start: Found | None, search: Search) -> Searched:
        raise NotImplementedError("auto is resolved to another kind before it runs")


class NoOptimizer(Optimizer):
    """Uses the biasing's parameters as they are given."""

    kind: Literal["none"] = "none"

    def objection(self, family: Family) -> None:
        return None

    def run(self, family: Family, start: Found | None, search: Search) -> Searched:
        return Searched(with_direction(family, start or Found.of(), search))


class Analytic(Optimizer):
    """The closed forms: the minimum-rate point, the best scale, the tilt's saddle point."""

    kind: Literal["analytic"] = "analytic"

    def objection(self, family: Family) -> str | None:
        return None if family.solvable else "has no closed form for this biasing, system and noise"

    def run(self, family: Family, start: Found | None, search: Search) -> Searched:
        kept = {key: getattr(start, key, None) for key in ("margin", "candidates", "audit")}
        return Searched(family.solve(search).but(**kept))
