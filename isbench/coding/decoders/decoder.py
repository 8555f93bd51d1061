"""What every decoder is to the chain."""

from dataclasses import dataclass
from typing import Protocol

from isbench.arrays import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Decoded:
    """For each frame of a batch."""

    errors: Ints  # wrong counted bits
    wrong: Bools  # [frame, bit]: the code's bits that a failure is due to
    detected: Bools  # the word fails its CRC, or some check
    marks: Ints | None = None  # unsatisfied checks; or 1 where the sent word left a list
    margins: Floats | None = None  # how near it came to failing: below zero if it did
    iterations: int = 0  # of all frames together


class Decoder(Protocol):
    """Ratios are [frame, bit], and signed so that positive is right. With a decoder that treats
    all codewords alike, the all-zero word then stands for every word."""

    @property
    def counted_bits(self) -> int: ...

    @property
    def fair(self) -> bool:
        """Whether it breaks ties fairly by itself. If not, it is given ratios that do not tie."""

    @property
    def graded(self) -> bool:
        """Whether its margin falls by degrees toward every way in which it can fail."""

    @property
    def plain_speed(self) -> int:
        """How much quicker it is on a frame that does not fail, about."""

    def decode(self, ratios: Floats, chance: Ints) -> Decoded:
        """`chance` is a seed for each frame's ties; or its message, if the decoder needs one."""
