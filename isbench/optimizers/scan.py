"""The scan of Devetsikiotis and Townsend (NCSU TR-93/7)."""

from typing import Literal

from isbench.arrays import Floats
from isbench.optimizers.curves import Curves, GridOptimizer


class Scan(GridOptimizer):
    """Minimises the variation within short runs times the scatter between neighbouring ones."""

    kind: Literal["scan"] = "scan"

    def cost(self, curves: Curves) -> Floats:
        return curves.variation * curves.scatter
