"""Random streams, keyed so that no number depends on who computes it, or when."""

from dataclasses import dataclass

from numpy.random import SFC64, Generator, SeedSequence


@dataclass(frozen=True)
class Stream:
    seed: int
    key: tuple[int, ...] = ()

    def child(self, *key: int) -> "Stream":
        return Stream(self.seed, (*self.key, *key))

    def generator(self) -> Generator:
        return Generator(SFC64(SeedSequence(self.seed, spawn_key=self.key)))
