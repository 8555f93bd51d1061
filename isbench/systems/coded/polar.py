"""The `polar` system."""

from collections.abc import Mapping
from functools import cached_property
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from isbench.arrays import Bools
from isbench.coding.codes import polar
from isbench.coding.codes.cyclic import CRCS
from isbench.coding.codes.linear import LinearCode
from isbench.coding.decoders.cancellation import Cancellation, Screened
from isbench.coding.matching import RateMatching
from isbench.errors import Refusal
from isbench.spec import Count, Size, Word
from isbench.systems.coded.base import CodedLink, Encoding, Hints, decoders, light_words
from isbench.systems.coded.positions import Positions, marked

_LONGEST, _MOST_PATHS = 8192, 128


class Polar(CodedLink):
    """A polar code with any CRC, and a list decoder or a user's."""

    kind: Literal["polar"] = "polar"
    length: Annotated[Count, Field(ge=2, le=_LONGEST)]
    information: Count
    frozen: Positions | None = None
    crc: Annotated[Literal["none", "crc6", "crc11", "crc16", "crc24c"], Word] = "none"
    decoder: Annotated[Any, *decoders("list")] = "list"
    list: Annotated[Count, Field(le=_MOST_PATHS)] = 1
    sent: Size | None = None

    @field_validator("length")
    @classmethod
    def _power_of_two(cls, length: int) -> int:
        if length.bit_count() > 1:
            raise ValueError("should be a power of two; `sent` gives any other number of bits")
        return length

    @property
    def rate(self) -> float:
        return self.information / (self.sent or self.length)

    @property
    def _free_count(self) -> int:
        checks = CRCS[self.crc].bit_length() - 1
        room = min(self.length, self.sent or self.length) - checks
        if self.information > room:
            raise Refusal(
                "system.information",
                f"should be at most {max(room, 0)}, to fit in the {room + checks} bits of a word"
                + f" beside a CRC of {checks}" * bool(checks),
            )
        return self.information + checks

    def matching(self) -> RateMatching:
        if self.sent is None:
            return RateMatching.whole(self.length)
        if self.length < polar.PARTS:
            raise Refusal("system.sent", f"needs a length of at least {polar.PARTS}")
        return polar.rate_matching(self.length, self._free_count, self.sent)

    def _by_the_standard(self) -> Bools:
        if self.length > polar.LONGEST_STANDARD:
            raise Refusal(
                "system.frozen",
                f"is needed past {polar.LONGEST_STANDARD} bits, where 5G's order ends",
            )
        best = polar.by_reliability(self.length, self._free_count, self.sent)[: self._free_count]
        if best.size < self._free_count:
            raise Refusal("system.sent", "leaves too few bits free; take a shorter length")
        return np.isin(np.arange(self.length), best)

    @cached_property
    def code(self) -> polar.PolarCode:
        unfit, given = polar.unfit_to_be_free(self.matching()), self.frozen is not None
        free = (
            ~marked(self.frozen, self.length, "system.frozen") if given else self._by_the_standard()
        )
        if free.sum() != self._free_count:
            raise Refusal(
                "system.frozen",
                f"should have {self.length - self._free_count} positions, to leave the information "
                f"and its CRC free; found {self.length - free.sum()}",
            )
        for bit in np.flatnonzero(free & unfit)[:1]:
            raise Refusal(
                "system.frozen" if given else "system.sent",
                f"leaves position {bit + 1} free, which the rate matching takes away",
            )
        return polar.PolarCode(free, CRCS[self.crc])

    def built_in(self) -> Cancellation:
        return Cancellation(self.code, self.list)

    def for_counting(self) -> Screened:
        return Screened(self.code, self.list)

    def encoding(self) -> Encoding:
        code = LinearCode(self.code.generator)
        facts = {"frozen": lambda: ~self.code.free}
        return Encoding(code, self.code.messages, code.unsatisfied, facts)

    def hints(self) -> Hints | None:
        """A decoder may be misled by a word that only the CRC rules out."""
        if not self.runs_user_code and (self.measure != "undetected" or self.crc == "none"):
            return None
        inner = self.code.words(np.eye(self._free_count, dtype=bool))
        generators = [
            self.code.generator,
            *[inner] * (self.crc != "none" and self.measure != "undetected"),
        ]
        return Hints(
            light_words(*map(LinearCode, generators)), lambda: np.arange(self.length)[None]
        )

    def facts(self, shares: Mapping[int, float]) -> dict[str, Any]:
        return self._listed_facts(self.length, self.information, shares)
