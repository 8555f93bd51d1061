"""One Gaussian, fitted to weighted points. Only what stands out of the sampling noise is kept.

Every parameter fitted to noise multiplies the variance of the weights, so with many inputs a
plain shift beats a full fit. The rest stays standard normal.
"""

import math

import numpy as np

from isbench.arrays import Floats, effective_count
from isbench.biasing.found import Component

_POINTS_PER_INPUT = 3  # before a covariance's own directions are worth looking for
_MOST_DIRECTIONS = 48
_NARROWEST = 1e-9


def shrunk_mean(mean: Floats, errors: Floats | float) -> Floats:
    """Keeps the coordinates that stand out, and shrinks the rest together (James and Stein)."""
    scores = (mean / errors) ** 2
    faint = scores < 2 * math.log(mean.size) + 3
    count = np.count_nonzero(faint)
    kept = 1 - (count + math.sqrt(2 * count)) / max(scores[faint].sum(), 1e-300)
    return np.where(faint, max(kept, 0.0) * mean, mean)


def fit_component(normals: Floats, weights: Floats, share: float, worth: float = 1.0) -> Component:
    """`worth` is the independent points that one point counts as; below 1 for related chains."""
    weights = weights / weights.sum()
    size, count = normals.shape[1], max(float(effective_count(weights)) * worth, 1.0)
    mean = weights @ normals
    variances = np.maximum(weights @ (normals * normals) - mean * mean, _NARROWEST**2)
    variances = variances if count > 8 else np.ones(size)
    mean = shrunk_mean(mean, np.sqrt(variances / count))
    if count <= 8:
        return Component.model_construct(weight=share, mean=mean)
    centred = normals - mean
    if count >= _POINTS_PER_INPUT * size:
        scale, directions, deviations = _by_eigenvalues(centred, weights, count)
    else:
        scale, directions, deviations = _along_the_mean(centred, weights, count, mean)
    if not deviations.size:
        return Component.model_construct(weight=share, mean=mean, scale=scale)
    return Component.model_construct(
        weight=share, mean=mean, scale=scale, directions=directions, deviations=deviations
    )


def _common_scale(variance: float, inputs: int, count: float) -> float:
    return math.sqrt(variance) if abs(variance - 1) > 3 * math.sqrt(2 / inputs / count) else 1.0


def _by_eigenvalues(centred: Floats, weights: Floats, count: float) -> tuple[float, Floats, Floats]:
    """Keeps the eigenvalues outside the band that pure noise fills (Marchenko and Pastur)."""
    values, vectors = np.linalg.eigh((centred.T * weights) @ centred)
    values = np.maximum(values, _NARROWEST**2)
    width = math.sqrt(values.size / count) + 1.5 / math.sqrt(count)

    def excess(bulk: float) -> Floats:
        return np.abs(np.sqrt(values / bulk) - 1) - width

    bulk = min(
        (1.0, float(values.mean()), float(np.median(values))), key=lambda b: (excess(b) > 0).sum()
    )
    order = np.argsort(-np.abs(np.log(values / bulk)))
    own = order[excess(bulk)[order] > 0][:_MOST_DIRECTIONS]
    rest = np.delete(values, own)
    scale = _common_scale(rest.mean(), rest.size, count) if rest.size else 1.0
    # A sample's least eigenvalues are too small; err on the wide side.
    deviations = np.sqrt(values[own]) * np.where(values[own] < bulk, 1 + width / 2, 1)
    return scale, vectors[:, own].T.copy(), deviations


def _along_the_mean(
    centred: Floats, weights: Floats, count: float, mean: Floats
) -> tuple[float, Floats, Floats]:
    """With few points: a deviation along the mean, and one for each input that is very narrow."""
    size, variances = mean.size, weights @ (centred * centred)
    narrow = np.flatnonzero(np.log(variances + 1e-300) < -1 - 8 / math.sqrt(count))
    narrow = narrow[:_MOST_DIRECTIONS]
    directions = np.zeros((narrow.size + 1, size))
    directions[np.arange(narrow.size), narrow] = 1
    directions[-1] = np.where(directions.any(axis=0), 0, mean)
    length = np.linalg.norm(directions[-1])
    directions[-1] /= max(length, 1e-300)
    directions = directions if length > 1 else directions[:-1]
    own = np.maximum(weights @ (centred @ directions.T) ** 2, _NARROWEST**2)
    others = size - own.size
    rest = max((variances.sum() - own.sum()) / max(others, 1), _NARROWEST**2)
    scale = _common_scale(rest * count / (count - 1), others, count / 2) if others else 1.0
    return scale, directions, np.sqrt(own) * (1 + 2 / math.sqrt(count))
