"""From trials' errors to inputs that cause exactly those: the data and jitter, then the noise."""

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from isbench.arrays import Bools, Floats, Ints
from isbench.systems.serdes.bursts.causes import Causes
from isbench.systems.serdes.bursts.tables import Trials
from isbench.systems.serdes.detectors.viterbi import Viterbi
from isbench.systems.serdes.guided.jitter import Timing
from isbench.systems.serdes.guided.statistics import Goal, Statistics, joint_tilts
from isbench.systems.serdes.guided.tries import Tries
from isbench.systems.serdes.sequence import AnySequence

# Particles around an error. An FFE shows a sample's effect late, when resampling has thinned them.
_BUSY, _BEHIND_AN_FFE = 64, 3
_QUIET, _UNASKED = 16, 0.05  # particles between errors, if nature adds over so many to a trial
_DANGER = 1.5  # deviations of the noise
_COLOUR_LEFT = 0.03  # share of the noise that comes from before the particles multiply


class Guided:
    def __init__(self, sequence: AnySequence) -> None:
        self.sequence, self.statistics = sequence, Statistics(sequence)
        energies = np.cumsum(self.statistics.colour**2)
        self._early = int(np.count_nonzero(energies > _COLOUR_LEFT * energies[-1]))
        single = self.statistics.goals(np.ones(1, dtype=np.int64), np.zeros(1))[0]
        unasked = sequence.window.length * ndtr(-single.gap / self.statistics.deviation)
        busy = _BUSY * (_BEHIND_AN_FFE if self.statistics.filter.size > 1 else 1)
        self._particles = busy, _QUIET if unasked > _UNASKED else 1

    def draw(
        self, trials: Trials, parts: list[Ints], rng: Generator
    ) -> tuple[list[Floats], Floats]:
        sampling = self.sequence.sampling
        streams, jitter, log_weights = self._data(trials, parts, rng)
        inputs = [*streams, *sampling.jitter_inputs(jitter, trials.phases)]
        scores = self._noise(trials, inputs, log_weights, rng)
        return [*inputs, sampling.line.law.from_normal(scores)], log_weights

    def _data(
        self, trials: Trials, parts: list[Ints], rng: Generator
    ) -> tuple[list[Floats], Floats, Floats]:
        """The streams, the parts of the jitter, and the log weights."""
        sequence, statistics = self.sequence, self.statistics
        swings, detector = sequence.sampling.swings(trials.phases), sequence.detector
        told = detector.memory * isinstance(detector, Viterbi)  # the last state
        possible = ~trials.errors[:, sequence.window.length - told :].any(axis=1)
        trials.errors[~possible], trials.marks[~possible] = 0, False
        made = [
            Tries(statistics, Trials(*own), parts[row], swings[row], rng)
            for row, own in enumerate(zip(*trials, strict=True))
        ]
        symbols = np.array([one.symbols.values for one in made])
        log_weights = np.where(possible, [one.symbols.log_weight for one in made], -np.inf)
        jitter = np.array([one.timing.parts for one in made])
        return np.split(symbols, statistics.starts[1:-1], axis=1), jitter, log_weights

    def _noise(
        self, trials: Trials, inputs: list[Floats], log_weights: Floats, rng: Generator
    ) -> Floats:
        """Normal scores. Their weights are added to the others."""
        from isbench.systems.serdes.guided import loops

        sequence, statistics, detector = self.sequence, self.statistics, self.sequence.detector
        clean, sent = sequence.sampling.clean(inputs), sequence.sent(inputs[0])
        decided = sent - trials.errors
        added: Floats = np.zeros(sent.shape)
        branches: Ints = np.zeros(sent.shape, np.int64)
        step, top = 0.0, np.inf
        if converter := sequence.conversion:
            added += converter.dither - sequence.fed_back(inputs[0])
            step, top = converter.adc.step, converter.adc.top
        ideal = sequence.line.pulse.cursor * sequence.line.values[sent] - added
        bounds = np.zeros((len(sent), 2, sent.shape[1]))
        if isinstance(detector, Viterbi):
            added, branches = detector.restored(added, sent), detector.branches(decided)
            expected = detector.expected
        else:
            free = np.arange(sent.shape[1]) >= trials.drawn[:, None]
            added, expected = added + trials.offsets, np.zeros((0, 0))
            bounds[:, 0], bounds[:, 1] = detector.regions(decided)
            bounds[:, 0][free], bounds[:, 1][free] = -np.inf, np.inf
        path = loops.Path(
            statistics.colour, step, top, statistics.filter, expected, *self._particles
        )
        scores = np.zeros((len(sent), sequence.sampling.colouring.inputs))
        for row in np.flatnonzero(log_weights > -np.inf):
            samples = np.correlate(statistics.converted(clean[row]), statistics.filter)
            if isinstance(detector, Viterbi):
                goals = statistics.goals(trials.errors[row], trials.offsets[row])
                tilts = self._tilts(goals, samples - ideal[row])
            else:
                goals = self._in_danger(samples + added[row], bounds[row])
                tilts = self._tilts(goals, samples + added[row])
            wanted = loops.Wanted(
                np.convolve(np.convolve(tilts, statistics.filter), statistics.colour),
                *self._schedule(goals, np.flatnonzero(trials.marks[row])),
                clean[row] + statistics.noise_mean,
                tilts,
                added[row],
                bounds[row],
                branches[row],
            )
            log_weights[row] += loops.draw_noise(path, wanted, scores[row], rng)
        return scores

    def _in_danger(self, samples: Floats, bounds: Floats) -> list[Goal]:
        """A slicer's decisions, right or wrong, that the noise may well take out of bounds."""
        below, above = bounds[0] - samples, samples - bounds[1]
        noise = self.statistics.noise
        return [
            Goal(t, np.ones(1), bounds[0, t])
            if below[t] > above[t]
            else Goal(t, -np.ones(1), -bounds[1, t])
            for t in np.flatnonzero(np.maximum(below, above) > -_DANGER * noise).tolist()
        ]

    def _tilts(self, goals: list[Goal], deviations: Floats) -> Floats:
        """On each decision's noise, given the deviations that all else has made."""
        statistics, tilts = self.statistics, np.zeros(self.sequence.window.length)
        gaps = [goal.gap - goal.signature @ deviations[goal.start : goal.stop] for goal in goals]
        noise, weights = statistics.on_noise(goals), [statistics.on_samples(g) for g in goals]
        rounding = np.diag([statistics.rounding[1] * own @ own for own in weights])
        joint = joint_tilts(noise @ noise.T + rounding, np.array(gaps))
        for goal, tilt in zip(goals, joint, strict=True):
            tilts[goal.start : goal.stop] = tilt * goal.signature
        return tilts

    def _schedule(self, goals: list[Goal], marked: Ints) -> tuple[Bools, Bools]:
        """By normal score: where many particles are needed, and where a statistic is whole."""
        colour, taps = self.statistics.colour.size, self.statistics.filter.size
        busy, closes = np.zeros((2, self.sequence.sampling.colouring.inputs), dtype=bool)
        beyond = self.statistics.beyond
        for goal in goals:
            first = max(goal.start + colour - self._early - beyond, 0)
            busy[first : goal.stop + colour + taps - 2 + beyond] = True
            closes[goal.stop + colour + taps - 3] = True
        busy[marked + colour + taps - 2] = True
        return busy, closes


