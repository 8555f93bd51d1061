"""The `convolutional` system."""

import re
from functools import partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, field_validator

from isbench.arrays import Bools, Ints
from isbench.errors import Refusal
from isbench.model.model import Model
from isbench.noise.base import Energy, Noise
from isbench.spec import Rows, Size, Text, Word
from isbench.systems import coded
from isbench.systems.base import Link
from isbench.systems.convolutional.events import Events
from isbench.systems.convolutional.trellis import Trellis

_LONGEST, _MOST_GENERATORS = 15, 8  # constraint length
_MOST_BRANCHES = 2**25  # of a frame


class Convolutional(Link):
    """A feedforward code over BPSK, in frames that end with a zero tail, with Viterbi's decoder."""

    kind: Literal["convolutional"] = "convolutional"
    generators: Annotated[list[Text], Field(min_length=1, max_length=_MOST_GENERATORS)]
    bits: Size = 128
    puncturing: Rows | None = None
    decoder: Annotated[Literal["soft", "hard"], Word] = "soft"
    measure: coded.Measure = "fer"

    @field_validator("generators", mode="before")
    @classmethod
    def _octal(cls, texts: Any) -> Any:
        octal = isinstance(texts, list) and all(
            isinstance(text, str) and re.fullmatch(r"(0o)?0*[1-7][0-7]{0,9}", text)
            for text in texts
        )
        if not octal:
            raise ValueError('should be octal numbers as text, such as ["171", "133"]')
        if not 2 <= max((int(text, 8).bit_length() for text in texts), default=2) <= _LONGEST:
            raise ValueError(f"should have a constraint length from 2 to {_LONGEST}")
        return texts

    def _pattern(self) -> Bools:
        """[step, output] for one period."""
        count = len(self.generators)
        pattern = np.ones((count, 1)) if self.puncturing is None else np.atleast_2d(self.puncturing)
        if (
            len(pattern) != count
            or not np.isin(pattern, (0, 1)).all()
            or pattern.sum() < pattern.shape[1]
        ):
            raise Refusal(
                "system.puncturing",
                f"should be {count} rows of 0 and 1, one for each generator, that send at least "
                "one bit for each information bit",
            )
        return pattern.T > 0

    @property
    def energy(self) -> Energy:
        pattern = self._pattern()
        return Energy(1.0, len(pattern) / int(pattern.sum()))

    def _labels(self) -> Ints:
        generators = np.array([int(text, 8) for text in self.generators])
        registers = np.arange(2 ** int(generators.max()).bit_length())
        outputs = np.bitwise_count(registers[:, None] & generators) & 1
        return outputs.astype(np.intp) @ 2 ** np.arange(generators.size)

    def build(self, noise: Noise) -> Model:
        labels, pattern = self._labels(), self._pattern()
        steps = self.bits + labels.size.bit_length() - 2
        if steps * labels.size > _MOST_BRANCHES:
            raise Refusal(
                "system.bits", f"should be at most {_MOST_BRANCHES // labels.size:,} for this code"
            )
        sent = pattern[np.arange(steps) % len(pattern)]
        if not sent.all() and _hides_an_event(labels, sent):
            raise Refusal(
                "system.puncturing",
                "leaves out every bit in which some messages differ, so that no decoder can tell "
                "them apart; give another pattern",
            )
        block = self.noise_block(noise, int(sent.sum()))
        coded.check_symmetric(block)
        trellis = Trellis(
            labels, sent, self.bits, block.distribution, self.decoder == "hard", self.measure
        )
        return Model((block,), trellis, tailored=partial(Events, trellis))


def _hides_an_event(labels: Ints, sent: Bools) -> bool:
    """Whether a path leaves the zero state and returns to it within the frame, and sends no 1."""
    reached = np.zeros(labels.size // 2, dtype=bool)
    for outputs in sent @ 2 ** np.arange(sent.shape[1]):
        reached[0] = True
        silent = np.tile(reached, 2) & (labels & outputs == 0)
        if silent[1]:
            return True
        reached = silent[::2] | silent[1::2]
    return False
