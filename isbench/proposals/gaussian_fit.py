"""Gaussians fitted to a cloud, and its clusters. Only what stands out of the noise is kept.

Every parameter fitted to noise multiplies the variance of the weights, so with many inputs a plain
shift beats a full fit. These functions see only the inputs that are to be fitted.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints, row_sum, unit
from isbench.proposals.cloud import CLEAR, DENSE_INPUTS, Cloud

_POINTS_FOR_A_SHAPE = 8
_POINTS_PER_INPUT = 3  # before a covariance's own directions are worth looking for
_LEAST_VARIANCE = 1e-40
# Deviations within these factors of the common one are left at it. A slight narrowing gains
# little, and makes heavy weights if it is wrong.
_SAME = (0.75, 1.06)


class Shape(NamedTuple):
    """`deviations` along orthonormal `directions`, and `scale` along all others."""

    mean: Floats
    scale: float
    directions: Floats
    deviations: Floats

    @classmethod
    def of_root(cls, mean: Floats, scale: float, root: Floats) -> "Shape":
        directions, deviations, _ = np.linalg.svd(root)
        kept = (deviations < _SAME[0] * scale) | (deviations > _SAME[1] * scale)
        return cls(mean, scale, directions.T[kept], np.maximum(deviations[kept], 1e-20))


def _centred(cloud: Cloud) -> tuple[Floats, Cloud]:
    """The mean keeps the coordinates that stand out, and shrinks the rest together (James and
    Stein). Returns it, and the cloud about it."""
    few = cloud.count <= _POINTS_FOR_A_SHAPE
    variances = 1.0 if few else np.maximum(cloud.powers - cloud.mean**2, _LEAST_VARIANCE)
    scores = cloud.mean**2 / variances * cloud.count
    faint = scores < 2 * math.log(max(scores.size, 1)) + 3
    count = np.count_nonzero(faint)
    kept = 1 - (count + math.sqrt(2 * count)) / max(scores[faint].sum(), 1e-300)
    mean = np.where(faint, max(kept, 0.0) * cloud.mean, cloud.mean)
    return mean, cloud.at(cloud.normals - mean)


def free_shape(cloud: Cloud, every: bool) -> Shape:
    """With directions of its own. Only if it sees `every` input may they share another scale."""
    (mean, around), count = _centred(cloud), cloud.count
    if count <= _POINTS_FOR_A_SHAPE or not mean.size:
        return Shape(mean, 1.0, np.empty((0, mean.size)), np.empty(0))
    if count >= _POINTS_PER_INPUT * mean.size and mean.size <= DENSE_INPUTS:
        return _by_eigenvalues(mean, around)
    # With few points: a deviation along the mean, and one for each input that is very narrow.
    narrow = np.flatnonzero(np.log(around.powers) < -1 - 8 / math.sqrt(count))[:DENSE_INPUTS]
    directions = (narrow[:, None] == np.arange(mean.size)).astype(float)
    if np.linalg.norm(along := mean * ~directions.any(axis=0)) > 1:
        directions = np.vstack([directions, unit(along)])
    own = np.maximum(around.shares @ (around.normals @ directions.T) ** 2, _LEAST_VARIANCE)
    others = mean.size - own.size
    variance = max((around.powers.sum() - own.sum()) / max(others, 1), _LEAST_VARIANCE)
    clear = every and others and abs(variance - 1) > CLEAR * math.sqrt(2 / others / count)
    scale = math.sqrt(variance) if clear else 1.0
    return Shape(mean, scale, directions, np.sqrt(own) * (1 + 2 / math.sqrt(count)))


def _by_eigenvalues(mean: Floats, around: Cloud) -> Shape:
    """Keeps the variances, and then the eigenvalues, that lie outside the band of pure noise
    (Marchenko and Pastur)."""
    count, covariance = around.count, (around.normals.T * around.shares) @ around.normals
    band = math.sqrt(mean.size / count) + 2 / math.sqrt(count)
    own = np.abs(np.log(around.powers)) > CLEAR * math.sqrt(2 / count)
    widths = np.where(own, np.sqrt(around.powers), 1.0)
    values, vectors = np.linalg.eigh(covariance / np.outer(widths, widths))
    roots = np.sqrt(np.maximum(values, _LEAST_VARIANCE))
    # A sample's least eigenvalues are too small; err on the wide side.
    roots = np.where(np.abs(roots - 1) > band, roots * np.where(roots < 1, 1 + band / 3, 1), 1)
    return Shape.of_root(mean, 1.0, widths[:, None] * vectors * roots)


def plain_shape(cloud: Cloud, blocks: Floats) -> Shape:
    """The inputs of a block share a variance, and pairs are uncorrelated, unless that is clearly
    wrong. Few failures suffice for that: a fade, say, where each gain opposes its own noise."""
    (mean, around), count = _centred(cloud), cloud.count
    covariance, variances = (around.normals.T * around.shares) @ around.normals, around.powers
    correlations = covariance / np.outer(np.sqrt(variances), np.sqrt(variances))
    clear = np.abs(correlations) * math.sqrt(count) > 2 * math.sqrt(math.log(mean.size)) + 0.3
    values, vectors = np.linalg.eigh(
        np.where(clear | np.eye(mean.size, dtype=bool), correlations, 0)
    )
    pooled, band = variances.copy(), math.sqrt(2 / count)
    for block in np.unique(blocks):
        own = np.flatnonzero(blocks == block)
        own = own[np.argsort(variances[own])]
        gaps = np.flatnonzero(np.diff(np.log(variances[own])) > 1.5 * band) + 1
        for group in np.split(own, gaps):
            trust = max(1 - 2 * band**2 / max(np.log(variances[group]).var(), 1e-300), 0)
            pooled[group] = variances[group].mean() ** (1 - trust) * variances[group] ** trust
    root = np.sqrt(pooled)[:, None] * vectors * np.sqrt(np.maximum(values, 0.02))
    return Shape.of_root(mean, 1.0, root)


def clusters(cloud: Cloud, centres: Floats, wanted: int, rng: Generator) -> tuple[Floats, Ints]:
    """More centres, and each point's own: greedy k-means++ seeds, then Lloyd's method."""
    points, lengths = cloud.normals, row_sum(cloud.normals**2)[:, None]

    def distances(others: Floats) -> Floats:
        return np.maximum(lengths - 2 * points @ others.T + row_sum(others * others), 1e-12)

    least = distances(centres).min(axis=1)
    for _ in range(wanted - len(centres)):
        chances = cloud.shares * least**2
        seeds = points[rng.choice(len(cloud), 6, p=chances / chances.sum())]
        # Among many inputs a single point is mostly noise, and a better seed without it.
        seeds = np.vstack([seeds, np.where(np.abs(seeds) > 3, seeds, 0), seeds / 2])
        after = np.minimum(distances(seeds), least[:, None])
        best = (cloud.shares @ after).argmin()
        centres, least = np.vstack([centres, seeds[best]]), after[:, best]
    for _ in range(4):
        owners = distances(centres).argmin(axis=1)
        members = (owners == np.unique(owners)[:, None]) * cloud.shares
        centres = members @ points / members.sum(axis=1, keepdims=True)
    return centres, distances(centres).argmin(axis=1)
