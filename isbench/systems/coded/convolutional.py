"""The `convolutional` system."""

import re
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property, partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from isbench.arrays import Bools, Ints
from isbench.coding.chain import Chain
from isbench.coding.channel import Channel
from isbench.coding.codes.linear import MOST_ENTRIES, LinearCode, product, rank_of
from isbench.coding.codes.trellis import Trellis
from isbench.coding.decoders.viterbi import Viterbi
from isbench.coding.events import Events
from isbench.coding.matching import RateMatching
from isbench.errors import Refusal
from isbench.model.model import Model
from isbench.noise.base import Noise
from isbench.spec import Rows, Size, Text, Word
from isbench.systems.coded.base import (
    CodedLink,
    Encoding,
    Hints,
    check_dense,
    decoders,
    light_words,
)

_LONGEST, _MOST_GENERATORS = 15, 8  # constraint length
_MOST_BRANCHES = 2**25  # of a frame


def _is_octal(text: Any) -> bool:
    return isinstance(text, str) and bool(re.fullmatch(r"(0o)?0*[1-7][0-7]{0,9}", text))


class Convolutional(CodedLink):
    """A convolutional code in frames, with Viterbi's decoder or a user's."""

    kind: Literal["convolutional"] = "convolutional"
    generators: Annotated[list[Text], Field(min_length=1, max_length=_MOST_GENERATORS)]
    feedback: Text | None = None
    bits: Size = 128
    termination: Annotated[Literal["zero", "tail-biting"], Word] = "zero"
    puncturing: Rows | None = None
    decoder: Annotated[Any, *decoders("soft", "hard")] = "soft"

    @field_validator("generators", mode="before")
    @classmethod
    def _octal(cls, texts: Any) -> Any:
        octal = isinstance(texts, list) and all(map(_is_octal, texts))
        if not octal:
            raise ValueError('should be octal numbers as text, such as ["171", "133"]')
        if not 2 <= max((int(text, 8).bit_length() for text in texts), default=2) <= _LONGEST:
            raise ValueError(f"should have a constraint length from 2 to {_LONGEST}")
        return texts

    @field_validator("feedback", mode="before")
    @classmethod
    def _one_octal(cls, text: Any) -> Any:
        if text is not None and not _is_octal(text):
            raise ValueError('should be an octal number as text, such as "13"')
        return text

    def _pattern(self, count: int) -> Bools:
        """[step, output] for one period."""
        pattern = np.ones((count, 1)) if self.puncturing is None else np.atleast_2d(self.puncturing)
        if (
            len(pattern) != count
            or not np.isin(pattern, (0, 1)).all()
            or pattern.sum() < pattern.shape[1]
        ):
            raise Refusal(
                "system.puncturing",
                f"should be {count} rows of 0 and 1, one for each output, that send at least "
                "one bit for each information bit",
            )
        return pattern.T > 0

    @cached_property
    def trellis(self) -> Trellis:
        generators = tuple(int(text, 8) for text in self.generators)
        feedback = int(self.feedback, 8) if self.feedback else None
        if feedback and not max(generators).bit_length() <= feedback.bit_length() <= _LONGEST:
            raise Refusal(
                "system.feedback",
                f"should have as many binary digits as any generator, and at most {_LONGEST}",
            )
        if feedback and feedback not in generators:
            generators = (feedback, *generators)
        biting, pattern = self.termination == "tail-biting", self._pattern(len(generators))
        trellis = Trellis(generators, feedback, self.bits, biting, pattern)
        if trellis.steps * trellis.labels.size > _MOST_BRANCHES:
            most = _MOST_BRANCHES // trellis.labels.size
            raise Refusal("system.bits", f"should be at most {most:,} for this code")
        if biting or self.runs_user_code:
            check_dense("system.bits", trellis.sent.size, trellis.sent.size)
        _check_words_differ(trellis)
        return trellis

    @property
    def rate(self) -> float:
        """A zero tail is left out."""
        pattern = self.trellis.sent if self.trellis.biting else self.trellis.pattern
        return len(pattern) / int(pattern.sum())

    def build(self, noise: Noise) -> Model:
        model = super().build(noise)
        assert isinstance(model.function, Chain)
        channel = model.function.channel
        assert isinstance(channel, Channel)
        if not channel.steady or self.trellis.biting or self.runs_user_code:
            return model
        noise_block = replace(model.blocks[0], distribution=channel.law)
        events = partial(Events, self.trellis, channel)
        return replace(model, blocks=(noise_block,), tailored=events, narrow=None, slow=False)

    def matching(self) -> RateMatching:
        return RateMatching(self.trellis.sent.size, np.flatnonzero(self.trellis.sent))

    def built_in(self) -> Viterbi:
        return Viterbi(self.trellis)

    @cached_property
    def _code(self) -> LinearCode:
        return LinearCode(self.trellis.responses(self.trellis.generators))

    def encoding(self) -> Encoding:
        """A message is read from the first bits of a word that fix it."""
        words, messages = self._code.generator, self.trellis.messages
        reader = self._code.reader(messages).astype(np.float32)
        generator = product(LinearCode(messages).reader(np.eye(self.bits, dtype=bool)), words)
        counted = partial(product, matrix=reader)
        return Encoding(LinearCode(generator), counted, self._code.unsatisfied, {})

    def hints(self) -> Hints | None:
        if self.bits * self.trellis.sent.size > MOST_ENTRIES:
            return None
        return Hints(lambda largest, rng: light_words(self._code)(largest, rng), self._shifts)

    def _shifts(self) -> Ints:
        """By whole periods, round a tail-biting frame."""
        trellis = self.trellis
        bits, period = np.arange(trellis.sent.size, dtype=np.int32), trellis.pattern.size
        if not trellis.biting or bits.size % period:
            return bits[None]
        return (bits + bits[::period, None]) % bits.size

    def facts(self, shares: Mapping[int, float]) -> dict[str, Any]:
        return {}


def _check_words_differ(trellis: Trellis) -> None:
    if trellis.biting:
        words = trellis.responses(trellis.generators)
        if min(rank_of(words), rank_of(trellis.messages)) < trellis.bits:
            raise Refusal(
                "system.bits",
                "is a length at which this code cannot bite its tail, since some messages would "
                "have no word of their own; take another length, or other polynomials",
            )
        hidden = rank_of(words[:, trellis.sent.ravel()]) < trellis.bits
    else:
        hidden = not trellis.sent.all() and trellis.hides_an_event()
    if hidden:
        raise Refusal(
            "system.puncturing",
            "leaves out every bit in which some messages differ, so that no decoder can tell "
            "them apart; give another pattern",
        )
