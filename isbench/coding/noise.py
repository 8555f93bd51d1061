"""Gaussian noise that keeps up with the decoder. numpy's takes longer to draw than to decode."""

import math
from dataclasses import dataclass, replace

from numpy.random import Generator

from isbench.arrays import Floats
from isbench.noise.block import Block
from isbench.noise.distribution import Shape
from isbench.noise.gaussian import Gaussian


@dataclass(frozen=True, eq=False)
class _QuickGaussian(Gaussian):
    def sample(self, shape: Shape, rng: Generator) -> Floats:
        from isbench.compiled import normals

        count = math.prod(shape)
        words = rng.bit_generator.random_raw((count + 1) // 2)
        return normals.from_words(words, self.sigma)[:count].reshape(shape)


def quickened(block: Block) -> Block:
    """For a block of symmetric noise."""
    law = block.distribution
    return (
        replace(block, distribution=_QuickGaussian(law.sigma))
        if isinstance(law, Gaussian)
        else block
    )
