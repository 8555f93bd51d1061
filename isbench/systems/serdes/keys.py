"""The tables within a `pam` system."""

import math
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    AfterValidator,
    Field,
    ValidatorFunctionWrapHandler,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)

from isbench.arrays import Floats
from isbench.files.touchstone.network import Network
from isbench.spec import (
    FILE_SCHEMA,
    LIST,
    LIST_SCHEMA,
    TABLE,
    WORD,
    Count,
    Decibels,
    Numbers,
    Positive,
    Real,
    Rows,
    Size,
    Spec,
    Whole,
    Word,
    by_shape,
)

_FOLDS = 64  # bauds of a CTLE's band
_MOST_SETTINGS = 5_000  # that a receiver tries


def _or_network(value: Any, numbers: ValidatorFunctionWrapHandler) -> Any:
    return value if isinstance(value, Network) else numbers(value)


# A response in time, or a `Network` that a Touchstone file gave.
Channel = Annotated[Numbers, WrapValidator(_or_network)]


def _or_cascade(value: Any, one: ValidatorFunctionWrapHandler) -> Any:
    if not (isinstance(value, list) and any(isinstance(part, Network) for part in value)):
        return one(value)
    if not all(isinstance(part, Network) for part in value):
        raise ValueError("should be Touchstone files alone, if it is a cascade")
    return tuple(value) if len(value) > 1 else value[0]


# The same, or a tuple of several networks in cascade.
OwnChannel = Annotated[
    Channel,
    WrapValidator(_or_cascade),
    WithJsonSchema({"anyOf": [LIST_SCHEMA, FILE_SCHEMA, {"type": "array", "items": FILE_SCHEMA}]}),
]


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

    def autocorrelation(self, baud: float, lags: int) -> Floats:
        """Of noise with a one-sided density of 1 per Hz before it, sampled once a symbol. It needs
        two poles or more. The band is folded to one baud, and the power beyond is white."""
        frequencies = (np.arange(_FOLDS * 2 * lags) + 0.5) * baud / (2 * lags)
        powers = np.abs(self.response(frequencies)) ** 2
        folded = powers.reshape(_FOLDS, -1).sum(axis=0) * baud / (2 * lags)
        products = (
            np.cos(2 * np.pi * np.outer(np.arange(lags), frequencies[: 2 * lags]) / baud) @ folded
        )
        products[0] += powers[-1] * _FOLDS * baud / (2 * len(self.poles) - 3)
        return products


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


def _in_order(limits: Floats) -> Floats:
    if limits.shape[-1] != 2 or (limits[..., 0] > limits[..., 1]).any():
        raise ValueError("should be [low, high], or a list of one such pair for each feedback tap")
    return np.atleast_2d(limits)


TapLimits = Annotated[Rows, AfterValidator(_in_order)]


class Tune(Spec):
    """The settings among which a receiver chooses. `phase` is in symbols after the pulse's peak."""

    gains: Annotated[list[Decibels], Field(min_length=1)] | None = Field(
        None, alias="ctle.dc_gain_db"
    )
    ffe: Annotated[list[Numbers], Field(min_length=1)] | None = None
    phase: Annotated[list[Annotated[Real, Field(ge=-1, le=1)]], Field(min_length=1)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _with_or_without_quotes(cls, keys: Any) -> Any:
        if not (isinstance(keys, dict) and isinstance(inner := keys.get("ctle"), dict)):
            return keys
        return {k: v for k, v in keys.items() if k != "ctle"} | {
            f"ctle.{k}": v for k, v in inner.items()
        }

    @model_validator(mode="after")
    def _not_too_many(self) -> Self:
        count = math.prod(len(own or [0]) for own in (self.gains, self.ffe, self.phase))
        if count > _MOST_SETTINGS:
            raise ValueError(f"has {count:,} combinations; the limit is {_MOST_SETTINGS:,}")
        return self


class Sinusoid(Spec):
    """Peak to peak, and the period, both in symbols. Its phase is uniform."""

    amplitude: Annotated[Real, Field(ge=0, le=1)]
    period: Positive

    def at(self, phases: Floats, length: int) -> Floats:
        """[phase, decision]. Phases are in turns."""
        turns = phases.reshape(-1, 1) + np.arange(length) / self.period % 1
        return self.amplitude / 2 * np.sin(2 * np.pi * turns)


class Jitter(Spec):
    """In symbols: Gaussian rms, and peak to peak of two equally likely values."""

    random: Annotated[Real, Field(ge=0, le=0.5)] = 0.0
    deterministic: Annotated[Real, Field(ge=0, le=1)] = 0.0
    sinusoidal: Sinusoid | None = None

    @property
    def swing(self) -> float:
        """Of the sinusoid, either way."""
        return self.sinusoidal.amplitude / 2 if self.sinusoidal else 0.0

    @property
    def present(self) -> bool:
        return bool(self.random or self.deterministic or self.swing)


class Fec(Spec):
    """A Reed-Solomon code. `interleave` codewords take its symbols in turn. `multiplex` of those
    symbols are sent together, a bit of each in turn."""

    length: Size
    corrects: Annotated[Whole, Field(le=1000)]
    symbol_bits: Annotated[Count, Field(le=32)]
    interleave: Annotated[Count, Field(le=1000)] = 1
    multiplex: Annotated[Count, Field(le=8)] = 1

    @model_validator(mode="after")
    def _can_fail(self) -> Self:
        if self.corrects >= self.length:
            raise ValueError("should correct fewer symbols than its length")
        return self


NAMED_CODES = {"kp4": (544, 15, 10), "kr4": (528, 7, 10)}  # length, corrects, symbol_bits
Code = Annotated[
    Annotated[Literal["kp4", "kr4"], Word, WORD] | Annotated[Fec, TABLE],
    by_shape('"kp4", "kr4" or { length, corrects, symbol_bits, interleave, multiplex }'),
]


def code_of(given: str | Fec) -> Fec:
    if isinstance(given, Fec):
        return given
    length, corrects, symbol_bits = NAMED_CODES[given]
    return Fec(length=length, corrects=corrects, symbol_bits=symbol_bits)
