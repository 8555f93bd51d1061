"""One trial's jitter. It is drawn as in nature, and again where a goal weighs a sample much."""

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, drawn, log_sum_exp
from isbench.noise.distribution import NORMAL_REACH
from isbench.noise.gaussian import LOG_ROOT_TWO_PI
from isbench.systems.serdes.guided.statistics import Goal, Statistics
from isbench.systems.serdes.line import jitter_cells

_HALF = np.concatenate([np.arange(0, 6, 0.5), np.arange(6, 14), np.linspace(14, NORMAL_REACH, 12)])
_EDGES: Floats = np.concatenate([-_HALF[:0:-1], _HALF])  # of the cells of a normal score
_SLIGHT = 0.1  # tilt, in deviations
_FAINTEST = -12.0  # log chance of a cell beside the likeliest, so that none is left out


class Timing:
    def __init__(self, statistics: Statistics, swings: Floats, rng: Generator) -> None:
        self.statistics, self.swings, self.rng = statistics, swings, rng
        jitter = statistics.sequence.sampling.line.jitter
        self.scales = np.array([jitter.deterministic / 2, jitter.random])
        self.parts = np.zeros((2, swings.size))  # [sign or normal score, sample]
        self.open = np.full(swings.size, self.scales.any())  # may be drawn again
        if self.scales.any():
            self.parts[0] = 2 * rng.integers(2, size=swings.size) - 1
            self.parts[1] = rng.standard_normal(swings.size)

    def late(self, samples: slice) -> Floats:
        return self.swings[samples] + self.scales @ self.parts[:, samples]

    def suit(self, goals: list[Goal], symbols: Floats) -> float:
        """With all symbols drawn: tilts the jitter toward the goals that they leave unmet. Returns
        the log weight."""
        statistics, sequence = self.statistics, self.statistics.sequence
        if not (self.scales.any() and goals):
            return 0.0
        tilts, log_weight = np.zeros(self.swings.size), 0.0
        for goal in (goal for goal in goals if goal.gap > 0):
            weights = statistics.on_samples(goal)
            own = slice(goal.start, goal.start + weights.size)
            known = weights @ statistics.samples(symbols, goal.start, self.swings[own])
            sent = symbols[: sequence.own + goal.stop][-statistics.ideal.size :]
            lacking = goal.gap - known + goal.signature[0] * statistics.ideal @ sent
            tilts[own] += weights * max(lacking, 0) / statistics.variance(goal)
        for sample in np.flatnonzero(np.abs(tilts) * statistics.roughness**0.5 > _SLIGHT).tolist():
            values = statistics.table @ symbols[sample:][: statistics.table.shape[1]]
            parts, _, logs = self.tries(sample, values[None], tilts[sample])
            self.parts[:, sample], log_weight = parts[:, 0], log_weight + logs[0]
        return log_weight

    def tries(self, sample: int, values: Floats, tilt: float) -> tuple[Floats, Floats, Floats]:
        """From [try, place] of a sample's values: the parts of a jitter for each try, tilted by the
        value that it gives; that value; and the log weight."""
        (half, sigma), count = self.scales, len(values)
        edges = _EDGES if sigma else np.zeros(2)
        signs, lows, widths = jitter_cells(edges, half)
        middles, sizes = lows + widths / 2, np.log(widths) if sigma else np.zeros(signs.size)
        shares = self.statistics.between(self.swings[sample] + signs * half + sigma * middles)
        logs = sizes - middles**2 / 2 + tilt * values @ shares.T
        logs = np.maximum(logs - logs.max(axis=1, keepdims=True), _FAINTEST)
        cells = drawn(np.exp(logs), self.rng.random(count))
        parts = np.array([signs[cells], lows[cells] + widths[cells] * self.rng.random(count)])
        true = (
            sizes[cells]
            - (parts[1] ** 2 / 2 + LOG_ROOT_TWO_PI) * (sigma > 0)
            - np.log(2) * (half > 0)
        )
        log_weights = true - logs[np.arange(count), cells] + log_sum_exp(logs)
        shares = self.statistics.between(self.swings[sample] + self.scales @ parts)
        return parts, (values * shares).sum(axis=1), log_weights
