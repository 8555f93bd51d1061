"""The tables within a `pam` system."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    model_validator,
)

from isbench.arrays import Floats
from isbench.files.touchstone.network import Network
from isbench.spec import (
    LIST,
    TABLE,
    WORD,
    Count,
    Decibels,
    Numbers,
    Positive,
    Real,
    Size,
    Spec,
    Whole,
    Word,
    by_shape,
)


def _or_network(value: Any, numbers: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, Network) else numbers(value)


# A response in time, or a `Network` that a Touchstone file gave.
Channel = Annotated[Numbers, WrapValidator(_or_network)]


def _two_ends(ports: list[int]) -> list[int]:
    if len(ports) not in (2, 4) or len(set(ports)) < len(ports):
        raise ValueError("should be different ports from 1: [in+, in-, out+, out-], or [in, out]")
    return ports


Ports = Annotated[list[Count], AfterValidator(_two_ends)]


class Aggressor(Spec):
    channel: Channel
    amplitude: Annotated[Real, Field(ge=0)] | None = None
    ports: Ports | None = None
    impedance: Positive | None = None


class Ctle(Spec):
    """A continuous-time linear equalizer. Frequencies are in Hz."""

    dc_gain_db: Decibels = 0.0
    zero: Positive
    poles: Annotated[list[Positive], Field(min_length=1, max_length=16)]

    def response(self, frequencies: Floats) -> NDArray[np.complex128]:
        poles = 1 + 1j * frequencies[:, None] / np.array(self.poles)
        gain = 10 ** (self.dc_gain_db / 20)
        return gain * (1 + 1j * frequencies / self.zero) * (1 / poles).prod(axis=1)


class FittedTaps(Spec):
    """How many taps a receiver's FFE has, before and after its main one, and their aim."""

    before: Annotated[Whole, Field(le=128)] = 0
    after: Annotated[Whole, Field(le=128)] = 0
    criterion: Annotated[Literal["mmse", "least-squares"], Word] = "mmse"

    @property
    def size(self) -> int:
        return self.before + 1 + self.after


ReceiverTaps = Annotated[
    Annotated[Numbers, LIST] | Annotated[FittedTaps, TABLE],
    by_shape("a list of taps, or { before, after, criterion }"),
]


class Jitter(Spec):
    """In symbols: Gaussian rms, and peak to peak of two equally likely values."""

    random: Annotated[Real, Field(ge=0, le=0.5)] = 0.0
    deterministic: Annotated[Real, Field(ge=0, le=1)] = 0.0

    @property
    def present(self) -> bool:
        return bool(self.random or self.deterministic)


class Fec(Spec):
    """A Reed-Solomon code. `interleave` codewords take its symbols in turn."""

    length: Size
    corrects: Annotated[Whole, Field(le=1000)]
    symbol_bits: Annotated[Count, Field(le=32)]
    interleave: Annotated[Count, Field(le=1000)] = 1

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if self.corrects >= self.length:
            raise ValueError("should correct fewer symbols than its length")
        return self


NAMED_CODES = {"kp4": (544, 15, 10), "kr4": (528, 7, 10)}  # length, corrects, symbol_bits
Code = Annotated[
    Annotated[Literal["kp4", "kr4"], Word, WORD] | Annotated[Fec, TABLE],
    by_shape('"kp4", "kr4" or { length, corrects, symbol_bits, interleave }'),
]


def code_of(given: str | Fec) -> Fec:
    if isinstance(given, Fec):
        return given
    length, corrects, symbol_bits = NAMED_CODES[given]
    return Fec(length=length, corrects=corrects, symbol_bits=symbol_bits)
