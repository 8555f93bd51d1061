"""The `ldpc` system."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Annotated, Any, Literal

import numpy as np
from numpy.random import Generator
from pydantic import Field, model_validator

from isbench.arrays import Bools, Floats, Ints
from isbench.coding import failures
from isbench.coding.codes.frame import Frame
from isbench.coding.codes.linear import LinearCode
from isbench.coding.codes.symmetry import symmetries
from isbench.coding.codes.trapping import TrappingSets, light_words
from isbench.coding.decoders.propagation import Propagation, Quantization
from isbench.coding.matching import KNOWN, RateMatching
from isbench.errors import Refusal
from isbench.files.matrices.checks import Checks
from isbench.files.matrices.elimination import rank
from isbench.spec import Count, Positive, Real, Word
from isbench.systems.coded.base import CodedLink, Encoding, Hints, check_dense, decoders
from isbench.systems.coded.matrix import Matrix, Standard, checks_of
from isbench.systems.coded.positions import Counted, Positions, marked


class Ldpc(CodedLink):
    """An LDPC code, with a belief-propagation decoder or a user's."""

    kind: Literal["ldpc"] = "ldpc"
    matrix: Matrix
    punctured: Positions | None = None
    shortened: Positions | None = None
    decoder: Annotated[Any, *decoders("sum-product", "min-sum")] = "sum-product"
    scale: Annotated[Positive, Field(le=10)] = 1.0
    offset: Annotated[Real, Field(ge=0, le=1e6)] = 0.0
    schedule: Annotated[Literal["layered", "flooding"], Word] = "layered"
    iterations: Annotated[Count, Field(le=100_000)] = 50
    clip: Positive | None = None
    quantization: Quantization | None = None
    counted: Counted = "all"

    @model_validator(mode="before")
    @classmethod
    def _counts_a_standards_information(cls, keys: Any) -> Any:
        matrix = keys.get("matrix") if isinstance(keys, dict) else None
        standard = isinstance(matrix, dict) and "standard" in matrix
        return {"counted": "information"} | keys if standard else keys

    @cached_property
    def checks(self) -> Checks:
        return checks_of(self.matrix)

    @cached_property
    def _shortened(self) -> Bools:
        return marked(self.shortened, self.checks.length, "system.shortened")

    @cached_property
    def _frame(self) -> Frame:
        whole, counted = self.checks, self.counted
        if not isinstance(counted, str):
            counted = marked(counted, whole.length, "system.counted")  # type: ignore[assignment]
        if isinstance(self.matrix, Standard):
            return self._standard_frame(self.matrix, counted)
        punctured = [bit + 1 for bit in whole.unsent] if self.punctured is None else self.punctured
        marks = marked(punctured, whole.length, "system.punctured")
        return Frame.of(whole, marks, self._shortened, counted)  # type: ignore[arg-type]

    def _standard_frame(self, matrix: Standard, counted: Any) -> Frame:
        for key in ("punctured", "shortened"):
            if getattr(self, key) is not None:
                raise Refusal(f"system.{key}", "is set by the standard's rate matching; remove it")
        if matrix.length % self.modem.bits:
            raise Refusal(
                "system.matrix.length",
                f"should be a multiple of the {self.modem.bits} bits of a symbol; "
                f"found {matrix.length}",
            )
        sent = matrix.block.interleaved(self.modem.bits)
        unsent = np.bincount(sent, minlength=self.checks.length) == 0
        try:
            frame = Frame.of(self.checks, unsent, self._shortened, counted)
        except Refusal as refusal:
            if refusal.key != "system.punctured":
                raise
            reason = "is so short that some messages are sent alike; send more bits"
            raise Refusal("system.matrix.length", reason) from None
        return frame._replace(sent=sent, rate=matrix.information / matrix.length)

    @property
    def rate(self) -> float:
        return self._frame.rate

    @property
    def _bits(self) -> Ints:
        """Where the decoder has those of the frame. A user's gets the shortened ones too."""
        kept = np.flatnonzero(~self._shortened)
        return kept if self.runs_user_code else np.arange(kept.size)

    def matching(self) -> RateMatching:
        if not self.runs_user_code:
            return RateMatching(self._frame.checks.length, self._frame.sent)
        known = np.flatnonzero(self._shortened)
        return RateMatching(self.checks.length, self._bits[self._frame.sent], known)

    def built_in(self) -> Propagation:
        if self.decoder == "sum-product" and (self.scale != 1 or self.offset):
            key = "system.offset" if self.offset else "system.scale"
            raise Refusal(key, 'belongs to min-sum; add decoder = "min-sum", or remove it')
        return Propagation(
            self._frame.checks,
            self._frame.counted,
            self.decoder == "sum-product",
            self.schedule == "layered",
            self.iterations,
            self.scale,
            self.offset,
            self.clip,
            self.quantization,
        )

    def encoding(self) -> Encoding:
        whole, frame = self.checks, self._frame
        check_dense("system.decoder", whole.length - rank(whole), whole.length)
        own = LinearCode.of_checks(frame.checks).generator
        generator = np.zeros((len(own), whole.length), dtype=bool)
        generator[:, self._bits] = own
        counted = partial(np.take, indices=self._bits[frame.counted], axis=1)
        facts = {"matrix": partial(_dense, whole)}
        return Encoding(LinearCode(generator), counted, partial(_unsatisfied, whole), facts)

    def hints(self) -> Hints:
        frame, bits, length = self._frame, self._bits, self.matching().length
        sets, matrix = TrappingSets(frame.checks), self.matrix

        def permutations() -> Ints:
            sent = np.isin(np.arange(frame.checks.length), frame.sent).astype(np.int32)
            own = (
                matrix.block.shifts()
                if isinstance(matrix, Standard)
                else symmetries(frame.checks, sent)
            )
            whole = np.tile(np.arange(length, dtype=np.int32), (len(own), 1))
            whole[:, bits] = bits[own]
            return whole

        def suggest(largest: int, rng: Generator) -> list[Ints]:
            return [bits[own] for own in sets(largest, rng) + light_words(frame, rng)]

        return Hints(suggest, permutations, words=False)

    def _words(self, sent: Bools, llr: Floats, decoded: Bools) -> dict[str, Any]:
        """With the shortened bits, which the built-in decoders leave out."""
        words = super()._words(sent, llr, decoded)
        if self.runs_user_code:
            return words
        places = (short := np.flatnonzero(self._shortened)) - np.arange(short.size)
        return {k: np.insert(own, places, KNOWN * (k == "llr"), axis=1) for k, own in words.items()}

    def facts(self, shares: Mapping[int, float]) -> dict[str, Any]:
        code = {"length": self.checks.length, "rank": rank(self.checks), "rate": self.rate}
        return {"code": code, "sets": failures.sets(shares)}

    @property
    def positions(self) -> Ints | None:
        return None if self.runs_user_code else np.flatnonzero(~self._shortened)


def _dense(checks: Checks) -> Bools:
    check_dense("system.decoder", checks.count, checks.length)
    matrix = np.zeros((checks.count, checks.length), dtype=bool)
    matrix[checks.rows, checks.bits] = True
    return matrix


def _unsatisfied(checks: Checks, words: Bools) -> Ints:
    sums = np.logical_xor.reduceat(words[:, checks.bits], checks.starts[:-1], axis=1)
    return np.count_nonzero(sums, axis=1)
