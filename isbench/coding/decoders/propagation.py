"""Belief propagation. A failure is due to the bits that were wrong when the fewest checks were
unsatisfied, and the margin is the iterations that were left at the end."""

from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any

import numpy as np
from pydantic import Field

from isbench.arrays import Bools, Floats, Ints
from isbench.coding.decoders.decoder import Decoded
from isbench.files.matrices.checks import Checks
from isbench.spec import Count, Positive, Spec

_UNLIMITED = 1e30


class Quantization(Spec):
    """Ratios and messages are whole steps, of at most 2^(bits − 1) − 1 either way."""

    bits: Annotated[Count, Field(ge=2, le=16)]
    step: Positive


@dataclass(frozen=True, eq=False)
class Propagation:
    checks: Checks
    counted: Bools
    sum_product: bool
    layered: bool
    iterations: int
    scale: float = 1.0
    offset: float = 0.0
    clip: float | None = None
    quantization: Quantization | None = None
    last: bool = False  # a failure is due to the bits that are wrong at the end
    fair, graded = True, False
    plain_speed = 8  # most frames take a few iterations, and a failure all of them

    @property
    def counted_bits(self) -> int:
        return int(self.counted.sum())

    @cached_property
    def _arguments(self) -> tuple[Any, ...]:
        whole = self.quantization
        unit, largest = (whole.step, 2.0 ** (whole.bits - 1) - 1) if whole else (1.0, _UNLIMITED)
        clip = min((self.clip or np.inf) / unit, largest)
        rule = (
            self.scale,
            self.offset / unit,
            np.floor(clip + 1e-9) if whole else clip,
            unit,
            largest,
        )
        return (
            (self.checks.starts.astype(np.uint32), self.checks.bits.astype(np.uint32)),
            self.counted.astype(np.uint16) * np.uint16(0xFFFF),
            (*map(np.float32, rule), whole is not None),
            (self.sum_product, self.layered),
            self.iterations,
            self.last,
        )

    def decode(self, ratios: Floats, chance: Ints) -> Decoded:
        from isbench.coding.decoders import propagation_loops

        if whole := self.quantization:
            largest = 2 ** (whole.bits - 1) - 1
            ratios = np.clip(np.rint(ratios / whole.step), -largest, largest)
        ratios = np.ascontiguousarray(ratios, dtype=np.float32)
        errors, wrong, unsatisfied, made = propagation_loops.decode(
            ratios, chance.astype(np.uint64), *self._arguments
        )
        margins = np.where(errors > 0, -1.0, self.iterations - made + 0.5)
        return Decoded(errors, wrong, unsatisfied > 0, unsatisfied, margins, int(made.sum()))
