"""Mirror images of the known failures: the same inputs, with the signs of some blocks changed.

Most links fail alike with the opposite bit and the opposite noise. An image is exactly as likely as
its original, so one that fails has a known mass.
"""

from collections.abc import Iterator

import numpy as np

from isbench.arrays import Floats
from isbench.estimation.cooling.island import within
from isbench.model.space import Space
from isbench.optimizers.blackbox.exploration import Failures, Way
from isbench.optimizers.blackbox.reach import Reach

_MOST_MIRRORS = 15  # all those of four blocks
_TRIED, _TAKEN = 32, 256  # failures: in every mirror; and in one that shows a missed failure


def mirrored(reach: Reach, way: Way) -> Iterator[Failures]:
    """The missed failures in each mirror that shows any."""
    for signs in _mirrors(reach.space):
        if len(_images(reach, signs, reach.effort(_TRIED), way).points):
            yield _images(reach, signs, reach.effort(_TAKEN), way)


def _mirrors(space: Space) -> Iterator[Floats]:
    """Of many blocks, a random few."""
    count = len(space.model.blocks)
    if 2**count - 1 <= _MOST_MIRRORS:
        changed = np.arange(1, 2**count)[:, None] >> np.arange(count) & 1
    else:
        changed = space.rng.integers(2, size=(_MOST_MIRRORS, count))
        changed[0] = 1
    return (space.model.per_input(1 - 2 * row) for row in changed)


def _images(reach: Reach, signs: Floats, count: int, way: Way) -> Failures:
    known = reach.known[reach.space.rng.choice(len(reach.known), count, p=reach.known.shares)]
    images = within(reach.space, known.normals * signs, reach.bar)
    log_masses = images.log_scores - known.log_scores + reach.measured.log_rate - np.log(count)
    return Failures(images, log_masses, way, worth=1.0)[log_masses > -np.inf]
