"""A proposal for a link with few fades, which fails when enough of them are deep.

All fades share one histogram, which cross-entropy fits. The noise is left as it is.
"""

import numpy as np

from isbench.arrays import Bools
from isbench.model.space import Points, Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.part import Blend
from isbench.proposals.product import Factor, Product
from isbench.proposals.symbols import Symbols
from isbench.search.audit import Reach
from isbench.search.effort import Effort
from isbench.search.ways import measure

_ROWS = (4_000, 4_000, 8_000, 24_000)  # of each round
_MOST_VARIATION = 600  # past which the noise matters too much, and cooling does better alone


def among(space: Space) -> Bools:
    """The inputs after the first block that are no data."""
    return space.noise & (np.arange(space.size) >= space.model.blocks[0].size)


def fitted(space: Space, failures: Points, effort: Effort) -> Reach | None:
    if not (inputs := among(space)).any():
        return None
    symbols, weights = Symbols(space.model), np.ones(len(failures))
    cloud = Cloud(failures.normals, failures.log_scores, weights, 0.1, symbols, inputs)
    shared = Factor.model_construct(inputs=np.flatnonzero(inputs), steps=[])
    part = Product.model_construct(factors=[shared])
    for rows in _ROWS:
        part = part.refit(cloud, space)
        if (measured := measure(space, part.law(space.model), rows)).cloud is None:
            return None
        cloud = measured.cloud
    if measured.variation > _MOST_VARIATION:
        return None
    return Reach(space, Blend.of([part], space.model), measured, effort)
