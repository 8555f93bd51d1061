"""Gaussian noise that keeps up with the decoder. numpy's takes longer to draw than to decode."""

from dataclasses import dataclass, replace

from numpy.random import Generator

from isbench.arrays import Floats
from isbench.compiled.generator import QuickGenerator
from isbench.noise.block import Block
from isbench.noise.distribution import Shape
from isbench.noise.gaussian import Gaussian


@dataclass(frozen=True, eq=False)
class _QuickGaussian(Gaussian):
    def sample(self, shape: Shape, rng: Generator) -> Floats:
        return QuickGenerator(rng.bit_generator).normals(shape, self.sigma)


def quickened(block: Block) -> Block:
    """For a block of symmetric noise."""
    law = block.distribution
    return (
        replace(block, distribution=_QuickGaussian(law.sigma))
        if isinstance(law, Gaussian)
        else block
    )
