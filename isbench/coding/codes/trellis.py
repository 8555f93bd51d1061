"""A frame of a convolutional code.

A branch is numbered by its register: the newest bit is the highest, the state that it leaves is the
lower bits, and the state that it reaches is the register shifted down by one. A recursive code has
the same branches as a feedforward one, and differs only in the information bit of each.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isbench.arrays import Bools, Ints


@dataclass(frozen=True, eq=False)
class Trellis:
    generators: tuple[int, ...]
    feedback: int | None  # one of them, whose output is then the information bit
    bits: int
    biting: bool  # it ends in the state that it began in, and not in zero after a tail
    pattern: Bools  # [step, output]: what is sent, for one period

    @property
    def memory(self) -> int:
        return max(self.generators).bit_length() - 1

    @property
    def steps(self) -> int:
        return self.bits + (0 if self.biting else self.memory)

    @cached_property
    def sent(self) -> Bools:
        """[step, output]"""
        return self.pattern[np.arange(self.steps) % len(self.pattern)]

    def _outputs(self, polynomials: tuple[int, ...]) -> Ints:
        registers = np.arange(2 << self.memory)[:, None]
        return (np.bitwise_count(registers & np.array(polynomials)) & 1).astype(np.intp)

    @cached_property
    def labels(self) -> Ints:
        """The outputs of each branch, a bit for each generator."""
        return self._outputs(self.generators) @ 2 ** np.arange(len(self.generators))

    @cached_property
    def inputs(self) -> Ints:
        """The information bit of each branch."""
        return self._outputs((self.feedback or 1 << self.memory,))[:, 0]

    def responses(self, polynomials: tuple[int, ...]) -> Bools:
        """[bit, step × output]: the outputs for a single one in the register, from each step."""
        rows, starts = (
            np.zeros((self.bits, self.steps, len(polynomials)), bool),
            np.arange(self.bits),
        )
        for delay in range(self.memory + 1):
            taps = np.array(polynomials) >> self.memory - delay & 1
            rows[starts, (starts + delay) % self.steps] ^= taps > 0
        return rows.reshape(self.bits, -1)

    @property
    def messages(self) -> Bools:
        """The information bits of each of those responses."""
        return self.responses((self.feedback or 1 << self.memory,))[:, : self.bits]

    def hides_an_event(self) -> bool:
        """Whether a path leaves the zero state and returns within the frame, and sends no 1."""
        reached = np.zeros(self.labels.size // 2, dtype=bool)
        for outputs in self.sent @ 2 ** np.arange(self.sent.shape[1]):
            reached[0] = True
            silent = np.tile(reached, 2) & (self.labels & outputs == 0)
            if silent[1]:
                return True
            reached = silent[::2] | silent[1::2]
        return False
