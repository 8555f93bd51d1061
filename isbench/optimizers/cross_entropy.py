"""The cross-entropy method: weighted maximum likelihood on the errors."""

from typing import Literal

from isbench.biasing.base import Family
from isbench.biasing.fitted import FittedFamily
from isbench.biasing.found import Found
from isbench.biasing.maps.affine import AffineFamily
from isbench.optimizers.base import Optimizer
from isbench.optimizers.descent import Descent
from isbench.search.context import Search, Searched
from isbench.search.route import Route


class CrossEntropy(Optimizer):
    """Fits a mixture, or shifts and scales, to the errors by maximum likelihood."""

    kind: Literal["cross-entropy"] = "cross-entropy"

    def objection(self, family: Family) -> str | None:
        if isinstance(family, FittedFamily | AffineFamily):
            return None
        return "needs a mixture, or a biasing that shifts or scales"

    def run(self, family: Family, start: Found | None, search: Search) -> Searched:
        if isinstance(family, FittedFamily):
            return Route(family, search).take(start)
        assert isinstance(family, AffineFamily)
        return Descent(family, start, search, power=1).run()
