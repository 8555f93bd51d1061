"""The interface to workers. Answers come back in order, so they never change a number."""

import hashlib
import itertools
import pickle
import time
import uuid
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from functools import cache, lru_cache
from pathlib import Path
from typing import Any, Protocol, TypeVar

from isbench.execution.numerics import steady_numerics

Item = TypeVar("Item")
Answer = TypeVar("Answer")

DIED = "a worker process died again and again: the model crashes, or memory is short"
_WORTH_SENDING = 0.002  # seconds: a piece that takes less is quicker done here


class Task(Protocol):
    def result(self) -> bytes: ...

    def cancel(self) -> object: ...


class Executor(ABC):
    @property
    @abstractmethod
    def workers(self) -> int: ...

    @abstractmethod
    def start(self, function: bytes, item: bytes) -> Task:
        """Has a worker call `perform`."""

    @abstractmethod
    def close(self) -> None:
        """Ends at once whatever still runs."""

    def mapper(self) -> "Spread":
        return Spread(self)


class Spread:
    """A `map` over an executor's workers, for one point."""

    def __init__(self, executor: Executor) -> None:
        self.executor = executor
        self._packed: tuple[object, bytes] = (None, b"")
        self._seconds = 0.0  # of the last item

    def __call__(
        self, function: Callable[[Item], Answer], items: Iterable[Item]
    ) -> Iterator[Answer]:
        import cloudpickle

        if self._packed[0] is not function:
            # The prefix keeps a worker from reusing a function that another run has used.
            self._packed = function, uuid.uuid4().bytes + cloudpickle.dumps(function)
        packed, rest = self._packed[1], iter(items)
        tasks: deque[Task] = deque()
        try:
            while True:
                for item in itertools.islice(rest, 2 * self.executor.workers + 1 - len(tasks)):
                    tasks.append(self.executor.start(packed, cloudpickle.dumps(item)))
                if not tasks:
                    return
                answer, self._seconds = pickle.loads(tasks.popleft().result())
                yield answer
        finally:
            for task in tasks:
                task.cancel()

    def when_slow(
        self, function: Callable[[Item], Answer], items: Iterable[Item]
    ) -> Iterator[Answer]:
        """For a search, which waits for every small batch: sends work only if it is slow."""
        rest = iter(items)
        while self._seconds < _WORTH_SENDING:
            for item in itertools.islice(rest, 1):
                answer, self._seconds = _timed(function, item)
                yield answer
                break
            else:
                return
        yield from self(function, rest)


def _timed(function: Callable[[Item], Answer], item: Item) -> tuple[Answer, float]:
    started = time.perf_counter()
    return function(item), time.perf_counter() - started


@lru_cache(maxsize=8)
def _unpacked(function: bytes) -> Callable[[Any], Any]:
    unpacked = pickle.loads(function[16:])
    steady_numerics()  # after loading, since a model may bring a BLAS of its own
    return unpacked


def perform(function: bytes, item: bytes) -> bytes:
    """Runs on a worker."""
    import cloudpickle

    return cloudpickle.dumps(_timed(_unpacked(function), pickle.loads(item)))


@cache
def code_digest() -> str:
    """Of isbench's own source, which tells two builds of one version apart."""
    sources = sorted(Path(__file__).parents[1].rglob("*.py"))
    own = (path for path in sources if path.parent.name != "examples")
    return hashlib.sha256(b"".join(b"".join(path.read_bytes().split()) for path in own)).hexdigest()
