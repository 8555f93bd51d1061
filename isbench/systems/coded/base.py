"""The keys that all coded links share, and the chain that they build."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from isbench.arrays import Bools, Floats, Ints
from isbench.coding import failures
from isbench.coding.bitwise import Bitwise
from isbench.coding.chain import Chain
from isbench.coding.channel import Channel
from isbench.coding.codes.linear import MOST_ENTRIES, LinearCode
from isbench.coding.decoders.decoder import Decoder
from isbench.coding.decoders.own import OwnDecoder
from isbench.coding.fading import Fades
from isbench.coding.matching import RateMatching
from isbench.coding.modem import BITS, Modem
from isbench.coding.noise import quickened
from isbench.errors import Refusal
from isbench.model.model import Model, by_name
from isbench.model.narrow import NarrowWays
from isbench.noise.base import Energy, Noise
from isbench.noise.block import Block
from isbench.noise.choice import Choice
from isbench.noise.distribution import NORMAL_REACH
from isbench.noise.gaussian import Gaussian
from isbench.proposals.product import MOST_APART
from isbench.spec import Count, Real, Spec, Word, canonical
from isbench.systems.base import Link, check_inputs
from isbench.user_code import argument_names, check_arguments, label_of

_TRIED = np.array([0.3, 1.0, 2.0, 4.0])  # normal scores at which symmetry is tested


def decoders(*names: str) -> tuple[Any, ...]:
    """What annotates a `decoder` key: one of these names, or a user's function."""

    def checked(value: Any) -> Any:
        if callable(value) or (isinstance(value, str) and canonical(value) in names):
            return canonical(value)
        raise ValueError(f'should be {", ".join(map(repr, names))}, or "file.py:function"')

    schema = {"anyOf": [{"enum": list(names)}, {"type": "string", "pattern": ":"}]}
    shown = PlainSerializer(lambda value: label_of(value) if callable(value) else value)
    return PlainValidator(checked), shown, WithJsonSchema(schema)


class Fading(Spec):
    """A gain of unit mean power, which is new after so many symbols and known to the receiver."""

    symbols: Count
    rice_factor: Annotated[Real, Field(ge=0, le=1000)] = 0.0


class Hints(NamedTuple):
    """What a code knows of its ways to fail, in its own bits."""

    suggest: Callable[[int, Generator], list[Ints]]  # sets of at most so many
    symmetries: Callable[[], Ints]
    words: bool = True  # the sets are codewords


class Encoding(NamedTuple):
    """What it takes to send real codewords, and to judge those that come back."""

    code: LinearCode
    counted: Callable[[Bools], Bools]
    unsatisfied: Callable[[Bools], Ints]
    facts: Mapping[str, Callable[[], Any]]  # for a decoder that names them


