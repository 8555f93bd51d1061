"""The one place where the clock meets a model. It can stop a run, and never changes a number."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from dataclasses import dataclass, replace
from threading import TIMEOUT_MAX, Thread
from typing import Any

from isbench.arrays import Ints
from isbench.model.model import Inputs, Model, Outcome

_GRACE = 0.5  # seconds, in which an ordinary batch ends
_PACES: dict[str | None, float] = {}  # seconds of a decision at the last call, by the model's label


class OutOfTime(Exception):
    """A call of the model was given up at the deadline."""


@dataclass(frozen=True, eq=False)
class _Timed:
    function: Callable[[Inputs, Ints], Outcome]
    label: str | None
    deadline: float

    def __reduce__(self) -> tuple[Any, ...]:
        """A worker has a clock of its own."""
        left, pace = self.deadline - time.monotonic(), _PACES.get(self.label, 0.0)
        return _on_a_worker, (self.function, self.label, left, pace)

    def __call__(self, inputs: Inputs, strata: Ints) -> Outcome:
        outcomes, start = [], 0
        while start < strata.size:
            began, pace = time.monotonic(), _PACES.get(self.label, 0.0)
            if began > self.deadline:
                raise OutOfTime
            seconds = max((self.deadline - began) / 2, 1.0)
            rows = strata.size - start
            rows = max(int(min(seconds, 1.0) / pace), 1) if rows * pace > seconds else rows
            own = slice(start, start := start + rows)
            outcomes.append(self.function([block[own] for block in inputs], strata[own]))
            _PACES[self.label] = (time.monotonic() - began) / rows
        return Outcome.joined(outcomes)


def _on_a_worker(function: Any, label: str | None, left: float, pace: float) -> _Timed:
    _PACES.setdefault(label, pace)
    return _Timed(function, label, time.monotonic() + left)


@dataclass(eq=False)
class _Watched:
    """A thread for each call is slow on a busy machine. So a batch gets none if it would be quick
    even were all its frames to fail, which is when they take longest."""

    function: Callable[[Inputs, Ints], Outcome]
    deadline: float
    failing: float = math.inf  # seconds that a failure takes, at most
    slowest: float = 0.0  # of a frame, in the mean of any batch

    def __reduce__(self) -> tuple[Any, ...]:
        return _watched_for, (self.function, self.deadline - time.monotonic())

    def __call__(self, inputs: Inputs, strata: Ints) -> Outcome:
        began, quick = time.monotonic(), strata.size * max(self.failing, self.slowest) < _GRACE
        if (left := self.deadline + _GRACE - began) <= 0:
            raise OutOfTime
        outcome = self.function(inputs, strata) if quick else self._within(left, inputs, strata)
        seconds, failures = time.monotonic() - began, (outcome.log_scores > -math.inf).sum()
        self.failing = min(self.failing, seconds / failures if failures else math.inf)
        self.slowest = max(0.9 * self.slowest, seconds / strata.size)
        return outcome

    def _within(self, seconds: float, inputs: Inputs, strata: Ints) -> Outcome:
        outcome = Future[Outcome]()

        def call() -> None:
            try:
                outcome.set_result(self.function(inputs, strata))
            except Exception as error:
                outcome.set_exception(error)

        Thread(target=call, daemon=True).start()
        try:
            return outcome.result(min(seconds, TIMEOUT_MAX))
        except TimeoutError:
            raise OutOfTime from None


def _watched_for(function: Any, seconds: float) -> _Watched:
    return _Watched(function, time.monotonic() + seconds)


def until(deadline: float, model: Model) -> Model:
    """A user's function cannot be stopped within a call. So a batch that might run past the
    deadline goes to it in slices of about a second, which is sound since each row stands alone.
    One frame of a decoder can take longer than that, so it is left behind in a thread."""
    if model.opaque:
        return replace(model, function=_Timed(model.function, model.label, deadline))
    return replace(model, function=_Watched(model.function, deadline)) if model.slow else model
