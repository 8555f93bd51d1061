"""The tables that the compiled loops read."""

from typing import NamedTuple

from isbench.arrays import Floats, Ints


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

    def corrected(self, factors: Floats) -> "Automaton":
        factors = factors / (self.chances * factors).sum(axis=1, keepdims=True)
        return self._replace(chances=self.chances * factors, factors=self.factors * factors)
