"""An LDPC decoder, from a batch of noise to its errors."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from isbench.arrays import Bools, Floats, Ints
from isbench.files.matrices.checks import Checks
from isbench.model.model import Inputs, Outcome
from isbench.noise.distribution import Distribution
from isbench.spec import Count, Positive, Spec
from isbench.systems import coded

_UNLIMITED = 1e30
KIND_BASE = 2**24  # a kind of error is its wrong bits times this, plus its unsatisfied checks


class Quantization(Spec):
    """Ratios and messages are whole steps, of at most 2^(bits − 1) − 1 either way."""

    bits: Annotated[Count, Field(ge=2, le=16)]
    step: Positive


class Decoded(NamedTuple):
    errors: Ints  # wrong counted bits
    sets: Bools  # of wrong bits, where the fewest checks were unsatisfied
    unsatisfied: Ints
    iterations: int


@dataclass(frozen=True, eq=False)
class Decoder:
    checks: Checks
    counted: Bools
    sum_product: bool
    layered: bool
    iterations: int
    scale: float = 1.0
    offset: float = 0.0
    clip: float | None = None
    quantization: Quantization | None = None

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
        )

    def decode(self, ratios: Floats, seeds: Ints) -> Decoded:
        """The seeds break each frame's ties."""
        from isbench.systems.ldpc import kernel

        if whole := self.quantization:
            largest = 2 ** (whole.bits - 1) - 1
            ratios = np.clip(np.rint(ratios / whole.step), -largest, largest)
        ratios = np.ascontiguousarray(ratios, dtype=np.float32)
        return Decoded(*kernel.decode(ratios, seeds.astype(np.uint64), *self._arguments))


@dataclass(frozen=True, eq=False)
class Receiver:
    decoder: Decoder
    law: Distribution
    sent: Ints  # the bit that each input meets
    measure: str

    def __call__(self, inputs: Inputs, strata: Ints) -> Outcome:
        (noise,), length = inputs, self.decoder.checks.length
        ratios = coded.log_ratios(self.law, noise)
        if self.sent.size < length:
            ratios, own = np.zeros((len(noise), length), dtype=np.float32), ratios
            ratios[:, self.sent] = own
        decoded = self.decoder.decode(ratios, noise[:, :8].sum(axis=1).view(np.uint64))
        failed, kinds = decoded.errors > 0, np.zeros(len(noise), dtype=np.intp)
        kinds[failed] = decoded.sets[failed].sum(axis=1) * KIND_BASE + decoded.unsatisfied[failed]
        outcome = coded.outcome_of(decoded.errors, int(self.decoder.counted.sum()), self.measure)
        causes = decoded.sets if self.sent.size == length else decoded.sets[:, self.sent]
        return replace(outcome, kinds=kinds, causes=causes)
