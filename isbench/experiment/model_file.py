"""`"link.py:margin"`: a user's function, loaded here and carried to other processes."""

import difflib
import hashlib
import importlib
import pickle
import sys
import sysconfig
import threading
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property, lru_cache
from pathlib import Path
from types import ModuleType
from typing import Any

from isbench import limits
from isbench.errors import ExperimentError, ModelError
from isbench.experiment.text import read_bytes
from isbench.systems.user_function import own_traceback

_LIBRARIES = tuple(sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib"))
_OWN_PACKAGE = str(Path(__file__).parents[1])
_IMPORTING = threading.RLock()
_NEIGHBOURS: dict[str, ModuleType] = {}  # imported from beside the model that was loaded last


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


class ModelFunction:
    """Stands for the function. A worker loads the same files, or else gets the code itself."""

    def __init__(self, reference: str, folder: Path) -> None:
        location, colon, name = reference.rpartition(":")
        if not (colon and location and name.isidentifier()):
            raise ExperimentError(
                f'should be "file.py:function" or "package.module:function"; found {reference!r}'
            )
        self.label, self.folder = reference, folder.resolve()
        self.path = self.folder / location if location.endswith(".py") else None
        module, self.neighbours = self._import(location)
        function = getattr(module, name, None)
        if not callable(function):
            known = [key for key, value in vars(module).items() if callable(value)]
            nearest = difflib.get_close_matches(name, known, n=1, cutoff=0)
            hint = f"; did you mean {nearest[0]!r}?" if nearest else ""
            raise ExperimentError(f"{location} has no function {name!r}{hint}")
        self.__wrapped__: Callable[..., Any] = function  # where inspect.signature looks
        files = [getattr(one, "__file__", None) for one in (module, *self.neighbours)]
        self.digests = {
            file: digest(Path(file).read_bytes()) for file in files if file and Path(file).is_file()
        }

    def __call__(self, **arguments: Any) -> Any:
        return self.__wrapped__(**arguments)

    def _import(self, location: str) -> tuple[ModuleType, list[ModuleType]]:
        """The module, and the user's other modules that it imports."""
        try:
            source = None if self.path is None else read_bytes(self.path, limits.EXPERIMENT_BYTES)
        except ExperimentError as error:
            raise ExperimentError(f"{self.path} {error}") from None
        home = str(self.folder if self.path is None else self.path.parent)
        with _IMPORTING:
            # Another folder may have modules of the same names, and files may have changed.
            for name, module in _NEIGHBOURS.items():
                if sys.modules.get(name) is module:
                    del sys.modules[name]
            _NEIGHBOURS.clear()
            importlib.invalidate_caches()
            before = set(sys.modules)
            sys.path[:0] = [home, *([] if self.path else [str(Path.cwd())])]
            try:
                module = importlib.import_module(location) if source is None else self._run(source)
            except (Exception, SystemExit) as error:
                raise ModelError(
                    f"{location} could not be loaded:\n{own_traceback(error)}"
                ) from None
            finally:
                del sys.path[: 1 if self.path else 2]
                new = {name: sys.modules[name] for name in set(sys.modules) - before}
                _NEIGHBOURS.update({name: one for name, one in new.items() if _is_users(one, home)})
            if home not in sys.path:
                sys.path.append(home)  # for imports inside the function
            return module, list(_NEIGHBOURS.values())

    def _run(self, source: bytes) -> ModuleType:
        module = ModuleType(f"isbench_model_{digest(source)[:12]}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module
        exec(compile(source, module.__file__, "exec"), vars(module))
        return module

    @cached_property
    def _by_value(self) -> bytes | None:
        import cloudpickle

        with _IMPORTING:
            loaded = [one for one in self.neighbours if sys.modules.get(one.__name__) is one]
            for module in loaded:
                cloudpickle.register_pickle_by_value(module)
            try:
                return cloudpickle.dumps(self.__wrapped__)
            except Exception:  # it holds a lock, a file or the like, and so needs its own files
                return None
            finally:
                for module in loaded:
                    cloudpickle.unregister_pickle_by_value(module)

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self.label, self.folder, tuple(self.digests.items()), self._by_value)


def _is_users(module: ModuleType, home: str) -> bool:
    file = getattr(module, "__file__", None) or ""
    nearby = file.startswith((home, str(Path.cwd()))) and file.endswith(".py")
    return nearby and not file.startswith((*_LIBRARIES, _OWN_PACKAGE))


@lru_cache(maxsize=16)
def _restored(
    label: str, folder: Path, digests: tuple[tuple[str, str], ...], by_value: bytes | None
) -> Callable[..., Any]:
    with suppress(OSError, ExperimentError):
        if all(digest(Path(file).read_bytes()) == known for file, known in digests):
            return ModelFunction(label, folder)
    if by_value is None:
        raise ModelError(
            f"the model {label} cannot be sent to a worker, and its files are missing or "
            f"different there; put them in {folder} on every worker"
        )
    function = ModelFunction.__new__(ModelFunction)
    vars(function).update(label=label, folder=folder, digests=dict(digests), _by_value=by_value)
    function.__wrapped__ = pickle.loads(by_value)
    return function
