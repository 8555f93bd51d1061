"""Ordered-statistics decoding (Fossorier and Lin).

The most reliable independent bits are decided hard. The list is every codeword that differs from
those decisions in at most `order` of them, and its likeliest word wins.

The margin is the lesser of two sums of ratios: the best rival's excess over the sent word, and what
would have to change for one bit more than the order to be both wrong and that reliable.
"""

import math
from dataclasses import dataclass

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.coding.codes.linear import LinearCode
from isbench.coding.decoders.decoder import Decoded


@dataclass(frozen=True, eq=False)
class OrderedStatistics:
    code: LinearCode
    order: int
    fair, graded, plain_speed = False, True, 1

    @property
    def counted_bits(self) -> int:
        return self.code.length

    @property
    def words(self) -> int:
        """In its list."""
        return sum(math.comb(self.code.information, flips) for flips in range(self.order + 1))

    def decode(self, ratios: Floats, chance: Ints) -> Decoded:
        from isbench.coding.decoders import ordered_loops

        ratios = np.ascontiguousarray(ratios, dtype=np.float32)
        orders, information = np.argsort(-np.abs(ratios), axis=1), self.code.information
        order = min(self.order, information)
        wrong, left, margins, least = ordered_loops.decode(ratios, orders, self.code.packed, order)
        if order < information:
            worst = np.partition(ratios, order, axis=1)[:, : order + 1]
            margins = np.minimum(margins, np.maximum(worst + least, 0).sum(axis=1))
        errors = np.count_nonzero(wrong, axis=1)
        return Decoded(errors, wrong, np.zeros(errors.size, dtype=bool), left, margins)