class Converted(Guided):
    """For a slicer behind a converter. Its data are drawn as for the line that stands in for the
    link, symbol by symbol, which suits long bursts better than tries do. Its jitter follows."""

    def __init__(self, sequence: AnySequence, linear: Causes) -> None:
        super().__init__(sequence)
        self._linear = linear

    def _data(
        self, trials: Trials, parts: list[Ints], rng: Generator
    ) -> tuple[list[Floats], Floats, Floats]:
        sequence, values, count = self.sequence, self.sequence.line.values, len(trials.errors)
        wave, lag = sequence.line.jitter.sinusoidal, sequence.own - sequence.sampling.own
        phases = trials.phases + (lag / wave.period if wave else 0)
        levels, _, _, logs = self._linear.data(trials._replace(phases=phases), parts, rng)
        streams = [rng.choice(values, (count, one.inputs)) for one in sequence.sampling.streams]
        _overlay(streams[0], values[levels[0]], sequence.own - self._linear.sequence.own)
        for stream, own in zip(streams[1:], levels[1:], strict=True):
            _overlay(stream, values[own], 0)
        timings = [
            Timing(self.statistics, own, rng) for own in sequence.sampling.swings(trials.phases)
        ]
        for row, (timing, symbols) in enumerate(zip(timings, np.hstack(streams), strict=True)):
            goals = self.statistics.goals(trials.errors[row], trials.offsets[row])
            logs[row] += timing.suit(goals, symbols)
        return streams, np.array([timing.parts for timing in timings]), logs


def _overlay(rows: Floats, others: Floats, lag: int) -> None:
    """As far as both go, along the last axis."""
    own, theirs = rows[..., max(lag, 0) :], others[..., max(-lag, 0) :]
    count = min(own.shape[-1], theirs.shape[-1])
    own[..., :count] = theirs[..., :count]
