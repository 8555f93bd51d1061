"""Shrinks failures to their causes, by delta debugging (Zeller and Hildebrandt).

Sets of inputs are given other, plain values for as long as the failure lasts. A set that ends it is
halved until one cause is left (Hwang's binary splitting), so k causes among n inputs take about
k·log(n ÷ k) calls. Arrays are [failure, input].
"""

import numpy as np
from scipy.special import ndtr, ndtri

from isbench.arrays import Bools, Floats
from isbench.model.space import Points, Space
from isbench.proposals.events import MOST_CAUSES
from isbench.smc.island import Region, within

_FALL = 2.0  # of a graded log score, within which it is still the same failure


def shrunk(
    space: Space, points: Points, region: Region | None, known: Bools | None = None
) -> tuple[Points, Bools]:
    """The failures with all other inputs as in nature, and their causes. Where those are too many
    to be told, the inputs that were not tried stay among them.

    One pass can clear a cause by luck, or by the slack of a loud failure. A further pass leaves the
    `known` causes alone, and tries other values for the rest.
    """
    points, least = points[np.arange(len(points))], points.log_scores - _FALL
    others, squares = _other_values(space, points.normals), points.normals**2
    causes = np.zeros(squares.shape, dtype=bool) if known is None else known.copy()
    suspicion = np.where(space.noise, np.maximum(squares, -np.log(squares + 1e-300) / 2), 2)
    order = np.argsort(suspicion + space.rng.random(squares.shape), axis=1)
    ranks, others = np.argsort(order, axis=1), np.where(causes, points.normals, others)
    # In that order: the first input not yet settled; the end of a stretch that holds a cause, if
    # one is known; and how many to try at once otherwise.
    first, guilty = np.zeros((2, len(points)), dtype=np.intp)
    stride = np.full(len(points), max(space.size / (4 if known is None else 1), 1.0))
    while (rows := np.flatnonzero((first < space.size) & (causes.sum(1) <= MOST_CAUSES))).size:
        start, halving = first[rows], guilty[rows] > first[rows]
        stop = np.where(halving, (start + guilty[rows]) // 2, start + stride[rows].astype(np.intp))
        stop = np.minimum(stop, space.size)
        tried = (ranks[rows] >= start[:, None]) & (ranks[rows] < stop[:, None])
        trials = within(space, np.where(tried, others[rows], points.normals[rows]), region)
        lasts = trials.log_scores > least[rows]
        points.put(rows[lasts], trials[lasts])
        first[rows[lasts]], guilty[rows[~lasts]] = stop[lasts], stop[~lasts]
        stride[rows] = np.maximum(stride[rows] * np.where(halving, 1, np.where(lasts, 2, 0.5)), 1)
        found = np.flatnonzero(guilty == first + 1)
        causes[found, order[found, first[found]]] = True
        first[found] += 1
    return points, causes | (ranks >= first[:, None])


def _other_values(space: Space, normals: Floats) -> Floats:
    """Noise of the other sign, and other data: so that no cause is cleared
    by drawing the same again."""
    others = -np.copysign(space.rng.standard_normal(normals.shape), normals)
    for block, own in zip(space.model.blocks, space.model.columns, strict=True):
        if block.is_data:  # by a whole number of even shares, round their values
            count = len(getattr(block.distribution, "values", ()))
            turns = space.rng.integers(1, max(count, 2), normals[:, own].shape) / count
            others[:, own] = ndtri(np.clip((ndtr(normals[:, own]) + turns) % 1, 1e-9, 1 - 1e-9))
    return others
