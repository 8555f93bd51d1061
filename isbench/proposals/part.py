"""What a family of proposals must offer, and the blend of parts from any families."""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Protocol, Self

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, log_sum_exp
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.proposals.cloud import Cloud
from isbench.spec import Flag, Rate, Spec


class Law(Protocol):
    """A density q in normal space. Normals are [point, input]."""

    def sample(self, count: int, rng: Generator) -> Floats: ...

    def log_ratio(self, normals: Floats) -> Floats:
        """log(q ÷ φ) at each row, for the standard normal density φ."""


@dataclass(frozen=True, eq=False)
class Louder:
    """The change from one point of a curve to the next, at which some Gaussian noise is louder.

    A fit is rescaled by one rule. Its log(q ÷ φ) stays the same function of the inputs in their
    own units, and falls with the noise's power, as the logarithm of the rate does.
    """

    ratios: Floats  # of each input's new deviation to its old one

    @property
    def most(self) -> float:
        return float(self.ratios.max())

    @property
    def contraction(self) -> Floats:
        return self.ratios / self.most


class Part(Spec):
    """One member of a family, as it is stored, with its weight in a blend."""

    kind: str
    weight: Rate = 1.0
    fringe: Flag | None = None  # it was added after the audit, for what the others seldom draw

    @abstractmethod
    def law(self, model: Model) -> Law:
        """Refuses a model that it does not fit."""

    @classmethod
    def fit(cls, cloud: Cloud, space: Space) -> Iterator["Part"]:
        """The members that may suit some failures. A race picks among them."""
        return iter(())

    def refit(self, cloud: Cloud, space: Space) -> "Part":
        """The member of the same shape that suits other failures."""
        return self

    def variants(self, cloud: Cloud, space: Space) -> Iterator["Part"]:
        """Members of other shapes, that only this one can lead to."""
        return iter(())

    def rescaled(self, louder: Louder, model: Model) -> "Part | None":
        """The member that suits the same failures in louder noise, if it can say."""
        return None

    def weighing(self, weight: float) -> Self:
        return self.model_copy(update={"weight": float(weight)})


class Blend:
    """A mixture, whose density is that of all its parts together (the balance heuristic)."""

    def __init__(self, parts: Sequence[Part], laws: Sequence[Law]) -> None:
        weights = np.array([part.weight for part in parts])
        self.shares, self.laws = weights / weights.sum(), laws
        self.parts = [part.weighing(own) for part, own in zip(parts, self.shares, strict=True)]

    @classmethod
    def of(cls, parts: Sequence[Part], model: Model) -> "Blend":
        return cls(parts, [part.law(model) for part in parts])

    def sample(self, count: int, rng: Generator) -> Floats:
        if len(self.laws) == 1:
            return self.laws[0].sample(count, rng)
        pairs = zip(self.laws, rng.multinomial(count, self.shares), strict=True)
        # Shuffled, or the sections of an estimate would be more alike than chance makes them.
        normals = np.vstack([law.sample(own, rng) for law, own in pairs if own])
        return normals[rng.permutation(count)]

    def log_ratios(self, normals: Floats) -> Floats:
        """[part, row]: log(share × q ÷ φ)."""
        logs = np.array([law.log_ratio(normals) for law in self.laws])
        return logs + np.log(self.shares)[:, None]

    def log_ratio(self, normals: Floats) -> Floats:
        if len(self.laws) == 1:
            return self.laws[0].log_ratio(normals)
        return log_sum_exp(self.log_ratios(normals), axis=0)
