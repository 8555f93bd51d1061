"""The `[system]` table."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from isbench import limits
from isbench.arrays import Floats, Ints
from isbench.errors import Refusal
from isbench.model.model import Model
from isbench.noise.base import Energy, Noise
from isbench.noise.block import Block
from isbench.noise.source import Source
from isbench.noise.wmc import NOT_ADDITIVE, WmcNoise
from isbench.spec import Spec

# The `[noise]` table, or `[[noise]]` blocks: by name.
Sources = Noise | Mapping[str, Source]


class System(Spec):
    kind: str

    @property
    def runs_user_code(self) -> bool:
        return False

    @abstractmethod
    def model(self, sources: Sources) -> Model: ...

    @abstractmethod
    def noise_levels(self, sources: Sources) -> dict[str, float | None]:
        """The noise level as sigma, snr_db and ebn0_db, each where it is defined."""


class Link(System):
    """A built-in system: it has a signal energy, and one kind of noise."""

    @property
    @abstractmethod
    def energy(self) -> Energy: ...

    @abstractmethod
    def build(self, noise: Noise) -> Model: ...

    def model(self, sources: Sources) -> Model:
        return self.build(self._one(sources))

    def noise_levels(self, sources: Sources) -> dict[str, float | None]:
        return self._one(sources).levels(self.energy)

    def noise_block(self, noise: Noise, size: int, name: str = "noise") -> Block:
        check_inputs(size)
        block = noise.block(name, size, self.energy)
        if block.distribution.discrete:
            raise Refusal("noise.kind", f"{noise.kind} gives data symbols to a Python model only")
        if isinstance(noise, WmcNoise):
            raise Refusal("noise.kind", NOT_ADDITIVE)
        return block

    def _one(self, sources: Sources) -> Noise:
        if not isinstance(sources, Noise):
            raise Refusal("noise", f"the {self.kind} system takes one [noise] table, not [[noise]]")
        return sources


def check_inputs(count: int) -> None:
    if count > limits.INPUTS:
        raise Refusal("system", f"has {count:,} random inputs; the limit is {limits.INPUTS:,}")


def check_signs(key: str, symbols: Floats) -> None:
    wrong = symbols[np.abs(symbols) != 1]
    if wrong.size:
        raise Refusal(key, f"should hold only 1 and -1; found {wrong[0]:g}")


def enumerable(levels: int, length: int, inputs: int = 1) -> bool:
    """Whether the patterns of so many symbols are few enough to be strata."""
    return length < 64 and levels**length <= min(limits.STRATA, limits.TABLE_ENTRIES // inputs)


def patterns(levels: int, length: int) -> Ints:
    """Every pattern of `length` symbols, a row each; the last column changes fastest."""
    return np.arange(levels**length)[:, None] // levels ** np.arange(length)[::-1] % levels


CLOSED_EYE = (
    "The eye is closed: some data patterns are decided wrongly without any noise, so the error "
    "rate has a floor that only more equalization lowers."
)
