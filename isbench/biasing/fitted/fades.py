"""An ellipsoid for each of a few separate fades, as of the hops of a relay or of some carriers.

Each fade is thin in inputs of its own. Several may have the same centre, so clusters by distance
do not part them, and one fit to all draws mostly between them.
"""

from collections.abc import Iterator
from typing import Literal

import numpy as np

from isbench.arrays import Bools, Floats
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.context import Context
from isbench.biasing.fitted.gaussian.clusters import floored, refit
from isbench.biasing.fitted.gaussian.component import DENSE_INPUTS, Component, all_carried
from isbench.biasing.fitted.gaussian.density import UNGUARDED, Gaussians, law_of
from isbench.biasing.fitted.gaussian.structure import plain_component
from isbench.biasing.fitted.louder import Louder
from isbench.biasing.fitted.part import Part
from isbench.model.model import Model
from isbench.model.space import Space

_GUARDS = ((0.85, 1.1, 1.0, 0.01), (0.11, 1.6, 1.12, 0.1), (0.04, np.inf, 1.25, 0.3))
_MOST_CUTS = 4  # one within another
_FEWEST = 8  # independent failures, on either side of a cut
_WORTH_A_CUT = 1.0  # gain in the mean log density
_THIN, _THIN_DIRECTIONS = 0.4, 2  # a fade has such a deviation in at least so many


class Fades(Part):
    kind: Literal["fades"] = "fades"
    components: list[Component]

    def law(self, model: Model) -> Gaussians:
        return law_of(self.components, model, _GUARDS)

    @classmethod
    def fitted(cls, cloud: Cloud, space: Space) -> Iterator["Fades"]:
        if not 1 < cloud.symbols.smooth.sum() <= DENSE_INPUTS:
            return
        model = space.model
        fades = _parted(cloud, _ellipsoid(cloud, 1.0, model), model, _MOST_CUTS)
        if len(fades) > 1 and all(map(_is_thin, fades)):
            yield cls.model_construct(components=floored(fades))

    def refitted(self, cloud: Cloud, space: Space) -> "Fades":
        def fit(own: Cloud, share: float) -> Component:
            return _ellipsoid(own, share, space.model)

        components = floored(refit(self.components, cloud, fit, 2 * _FEWEST))
        return self.model_copy(update={"components": components})

    def carried(self, louder: Louder, model: Model) -> "Fades | None":
        components = all_carried(self.components, louder, model)
        return self.model_copy(update={"components": components}) if components else None


def _ellipsoid(cloud: Cloud, share: float, model: Model) -> Component:
    own = {"weight": share, "chances": cloud.chances}
    return plain_component(cloud, model).model_copy(update=own)


def _is_thin(fade: Component) -> bool:
    return fade.deviations is not None and int(np.sum(fade.deviations < _THIN)) >= _THIN_DIRECTIONS


def _parted(cloud: Cloud, whole: Component, model: Model, cuts: int) -> list[Component]:
    """Cut in two again and again, for as long as two ellipsoids fit far better than one."""

    def log_density(components: list[Component]) -> float:
        law = Gaussians(components, cloud.symbols, UNGUARDED)
        return float(cloud.shares @ law.log_ratio(cloud.normals))

    if not cuts:
        return [whole]
    # Each input has a mean and a width to fit, and fits gain that much by chance.
    bar = log_density([whole]) + _WORTH_A_CUT + 2 * cloud.symbols.smooth.sum() / cloud.count
    best = None
    for rows in _cuts(cloud, model):
        sides = [cloud[own] for own in (rows, ~rows) if own.any()]
        if len(sides) < 2 or min(side.count for side in sides) < _FEWEST:
            continue
        scale = whole.weight / cloud.weights.sum()
        fits = [_ellipsoid(side, scale * side.weights.sum(), model) for side in sides]
        if (density := log_density(fits)) > bar:
            best, bar = zip(sides, fits, strict=True), density
    if best is None:
        return [whole]
    return [fade for side, fit in best for fade in _parted(side, fit, model, cuts - 1)]


def _cuts(cloud: Cloud, model: Model) -> Iterator[Bools]:
    """By where the inputs lie, by how large they are, and by each of a few data symbols."""
    noise = cloud.without_symbols().normals
    yield _halved(noise, cloud.shares)
    yield _halved(np.log(np.abs(noise) + 1e-30), cloud.shares)
    for place, _ in Context(model).symbols:
        yield cloud.normals[:, place] > cloud.mean[place]


def _halved(features: Floats, shares: Floats) -> Bools:
    """Across their main axis, where the two sides' means lie furthest apart for their shares."""
    centred = features - shares @ features
    along = centred @ np.linalg.eigh((centred.T * shares) @ centred)[1][:, -1]
    order = np.argsort(along)
    below, sums = np.cumsum(shares[order])[:-1], np.cumsum((shares * along)[order])[:-1]
    apart = sums**2 / np.maximum(below * (1 - below), 1e-12)
    return along > along[order[apart.argmax()]]
