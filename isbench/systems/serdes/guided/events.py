"""A Markov chain of a Viterbi detector's errors, from the chances of its error events.

An event's chance comes from a saddle point. The likeliest events make a tree of histories, in which
an error's chance is the mass of the events that go on with it, over that of all below the history.
"""

import heapq

import numpy as np
from scipy.special import erfcx

from isbench.arrays import Floats, log, log_sum_exp, normalized
from isbench.systems.serdes.bursts.outlook import swings_of
from isbench.systems.serdes.bursts.tables import Automaton, History, StandIn
from isbench.systems.serdes.detectors.viterbi import Viterbi
from isbench.systems.serdes.guided.statistics import Statistics
from isbench.systems.serdes.sequence import AnySequence

_FELT = 8  # decisions after a short event, in which it changes the chance of another
_SHORT = 4.0  # mass of all events over that of single errors, past which those tell little
_LEAST_SHARE = 0.05  # of a new event's chance, that an earlier one leaves


def events_of(sequence: AnySequence, detector: Viterbi, states: int) -> StandIn:
    tree = _Tree(sequence, detector)
    ended = [
        (e, *[0] * lag) for e in (-1, 1) for lag in range(detector.memory, detector.memory + _FELT)
    ]
    within = tree.grown(states - len(ended))
    histories = [(), *within, *ended]
    masses = dict[History, Floats]()
    for history in sorted(within, key=len, reverse=True):
        masses[history] = log_sum_exp(tree.branches(history, masses), axis=1)
    first = np.minimum(tree.branches((), masses), -np.log(2 * len(tree.errors)))
    rows = [_or_right(np.exp(first)), *(normalized(tree.branches(one, masses)) for one in within)]
    rows += [_or_right(tree.after(one, first)) for one in ended]
    by_swing = np.maximum(np.array(rows).transpose(1, 0, 2), 1e-300).copy()
    return StandIn(Automaton.of(histories, by_swing[0]), histories, by_swing, None)


def _or_right(chances: Floats) -> Floats:
    """With the rest given to a right decision."""
    right = chances.shape[1] // 2
    chances[:, right] = 1 - np.delete(chances, right, axis=1).sum(axis=1)
    return chances


class _Tree:
    """Chances are logarithms, by swing after their mean."""

    def __init__(self, sequence: AnySequence, detector: Viterbi) -> None:
        self.statistics, self.detector = Statistics(sequence), detector
        self.errors = range(1 - sequence.line.values.size, sequence.line.values.size)
        self._swings = swings_of(sequence.line)
        self._known: dict[History, Floats] = {(): np.zeros(1 + self._swings.size)}

    def chance(self, history: History) -> Floats:
        """Of the event that has no further error."""
        while history and not history[-1]:
            history = history[:-1]
        if history not in self._known:
            own = np.array(
                [_log_chance(self.statistics, self.detector, history, s) for s in self._swings]
            )
            self._known[history] = np.append(log_sum_exp(own) - np.log(own.size), own)
        return self._known[history]

    def grown(self, states: int) -> list[History]:
        """Every single error, and the likeliest events that have not ended."""
        memory, found = self.detector.memory, list[History]()
        waiting: list[tuple[float, History]] = [(-np.inf, (e,)) for e in self.errors if e]
        while waiting and (len(found) < states or waiting[0][0] == -np.inf):
            found.append(history := heapq.heappop(waiting)[1])
            for longer in ((*history, error) for error in self.errors):
                if any(longer[-memory:]) and len(longer) < self.detector.delay:
                    single = not any(longer[1:])
                    heapq.heappush(
                        waiting, (-np.inf if single else -self.chance(longer)[0], longer)
                    )
        return found

    def branches(self, history: History, masses: dict[History, Floats]) -> Floats:
        """[swing, error]: the mass of the events that go on so. Past the tree they are taken to
        fall off as they last did, and no slower than the data allow."""
        slowest, found = 1 - 2 / (len(self.errors) + 1), []
        for error in self.errors:
            own = self.chance(longer := (*history, error))
            ratio = np.exp(np.minimum(own - self.chance(history), 0)) * bool(error)
            found.append(masses.get(longer, own - np.log1p(-np.minimum(ratio, slowest))))
        return np.array(found).T

    def after(self, history: History, first: Floats) -> Floats:
        """[swing, error]: the chances of a new event, soon after one that has ended so. `first`
        are those of any event."""
        alone = np.array([self.chance((error,)) for error in self.errors]).T
        pairs = np.array([self.chance((*history, e)) - self.chance(history) for e in self.errors]).T
        gains = first - alone
        weights = np.minimum(gains, 2 * np.log(_SHORT) - gains)
        excess = np.exp(np.minimum(pairs + weights, 0)) - np.exp(np.minimum(alone + weights, 0))
        chances = np.maximum(np.exp(first) + excess, _LEAST_SHARE * np.exp(first))
        return np.minimum(chances, 1 / (2 * len(self.errors)))


def _log_chance(statistics: Statistics, detector: Viterbi, history: History, late: float) -> float:
    """That the data allow these errors, and that each of their events beats the path sent."""
    errors, levels = np.array(history), np.arange(detector.line.values.size)
    whole, own = statistics.event(errors, 0, detector), statistics.sequence.own
    coefficients, variance = statistics.on_symbols(whole, late), statistics.variance(whole)
    near = statistics.near(coefficients, variance)
    near[own : own + errors.size] = True
    places = np.flatnonzero(near)
    decided = levels - np.pad(errors, 1).take(places - own + 1, mode="clip")[:, None]
    likes = log(1.0 * ((decided >= 0) & (decided < levels.size)))
    tilt, exponent, spread = statistics.saddle(coefficients, places, likes, variance, whole.gap)
    gaps = np.array([goal.gap for goal in statistics.goals(errors, errors * 0.0)])
    scores = tilt * spread**0.5 * gaps / whole.gap
    return exponent + float(np.log(erfcx(scores / 2**0.5) / 2).sum())
