"""The tables that the compiled loops read."""

from typing import NamedTuple

import numpy as np

from isbench.arrays import Bools, Floats, Ints

History = tuple[int, ...]  # errors, from the first of a burst


class Tails(NamedTuple):
    """log P(the sample ends above, or below, a threshold), against the part of it that is known."""

    logs: Floats  # [table, node, near taps known, above or below, point]
    tables: Ints  # of each threshold
    starts: Floats  # of each threshold's grid
    step: float
    regions: Ints  # of each level
    values: Floats  # of the levels


class Taps(NamedTuple):
    """All streams in one row: decision t meets symbol t + j with `far[node, j]`."""

    near: Ints  # the places j of the decision's own symbol, then of the largest taps
    weights: Floats  # [node, near]
    spreads: Floats  # [node, near taps known]: the sum of the squares of the rest of them
    far: Floats  # zero at the near places
    bounds: Ints  # [stream, 2]: where it has taps


class Timing(NamedTuple):
    """The jitter that each decision draws for itself, in cells."""

    signs: Floats  # of the deterministic part
    lows: Floats  # of the random part, in deviations
    widths: Floats
    logs: Floats  # of the cells' chances
    lates: Floats  # at their middles
    nodes: Floats  # the whole jitter, at which there are tables


class Chain(NamedTuple):
    """Arrays by lag begin with the next decision."""

    logs: Floats  # [swing, offset, sent, decided]; swing 0 is the mean over a sinusoid's phase
    start: float  # of the offsets
    step: float
    values: Floats
    distance: float  # from a level to its threshold, with the cursor's sign
    echoes: Floats  # the feedback of an error of one level
    residues: Floats  # the taps of the symbol that was decided wrongly
    # For an error that took the whole distance: the mean of the interference and noise that it
    # shares with later decisions, and the tilt that it puts on their symbols.
    shared: Floats
    fields: Floats


class Automaton(NamedTuple):
    """The likeliest histories of a burst, as states. State 0 has no recent error."""

    chances: Floats  # [state, error + levels − 1]
    following: Ints  # likewise
    last: Ints  # each state's latest error
    factors: Floats  # by which `chances` differ from the chain's own

    @classmethod
    def of(cls, histories: list[History], chances: Floats) -> "Automaton":
        """A history that has no state is taken for the longest end of it that has."""
        numbers, most = {one: at for at, one in enumerate(histories)}, chances.shape[1] // 2

        def state_of(history: History) -> int:
            ends = (history[start:] for start in range(len(history) + 1))
            return next(numbers[end] for end in ends if end in numbers)

        following = [[state_of((*one, e)) for e in range(-most, most + 1)] for one in histories]
        last = [history[-1] if history else 0 for history in histories]
        return cls(chances, np.array(following), np.array(last), np.ones(chances.shape))

    def corrected(self, factors: Floats) -> "Automaton":
        factors = factors / (self.chances * factors).sum(axis=1, keepdims=True)
        return self._replace(chances=self.chances * factors, factors=self.factors * factors)


class StandIn(NamedTuple):
    """A Markov chain of a detector's errors. It only steers the draws."""

    automaton: Automaton
    histories: list[History]  # of its states
    by_swing: Floats  # [swing, state, error]: its chances; swing 0 is the mean
    chain: Chain | None  # of a slicer, which remembers more than the states do


class Trials(NamedTuple):
    """Arrays by trial and time."""

    errors: Ints  # the level sent less the level decided
    offsets: Floats  # from the feedback of wrong decisions
    marks: Bools  # the decisions whose data must suit them
    hits: Ints  # where the hit was a matter of chance: the kind, hit, error delivered and precoding
    drawn: Ints  # decisions, after which the trial has failed and its inputs are left alone
    phases: Floats  # of any sinusoidal jitter

    @classmethod
    def blank(cls, phases: Floats, length: int) -> "Trials":
        shape = (count := phases.size), length
        errors, hits = np.zeros(shape, dtype=np.int64), np.full((*shape, 4), -1, dtype=np.int8)
        marks = np.zeros(shape, dtype=bool)
        return cls(errors, np.zeros(shape), marks, hits, np.full(count, length), phases)
