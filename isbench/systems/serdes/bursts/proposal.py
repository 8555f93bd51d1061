"""The proposal for a link that is simulated in time: the plan that suits its detector, corrected
by pilot trials.

A slicer's data are drawn symbol by symbol, and on a linear line its noise is forced. A Viterbi
detector has its inputs guided. Where interference outweighs the noise, a slicer gets whichever does
better.
"""

import hashlib
import math
import pickle
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache, partial

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints, effective_count, log, log_sum_exp, normalized
from isbench.model.proposal import Draw
from isbench.systems.serdes.bursts.calibration import calibrated, is_rough
from isbench.systems.serdes.bursts.causes import Causes
from isbench.systems.serdes.bursts.chain import chain_of, stand_in_of
from isbench.systems.serdes.bursts.outlook import Outlook
from isbench.systems.serdes.bursts.plan import Plan
from isbench.systems.serdes.bursts.spacing import respaced
from isbench.systems.serdes.bursts.tables import Automaton, StandIn
from isbench.systems.serdes.detectors.feedback import Feedback
from isbench.systems.serdes.guided.causes import Converted, Guided
from isbench.systems.serdes.guided.events import events_of
from isbench.systems.serdes.guided.fitness import can_guide
from isbench.systems.serdes.guided.statistics import Statistics
from isbench.systems.serdes.sequence import AnySequence, Sequence
from isbench.systems.serdes.window import Window

_MOST_LEVELS = 32  # the tables grow as the square
_MOST_OPEN = 5  # symbols of a codeword that are sent together; the tables double with each
# The share of trials that get no weight. Weights that are nearly all equal keep their variance in
# rare outliers, which a short run misses: its interval would be too tight. This spread covers them.
_DROPPED = 0.1
_PILOTS, _PILOT_CHUNK = (5, 10), 25  # the chunks of trials in each pilot run, and their rows
_INTERFERING = 0.5  # share of a sample's variance that is no Gaussian noise
_FLATTERED = 2  # times the effective trials: forced noise shows its heavy weights later than tries
_SINGLE_ERRORS = 400  # trials, that measure the chance of one wrong decision


class Bursts:
    """Its tables are large and quick to make, so each process makes its own, once."""

    def __init__(self, sequence: AnySequence) -> None:
        parts = sequence.line, sequence.detector.memory, sequence.converter, sequence.window
        keys = type(sequence.detector).__name__, *parts
        self._key = _Key(hashlib.sha256(pickle.dumps(keys)).digest(), sequence)

    @staticmethod
    def suits(sequence: AnySequence) -> bool:
        forced = isinstance(sequence.detector, Feedback) and sequence.converter is None
        small = sequence.line.values.size <= _MOST_LEVELS and sequence.window.open <= _MOST_OPEN
        return small and (forced or can_guide(sequence))

    @property
    def plan(self) -> Plan:
        return _plan(self._key)

    def draw(self, strata: Ints, rng: Generator) -> Draw:
        """Of several codewords, one is made to fail. A trial in which more do might have been
        drawn for any of them, so each has an equal part of it."""
        sequence, words = self.plan.sequence, self.plan.sequence.window.words
        aims = strata * words + (rng.integers(words, size=strata.size) if words > 1 else 0)
        inputs, _, log_weights = self.plan.trials(aims, rng)
        if words > 1:
            symbols = sequence.window.wrong(sequence.flips(inputs)[0], strata)[0]
            failed = (symbols > sequence.window.corrects).sum(axis=1)
            log_weights += np.log(words / np.maximum(failed, 1))
        kept = log((rng.random(strata.size) >= _DROPPED) / (1 - _DROPPED))
        return Draw(inputs, log_weights + kept)


@dataclass(frozen=True)
class _Key:
    digest: bytes
    sequence: AnySequence = field(compare=False)


@lru_cache(maxsize=8)  # workers take the batches of several points in turn
def _plan(key: _Key) -> Plan:
    """One error bears a rough chain, but the faults of many multiply. So a code's is corrected."""
    sequence, rng = key.sequence, np.random.default_rng(0)
    detector, window, coded = sequence.detector, sequence.window, sequence.window.corrects > 0
    if not isinstance(detector, Feedback):
        return _guided(sequence, partial(events_of, sequence, detector), rng)
    linear = Sequence(detector, None, window)
    chain = chain_of(linear, outlook := Outlook.of(linear))
    stand_in, rough, causes = (
        cache(partial(stand_in_of, chain)),
        is_rough(chain),
        Causes(linear, outlook),
    )
    plan = Plan(sequence, Converted(sequence, causes) if sequence.converter else causes, stand_in)
    automaton, histories = plan.stand_in[:2]
    plan.steer_by(
        calibrated(automaton, histories, detector, outlook) if coded and rough else automaton
    )
    if rough and can_guide(sequence) and _is_quiet(sequence):
        plan = _better(plan, _guided(sequence, stand_in, rng), rng)
    for chunks in _PILOTS if coded and rough else ():
        plan.steer_by(respaced(plan.automaton, plan.stand_in.histories, *_pilot(plan, chunks, rng)))
    return plan


def _better(forced: Plan, guided: Plan, rng: Generator) -> Plan:
    even = [
        effective_count(normalized(_pilot(one, _PILOTS[0], rng)[1])) for one in (forced, guided)
    ]
    return forced if even[0] > _FLATTERED * even[1] else guided


def _is_quiet(sequence: AnySequence) -> bool:
    """Slight noise cannot make up for data that suit an error only roughly. Tries may do better."""
    statistics = Statistics(sequence)
    return statistics.residue > _INTERFERING * statistics.deviation**2


def _pilot(plan: Plan, chunks: int, rng: Generator) -> tuple[Ints, Floats]:
    """Some trials' errors and log weights."""
    window = plan.sequence.window
    aims = np.full(_PILOT_CHUNK, window.strata.argmax() * window.words)
    errors, logs = zip(*(plan.trials(aims, rng)[1:] for _ in range(chunks)), strict=True)
    return np.vstack(errors), np.hstack(logs)


def _guided(sequence: AnySequence, stand_in: Callable[[int], StandIn], rng: Generator) -> Plan:
    plan = Plan(sequence, Guided(sequence), stand_in)
    plan.steer_by(_at_the_true_rate(plan, rng) if sequence.window.corrects else plan.stand_in[0])
    return plan


def _at_the_true_rate(plan: Plan, rng: Generator) -> Automaton:
    """The stand-in's automaton, with bursts that begin as often as the link's own do."""
    sequence, automaton = plan.sequence, plan.stand_in.automaton
    window = Window.of_symbol(sequence.line.values.size, "ser", sequence.window.start, 0)
    short = replace(sequence, window=window)
    single = Plan(short, Guided(short), lambda states: plan.stand_in)
    single.steer_by(automaton)
    logs = single.trials(np.zeros(_SINGLE_ERRORS, dtype=np.intp), rng)[2]
    gap = log_sum_exp(logs) - math.log(logs.size) - log(single.failing[0, :, 0].mean())
    factors, right = np.ones(automaton.chances.shape), automaton.chances.shape[1] // 2
    between = np.array([not any(one[-1:]) for one in plan.stand_in.histories])
    factors[between & (automaton.chances[:, right] > 0.5)] = np.exp(gap) if np.isfinite(gap) else 1
    factors[:, right] = 1
    return automaton.corrected(factors)
