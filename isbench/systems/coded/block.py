"""The `block` system."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from isbench.arrays import Bools
from isbench.coding.codes import cyclic
from isbench.coding.codes.automorphisms import automorphisms
from isbench.coding.codes.linear import LinearCode, rank_of
from isbench.coding.decoders.ordered import OrderedStatistics
from isbench.coding.matching import RateMatching
from isbench.errors import Refusal
from isbench.spec import Count, Rows, Spec, Whole
from isbench.systems.coded.base import CodedLink, Encoding, Hints, decoders, light_words
from isbench.systems.coded.matrix import Matrix, Standard, checks_of

_LONGEST = 2048
_MOST_WORK = 2**31  # of a frame: the words of the list, times the parity bits


class Bch(Spec):
    """A narrow-sense BCH code, with the information first. A power of two is the extended code."""

    length: Count
    information: Count

    @property
    def _degree(self) -> int:
        return (self.length - 1).bit_length()

    @model_validator(mode="after")
    def _exists(self) -> Self:
        if self._degree not in cyclic.PRIMITIVE or self.length < 2**self._degree - 1:
            raise ValueError(
                "should have a length from 7 to 1024 that is a power of two, or 1 less"
            )
        sizes = [size for size, _ in cyclic.bch_polynomials(self._degree)]
        if self.information not in sizes:
            nearest = sorted(sorted(sizes, key=lambda size: abs(size - self.information))[:4])
            raise ValueError(
                f"should have the information of some BCH code; the nearest are {nearest}"
            )
        return self

    @property
    def generator(self) -> Bools:
        polynomial = dict(cyclic.bch_polynomials(self._degree))[self.information]
        rows = cyclic.systematic(polynomial, self.information)
        return rows if self.length % 2 else cyclic.extended(rows)


class BlockCode(CodedLink):
    """Any binary linear code, with ordered statistics or a user's decoder."""

    kind: Literal["block"] = "block"
    generator: Rows | None = None
    matrix: Matrix | None = None
    bch: Bch | None = None
    decoder: Annotated[Any, *decoders("osd")] = "osd"
    order: Annotated[Whole, Field(le=64)] = 2

    @cached_property
    def code(self) -> LinearCode:
        given = [key for key in ("generator", "matrix", "bch") if getattr(self, key) is not None]
        if len(given) != 1:
            found = " and ".join(given) or "none"
            raise Refusal("system", f"should have one of generator, matrix and bch; found {found}")
        if self.bch:
            return LinearCode(self.bch.generator)
        if self.matrix is None:
            return LinearCode(self._rows())
        checks = checks_of(self.matrix)
        if isinstance(self.matrix, Standard) or checks.unsent:
            raise Refusal("system.matrix", 'leaves bits unsent, which needs kind = "ldpc"')
        _check_length("system.matrix", checks.length)
        if not (code := LinearCode.of_checks(checks)).information:
            raise Refusal("system.matrix", "leaves no information; it should have a row a check")
        return code

    def _rows(self) -> Bools:
        assert self.generator is not None
        rows = np.atleast_2d(self.generator)
        _check_length("system.generator", rows.shape[1])
        for wrong in rows[(rows != 0) & (rows != 1)][:1]:
            raise Refusal("system.generator", f"should hold only 0 and 1; found {wrong:g}")
        if (rank := rank_of(rows > 0)) < len(rows):
            raise Refusal(
                "system.generator",
                f"has {len(rows)} rows of rank {rank}; it should have an independent row for each "
                "information bit",
            )
        return rows > 0

    @property
    def rate(self) -> float:
        return self.code.information / self.code.length

    def matching(self) -> RateMatching:
        return RateMatching.whole(self.code.length)

    def built_in(self) -> OrderedStatistics:
        decoder = OrderedStatistics(self.code, self.order)
        if decoder.words * max(self.code.length - self.code.information, 1) > _MOST_WORK:
            raise Refusal(
                "system.order", f"makes a list of {decoder.words:.2g} words for a frame; lower it"
            )
        return decoder

    def encoding(self) -> Encoding:
        return Encoding(self.code, np.asarray, self.code.unsatisfied, {})

    def hints(self) -> Hints:
        return Hints(light_words(self.code), partial(automorphisms, self.code))

    def facts(self, shares: Mapping[int, float]) -> dict[str, Any]:
        return self._listed_facts(self.code.length, self.code.information, shares)


def _check_length(key: str, length: int) -> None:
    if length > _LONGEST:
        raise Refusal(key, f"has {length:,} bits; a block code may have {_LONGEST:,}")
