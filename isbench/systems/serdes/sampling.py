"""A line's samples over a stretch of time, from its random inputs."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isbench.arrays import Floats
from isbench.model.model import Inputs
from isbench.noise.block import Block
from isbench.noise.choice import Choice
from isbench.noise.gaussian import Gaussian
from isbench.noise.uniform import Uniform
from isbench.systems.serdes.line import Line
from isbench.systems.serdes.sliding import Sliding


@dataclass(frozen=True, eq=False)
class Sampling:
    """Its inputs are the levels sent, each aggressor's, the jitter's parts, and white noise."""

    line: Line
    length: int
    spare: tuple[int, int] = (0, 0)  # further levels, before and after those that it needs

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
        """The cursor of sample t is the level sent at t + own."""
        return int(self._used.stop - 1 - self.line.pulse.lead) + self.spare[0]

    def weights(self, late: float) -> Floats:
        """The link's own taps at some jitter, the oldest symbol's first."""
        return np.pad(self.line.taps(late)[self._used][::-1], self.spare)

    @cached_property
    def streams(self) -> list[Sliding]:
        tables = [[self.weights(late) for late in self._phases]]
        tables += [[taps[::-1]] for taps in self.line.crosstalk]
        return [Sliding(np.array(table), self.length) for table in tables]

    @cached_property
    def colouring(self) -> Sliding:
        return Sliding(np.array([self.line.colour[::-1]]), self.length)

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        line, length = self.line, self.length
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

    def jitter_inputs(self, jitter: Floats, phases: Floats) -> list[Floats]:
        """From [trial, sign or normal score, time], and the phases of any sinusoid."""
        scales = self.line.jitter.deterministic / 2, self.line.jitter.random
        inputs = [scale * jitter[:, part] for part, scale in enumerate(scales) if scale]
        return inputs + [phases[:, None]] * bool(self.line.jitter.swing)

    def places(self, late: Floats) -> Floats:
        """Of some jitter, among the rows of the own stream's table."""
        places = (late - self._phases[0]) * self.line.pulse.per_symbol
        return np.clip(places, 0, self._phases.size - 1)

    def clean(self, inputs: Inputs) -> Floats:
        """The samples before the nonlinearity, were all earlier decisions right. `inputs` are all
        but the noise."""
        places, count = None, len(self.streams)
        if self.line.jitter.present:
            parts = [*inputs[count:]]
            parts[-1] = self.swings(parts[-1]) if self.line.jitter.swing else parts[-1]
            places = self.places(np.sum(parts, axis=0))
        samples = self.streams[0](inputs[0], places)
        for stream, data in zip(self.streams[1:], inputs[1:count], strict=True):
            samples += stream(data)
        return samples

    def swings(self, phases: Floats) -> Floats:
        """[trial, sample]: the sinusoidal jitter, from its phase."""
        wave = self.line.jitter.sinusoidal
        return wave.at(phases, self.length) if wave else np.zeros((phases.size, self.length))
