"""A proposal for a link with few fades, which fails when enough of them are deep.

Cross-entropy fits one histogram to all fades, and if they are few, one to each as well. The noise
is left as it is. So failures that need its help are heavy, and a further fit leans toward them.
"""

import numpy as np

from isbench.arrays import Bools
from isbench.model.space import Points, Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.part import Blend, Part
from isbench.proposals.product import MOST_APART, Factor, Product
from isbench.search.effort import Effort
from isbench.search.fringe import Reach
from isbench.search.ways import measure

MISSED = 0.3  # share of the rate that cooling is sized for beside it; smaller islands are too low
_ROWS = (4_000, 4_000, 8_000, 12_000, 24_000)  # of each round
_MOST_VARIATION = 600  # past which the noise matters too much, and cooling does better alone


def among(space: Space) -> Bools:
    """The inputs after the first block that are no data."""
    return space.noise & (np.arange(space.size) >= space.model.blocks[0].size)


def fitted(space: Space, failures: Points, effort: Effort) -> Reach | None:
    if not (inputs := among(space)).any():
        return None
    cloud = Cloud.of(failures, space, inputs, 0.1)
    for rows in _ROWS:
        blend = Blend.of(_parts(cloud, inputs, space), space.model)
        if (measured := measure(space, blend, rows)).cloud is None:
            return None
        cloud = measured.cloud
    if measured.variation_up_to(_MOST_VARIATION) > _MOST_VARIATION / 2:
        return None
    return Reach(space, blend, measured, effort)


def _parts(cloud: Cloud, inputs: Bools, space: Space) -> list[Part]:
    factor = Factor.model_construct(inputs=np.flatnonzero(inputs), steps=[])
    shared = Product.model_construct(factors=[factor]).refit(cloud, space)
    if inputs.sum() > MOST_APART:
        return [shared]
    heavy = Product.apart(inputs, cloud.times(np.sqrt(cloud.shares)))
    return [Product.apart(inputs, cloud), heavy, shared]
