"""How a user's own code is called, and named in messages."""

import copy
import inspect
import sysconfig
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from isbench.errors import Refusal

_OWN = str(Path(__file__).parent)
_STANDARD = ("<frozen", sysconfig.get_path("stdlib"))
_NOT_THE_USERS = (_OWN, *_STANDARD)
_PACKAGES = sysconfig.get_path("purelib")


def label_of(function: Callable[..., Any]) -> str:
    """A function as `file:name`."""
    if hasattr(function, "label"):
        return function.label
    name = getattr(function, "__name__", type(function).__name__)
    return (
        f"{Path(function.__code__.co_filename).name}:{name}"
        if inspect.isfunction(function)
        else name
    )


def _signature(function: Callable[..., Any]) -> inspect.Signature | None:
    try:
        return inspect.signature(function)
    except ValueError:
        return None  # a compiled function need not tell it


def argument_names(function: Callable[..., Any]) -> list[str]:
    return list(signature.parameters) if (signature := _signature(function)) else []


def check_arguments(function: Callable[..., Any], names: list[str], key: str) -> None:
    try:
        if signature := _signature(function):
            signature.bind(**dict.fromkeys(names))
    except TypeError as error:
        reason = f"{label_of(function)} cannot be called with {', '.join(names)}: {error}"
        raise Refusal(key, reason) from None


def is_own(filename: str) -> bool:
    return filename.startswith(_OWN) and "examples" not in Path(filename).parts


def is_standard(filename: str) -> bool:
    """Of Python's own library."""
    return filename.startswith(_STANDARD) and "-packages" not in filename


def is_users(filename: str) -> bool:
    return not filename.startswith((*_NOT_THE_USERS, _PACKAGES))


def guarded(
    function: Callable[..., Any],
    inputs: dict[str, Any],
    parameters: Mapping[str, Any],
    fault: Callable[[str], Exception],
) -> Any:
    """Its answer, or else a `fault`. It gets copies of the parameters, since it may change them."""
    fresh = {
        name: copy.deepcopy(value) if isinstance(value, list | dict | np.ndarray) else value
        for name, value in parameters.items()
    }
    try:
        with np.errstate(all="ignore"):
            return function(**inputs, **fresh)
    except (Exception, SystemExit) as error:
        raise fault(f"raised an error:\n{own_traceback(error)}") from None


def own_traceback(error: BaseException) -> str:
    """An exception, with the frames of the user's own code alone."""
    frames = traceback.extract_tb(error.__traceback__)
    theirs = [frame for frame in frames if not frame.filename.startswith(_NOT_THE_USERS)]
    own = [frame for frame in theirs if not frame.filename.startswith(_PACKAGES)] or theirs
    lines = traceback.format_list(own[-20:]) + traceback.format_exception_only(error)
    return "".join(lines).rstrip()
