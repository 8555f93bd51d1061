"""The search of `cooling`: trial runs that fix its schedule."""

from typing import Literal

from isbench.biasing.base import Family
from isbench.biasing.cooling import CoolingFamily
from isbench.biasing.found import Found
from isbench.optimizers.base import Optimizer
from isbench.search import cooling, heating
from isbench.search.context import Search, Searched
from isbench.search.effort import Effort


class Pilot(Optimizer):
    """Cools a trial island along the easiest path to failure, and freezes its steps."""

    kind: Literal["pilot"] = "pilot"

    def objection(self, family: Family) -> str | None:
        return None if isinstance(family, CoolingFamily) else "needs cooling"

    def run(self, family: Family, start: Found | None, search: Search) -> Searched:
        space = search.space(family.model)
        path = heating.easiest(space, Effort(search.precision).splitting)
        return cooling.alone(path, cooling.trial(space, path), search)
