"""Successive cancellation with a list (Tal and Vardy), on min-sum ratios.

The margin is the least, over the free bits, of the metric of the rival that would push the sent
path out of the list, less that path's own; and at the end, of the best rival that passes the CRC.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.coding.codes.polar import PolarCode
from isbench.coding.decoders.decoder import Decoded

# The steps of a walk over the code's tree: to a node's left child, to its right one, and back up;
# a node whose bits are all frozen; and a free bit.
LEFT, RIGHT, UP, FROZEN, FREE = range(5)
LARGEST = 1e15  # ratio


@dataclass(frozen=True, eq=False)
class Cancellation:
    code: PolarCode
    paths: int
    fair, graded = False, True

    @property
    def plain_speed(self) -> int:
        return 2 if self.paths > 1 else 1  # a count is `Screened`

    @property
    def counted_bits(self) -> int:
        return self.code.information

    def _walk(self, stage: int, start: int) -> Iterator[tuple[int, int, int]]:
        """Over the node of 2^stage bits from `start`."""
        if not self.code.free[start : start + 2**stage].any():
            yield FROZEN, stage, start
        elif stage == 0:
            yield FREE, stage, start
        else:
            yield LEFT, stage, start
            yield from self._walk(stage - 1, start)
            yield RIGHT, stage, start
            yield from self._walk(stage - 1, start + 2 ** (stage - 1))
            yield UP, stage, start

    @cached_property
    def _program(self) -> tuple[Any, ...]:
        steps = np.array([*self._walk(self.code.free.size.bit_length() - 1, 0)])
        return steps, self.code.syndromes.astype(np.uint32).view(np.float32), self.counted_bits

    def decode(self, ratios: Floats, chance: Ints) -> Decoded:
        from isbench.coding.decoders import cancellation_loops
        from isbench.compiled.lanes import WIDTH

        group = 1 << (self.paths - 1).bit_length()
        rows = (0,) * max(group // WIDTH, 1)
        ratios = np.ascontiguousarray(ratios, dtype=np.float32)
        return Decoded(*cancellation_loops.decode(ratios, self._program, self.paths, group, rows))


class Screened(Cancellation):
    """The same decisions with no margins. Only the frames that might fail get the list."""

    def decode(self, ratios: Floats, chance: Ints) -> Decoded:
        from isbench.coding.decoders import screening_loops

        ratios = np.ascontiguousarray(ratios, dtype=np.float32)
        doubts = screening_loops.in_doubt(ratios, self._program[0])
        some = super().decode(ratios[doubts], chance[doubts])

        def of_all(values: Any) -> Any:
            whole = np.zeros((doubts.size, *values.shape[1:]), dtype=values.dtype)
            whole[doubts] = values
            return whole

        return Decoded(*map(of_all, (some.errors, some.wrong, some.detected, some.marks)))
