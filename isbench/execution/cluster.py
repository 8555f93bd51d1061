"""Workers on a Dask cluster."""

import logging
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from typing import Any
from weakref import WeakSet

from isbench.errors import ExperimentError, ModelError
from isbench.execution.executor import DIED, Executor

_CONNECT_SECONDS, _PATIENCE_SECONDS, _POLL_SECONDS = 10, 30, 2


def _remote_calls() -> tuple[Callable[[], str], Callable[[str, bytes, bytes], bytes | str]]:
    """Closures, which travel by value: a worker with another isbench must be able to run them."""

    def build() -> str:
        try:
            import isbench
            from isbench.execution import executor
        except ImportError:
            return "no isbench"
        code = getattr(executor, "code_digest", lambda: "unknown")()
        return f"isbench {isbench.__version__} (code {code[:8]})"

    def perform_if(wanted: str, function: bytes, item: bytes) -> bytes | str:
        if (found := build()) != wanted:
            return found
        from isbench.execution.executor import perform

        return perform(function, item)

    return build, perform_if


def _silence_dask() -> None:
    """It logs tracebacks of its own, for failures that are told in words here."""
    for name in ["distributed", "tornado", "asyncio", *logging.root.manager.loggerDict]:
        if name.partition(".")[0] in ("distributed", "tornado", "asyncio"):
            logger = logging.getLogger(name)
            logger.handlers, logger.propagate = [logging.NullHandler()], False


class Cluster(Executor):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ExperimentError(
                '--scheduler needs Dask: install the extra, as in pip install ".[cluster]"'
            ) from None
        _silence_dask()
        self.address, self._lost = address, False
        self._submitting, self._in_flight = threading.RLock(), WeakSet[Any]()
        build, self._perform_if = _remote_calls()
        self._build = build()
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            self.client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
            builds, self._workers = self.client.run(build), self._threads()
        except (OSError, ValueError) as error:
            raise ExperimentError(
                f"--scheduler {address}: no Dask scheduler with a worker answers there ({error})"
            ) from None
        for found in set(builds.values()) - {self._build}:
            self.close()
            raise self._other_build(found)

    @property
    def workers(self) -> int:
        return self._workers

    def _threads(self) -> int:
        return sum(self.client.nthreads().values())

    def _other_build(self, found: str) -> ExperimentError:
        return ExperimentError(
            f"a worker of the cluster at {self.address} has {found}, and this machine has "
            f"{self._build}; install the same version everywhere, and restart the workers"
        )

    @contextmanager
    def _connected(self) -> Iterator[None]:
        """Whatever Dask raises once its scheduler is gone becomes one message."""
        try:
            if not self._lost:
                yield
                return
        except Exception as error:
            gone = isinstance(error, OSError | CancelledError) or self.client.status != "running"
            if isinstance(error, ExperimentError) or not gone:
                raise
        self._lost = True
        raise ExperimentError(
            f"the cluster at {self.address} is lost. What was finished is kept; start it again, "
            "and add --resume"
        )

    def start(self, function: bytes, item: bytes) -> "_Task":
        return _Task(self, function, item)

    def submit(self, function: bytes, item: bytes) -> Any:
        with self._submitting, self._connected():
            future = self.client.submit(self._perform_if, self._build, function, item, pure=False)
            self._in_flight.add(future)
            return future

    def answer(self, future: Any) -> bytes | None:
        """Dask runs a task again if its worker is lost. None says that it gave up on that."""
        from distributed import KilledWorker

        staffed = time.monotonic()
        with self._connected():
            while time.monotonic() - staffed < _PATIENCE_SECONDS:
                try:
                    answer = future.result(timeout=_POLL_SECONDS)
                except TimeoutError:
                    staffed = time.monotonic() if self._threads() else staffed
                    continue
                except KilledWorker:
                    return None
                if isinstance(answer, str):
                    raise self._other_build(answer)
                return answer
            raise ConnectionError  # no workers are left

    def alone(self, function: bytes, item: bytes) -> bytes:
        """Dask blames every task that waited on a worker which died. Alone, a task can clear
        itself."""
        with self._submitting:
            deadline = time.monotonic() + 4 * _PATIENCE_SECONDS
            while time.monotonic() < deadline and not all(f.done() for f in list(self._in_flight)):
                time.sleep(0.05)
            answer = self.answer(self.submit(function, item))
        if answer is None:
            raise ModelError(DIED)
        return answer

    def release(self, future: Any) -> None:
        self._in_flight.discard(future)
        with suppress(Exception):  # the cluster may be lost
            future.release()

    def close(self) -> None:
        with suppress(Exception):
            self.client.close(timeout=_POLL_SECONDS)


class _Task:
    def __init__(self, cluster: Cluster, function: bytes, item: bytes) -> None:
        self.cluster, self.arguments = cluster, (function, item)
        self.future = cluster.submit(function, item)

    def result(self) -> bytes:
        return self.cluster.answer(self.future) or self.cluster.alone(*self.arguments)

    def cancel(self) -> None:
        self.cluster.release(self.future)
