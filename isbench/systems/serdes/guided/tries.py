"""One trial's data and jitter.

Far symbols are drawn once, under the tilts. Each goal in turn then gets many tries of its near
symbols and its jitter, and keeps one by its chance of giving just the wanted errors (Rosenbluth and
Rosenbluth). That chance may be rough: the weight makes it good.
"""

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtr

from isbench.arrays import Floats, Ints, drawn, normalized
from isbench.systems.serdes.bursts.tables import Trials
from isbench.systems.serdes.detectors.viterbi import Viterbi
from isbench.systems.serdes.guided.aims import Aim, aims_of
from isbench.systems.serdes.guided.jitter import Timing
from isbench.systems.serdes.guided.statistics import Statistics
from isbench.systems.serdes.guided.symbols import Symbols

_TRIES = 64
_LEAST_LEAD = np.log(0.02)  # chance of beating an event's rivals, since that is only guessed


class Tries:
    def __init__(
        self, statistics: Statistics, trial: Trials, parts: Ints, swings: Floats, rng: Generator
    ) -> None:
        """`trial` holds one trial's arrays."""
        self.statistics, self.sequence, self.rng = statistics, statistics.sequence, rng
        self.symbols, self.errors = Symbols(statistics, trial, parts, rng), trial.errors
        self.timing, symbols = Timing(statistics, swings, rng), self.symbols
        goals = statistics.goals(trial.errors, trial.offsets) if statistics.residue else []
        goals = [goal for goal in goals if goal.gap > 0]
        aims = aims_of(goals, statistics, symbols, swings) if goals else []
        tilts = sum((aim.tilt * aim.coefficients for aim in aims), np.zeros(symbols.values.size))
        symbols.draw_open(tilts)
        for aim in aims:  # until their turn, they stand at their means
            chances = normalized(symbols.likes(aim.block, tilts[aim.block]))
            symbols.values[aim.block] = chances @ symbols.levels
        for aim in aims:
            others = tilts[aim.block] - aim.tilt * aim.coefficients[aim.block]
            self._choose(aim, symbols.likes(aim.block, others))

    def _choose(self, aim: Aim, likes: Floats) -> None:
        """`likes` hold what the other goals ask of the block. That stays in the choice."""
        statistics, symbols, timing, goal = self.statistics, self.symbols, self.timing, aim.goal
        rows = slice(aim.decisions.start, aim.decisions.stop + statistics.filter.size - 1)
        strong = (goal.start + aim.strong)[timing.open[goal.start + aim.strong]]
        symbols.values[aim.block], timing.parts[:, strong], timing.open[strong] = 0, 0, False
        late = timing.late(rows)
        base = statistics.samples(symbols.values, rows.start, late)
        columns = statistics.columns(aim.block, np.arange(rows.start, rows.stop))
        taps = np.einsum("up,puj->uj", statistics.between(late), columns)
        tilt, levels, log_weights = self._levels(aim, likes, base)
        values = symbols.levels[levels]
        samples, weights, jitters = base + values @ taps.T, statistics.on_samples(goal), []
        for sample in strong:
            own = statistics.table @ symbols.values[sample:][: statistics.table.shape[1]]
            own = own + values @ columns[:, sample - rows.start].T
            parts, samples[:, sample - rows.start], logs = timing.tries(
                sample, own, tilt * weights[sample - goal.start]
            )
            jitters.append(parts)
            log_weights += logs
        sent = self._sent(aim, values)
        deviations = self._deviations(statistics.converted(samples), sent)
        prospects = likes[np.arange(aim.block.size), levels].sum(axis=1)
        logs = log_weights + prospects + self._prospects(aim, deviations, sent)
        chances = np.exp(logs - logs.max())
        kept = int(drawn(chances, self.rng.random(1))[0])
        symbols.values[aim.block] = values[kept]
        for sample, parts in zip(strong, jitters, strict=True):
            timing.parts[:, sample] = parts[:, kept]
        symbols.log_weight += log_weights[kept] + np.log(chances.mean() / chances[kept])

    def _levels(self, aim: Aim, likes: Floats, base: Floats) -> tuple[float, Ints, Floats]:
        """The goal's tilt, given what is drawn; [try, symbol] of the levels; and log weights."""
        from isbench.systems.serdes.guided import loops

        statistics, goal, levels = self.statistics, aim.goal, self.symbols.levels
        own, first = aim.coefficients[aim.block], goal.start - aim.decisions.start
        known = self._deviations(base[None] + statistics.noise_mean, self._sent(aim, own[None] * 0))
        gap = goal.gap - aim.push - known[0, first:][: goal.signature.size] @ goal.signature
        weights = statistics.on_samples(goal)
        variance = (
            aim.variance + (statistics.roughness - statistics.rounding[1]) * weights @ weights
        )
        tilt = loops.saddle(own, likes, levels, float(variance), float(gap))[0]
        return tilt, *loops.draw_levels(likes, tilt * own, levels, _TRIES, self.rng)

    def _sent(self, aim: Aim, values: Floats) -> Floats:
        """[try, time]: the own levels of its decisions, after those that the detector knows of."""
        memory = max(self.statistics.ideal.size - 1, self.sequence.detector.memory)
        places = self.sequence.own + np.arange(aim.decisions.start - memory, aim.decisions.stop)
        own = aim.block[:, None] == places
        return self.symbols.values.take(places, mode="clip") + values @ own

    def _deviations(self, samples: Floats, sent: Floats) -> Floats:
        count = samples.shape[1] - self.statistics.filter.size + 1
        return _slid(samples, self.statistics.filter, count) - _slid(
            sent, self.statistics.ideal, count
        )

    def _prospects(self, aim: Aim, deviations: Floats, sent: Floats) -> Floats:
        """The log chance that what is still to be drawn gives each try the wanted errors."""
        from isbench.systems.serdes.detectors import loops

        goal, detector, spread = aim.goal, self.sequence.detector, aim.variance**0.5
        own = slice(goal.start - aim.decisions.start, goal.stop - aim.decisions.start)
        lacking = goal.gap - aim.push - deviations[:, own] @ goal.signature
        logs = log_ndtr(-lacking / spread)
        if not isinstance(detector, Viterbi):
            return logs
        line, count, memory = detector.line, len(aim.decisions), detector.memory
        deviations[:, own] += np.outer(np.maximum(lacking + spread, 0) + aim.push, goal.signature)
        levels = np.rint((sent[:, -count - memory :] - line.values[0]) / line.step).astype(np.int64)
        times = np.arange(aim.decisions.start - memory, aim.decisions.stop)
        errors = self.errors[times] * (times >= 0)
        decided = (levels - errors) % line.values.size
        samples = deviations + detector.expected.take(detector.branches(levels)[:, memory:])
        branches = detector.branches(decided)[:, memory:]
        leads = loops.leads(detector.expected, samples.T.copy(), branches.T.copy())
        scale = 2 * line.step * np.linalg.norm(detector.target) * spread
        return logs + np.maximum(np.log(ndtr(leads / scale).prod(axis=0) + 1e-300), _LEAST_LEAD)


def _slid(rows: Floats, taps: Floats, count: int) -> Floats:
    """The last outputs of a filter whose oldest tap is first."""
    first = rows.shape[1] - taps.size + 1 - count
    return np.sum([tap * rows[:, first + at :][:, :count] for at, tap in enumerate(taps)], axis=0)
