"""numba's cache of compiled loops, kept from serving stale code and from ending a run.

numba watches only the file that holds a loop, though the loop takes in code and constants from the
modules that this file imports. It also raises whatever a damaged cache file gives.
"""

import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache, IndexDataCacheFile

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(r"^from (isbench[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


class LoopCache(FunctionCache):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)  # type: ignore[no-untyped-call]
        stamp = _digest(Path(function.__code__.co_filename))
        self._cache_file = IndexDataCacheFile(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            return super().load_overload(sig, target_context)  # type: ignore[no-untyped-call]
        except Exception:  # unpickling can raise nearly anything
            with suppress(OSError):
                self.flush()  # type: ignore[no-untyped-call]
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):  # a full disk, or a damaged index that cannot be replaced
            super().save_overload(sig, data)  # type: ignore[no-untyped-call]


@cache
def _digest(file: Path) -> str:
    """Of a module's source, and that of every module of isbench that it imports in turn."""
    sources, waiting = dict[Path, str](), [file]
    while waiting:
        if (path := waiting.pop()) not in sources and path.is_file():
            sources[path] = path.read_text("utf-8")
            for module, names in _IMPORT.findall(sources[path]):
                stem = _ROOT.joinpath(*module.split("."))
                inner = (stem / f"{name}.py" for name in re.findall(r"\w+", names))
                waiting += [stem.with_suffix(".py"), *inner]
    return hashlib.sha256("".join(sources.values()).encode()).hexdigest()
