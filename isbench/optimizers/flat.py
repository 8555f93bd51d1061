"""The flat-region method of Devetsikiotis' thesis."""

from typing import Literal

from isbench.arrays import Floats
from isbench.optimizers.curves import Curves, GridOptimizer


class Flat(GridOptimizer):
    """Takes the flattest stretch of the curve of estimate against amount."""

    kind: Literal["flat"] = "flat"

    def cost(self, curves: Curves) -> Floats:
        return curves.scatter
