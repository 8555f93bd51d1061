"""From trials' errors to inputs that cause exactly those."""

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints, autocorrelation
from isbench.noise.distribution import NORMAL_REACH
from isbench.noise.gaussian import Gaussian
from isbench.systems.serdes.bursts.outlook import Outlook, gain
from isbench.systems.serdes.bursts.tables import Trials
from isbench.systems.serdes.detectors.feedback import Feedback
from isbench.systems.serdes.sequence import Sequence

_LAW_POINTS = 7501  # of a law's quantiles: straight pieces between them err by a part in 1e5


class Causes:
    def __init__(self, sequence: Sequence[Feedback], outlook: Outlook) -> None:
        self.sequence, self.outlook, line = sequence, outlook, sequence.line
        linear = isinstance(line.law, Gaussian)
        scores = np.linspace(-NORMAL_REACH, NORMAL_REACH, 2 if linear else _LAW_POINTS)
        self.law = scores, np.clip(line.law.from_normal(scores), -1e100, 1e100)
        # The tap of the sample that is made to give each error. In Gaussian noise it is the newest.
        self.pivot = 0 if linear else int(np.abs(line.colour).argmax())
        self.pulls = line.colour * line.law.deviation / gain(line)  # of normal scores, on a sample
        self.covariances = autocorrelation(self.pulls)

    def draw(
        self, trials: Trials, parts: list[Ints], rng: Generator
    ) -> tuple[list[Floats], Floats]:
        sequence, line = self.sequence, self.sequence.line
        streams, jitter, tilts, log_weights = self.data(trials, parts, rng)
        inputs = [line.values.take(stream) for stream in streams]
        inputs += sequence.sampling.jitter_inputs(jitter, trials.phases)
        clean = line.curve(sequence.sampling.clean(inputs) + trials.offsets)
        decided = streams[0][:, sequence.own :][:, : sequence.window.length] - trials.errors
        noise, own = self._noise(clean, decided, trials.drawn, tilts, rng)
        return [*inputs, noise], log_weights + own

    def data(
        self, trials: Trials, parts: list[Ints], rng: Generator
    ) -> tuple[list[Ints], Floats, Floats, Floats]:
        """Each stream's levels; [trial, sign or normal score, time] of the jitter; the tilts that
        are left for the noise; and the log weights."""
        from isbench.systems.serdes.bursts import kernels

        outlook, (count, length) = self.outlook, (shape := trials.errors.shape)
        data = np.full((count, outlook.taps.far.shape[1]), -1, dtype=np.int8)
        jitter, tilts, log_weights = np.zeros((count, 2, length)), np.zeros(shape), np.empty(count)
        swings = self.sequence.swings(trials.phases)
        if self.sequence.line.jitter.present:
            jitter[:, 0], jitter[:, 1] = 2 * rng.integers(2, size=shape) - 1, rng.normal(size=shape)
        for row, (errors, offsets, marks, hits, *_) in enumerate(zip(*trials, strict=True)):
            aims = kernels.Aims(
                np.flatnonzero(marks), errors, offsets, hits, parts[row], swings[row]
            )
            made = kernels.Made(data[row], jitter[row], tilts[row])
            log_weights[row] = kernels.draw_data(
                outlook.tails, outlook.taps, outlook.timing, self.covariances, aims, made, rng
            )
        return np.split(data, outlook.taps.bounds[1:, 0], axis=1), jitter, tilts, log_weights

    def _noise(
        self, clean: Floats, decided: Ints, drawn: Ints, tilts: Floats, rng: Generator
    ) -> tuple[Floats, Floats]:
        from isbench.systems.serdes.bursts import forcing

        line, (rows, length) = self.sequence.line, clean.shape
        lows, highs = (edges - clean for edges in self.sequence.detector.regions(decided))
        free = np.arange(length) >= drawn[:, None]
        lows[free], highs[free] = -np.inf, np.inf
        shifts = np.zeros((rows, length + line.colour.size - 1))
        tilted = np.nonzero(tilts)
        for lag, pull in enumerate(self.pulls):
            if lag != self.pivot:
                shifts[tilted[0], tilted[1] + self.pulls.size - 1 - lag] += pull * tilts[tilted]
        taps = line.colour[::-1].copy()
        pending = np.linalg.norm(line.colour[: self.pivot]) * line.law.deviation
        return forcing.draw_noise(
            lows, highs, taps, self.pivot, shifts, self.law, float(pending), rng
        )
