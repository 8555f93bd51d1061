"""What every search works with: random numbers, a budget, and a counted way to call the model."""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints
from isbench.biasing.found import Found
from isbench.estimation.estimate import Mapper
from isbench.estimation.sampler import chunk_rows
from isbench.estimation.target import Budget
from isbench.model.deadline import OutOfTime, until
from isbench.model.model import Inputs, Model, Outcome
from isbench.model.proposal import Proposal
from isbench.model.space import Space
from isbench.proposals.part import Louder

SEARCH_SHARE = 0.8  # of a point's budget; the estimate keeps the rest
_STOPPED = "The budget ran out during the search. Raise max_decisions or max_seconds."
# A call comes in pieces for the workers: two if they are small, and more of at least so many rows.
_MOST_PIECES, _USERS_ROWS, _DECODER_ROWS = 16, 500, 128
_LEAST_ROWS = 32  # since a call has a cost of its own


class BudgetSpent(Exception):
    """The search may call the model no more."""


class NoErrorsFound(Exception):
    """The search has no failure to go on from."""

    def __str__(self) -> str:
        return super().__str__() or (
            "The search saw no error, even in noise many times as strong, or far weaker. Either "
            "the model never fails, or only in a region that nothing leads to; a margin that "
            "falls toward it would."
        )


class CountingIsCheaper(Exception):
    """The search has seen that plain counting will reach the target sooner."""


@dataclass(frozen=True, eq=False)
class Searched:
    found: Found
    curves: dict[str, Any] = field(default_factory=dict)  # kept in the result, for plots
    warnings: tuple[str, ...] = ()
    failures: Inputs | None = None  # a few of them, where there is no proposal to draw them from
    cut_short: bool = False  # by the budget, before it had made sure of what it found
    repeatable: bool = False  # its derivatives have shown that the model draws no random numbers

    @property
    def sure(self) -> bool:
        return not (self.cut_short or self.warnings)

    def stopped(self) -> "Searched":
        return replace(self, warnings=(*self.warnings, _STOPPED), cut_short=True)


@dataclass(frozen=True, eq=False)
class Quieter:
    """The next harder point of a curve, which ended `ok`, and whose search may be carried over."""

    louder: Louder  # from there to here
    found: Found
    counted: bool
    log_rate: float
    cooled_share: float | None  # of its rate, that cooling found


@dataclass
class Search:
    rng: Generator
    budget: Budget
    precision: float  # wanted of the final estimate
    mapper: Mapper = field(default=map)
    report: Callable[[int], None] = field(default=lambda decisions: None)
    warm: Found | None = None  # from the neighbouring point of a sweep
    quieter: Quieter | None = None
    begun: Found | None = None  # by this very search, in an earlier run
    stage: str = "search"
    log_rate: float = -math.inf  # provisional
    apart: set[str] = field(default_factory=set)  # other measures, seen to err without the first
    may_count: bool = False  # the user has left the method to isbench

    def __post_init__(self) -> None:
        self._caller: tuple[Model | None, Any] = None, None  # kept, so that workers get it once
        self._most = self.budget.spent + SEARCH_SHARE * self.budget.decisions_left
        self._deadline = self.budget.deadline - (1 - SEARCH_SHARE) * self.budget.seconds_left

    def _afford(self, decisions: int) -> None:
        if self.budget.spent + decisions > self._most or time.monotonic() > self._deadline:
            raise BudgetSpent

    def evaluate(self, model: Model, inputs: Inputs, strata: Ints) -> Outcome:
        """Calls the model in pieces whose sizes follow neither the workers nor the clock."""
        self._afford(strata.size * model.draws)
        shared = model.opaque or model.slow
        step = _piece_rows(model, strata.size) if shared else chunk_rows(model)
        starts = range(0, strata.size, step)
        pieces = [([x[at : at + step] for x in inputs], strata[at : at + step]) for at in starts]
        if self._caller[0] is not model:
            # Such a function has no inner inputs, so its pieces use no random numbers.
            timed = until(self._deadline, model)
            self._caller = model, partial(_evaluate, timed, None if shared else self.rng)
        outcomes = []
        try:
            for outcome in (self.mapper if shared else map)(self._caller[1], pieces):
                self.budget.spent += outcome.log_scores.size * model.draws
                self.report(self.budget.spent)
                outcomes.append(outcome)
                self._note_apart(outcome)
                self._afford(0)
        except OutOfTime:
            raise BudgetSpent from None
        return Outcome.joined(outcomes)

    def _note_apart(self, outcome: Outcome) -> None:
        for name, logs in outcome.others.items():
            if (logs[outcome.log_scores == -np.inf] > -np.inf).any():
                self.apart.add(name)

    def count_if_under(self, log_rate: float, decisions: float) -> None:
        most = min(decisions, self.budget.decisions_left + 1)
        if self.may_count and -2 * math.log(self.precision) - log_rate < math.log(most):
            raise CountingIsCheaper

    def space(self, model: Model) -> Space:
        return Space(model, self.evaluate, self.rng)

    def log_values(self, model: Model, proposal: Proposal, strata: Ints, rows: int) -> Floats:
        """[stratum, row]: log(score × weight) of a short run in each of some strata."""
        self._afford(strata.size * rows * model.draws)
        everyone, step = np.repeat(strata, rows), 4 * chunk_rows(model)
        parts = []
        for start in range(0, everyone.size, step):
            draw = proposal.draw(everyone[start : start + step], self.rng)
            outcome = self.evaluate(model, draw.inputs, everyone[start : start + step])
            parts.append(
                np.nan_to_num(outcome.log_scores + draw.log_weights, nan=-np.inf, neginf=-np.inf)
            )
        return np.concatenate(parts).reshape(strata.size, rows)


def _piece_rows(model: Model, rows: int) -> int:
    usual = _DECODER_ROWS if model.slow else _USERS_ROWS
    step = math.ceil(rows / min(max(rows // usual // 2 * 2, 2), _MOST_PIECES))
    return min(max(step, _LEAST_ROWS), 8 * chunk_rows(model))


def _evaluate(model: Model, rng: Any, piece: tuple[Inputs, Ints]) -> Outcome:
    return model.evaluate(*piece, rng)
