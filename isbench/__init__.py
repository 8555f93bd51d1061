"""Error rates too small to count, by importance sampling that tunes and checks itself.

`run`, `read_result`, the types that they return and `ExperimentError` are the whole public
interface. Every submodule is internal.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from isbench.errors import ExperimentError
from isbench.version import __version__

if TYPE_CHECKING:
    from isbench.api import run
    from isbench.report.json_file import read_result
    from isbench.report.result import Point, Result

__all__ = ["ExperimentError", "Point", "Result", "__version__", "read_result", "run"]

# Imported on first use, so that `isbench --help` needs neither numpy nor scipy.
_HOMES = {
    "run": "isbench.api",
    "read_result": "isbench.report.json_file",
    "Point": "isbench.report.result",
    "Result": "isbench.report.result",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'isbench' has no attribute {name!r}")
    return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return __all__
