"""The modules and data files that a user's model uses, kept apart from those of other models.

Python has one table of modules for a whole process. So each model's own modules are put there
only while it runs, are compiled from their source and never from a .pyc, and are noted with every
file and library that the model opens. `--resume` and the workers go by those notes.
"""

import ast
import hashlib
import os
import sys
import sysconfig
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from functools import cache, lru_cache
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import spec_from_file_location
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

_NOT_THE_USERS = (
    *(sysconfig.get_path(name) + os.sep for name in ("stdlib", "purelib", "platlib")),
    str(Path(__file__).parents[1]) + os.sep,
    *("/proc/", "/sys/", "/dev/", "/etc/", "/usr/share/", "/usr/lib/"),
)
_NEVER_THE_USERS = {"site-packages", "dist-packages", "__pycache__", ".cache", ".config"}


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def digest_of(path: Path) -> str | None:
    with suppress(OSError, ValueError):
        if path.is_file():
            with path.open("rb") as file:
                return hashlib.file_digest(file, "sha256").hexdigest()
    return None


def _is_users(file: str) -> bool:
    return not file.startswith(_NOT_THE_USERS) and not _NEVER_THE_USERS & set(Path(file).parts)


class Neighbours:
    def __init__(self, folders: Sequence[str]) -> None:
        self.folders = list(folders)  # searched first for a module
        self.digests: dict[str, str] = {}  # by path
        self.sources: dict[str, tuple[str, bytes]] = {}  # by module: its path and its text
        self.modules: dict[str, ModuleType] = {}
        self.stale: set[str] = set()  # files that differ on this machine from the user's own
        self._written: set[str] = set()

    @contextmanager
    def in_force(self) -> Iterator[None]:
        outer = getattr(_thread, "neighbours", None)
        with _stage().held_by(self, nested=outer is not None):
            _thread.neighbours = self
            try:
                yield
            finally:
                _thread.neighbours = outer

    def note_source(self, name: str, path: str, source: bytes) -> None:
        """Also notes the modules that it may import later, in a branch that has not yet run."""
        self.sources[name], self.digests[path] = (path, source), digest(source)
        for imported in _imports_in(source, name, path):
            if imported not in self.sources and (file := self._beside(imported)):
                with suppress(OSError):
                    self.note_source(imported, str(file), file.read_bytes())

    def _beside(self, name: str) -> Path | None:
        for folder in self.folders:
            stem = Path(folder, *name.split("."))
            for path in (stem / "__init__.py", stem.with_name(f"{stem.name}.py")):
                if path.is_file() and _is_users(str(path)):
                    return path
        return None

    def note_opened(self, file: str, writing: bool) -> None:
        """What the model writes itself is a log or a cache, and no input."""
        if file in self.stale:
            raise OSError(f"{file} is missing or different on this worker; copy it there")
        if writing:
            self._written.add(file)
            self.digests.pop(file, None)
        elif file not in self.digests and file not in self._written:
            self._written.add(file)  # so that reading it here is not noted in turn
            if content := digest_of(Path(file)):
                self.digests[file] = content
            self._written.discard(file)

    def find(self, name: str, path: Sequence[str] | None) -> ModuleSpec | None:
        if name not in self.sources:
            spec = PathFinder.find_spec(name, path or [*self.folders, *sys.path])
            if spec is None or not (spec.origin or "").endswith(".py"):
                return spec if spec and not path and self._holds(spec) else None
            assert spec.origin is not None
            if not _is_users(spec.origin):
                return None
            self.note_source(name, spec.origin, Path(spec.origin).read_bytes())
        file = self.sources[name][0]
        return spec_from_file_location(name, file, loader=_Loader(name, file, self))

    def _holds(self, spec: ModuleSpec) -> bool:
        """Whether a compiled module, or a folder with no `__init__.py`, lies beside the model."""
        places = [spec.origin] if spec.origin else list(spec.submodule_search_locations or [])
        if not any(str(Path(place).parent) in self.folders for place in places):
            return False
        if spec.origin is None:
            spec.submodule_search_locations = places
            spec.loader = _Folder(spec.name, places[0], self)
        else:
            self.note_opened(spec.origin, writing=False)
        return True


@lru_cache(maxsize=64)
def _imports_in(source: bytes, name: str, path: str) -> list[str]:
    found = []
    package = name.split(".")[: None if path.endswith("__init__.py") else -1]
    with suppress(SyntaxError, ValueError, RecursionError):
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import | ast.ImportFrom):
                level = getattr(node, "level", 0)
                base = package[: len(package) + 1 - level] if level else []
                base = [*base, *filter(None, (getattr(node, "module", "") or "").split("."))]
                for alias in node.names:
                    parts = [*base, *alias.name.split(".")]
                    found += [".".join(parts[: end + 1]) for end in range(len(parts))]
    return found


@lru_cache(maxsize=64)
def _compiled(source: bytes, path: str) -> CodeType:
    return compile(source, path, "exec", dont_inherit=True)


class _Loader(SourceFileLoader):
    def __init__(self, name: str, path: str, owner: Neighbours) -> None:
        super().__init__(name, path)
        self.owner = owner

    def get_code(self, fullname: str) -> CodeType:
        return _compiled(self.owner.sources[fullname][1], self.path)

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        self.owner.modules[self.name] = module

    def __reduce__(self) -> tuple[Any, ...]:
        return SourceFileLoader, (self.name, self.path)


class _Folder(_Loader):
    def get_code(self, fullname: str) -> CodeType:
        return compile("", self.path, "exec")


class _Stage(MetaPathFinder):
    """Whose modules are in `sys.modules`. Threads of one model share it; another model waits."""

    def __init__(self) -> None:
        self.current: Neighbours | None = None
        self._users, self._changed = 0, threading.Condition()

    @contextmanager
    def held_by(self, neighbours: Neighbours, nested: bool) -> Iterator[None]:
        with self._changed:
            self._changed.wait_for(lambda: nested or not self._users or self.current is neighbours)
            outer = self.current
            self._switch(neighbours)
            self._users += 1
        try:
            yield
        finally:
            with self._changed:
                self._users -= 1
                self._switch(outer if nested else neighbours)
                self._changed.notify_all()

    def _switch(self, neighbours: Neighbours | None) -> None:
        if neighbours is self.current or neighbours is None:
            return
        for name, module in self.current.modules.items() if self.current else ():
            if sys.modules.get(name) is module:
                del sys.modules[name]
        sys.modules.update(neighbours.modules)
        self.current = neighbours

    def find_spec(
        self, fullname: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        neighbours = getattr(_thread, "neighbours", None)
        return neighbours.find(fullname, path) if neighbours else None


def _on_event(event: str, arguments: tuple[Any, ...]) -> None:
    if event in ("open", "ctypes.dlopen") and (neighbours := getattr(_thread, "neighbours", None)):
        file, flags = arguments[0], arguments[2] if event == "open" else 0
        if isinstance(file, str | bytes | os.PathLike):
            file = os.path.abspath(os.fsdecode(file))  # noqa: PTH100 - links stay as they are
            if _is_users(file):
                neighbours.note_opened(file, bool(flags & (os.O_WRONLY | os.O_RDWR)))


_thread = threading.local()
_installing = threading.Lock()


def _stage() -> _Stage:
    with _installing:
        return _installed()


@cache
def _installed() -> _Stage:
    stage = _Stage()
    sys.meta_path.insert(sys.meta_path.index(PathFinder), stage)
    sys.addaudithook(_on_event)
    return stage
