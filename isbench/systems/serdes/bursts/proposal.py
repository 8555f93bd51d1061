"""The proposal for a link that is simulated in time.

A trial's pattern of errors is a function of its inputs. So it may be drawn first, and the inputs
after it from any law that gives just that pattern; the weight is the true chance of the inputs over
the product of the two.
"""

import hashlib
import pickle
from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints, log
from isbench.model.proposal import Draw, Inputs
from isbench.systems.serdes.bursts.calibration import calibrated, is_rough
from isbench.systems.serdes.bursts.causes import Causes, Trials
from isbench.systems.serdes.bursts.chain import automaton_of, chain_of
from isbench.systems.serdes.bursts.counting import counting_of
from isbench.systems.serdes.bursts.outlook import Outlook
from isbench.systems.serdes.bursts.sinusoid import Phases
from isbench.systems.serdes.bursts.spacing import respaced
from isbench.systems.serdes.bursts.tables import Automaton
from isbench.systems.serdes.sequence import Sequence

MOST_LEVELS = 32  # the tables grow as the square
MOST_OPEN = 5  # symbols of a codeword that are sent together; the tables double with each
_MOST_STATES, _ENTRIES = 256, 2**23
# The share of trials that get no weight. Weights that are nearly all equal keep their variance in
# rare outliers, which a short run misses: its interval would be too tight. This spread covers them.
_DROPPED = 0.1
_PILOTS, _PILOT_CHUNK = (5, 10), 25  # the chunks of trials in each pilot run, and their rows


class Bursts:
    """Its tables are large and quick to make, so each process makes its own, once."""

    def __init__(self, sequence: Sequence) -> None:
        digest = hashlib.sha256(pickle.dumps((sequence.line, sequence.window))).digest()
        self._key = _Key(digest, sequence)

    def draw(self, strata: Ints, rng: Generator) -> Draw:
        return _plan(self._key).draw(strata, rng)


@dataclass(frozen=True)
class _Key:
    digest: bytes
    sequence: Sequence = field(compare=False)


@lru_cache(maxsize=1)
def _plan(key: _Key) -> "_Plan":
    return _Plan(key.sequence)


class _Plan:
    def __init__(self, sequence: Sequence) -> None:
        line, window, outlook = sequence.line, sequence.window, Outlook.of(sequence)
        self.causes, self.chain = Causes(sequence, outlook), chain_of(sequence, outlook)
        self.countings = [
            counting_of(window, window.of_word(stratum, word), line.values.size, line.precoding)
            for stratum, word in np.ndindex(window.strata.size, window.words)
        ]
        self.phases = Phases.of(sequence, self.chain)
        entries = len(self.phases.shares) * sum(
            max(one.after.shape[1], 2) * (one.needed + 2) * int(one.rows.max())
            for one in self.countings
        )
        automaton, histories = automaton_of(self.chain, min(_MOST_STATES, _ENTRIES // entries))
        self.by_phase = self.phases.factors(self.chain, histories)
        # One error bears a rough chain, but the faults of many multiply.
        rough, rng = window.corrects and is_rough(self.chain), np.random.default_rng(0)
        self._steer_by(
            calibrated(automaton, histories, self.chain, line, outlook) if rough else automaton
        )
        for chunks in _PILOTS if rough else ():
            strata = np.full(_PILOT_CHUNK, window.strata.argmax() * window.words)
            errors, logs = zip(*(self._trials(strata, rng)[1:] for _ in range(chunks)), strict=True)
            self._steer_by(respaced(self.automaton, histories, np.vstack(errors), np.hstack(logs)))

    def _steer_by(self, automaton: Automaton) -> None:
        from isbench.systems.serdes.bursts import patterns

        self.automaton = automaton
        automata = [automaton.corrected(factors) for factors in self.by_phase]
        self.prospects = [
            [patterns.prospects(own, one) for own in automata] for one in self.countings
        ]
        self.failing = np.array([[table[0, 0, 0, 0] for table in own] for own in self.prospects])

    def draw(self, strata: Ints, rng: Generator) -> Draw:
        """Of several codewords, one is made to fail. A trial in which more do might have been
        drawn for any of them, so each has an equal part of it."""
        sequence, words = self.causes.sequence, self.causes.sequence.window.words
        aims = strata * words + (rng.integers(words, size=strata.size) if words > 1 else 0)
        inputs, _, log_weights = self._trials(aims, rng)
        if words > 1:
            failed = sequence.window.failed(sequence.flips(inputs)[0], strata)[0].sum(axis=1)
            log_weights += np.log(words / np.maximum(failed, 1))
        kept = log((rng.random(strata.size) >= _DROPPED) / (1 - _DROPPED))
        return Draw(inputs, log_weights + kept)

    def _trials(self, aims: Ints, rng: Generator) -> tuple[Inputs, Ints, Floats]:
        """The inputs, the errors that they cause, and the log weights. An aim is the number of a
        counting."""
        from isbench.systems.serdes.bursts import patterns

        phases, nodes, of_phases = self.phases.draw(self.failing[aims], rng)
        trials = Trials.blank(phases, self.causes.sequence.window.length)
        log_chances, swings = np.empty(aims.size), self.phases.swings(phases)
        for row, aim in enumerate(aims):
            pattern = trials.errors[row], trials.offsets[row], trials.marks[row], trials.hits[row]
            trials.drawn[row], log_chances[row] = patterns.draw_pattern(
                self.chain,
                self.automaton,
                self.countings[aim],
                self.prospects[aim][nodes[row]],
                pattern,
                swings[row],
                rng,
            )
        inputs, log_weights = self.causes.draw(
            trials, [self.countings[aim].parts for aim in aims], rng
        )
        return inputs, trials.errors, log_weights + of_phases - log_chances
