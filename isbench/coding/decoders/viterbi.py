"""Viterbi's decoder, which finds the likeliest word of a whole frame."""

from dataclasses import dataclass

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.coding.codes.trellis import Trellis
from isbench.coding.decoders.decoder import Decoded


@dataclass(frozen=True, eq=False)
class Viterbi:
    trellis: Trellis
    fair, graded, plain_speed = False, False, 1

    @property
    def counted_bits(self) -> int:
        return self.trellis.bits

    def decode(self, ratios: Floats, chance: Ints) -> Decoded:
        from isbench.coding.decoders import viterbi_loops

        trellis = self.trellis
        errors, wrong = viterbi_loops.decode(
            np.ascontiguousarray(ratios),
            (trellis.labels, trellis.inputs, trellis.bits, len(trellis.generators)),
            trellis.biting,
        )
        return Decoded(errors, wrong, np.zeros(errors.size, dtype=bool))
