"""Draws failing trials of one window: a pattern of errors, and then inputs that give it.

A trial's pattern of errors is a function of its inputs. So it may be drawn first, and the inputs
after it from any law that gives just that pattern; the weight is the true chance of the inputs over
the product of the two.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints
from isbench.model.proposal import Inputs
from isbench.systems.serdes.bursts.counting import counting_of
from isbench.systems.serdes.bursts.sinusoid import Phases
from isbench.systems.serdes.bursts.tables import Automaton, StandIn, Trials
from isbench.systems.serdes.sequence import AnySequence

_MOST_STATES, _ENTRIES = 256, 2**23


class Causing(Protocol):
    def draw(
        self, trials: Trials, parts: list[Ints], rng: Generator
    ) -> tuple[list[Floats], Floats]:
        """The inputs, and log weights whose exponentials average to the chance of those errors.
        `parts` has each trial's table of hits."""


class Plan:
    """An aim is one codeword in one stratum, by its place among `countings`."""

    def __init__(
        self, sequence: AnySequence, causes: Causing, stand_in: Callable[[int], StandIn]
    ) -> None:
        """`stand_in` takes the most states that it may have."""
        line, window = sequence.line, sequence.window
        self.sequence, self.causes, self.phases = sequence, causes, Phases.of(sequence)
        self.countings = [
            counting_of(window, window.of_word(stratum, word), line.values.size, line.precoding)
            for stratum, word in np.ndindex(window.strata.size, window.words)
        ]
        entries = len(self.phases.shares) * sum(
            max(one.after.shape[1], 2) * (one.needed + 2) * int(one.rows.max())
            for one in self.countings
        )
        self.stand_in = stand_in(min(_MOST_STATES, _ENTRIES // entries))

    def steer_by(self, automaton: Automaton) -> None:
        from isbench.systems.serdes.bursts import patterns

        self.automaton = automaton
        automata = [automaton.corrected(own) for own in self.phases.factors(self.stand_in.by_swing)]
        self.prospects = [
            [patterns.prospects(own, one) for own in automata] for one in self.countings
        ]
        # [aim, node, symbols that count as wrong already]
        self.failing = np.array([[table[0, 0, 0] for table in own] for own in self.prospects])

    def trials(self, aims: Ints, rng: Generator, spared: int = 0) -> tuple[Inputs, Ints, Floats]:
        """The inputs, the errors that they cause, and the log weights. Each has at least the wrong
        symbols of a failure, less those `spared`."""
        from isbench.systems.serdes.bursts import patterns

        phases, nodes, of_phases = self.phases.draw(self.failing[aims, :, spared], rng)
        trials = Trials.blank(phases, self.sequence.window.length)
        log_chances, swings = np.empty(aims.size), self.phases.swings(phases)
        for row, aim in enumerate(aims):
            pattern = trials.errors[row], trials.offsets[row], trials.marks[row], trials.hits[row]
            trials.drawn[row], log_chances[row] = patterns.draw_pattern(
                self.stand_in.chain,
                self.stand_in.by_swing,
                self.automaton,
                self.countings[aim],
                self.prospects[aim][nodes[row]],
                pattern,
                (swings[row], spared),
                rng,
            )
        parts = [self.countings[aim].parts for aim in aims]
        inputs, log_weights = self.causes.draw(trials, parts, rng)
        return inputs, trials.errors, log_weights + of_phases - log_chances
