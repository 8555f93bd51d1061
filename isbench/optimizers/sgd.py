"""Stochastic gradient descent on the second moment of the estimator."""

from typing import Annotated, Literal

from pydantic import Field

from isbench.biasing.base import Family
from isbench.biasing.found import Found
from isbench.biasing.maps.affine import AffineFamily
from isbench.errors import Refusal
from isbench.optimizers.base import Optimizer
from isbench.optimizers.descent import Descent
from isbench.search.context import Search, Searched
from isbench.spec import Count, Flag, Positive


class Sgd(Optimizer):
    """Descends the log second moment. A `step` of 1 is about Newton's; none need be given."""

    kind: Literal["sgd"] = "sgd"
    decisions: Annotated[Count, Field(ge=8, le=1_000_000)] | None = None
    step: Annotated[Positive, Field(le=10)] | None = None
    iterations: Count | None = None
    warm_start: Flag = True

    def objection(self, family: Family) -> str | None:
        return None if isinstance(family, AffineFamily) else "needs a biasing that shifts or scales"

    def run(self, family: Family, start: Found | None, search: Search) -> Searched:
        assert isinstance(family, AffineFamily)
        if self.warm_start and search.warm is not None and _fits(family, search.warm):
            start = search.warm
        descent = Descent(family, start, search, power=2, step=self.step or 1)
        return descent.run(self.decisions, self.iterations)


def _fits(family: AffineFamily, found: Found) -> bool:
    try:
        family.moves(found)
    except Refusal:
        return False
    return True