class CodedLink(Link):
    decoder: Any
    parameters: dict[str, Any] | None = None
    modulation: Annotated[Literal["bpsk", "qpsk", "16qam", "64qam", "256qam"], Word] = "bpsk"
    demapper: Annotated[Literal["exact", "max-log"], Word] = "exact"
    fading: Fading | None = None
    measure: Annotated[Literal["fer", "ber", "undetected"], Word] = "fer"

    @property
    @abstractmethod
    def rate(self) -> float:
        """Information bits for each bit that is sent."""

    @abstractmethod
    def matching(self) -> RateMatching: ...

    @abstractmethod
    def built_in(self) -> Decoder: ...

    def for_counting(self) -> Decoder | None:
        """A form of the built-in decoder that gives no margins, and is quicker in true noise."""
        return None

    @abstractmethod
    def encoding(self) -> Encoding: ...

    @abstractmethod
    def hints(self) -> Hints | None:
        """None where the decoder's margin is the better guide, or the code is too long."""

    @abstractmethod
    def facts(self, shares: Mapping[int, float]) -> dict[str, Any]:
        """Of the code and its failures, for a result."""

    @property
    def runs_user_code(self) -> bool:
        return callable(self.decoder)

    @property
    def positions(self) -> Ints | None:
        """Of the decoder's bits in the code, if it does not have them all."""
        return None

    @property
    def modem(self) -> Modem:
        return Modem(BITS[self.modulation], self.demapper == "exact")

    @property
    def energy(self) -> Energy:
        return Energy(1.0, self.rate * self.modem.bits)

    def build(self, noise: Noise) -> Model:
        modem, matching, fading = self.modem, self.matching(), self.fading
        block = self.noise_block(noise, modem.dimensions(matching.sent.size))
        _check_symmetric(block)
        fades = Fades(fading.symbols * modem.axes, fading.rice_factor) if fading else None
        hard = self.decoder == "hard"
        channel = Channel(block.distribution, matching.sent.size, modem, fades, hard)
        blocks = [quickened(one) for one in (block, *channel.further_blocks)]
        if self.runs_user_code:
            decoder: Decoder = (own := self._own_decoder())
            blocks.append(Block("message", own.code.information, Choice.among((0, 1))))
        elif self.parameters:
            raise Refusal("system.parameters", 'belongs to a decoder = "file.py:function"')
        else:
            decoder = self.built_in()
        check_inputs(sum(one.size for one in blocks))
        chain = Chain(channel, matching, decoder, self.measure, self.runs_user_code)
        narrow = self._narrow(chain, channel, blocks[len(blocks) - self.runs_user_code :])
        chain = replace(chain, margins=narrow.by_margin or narrow.suggest is None)
        quicker = None if self.runs_user_code else self.for_counting()
        return Model(
            tuple(blocks),
            chain,
            arrays=lambda seen, strata, rng: (
                by_name(blocks, seen) | self._words(*chain.words(seen))
            ),
            narrow=narrow,
            details=self._details,
            label=label_of(self.decoder) if self.runs_user_code else None,
            slow=True,
            plain_speed=decoder.plain_speed,
            counter=replace(chain, decoder=quicker) if quicker else None,
        )

    def _words(self, sent: Bools, llr: Floats, decoded: Bools) -> dict[str, Any]:
        return {"sent": sent.astype(np.uint8), "llr": llr, "decoded": decoded.astype(np.uint8)}

    def _details(self, shares: Mapping[int, float]) -> dict[str, Any]:
        return self.facts(shares) | {"failures": failures.commonest(shares, self.positions)}

    def _listed_facts(
        self, length: int, information: int, shares: Mapping[int, float]
    ) -> dict[str, Any]:
        """Of a code whose built-in decoder keeps a list."""
        code = {"length": length, "rank": length - information, "rate": self.rate}
        listed = shares and not self.runs_user_code
        return {"code": code} | ({"list": failures.of_a_list(shares)} if listed else {})

    def _narrow(self, chain: Chain, channel: Channel, message: list[Block]) -> NarrowWays:
        """Where a frame has only a few fades, those are what it fails by, and no set of bits."""
        matching, fades = chain.matching, channel.fades
        by_margin = chain.decoder.graded and not channel.hard
        flip = float(channel.law.to_normal(-channel.modem.levels[:1])[0])
        few = fades and fades.count(channel.modem.dimensions(channel.places)) <= MOST_APART
        if few or (hints := self.hints()) is None:
            alone = lambda: np.arange(matching.sent.size)[None]  # noqa: E731
            return NarrowWays(None, flip, alone, False, by_margin)
        symmetries = lambda: matching.on_places(hints.symmetries())  # noqa: E731
        suggest, least = partial(_on_places, hints, matching), -NORMAL_REACH / 4
        narrow = NarrowWays(suggest, max(flip, least), symmetries, hints.words, by_margin)
        if channel.steady:
            return narrow
        pushes = np.clip((bits := Bitwise(channel)).pushes, least, -0.1)
        narrow = replace(narrow, push=float(pushes.mean()), leanings=-pushes, scores=bits)
        blocks = Block("bits", channel.places, Gaussian(1.0)), *message
        label = label_of(self.decoder) if self.runs_user_code else None
        stand_in = Model(
            blocks, replace(chain, channel=bits), narrow=narrow, label=label, slow=True
        )
        return replace(narrow, find_symmetries=lambda: narrow.symmetries, stand_in=stand_in)

    def _own_decoder(self) -> OwnDecoder:
        """It gets the parameters, and any fact of the code or key of the system that it names."""
        code, counted, unsatisfied, facts = self.encoding()
        arguments = dict(self.parameters or {})
        if "llr" in arguments:
            raise Refusal("system.parameters.llr", "is the name of the ratios; rename it")
        offered = {"generator": lambda: code.generator, "matrix": lambda: code.checks, **facts}
        for key in (key for key in argument_names(self.decoder) if key not in arguments):
            if key in offered:
                arguments[key] = np.array(offered[key](), dtype=np.uint8)
            elif key in type(self).model_fields and type(getattr(self, key)) in (int, float, str):
                arguments[key] = getattr(self, key)
        check_arguments(self.decoder, ["llr", *arguments], "system.decoder")
        bits = counted(code.generator[:1]).shape[1]
        return OwnDecoder(self.decoder, arguments, code, counted, bits, unsatisfied)


def check_dense(key: str, rows: int, columns: int) -> None:
    if rows * columns > MOST_ENTRIES:
        raise Refusal(
            key,
            f"needs a full matrix of {rows:,} by {columns:,} bits; the limit is {MOST_ENTRIES:,} "
            "entries",
        )


def light_words(*codes: LinearCode) -> Callable[[int, Generator], list[Ints]]:
    return lambda largest, rng: [word for code in codes for word in code.light_sets(rng)]


def _on_places(hints: Hints, matching: RateMatching, largest: int, rng: Generator) -> list[Ints]:
    return [own for bits in hints.suggest(largest, rng) if (own := matching.places(bits)).size]


def _check_symmetric(block: Block) -> None:
    """Only then does the all-zero word stand for every word."""
    law = block.distribution
    if not np.allclose(law.from_normal(_TRIED), -law.from_normal(-_TRIED), rtol=1e-4, atol=0):
        raise Refusal("noise", "should be symmetric about zero, for a coded link")
    if block.colour is not None:
        raise Refusal(
            "noise", "should be white: in coloured noise the rate depends on the codeword"
        )
