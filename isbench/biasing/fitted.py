"""The black-box biasings: map the inputs to standard normals, and draw from a fit there."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Annotated, ClassVar, Literal, get_args

from numpy.random import Generator
from pydantic import Field

from isbench.arrays import Ints
from isbench.biasing.base import Biasing, Family
from isbench.biasing.found import Found
from isbench.errors import misfit
from isbench.model.derived import without_strata
from isbench.model.model import Model
from isbench.model.proposal import Draw, Proposal
from isbench.model.space import Space
from isbench.proposals import Parts
from isbench.proposals.cloud import Cloud
from isbench.proposals.gaussian import MOST_COMPONENTS, Component, Gaussian
from isbench.proposals.part import Blend, Law, Part
from isbench.spec import Count


@dataclass(frozen=True, eq=False)
class InNormalSpace:
    model: Model
    law: Law

    def draw(self, strata: Ints, rng: Generator) -> Draw:
        normals = self.law.sample(strata.size, rng)
        return Draw(
            self.model.from_normal(normals, strata), lambda rows: -self.law.log_ratio(normals[rows])
        )


@dataclass(frozen=True, eq=False)
class FittedFamily(Family):
    """Blends of parts from every family."""

    optimizer = "cross-entropy"
    thorough_with = ("cross-entropy",)
    cools: ClassVar[bool] = True  # what no part fits

    def admits(self, kind: type[Part]) -> bool:
        return True

    def fits(self, cloud: Cloud, beside: Sequence[Part], space: Space) -> Iterator[Part]:
        """The parts that may suit some failures, to stand beside others."""
        for kind in get_args(Parts):
            yield from kind.fit(cloud, space)

    def found(self, parts: Sequence[Part]) -> Found:
        return Found.of(parts=list(parts))

    def proposal(self, found: Found) -> Proposal:
        if not found.parts:
            raise misfit("parts")
        return InNormalSpace(self.model, Blend.of(found.parts, self.model))


@dataclass(frozen=True, eq=False)
class MixtureFamily(FittedFamily):
    """Gaussians alone, stored as one list of components."""

    most: int
    cools = False

    def admits(self, kind: type[Part]) -> bool:
        return kind is Gaussian

    def fits(self, cloud: Cloud, beside: Sequence[Part], space: Space) -> Iterator[Part]:
        if (room := self.most - len(_components(beside))) > 0:
            yield from Gaussian.fit(cloud, space, room)

    def found(self, parts: Sequence[Part]) -> Found:
        return Found.of(components=_components(parts))

    def proposal(self, found: Found) -> Proposal:
        mixture = Gaussian.model_construct(components=found.components or [])
        return InNormalSpace(self.model, mixture.law(self.model))


def _components(parts: Sequence[Part]) -> list[Component]:
    components = []
    for part in parts:
        assert isinstance(part, Gaussian)
        scale = part.weight / sum(one.weight for one in part.components)
        components += [
            one.model_copy(update={"weight": scale * one.weight}) for one in part.components
        ]
    return components


class Fitted(Biasing):
    """Whichever families fit the failures best."""

    kind: Literal["fitted"] = "fitted"

    def family_on(self, model: Model) -> Family:
        return FittedFamily(without_strata(model))


class Mixture(Biasing):
    """Gaussians fitted to the errors in normal space, at most `components` of them."""

    kind: Literal["mixture"] = "mixture"
    components: Annotated[Count, Field(le=1024)] = MOST_COMPONENTS

    def family_on(self, model: Model) -> Family:
        return MixtureFamily(without_strata(model), self.components)
