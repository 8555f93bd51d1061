"""What a system may know of its narrow ways to fail, each of which a few inputs cause."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from numpy.random import Generator

from isbench.arrays import Ints


@dataclass(frozen=True, eq=False)
class NarrowWays:
    """All of it only proposes. What a set of inputs is worth is found by calling the model."""

    # A batch of sets, of about so many inputs at most; None if no set is a way to fail by itself.
    suggest: Callable[[int, Generator], list[Ints]] | None
    push: float  # a normal score that, on all inputs of such a set, about brings it to fail
    find_symmetries: Callable[[], Ints]
    words: bool = False  # the sets are codewords: many, and each fails by itself like a plane
    by_margin: bool = False  # the model's margin falls by degrees toward every way to fail

    @cached_property
    def symmetries(self) -> Ints:
        """Permutations of the inputs, a row each, that map a way onto one of like chance."""
        return self.find_symmetries()
