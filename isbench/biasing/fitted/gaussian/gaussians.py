"""Gaussian mixtures, for a few smooth ways to fail."""

from collections.abc import Iterator
from functools import partial
from typing import Literal

from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.gaussian.clusters import choose_mixture, guarded, refit
from isbench.biasing.fitted.gaussian.component import Component, all_carried
from isbench.biasing.fitted.gaussian.density import Gaussians, law_of
from isbench.biasing.fitted.gaussian.directions import unusual_directions
from isbench.biasing.fitted.gaussian.shapes import fit_component
from isbench.biasing.fitted.louder import Louder
from isbench.biasing.fitted.part import Part
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.spec import Flag

MOST_COMPONENTS = 256
_POINTS_TO_REFIT = 25


class GaussianMixture(Part):
    kind: Literal["gaussians"] = "gaussians"
    components: list[Component]
    blanket: Flag = False  # the last component spans the others, to cover the gaps between them

    def law(self, model: Model) -> Gaussians:
        return law_of(self.components, model)

    @classmethod
    def fitted(
        cls, cloud: Cloud, space: Space, most: int = MOST_COMPONENTS
    ) -> Iterator["GaussianMixture"]:
        basis = unusual_directions(cloud)
        fit = partial(fit_component, basis=basis)
        chosen = refit(choose_mixture(*cloud.halves(), basis, most, space.rng), cloud, fit, 1)
        yield cls._of(chosen, fit(cloud, 1.0), most)

    def refitted(self, cloud: Cloud, space: Space) -> "GaussianMixture":
        fit = partial(fit_component, basis=unusual_directions(cloud))
        if len(own := self.components[: -1 if self.blanket else None]) == 1:
            return self.model_copy(update={"components": [fit(cloud, 1.0)]})
        own = refit(own, cloud, fit, _POINTS_TO_REFIT)
        return self._of(own, fit(cloud, 1.0), len(self.components))

    def carried(self, louder: Louder, model: Model) -> "GaussianMixture | None":
        components = all_carried(self.components, louder, model)
        return self.model_copy(update={"components": components}) if components else None

    @classmethod
    def _of(cls, fitted: list[Component], blanket: Component, most: int) -> "GaussianMixture":
        components = guarded(fitted, blanket, most)
        return cls.model_construct(components=components, blanket=len(components) > len(fitted))
