"""Sinusoidal jitter, whose phase is drawn before a trial's errors.

A slow one makes some codewords err more often, or in longer bursts. So the chances of failing are
worked out at some evenly spaced phases, its nodes, and phases are drawn by those.
"""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints, drawn, log, normalized
from isbench.systems.serdes.bursts.outlook import swings_of
from isbench.systems.serdes.sequence import AnySequence

_CELLS = 128  # of the phase
_NODES, _ALIKE = 16, 0.05  # and the spread of the swings' shares, within which one node serves
_EVEN = 0.03  # share of the phases that are drawn as in nature


@dataclass(frozen=True, eq=False)
class Phases:
    sequence: AnySequence
    shares: Floats  # [node, swing]: of a window's decisions; the first swing is their mean

    @classmethod
    def of(cls, sequence: AnySequence) -> "Phases":
        count = 1 + swings_of(sequence.line).size
        phases = cls(sequence, np.eye(1, count))
        if not sequence.line.jitter.swing:
            return phases
        swings = phases.swings(np.arange(_NODES) / _NODES)[:, sequence.window.counted]
        shares = (swings[..., None] == np.arange(count)).mean(axis=1)
        alike = np.ptp(shares.cumsum(axis=1), axis=0).max() < _ALIKE
        return cls(sequence, shares.mean(axis=0, keepdims=True) if alike else shares)

    def swings(self, phases: Floats) -> Ints:
        """[trial, decision]: the numbers of the chain's tables."""
        values = swings_of(self.sequence.line)
        return 1 + np.searchsorted((values[1:] + values[:-1]) / 2, self.sequence.swings(phases))

    def factors(self, chances: Floats) -> Floats:
        """[node, state, error]: by which its chances differ from those at the mean swing. A burst
        meets the swings at which bursts begin."""
        if not self.sequence.line.jitter.swing:
            return np.ones((1, 1, 1))
        erring = np.delete(chances[:, 0], chances.shape[2] // 2, axis=1).sum(axis=1)
        means = np.tensordot(normalized(log(self.shares * (erring + 1e-300))), chances, 1)
        means[:, 0] = self.shares @ chances[:, 0]
        return (means + 1e-300) / (chances[0] + 1e-300)

    def draw(self, failing: Floats, rng: Generator) -> tuple[Floats, Ints, Floats]:
        """From [trial, node] of the chance of failing: phases, their nodes, and log weights."""
        count, nodes = failing.shape
        if nodes == 1:
            phases: Floats = np.zeros(count)
            phases += rng.random(count) if self.sequence.line.jitter.swing else 0
            return phases, np.zeros(count, dtype=np.intp), np.zeros(count)
        middles, places = (np.arange(_CELLS) + 0.5) / _CELLS, np.arange(nodes) / nodes
        logs = np.array(
            [np.interp(middles, places, own, period=1) for own in log(failing + 1e-300)]
        )
        # The chain is rough at either peak, so the lesser one gets more than its due.
        chances = (1 - _EVEN) * (normalized(logs) + normalized(logs / 3)) / 2 + _EVEN / _CELLS
        cells = drawn(chances, rng.random(len(chances)))
        phases = (cells + rng.random(count)) / _CELLS
        weights = -np.log(_CELLS * chances[np.arange(count), cells])
        return phases, np.rint(phases * nodes).astype(np.intp) % nodes, weights
