"""Workers as processes on this machine."""

import multiprocessing
import multiprocessing.connection
import os
import signal
import threading
from concurrent.futures import BrokenExecutor, CancelledError, ProcessPoolExecutor

from isbench.errors import ModelError
from isbench.execution.executor import Executor, perform

_ATTEMPTS = 3
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class Processes(Executor):
    def __init__(self, workers: int) -> None:
        self._workers, self._lock, self._closed = workers, threading.Lock(), False
        os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
        self._pool = self._new_pool()

    @property
    def workers(self) -> int:
        return self._workers

    def _new_pool(self) -> ProcessPoolExecutor:
        return ProcessPoolExecutor(self._workers, multiprocessing.get_context("spawn"), _begin)

    def pool(self, broken: ProcessPoolExecutor | None = None) -> ProcessPoolExecutor:
        with self._lock:
            if self._closed:
                raise CancelledError
            if self._pool is broken:
                self._pool = self._new_pool()
            return self._pool

    def start(self, function: bytes, item: bytes) -> "_Task":
        return _Task(self, function, item)

    def close(self) -> None:
        with self._lock:
            self._closed = True
        for process in multiprocessing.active_children():
            process.kill()
        self._pool.shutdown(cancel_futures=True)


class _Task:
    """Starts again on a new pool if a worker dies, which breaks all tasks of the old one."""

    def __init__(self, owner: Processes, function: bytes, item: bytes) -> None:
        self.owner, self.arguments = owner, (function, item)
        self._submit(None)

    def _submit(self, broken: ProcessPoolExecutor | None) -> None:
        self.pool = self.owner.pool(broken)
        try:
            self.future = self.pool.submit(perform, *self.arguments)
        except BrokenExecutor:
            self._submit(self.pool)

    def result(self) -> bytes:
        for _ in range(_ATTEMPTS - 1):
            try:
                return self.future.result()
            except BrokenExecutor:
                self._submit(self.pool)
        try:
            return self.future.result()
        except BrokenExecutor:
            raise ModelError(
                "a worker process died again and again: the model crashes, or memory is short"
            ) from None

    def cancel(self) -> bool:
        return self.future.cancel()


def _begin() -> None:
    """The main process answers Ctrl-C, and a worker never outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    parent = multiprocessing.parent_process()
    assert parent is not None

    def watch() -> None:
        multiprocessing.connection.wait([parent.sentinel])
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()
