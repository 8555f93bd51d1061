"""The link simulated decision by decision, as a model's function. It knows no biasing."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints
from isbench.errors import Refusal
from isbench.model.model import Inputs, Outcome, by_name
from isbench.noise.block import Block
from isbench.noise.choice import Choice
from isbench.noise.gaussian import Gaussian
from isbench.noise.uniform import Uniform
from isbench.systems.serdes.line import Line
from isbench.systems.serdes.sliding import Sliding
from isbench.systems.serdes.window import Window

_KICKS, _LONGEST_BURST = 512, 4096


@dataclass(frozen=True, eq=False)
class Sequence:
    """Its inputs are the levels sent, each aggressor's, the jitter's parts, and white noise."""

    line: Line
    window: Window

    @cached_property
    def _phases(self) -> Floats:
        """The jitter at which the pulse is read at whole samples."""
        line, every = self.line, self.line.pulse.per_symbol
        if not line.jitter.present:
            return np.zeros(1)
        first, last = (every * (line.phase + side * line.jitter_reach) for side in (-1, 1))
        return np.arange(math.floor(first), math.ceil(last) + 1) / every - line.phase

    @cached_property
    def _used(self) -> slice:
        """The taps that are ever not zero, with the cursor and the one after it."""
        used = np.any([self.line.taps(late) for late in self._phases], axis=0)
        used[self.line.pulse.lead :][:2] = True
        first, *_, last = np.flatnonzero(used)
        return slice(first, last + 1)

    @property
    def own(self) -> int:
        """Decision t is about the level sent at t + own."""
        return int(self._used.stop - 1 - self.line.pulse.lead)

    def weights(self, late: float) -> Floats:
        """The link's own taps at some jitter, the oldest symbol's first."""
        return self.line.taps(late)[self._used][::-1]

    @cached_property
    def streams(self) -> list[Sliding]:
        tables = [[self.weights(late) for late in self._phases]]
        tables += [[taps[::-1]] for taps in self.line.crosstalk]
        return [Sliding(np.array(table), self.window.length) for table in tables]

    @cached_property
    def colouring(self) -> Sliding:
        return Sliding(np.array([self.line.colour[::-1]]), self.window.length)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        line, length = self.line, self.window.length
        blocks = [
            Block(
                f"aggressor {index}" if index else "data", stream.inputs, Choice.among(line.values)
            )
            for index, stream in enumerate(self.streams)
        ]
        if half := line.jitter.deterministic / 2:
            blocks.append(Block("deterministic jitter", length, Choice.among([-half, half])))
        if line.jitter.random:
            blocks.append(Block("random jitter", length, Gaussian(line.jitter.random)))
        if line.jitter.swing:
            blocks.append(Block("jitter phase", 1, Uniform()))
        return (*blocks, Block("noise", self.colouring.inputs, line.law))

    def clean(self, inputs: Inputs) -> Floats:
        """The samples before the nonlinearity, were all earlier decisions right. `inputs` are all
        but the noise."""
        phases, count = None, len(self.streams)
        if self.line.jitter.present:
            parts = [*inputs[count:]]
            parts[-1] = self.swings(parts[-1]) if self.line.jitter.swing else parts[-1]
            late = np.sum(parts, axis=0) - self._phases[0]
            phases = np.clip(late * self.line.pulse.per_symbol, 0, self._phases.size - 1)
        samples = self.streams[0](inputs[0], phases)
        for stream, data in zip(self.streams[1:], inputs[1:count], strict=True):
            samples += stream(data)
        return samples

    def swings(self, phases: Floats) -> Floats:
        """[trial, decision]: the sinusoidal jitter, from its phase."""
        wave, length = self.line.jitter.sinusoidal, self.window.length
        return wave.at(phases, length) if wave else np.zeros((phases.size, length))

    def sent(self, data: Floats, back: int = 0) -> Ints:
        values = self.line.values
        own = data[:, self.own - back :][:, : self.window.length]
        return np.rint((own - values[0]) / (values[1] - values[0])).astype(np.int16)

    def arrays(self, inputs: Inputs, strata: Ints, rng: Generator) -> dict[str, Floats]:
        """With the level that each decision is about, and the one that it gave."""
        values, sent = self.line.values, self.sent(inputs[0])
        errors = _decide(self.line, self.clean(inputs[:-1]), self.colouring(inputs[-1]), sent)
        return by_name(self.blocks, inputs) | {
            "sent": values[sent],
            "decided": values[sent - errors],
        }

    def __call__(self, inputs: Inputs, strata: Ints) -> Outcome:
        return self.window.outcome(*self.flips(inputs), strata)

    def flips(self, inputs: Inputs) -> tuple[Ints, Ints]:
        """The bits that each decision delivers wrongly, and the slicer's own errors."""
        line, sent = self.line, self.sent(inputs[0])
        errors = _decide(line, self.clean(inputs[:-1]), self.colouring(inputs[-1]), sent)
        meant, got = sent, sent - errors
        if line.precoding:  # the levels sent are as random as the data, so they are the inputs
            earlier = self.sent(inputs[0], back=1)
            meant = (sent + earlier) % line.values.size
            got = (got + earlier - np.pad(errors[:, :-1], ((0, 0), (1, 0)))) % line.values.size
        wrong = meant ^ got
        return wrong ^ (wrong >> 1), errors


def _decide(line: Line, clean: Floats, noise: Floats, sent: Ints) -> Ints:
    from isbench.systems.serdes import loops

    edges, levels = line.slicer.edges[1:-1], np.argsort(line.centres)
    return loops.decide(clean, noise, sent, line.echoes, line.curve.terms(), edges, levels)


def settling_time(line: Line) -> int:
    """Decisions after which the link has forgotten how it began: twice the longest time for which
    one wrong decision changed those after it, in some hundreds of trials."""
    if not line.echoes.size:
        return int(line.precoding)
    rng, length = np.random.default_rng(0), 4 * line.echoes.size + 32
    taps = np.concatenate([np.delete(line.taps(), line.pulse.lead), *line.crosstalk])
    spread = np.linalg.norm(taps) * line.values.std()
    while length <= 2 * _LONGEST_BURST + 8 * line.echoes.size:
        sent = rng.integers(line.values.size, size=(_KICKS, length), dtype=np.int16)
        clean = line.pulse.cursor * line.values[sent] + spread * rng.standard_normal(sent.shape)
        noise = line.law.sample(sent.shape, rng) * np.linalg.norm(line.colour)
        kicked, neighbours = noise.copy(), np.abs(sent[:, 0] - 1)
        kicked[:, 0] = line.centres[neighbours] - line.curve(clean[:, 0])
        changed = _decide(line, clean, noise, sent) != _decide(line, clean, kicked, sent)
        longest = int(np.flatnonzero(changed.any(axis=0)).max(initial=0)) + 1
        if 2 * longest <= length:
            return 2 * longest + line.echoes.size + 1
        length *= 2
    raise Refusal(
        "system.feedback",
        f"gives bursts of errors that last over {_LONGEST_BURST:,} symbols, so the link has no "
        "steady state to measure; equalize more before the DFE",
    )
