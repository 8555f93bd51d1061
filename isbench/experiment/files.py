"""The data and model files that an experiment names. Each is read once."""

import os
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from isbench import limits
from isbench.arrays import Floats
from isbench.errors import ExperimentError, Refusal
from isbench.experiment.document import Document
from isbench.files.data_file import read_numbers
from isbench.files.matrices.shifts import read_base
from isbench.files.model_file import ModelFunction
from isbench.files.neighbours import digest, digest_of
from isbench.files.parity_check import read_checks
from isbench.files.text import read_bytes
from isbench.files.touchstone.reader import is_touchstone, read_network

_FUNCTION, _DECODER = "system.function", "system.decoder"
_MATRIX = "system.matrix"
_BASE = "system.matrix.base"
_CHANNELS = ("system.channel", "system.crosstalk.channel")
# The keys that take a whole table of numbers,
_TABLES = ("system.codes", "covariance", "system.puncturing", "system.generator")
_SAMPLED = ("channel", "taps", "signal", "ffe")  # and those whose numbers are a signal in time
_SHOWN = 4  # first values of each list


def map_files(value: Any, key: str, visit: Callable[[str, Any], Any]) -> Any:
    """A copy of the value under a key, with `visit`'s answer in place of each file's name."""
    if _is_function(key, value):
        return visit(key, value)
    if isinstance(value, dict):
        if "file" in value and "." in key and key != "system.parameters":
            return visit(key, value)
        return {name: map_files(item, f"{key}.{name}", visit) for name, item in value.items()}
    if isinstance(value, list) and any(isinstance(item, dict) for item in value[:1000]):
        return [map_files(item, key, visit) for item in value]
    return value


class Files:
    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.read: list[dict[str, Any]] = []  # a summary of each list, for the user to check
        self._digests: dict[str, str] = {}
        self._loaded: dict[str, Any] = {}

    @property
    def digests(self) -> dict[str, str]:
        """By the file's path from the experiment. A model's own files join as it opens them."""
        functions = [one for one in self._loaded.values() if isinstance(one, ModelFunction)]
        return self._digests | {
            Path(os.path.relpath(file, self.folder.resolve())).as_posix(): content
            for function in functions
            for file, content in function.digests.items()
        }

    def digest_now(self, name: str) -> str | None:
        return digest_of(self.folder / os.path.expanduser(name))  # noqa: PTH111 - as below

    def load(self, key: str, reference: Any) -> Any:
        forms = key == _MATRIX, key == _BASE, _is_channel(key), key.endswith(_TABLES)
        name = repr((reference, forms, _is_sampled(key)))
        if name not in self._loaded:
            try:
                read = self._function if _is_function(key, reference) else self._data
                self._loaded[name] = read(key, reference)
            except ExperimentError as error:
                self._loaded[name] = error
        if isinstance(self._loaded[name], ExperimentError):
            raise Refusal(key, str(self._loaded[name]))
        return self._loaded[name]

    def _function(self, key: str, reference: str) -> ModelFunction:
        return ModelFunction(self._portable(reference), self.folder)

    def _data(self, key: str, reference: Document) -> Any:
        unknown = set(reference) - {"file", "column", *["length"] * (key == _MATRIX)}
        if unknown or not isinstance(reference["file"], str):
            raise ExperimentError(
                f'should be {{ file = "name.csv" }}, with an optional column; found {reference}'
            )
        name = self._portable(reference["file"])
        path = self.folder / os.path.expanduser(name)  # noqa: PTH111 - Path's raises on a bad user
        try:
            content = read_bytes(path, limits.DATA_BYTES)
            self._digests[name] = digest(content)
            data, summary = _parse(key, content, path.suffix, reference)
        except ExperimentError as error:
            colon = ":" if str(error).startswith(("line", "row")) else ""
            raise ExperimentError(f"{path}{colon} {error}") from None
        self.read.append({"key": key, "file": name, **summary})
        return data

    @staticmethod
    def _portable(name: str) -> str:
        if re.search(r"[\x00-\x1f]", name):
            raise ExperimentError(
                f"{name!r} holds a control character: in double quotes a Windows path's "
                "backslash is an escape, so write the path with / or in '…'"
            )
        if os.name != "nt" and re.match(r"[A-Za-z]:[\\/]", name):
            raise ExperimentError(
                f"{name} is a Windows path, which this system has no drive for; give the path "
                "from the experiment file, with /"
            )
        return name.replace("\\", "/")

    def rebased(self, folder: Path, key: str, reference: Any) -> Any:
        """A file's name as an experiment in another folder must give it."""

        def moved(name: str) -> str:
            path = self.folder / Path(self._portable(name)).expanduser()
            return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()

        if not _is_function(key, reference):
            return {**reference, "file": moved(reference["file"])}
        location, _, name = reference.rpartition(":")
        beside = f"{location.replace('.', '/')}.py"
        if (
            not location.endswith(".py")
            and (self.folder / beside).is_file()
            and "." not in location
        ):
            location = beside
        return f"{moved(location)}:{name}" if location.endswith(".py") else reference


def _parse(
    key: str, content: bytes, suffix: str, reference: Document
) -> tuple[Any, dict[str, Any]]:
    """What a key takes from a file, and a summary of it."""
    column = reference.get("column")
    if key == _MATRIX:
        checks = read_checks(content, suffix, column, reference.get("length"))
        sizes = {"checks": checks.count, "bits": checks.length, "ones": checks.bits.size}
        return checks, sizes | ({"punctured": len(checks.unsent)} if checks.unsent else {})
    if key == _BASE:
        base = read_base(content, suffix, column)
        return base, _summary(base, sampled=False)
    if _is_channel(key) and is_touchstone(content, suffix):
        network = read_network(content, suffix)
        frequencies = network.frequencies
        band = {"low": float(frequencies[0]), "high": float(frequencies[-1])}
        return network, {"ports": network.ports, "frequencies": frequencies.size, "hertz": band}
    numbers = read_numbers(content, suffix, column, key.endswith(_TABLES), _is_sampled(key))
    return numbers, _summary(numbers, _is_sampled(key))


def _is_function(key: str, value: Any) -> bool:
    """A decoder may also be the name of a built-in one."""
    return isinstance(value, str) and (key == _FUNCTION or (key == _DECODER and ":" in value))


def _is_channel(key: str) -> bool:
    return re.sub(r"\.\d+", "", key) in _CHANNELS


def _is_sampled(key: str) -> bool:
    return key.startswith("system.") and ".parameters." not in key and key.endswith(_SAMPLED)


def _summary(numbers: Floats, sampled: bool) -> dict[str, Any]:
    summary = {"count": numbers.size, "first": numbers.ravel()[:_SHOWN].tolist()}
    if sampled:
        place = int(np.argmax(np.abs(numbers)))
        summary["cursor"] = {"position": place + 1, "value": float(numbers[place])}
    return summary | ({"shape": list(numbers.shape)} if numbers.ndim > 1 else {})
