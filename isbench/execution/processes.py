"""Workers as processes on this machine. Each does one task at a time, so a death has one cause."""

import importlib
import multiprocessing
import multiprocessing.connection
import os
import pickle
import signal
import threading
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import suppress
from typing import Any

from isbench.errors import ModelError
from isbench.execution.executor import DIED, Executor, perform

_ATTEMPTS = 3
_THREAD_SETTINGS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")


class _Worker:
    def __init__(self) -> None:
        context = multiprocessing.get_context("spawn")
        self.pipe, theirs = context.Pipe()
        self.process = context.Process(target=_serve, args=(theirs,))
        self.process.start()
        theirs.close()

    def end(self) -> None:
        self.process.kill()
        self.process.join()


class Processes(Executor):
    """A thread looks after each process, and replaces it if it dies."""

    def __init__(self, workers: int) -> None:
        self._workers, self._lock, self._closed = workers, threading.Lock(), False
        os.environ.update(dict.fromkeys(_THREAD_SETTINGS, "1"))
        self._threads = ThreadPoolExecutor(workers)
        self._by_thread: dict[int, _Worker] = {}
        # Two start at once, so that they are ready when the first search needs them.
        self._spare = [_Worker() for _ in range(min(workers, 2))]

    @property
    def workers(self) -> int:
        return self._workers

    def start(self, function: bytes, item: bytes) -> Future[bytes]:
        with self._lock:
            if self._closed:
                raise CancelledError
            return self._threads.submit(self._perform, function, item)

    def _own_worker(self, fresh: bool) -> _Worker:
        thread = threading.get_ident()
        with self._lock:
            if self._closed:
                raise CancelledError
            if fresh:
                self._by_thread.pop(thread).end()
            if thread not in self._by_thread:
                self._by_thread[thread] = self._spare.pop() if self._spare else _Worker()
            return self._by_thread[thread]

    def _perform(self, function: bytes, item: bytes) -> bytes:
        worker = self._own_worker(fresh=False)
        for _ in range(_ATTEMPTS):
            try:
                worker.pipe.send((function, item))
                answer = worker.pipe.recv()
            except (EOFError, OSError):
                worker = self._own_worker(fresh=True)
                continue
            if isinstance(answer, BaseException):
                raise answer
            return answer
        raise ModelError(DIED)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            for worker in (*self._by_thread.values(), *self._spare):
                worker.end()
        self._threads.shutdown(cancel_futures=True)


def _serve(pipe: Any) -> None:
    """The main process answers Ctrl-C, and a worker never outlives it."""
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        os.dup2(2, 1)  # what a model prints is no result
    threading.Thread(target=_end_with_parent, daemon=True).start()
    importlib.import_module("isbench.pipeline.point")  # which every task needs
    while True:
        try:
            task = pipe.recv()
        except EOFError:
            return
        try:
            pipe.send(perform(*task))
        except Exception as error:
            pipe.send(_portable(error))


def _portable(error: Exception) -> Exception:
    try:
        return pickle.loads(pickle.dumps(error))
    except Exception:
        return RuntimeError(f"{type(error).__name__}: {error}")


def _end_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    multiprocessing.connection.wait([parent.sentinel])
    os._exit(1)
