"""What a system may know of its narrow ways to fail, each of which a few inputs cause."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

from numpy.random import Generator

from isbench.arrays import Floats, Ints

if TYPE_CHECKING:
    from isbench.model.model import Model


class Tilts(NamedTuple):
    """Each multiplies the density by exp(Σ slope × term − cumulant)."""

    numbers: Ints
    terms: Ints  # [tilt, few]
    slopes: Floats
    cumulants: Floats


class Scores(Protocol):
    """A standard normal for each member of a set, where that has several inputs of the model."""

    @property
    def groups(self) -> Ints:
        """Members of different groups are independent."""

    def scores(self, normals: Floats) -> Floats:
        """[point, member], from [point, input]."""

    def terms(self, normals: Floats) -> Floats:
        """[point, term]: what the pushes tilt."""

    def tilts(self, places: Ints, pushes: Floats, sharing: Ints) -> Tilts:
        """For pushes on some members, each of which stands for so many of its group."""

    def slack(self, places: Ints, pushes: Floats) -> Floats:
        """What pushes on some members add to the exponent of their tilts, at the pushed scores."""

    def put(self, normals: Floats, rows: Ints, places: Ints, tilts: Ints, rng: Generator) -> None:
        """Draws again, in place, the inputs of some members of some points, under those tilts."""


@dataclass(frozen=True, eq=False)
class NarrowWays:
    """All of it only proposes. What a set of inputs is worth is found by calling the model."""

    # A batch of sets, of about so many inputs at most; None if no set is a way to fail by itself.
    suggest: Callable[[int, Generator], list[Ints]] | None
    push: float  # a normal score that, on all inputs of such a set, about brings it to fail
    find_symmetries: Callable[[], Ints]
    words: bool = False  # the sets are codewords: many, and each fails by itself like a plane
    by_margin: bool = False  # the model's margin falls by degrees toward every way to fail
    leanings: Floats | None = None  # factors on the push, where the inputs do not all fare alike
    # Where a set is not of the first block's inputs: their scores, and a model that takes those.
    scores: Scores | None = None
    stand_in: "Model | None" = None

    @cached_property
    def symmetries(self) -> Ints:
        """Permutations of the inputs, a row each, that map a way onto one of like chance."""
        return self.find_symmetries()
