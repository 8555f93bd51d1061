"""A slicer, after any decision-feedback equalizer."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.errors import Refusal
from isbench.systems.serdes.line import Line
from isbench.systems.serdes.slicer import Slicer

_KICKS, _LONGEST_BURST = 512, 4096


@dataclass(frozen=True, eq=False)
class Feedback:
    line: Line
    decided: bool  # whether the feedback is of the slicer's own decisions
    delay = 0  # decisions that follow one, and can still change it

    @cached_property
    def slicer(self) -> Slicer:
        """With a stratum for each level."""
        levels = np.arange(self.line.values.size)
        return Slicer.between(self.line.centres, False, levels, 0 * levels)

    @cached_property
    def echoes(self) -> Floats:
        """What a decision one level too low adds to each of the next samples."""
        return np.trim_zeros(self.line.feedback * self.decided, "b") * self.line.step

    @property
    def memory(self) -> int:
        """Decisions that an error bears on."""
        return self.echoes.size

    def regions(self, levels: Ints) -> tuple[Floats, Floats]:
        """The samples between which each level is decided."""
        return self.slicer.low.take(levels, mode="clip"), self.slicer.high.take(levels, mode="clip")

    def errors(self, clean: Floats, noise: Floats, sent: Ints) -> Ints:
        """[trial, time]: the level sent less the level decided. `clean` is what right feedback
        leaves of the samples, before the nonlinearity."""
        from isbench.systems.serdes.detectors import loops

        line, edges = self.line, self.slicer.edges[1:-1]
        levels = np.argsort(line.centres)
        return loops.decide(clean, noise, sent, self.echoes, line.curve.terms(), edges, levels)

    def settling_time(self) -> int:
        """Decisions after which the link has forgotten how it began: twice the longest time for
        which one wrong decision changed those after it, in some hundreds of trials."""
        line = self.line
        if not self.memory:
            return int(line.precoding)
        rng, length = np.random.default_rng(0), 4 * self.memory + 32
        spread = np.linalg.norm(line.interference) * line.values.std()
        while length <= 2 * _LONGEST_BURST + 8 * self.memory:
            sent = rng.integers(line.values.size, size=(_KICKS, length), dtype=np.int16)
            clean = line.pulse.cursor * line.values[sent] + spread * rng.standard_normal(sent.shape)
            noise = line.law.sample(sent.shape, rng) * np.linalg.norm(line.colour)
            kicked, neighbours = noise.copy(), np.abs(sent[:, 0] - 1)
            kicked[:, 0] = line.centres[neighbours] - line.curve(clean[:, 0])
            changed = self.errors(clean, noise, sent) != self.errors(clean, kicked, sent)
            longest = int(np.flatnonzero(changed.any(axis=0)).max(initial=0)) + 1
            if 2 * longest <= length:
                return 2 * longest + self.memory + 1
            length *= 2
        raise Refusal(
            "system.feedback",
            f"gives bursts of errors that last over {_LONGEST_BURST:,} symbols, so the link has no "
            "steady state to measure; equalize more before the DFE",
        )
