"""Images of the known failures: the same inputs, with other signs or in other places.

Most links fail alike with the opposite bit and the opposite noise, or on another of their hops or
carriers. An image is exactly as likely as its original, so one that fails has a known mass.
"""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from isbench.arrays import Floats
from isbench.estimation.cooling.island import within
from isbench.model.space import Space
from isbench.optimizers.blackbox.exploration import Failures, Way
from isbench.optimizers.blackbox.reach import Reach

Symmetry = Callable[[Floats], Floats]  # of points in normal space

_MOST_MIRRORS = 15  # all those of four blocks
_MOST_EXCHANGES = 6
_TRIED, _TAKEN = 32, 256  # failures: under every symmetry; and under one that shows a miss


def by_symmetry(reach: Reach, way: Way) -> Iterator[Failures]:
    """The missed failures under each symmetry that shows any."""
    for symmetry in symmetries(reach.space):
        if len(_images(reach, symmetry, reach.effort(_TRIED), way).points):
            yield _images(reach, symmetry, reach.effort(_TAKEN), way)


def symmetries(space: Space) -> Iterator[Symmetry]:
    """Each keeps the law of the inputs. Whether it keeps the errors, only the model can say."""
    yield from (partial(np.multiply, signs) for signs in _mirrors(space))
    yield from (partial(_exchanged, space, pieces) for pieces in _piece_counts(space))


def _mirrors(space: Space) -> Iterator[Floats]:
    """Signs that change whole blocks, of many blocks a random few. And the complex conjugate,
    which changes the second of each pair of inputs."""
    blocks = space.model.blocks
    if 2 ** len(blocks) - 1 <= _MOST_MIRRORS:
        changed = np.arange(1, 2 ** len(blocks))[:, None] >> np.arange(len(blocks)) & 1
    else:
        changed = space.rng.integers(2, size=(_MOST_MIRRORS, len(blocks)))
        changed[0] = 1
    yield from (space.model.per_input(1 - 2 * row) for row in changed)
    pairs = [np.resize([1, 1 if block.size % 2 else -1], block.size) for block in blocks]
    if (conjugate := np.concatenate(pairs)).min() < 0:
        yield conjugate


def _piece_counts(space: Space) -> list[int]:
    """The numbers of hops, carriers or users that the blocks may hold: the few smallest."""
    sizes = np.array([block.size for block in space.model.blocks])
    counts = np.arange(2, sizes.max() + 1)
    return list(counts[(sizes[:, None] % counts == 0).any(axis=0)][:_MOST_EXCHANGES])


def _exchanged(space: Space, pieces: int, normals: Floats) -> Floats:
    """Every block that divides into so many pieces has them moved round, by one step for all."""
    images, rows = normals.copy(), np.arange(len(normals))[:, None]
    places = (np.arange(pieces) + space.rng.integers(1, pieces, rows.shape)) % pieces
    for block, columns in zip(space.model.blocks, space.model.columns, strict=True):
        if block.size % pieces == 0:
            own = normals[:, columns].reshape(len(normals), pieces, -1)
            images[:, columns] = own[rows, places].reshape(len(normals), -1)
    return images


def _images(reach: Reach, symmetry: Symmetry, count: int, way: Way) -> Failures:
    known = reach.known[reach.space.rng.choice(len(reach.known), count, p=reach.known.shares)]
    images = within(reach.space, symmetry(known.normals), reach.bar)
    log_masses = images.log_scores - known.log_scores + reach.measured.log_rate - np.log(count)
    return Failures(images, log_masses, way, worth=1.0)[log_masses > -np.inf]
