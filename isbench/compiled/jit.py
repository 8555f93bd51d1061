"""The one way in which a loop is compiled."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from numba import config, njit

from isbench.compiled.cache import LoopCache
from isbench.errors import ExperimentError

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """Cached beside the source, or in the user's cache folder, or failing both not at all.

    Call it through its module: a pickled reference would be compiled again on every worker.
    """
    if config.DISABLE_JIT:  # type: ignore[attr-defined]
        raise ExperimentError(
            "NUMBA_DISABLE_JIT is set, and isbench's own loops run only when compiled; unset it"
        )
    loop: Any = njit(nogil=True, error_model="numpy")(function)
    with suppress(RuntimeError):  # no folder can be written
        loop._cache = LoopCache(function)
    return loop


def inlined(function: Function) -> Function:
    """For the steps of a compiled loop."""
    return njit(inline="always", error_model="numpy")(function)  # type: ignore[return-value]


def borrowing(function: Function) -> Function:
    """For a step that makes no array. It counts no references to those that it is given, which in
    a tight loop can take three quarters of the time."""
    return njit(_nrt=False, error_model="numpy")(function)  # type: ignore[call-overload]
