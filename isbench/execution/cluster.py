"""Workers on a Dask cluster."""

import time
from typing import Any

from isbench.errors import ExperimentError
from isbench.execution.executor import Executor, perform

_CONNECT_SECONDS, _PATIENCE_SECONDS = 10, 30


class Cluster(Executor):
    def __init__(self, address: str) -> None:
        try:
            from distributed import Client
        except ImportError:
            raise ExperimentError(
                '--scheduler needs Dask: install the extra, as in pip install ".[cluster]"'
            ) from None
        self.address = address
        try:
            self.client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
            self.client.wait_for_workers(1, timeout=_PATIENCE_SECONDS)
        except (OSError, ValueError) as error:
            raise ExperimentError(
                f"--scheduler {address}: no Dask scheduler with a worker answers there ({error})"
            ) from None
        self._workers = self.threads()

    def threads(self) -> int:
        return sum(self.client.nthreads().values())

    @property
    def workers(self) -> int:
        return self._workers

    def start(self, function: bytes, item: bytes) -> "_Task":
        return _Task(self, self.client.submit(perform, function, item, pure=False))

    def close(self) -> None:
        self.client.close()


class _Task:
    """Dask itself runs a task again if its worker is lost."""

    def __init__(self, cluster: Cluster, future: Any) -> None:
        self.cluster, self.future = cluster, future

    def result(self) -> bytes:
        from distributed import KilledWorker
        from distributed.client import FutureCancelledError

        staffed = time.monotonic()
        while time.monotonic() - staffed < _PATIENCE_SECONDS:
            try:
                return self.future.result(timeout=2)
            except TimeoutError:
                staffed = time.monotonic() if self.cluster.threads() else staffed
            except (KilledWorker, FutureCancelledError, ImportError, OSError) as error:
                raise ExperimentError(
                    f"the cluster at {self.cluster.address} failed: {error}"
                ) from None
        raise ExperimentError(f"the cluster at {self.cluster.address} has no workers left")

    def cancel(self) -> None:
        self.future.release()
