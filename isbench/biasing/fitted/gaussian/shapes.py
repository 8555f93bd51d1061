"""One Gaussian, fitted to a cloud. Only what stands out of the sampling noise is kept.

Every parameter fitted to noise multiplies the variance of the weights, so with many inputs a
plain shift beats a full fit. The rest stays standard normal.
"""

import math

import numpy as np

from isbench.arrays import Floats, unit
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.gaussian.component import Component
from isbench.biasing.fitted.gaussian.directions import noise_band, shrunk_mean

_POINTS_FOR_A_SHAPE = 8
_POINTS_PER_INPUT = 3  # before a covariance's own directions are worth looking for
_LEAST_VARIANCE = 1e-18
# Deviations within these factors of the common one are left at it. A slight narrowing gains
# little, and makes heavy weights if it is wrong.
_SAME = (0.7, 1.05)

Shape = tuple[float, Floats, Floats]  # a common scale, and directions with their own deviations


def fit_component(cloud: Cloud, share: float, basis: Floats | None) -> Component:
    """Its own directions lie within `basis`, if there is one."""
    symbols = cloud.symbols
    if not symbols:
        return _fit_gaussian(cloud, share, basis)

    def on_all_inputs(rows: Floats) -> Floats:
        wide = np.zeros((*rows.shape[:-1], symbols.smooth.size))
        wide[..., symbols.smooth] = rows
        return wide

    part = Component.model_construct(weight=share, mean=np.empty(0))
    if symbols.smooth.any():
        part = _fit_gaussian(cloud.without_symbols(), share, basis)
    whole = {
        "mean": on_all_inputs(part.mean),
        "directions": None if part.directions is None else on_all_inputs(part.directions),
        "chances": cloud.chances,
    }
    return part.model_copy(update=whole)


def _fit_gaussian(cloud: Cloud, share: float, basis: Floats | None) -> Component:
    count = cloud.count
    if count <= _POINTS_FOR_A_SHAPE:
        return Component.model_construct(weight=share, mean=_mean(cloud, basis, count**-0.5))
    inner, scale = cloud.seen_from(basis), None
    centred = inner.normals - inner.mean
    variances = np.maximum(inner.shares @ centred**2, _LEAST_VARIANCE)
    mean = _mean(cloud, basis, np.sqrt(variances / count))
    if basis is not None:
        total = cloud.shares @ ((cloud.normals - cloud.mean) ** 2).sum(axis=1)
        scale = _common_scale(total - variances.sum(), basis.shape[1] - len(basis), count)
    centre = mean if basis is None else basis @ mean
    around = inner.at(inner.normals - centre)
    if not centre.size:
        return Component.model_construct(weight=share, mean=mean, scale=scale or 1.0)
    if count >= _POINTS_PER_INPUT * centre.size:
        scale, directions, deviations = _by_eigenvalues(around, scale)
    else:
        scale, directions, deviations = _along_the_mean(around, centre, scale)
    if not deviations.size:
        return Component.model_construct(weight=share, mean=mean, scale=scale)
    directions = directions if basis is None else directions @ basis
    return Component.model_construct(
        weight=share, mean=mean, scale=scale, directions=directions, deviations=deviations
    )


def _mean(cloud: Cloud, basis: Floats | None, errors: Floats | float) -> Floats:
    if basis is None:
        return shrunk_mean(cloud.mean, errors)
    inside = basis @ cloud.mean
    outside = shrunk_mean(cloud.mean - inside @ basis, 1.15 * cloud.count**-0.5)
    return outside + (shrunk_mean(inside, errors) @ basis if inside.size else 0)


def _common_scale(total: float, inputs: int, count: float) -> float:
    """From the summed variance of some inputs."""
    variance = max(total / max(inputs, 1) * count / (count - 1), _LEAST_VARIANCE)
    clear = inputs > 0 and abs(variance - 1) > 4 * math.sqrt(2 / inputs / count)
    return math.sqrt(variance) if clear else 1.0


def _by_eigenvalues(around: Cloud, scale: float | None) -> Shape:
    """Keeps the variances, and then the eigenvalues, that lie outside the band of pure noise."""
    count, covariance = around.count, (around.normals.T * around.shares) @ around.normals
    variances = np.maximum(np.diag(covariance), _LEAST_VARIANCE)
    band = noise_band(variances.size, count)

    def cleaned(common: float) -> tuple[int, float, Floats]:
        """The parameters needed besides a common scale, and a root of the cleaned covariance."""
        own = np.abs(np.log(variances / common**2)) > 4 * math.sqrt(2 / count)
        widths = np.where(own, np.sqrt(variances), common)
        values, vectors = np.linalg.eigh(covariance / np.outer(widths, widths))
        roots = np.sqrt(np.maximum(values, _LEAST_VARIANCE))
        outside = np.abs(roots - 1) > band
        # A sample's least eigenvalues are too small; err on the wide side.
        roots = np.where(outside, roots * np.where(roots < 1, 1 + band / 3, 1), 1)
        return int(own.sum() + outside.sum()), common, widths[:, None] * vectors * roots

    scales = [scale] if scale else [1.0, _common_scale(variances.sum(), variances.size, count)]
    _, scale, root = min(map(cleaned, dict.fromkeys(scales)), key=lambda fit: fit[0])
    directions, deviations, _ = np.linalg.svd(root)
    kept = (deviations < _SAME[0] * scale) | (deviations > _SAME[1] * scale)
    return scale, directions[:, kept].T.copy(), np.maximum(deviations[kept], _LEAST_VARIANCE**0.5)


def _along_the_mean(around: Cloud, mean: Floats, scale: float | None) -> Shape:
    """With few points: a deviation along the mean, and one for each input that is very narrow."""
    count, variances = around.count, around.shares @ around.normals**2
    narrow = np.log(variances + 1e-300) < -1 - 8 / math.sqrt(count)
    directions, along = np.eye(mean.size)[narrow], np.where(narrow, 0, mean)
    if np.linalg.norm(along) > 1:
        directions = np.vstack([directions, unit(along)])
    own = np.maximum(around.shares @ (around.normals @ directions.T) ** 2, _LEAST_VARIANCE)
    if scale is None:
        scale = _common_scale(variances.sum() - own.sum(), mean.size - own.size, count)
    return scale, directions, np.sqrt(own) * (1 + 2 / math.sqrt(count))
