"""An experiment as plain tables: from TOML text, or from a Python dictionary."""

import os
import re
import tomllib
from collections.abc import Mapping
from typing import Any

import numpy as np

from isbench import limits
from isbench.errors import ExperimentError

Document = dict[str, Any]

_TOO_DEEP = f"nests tables or lists more than {limits.NESTING} deep"
_LONG_KEY = re.compile(rf"^[ \t\[]*(?:[\w\"' -]+\.){{{4 * limits.NESTING},}}", re.MULTILINE)
_HINTS = (
    (r"[“”„‘’]", 'It has curly quotes, as a word processor types them; use straight ones: "…".'),
    (r'"[^"]*\\', "In double quotes a backslash is an escape; write a path with / or in '…'."),
    (r"[−–—]\s*[\d.]", "It has a typographic dash; write a minus as -."),
    (r"[\u00a0\u2009\u202f\u200b]", "It has a no-break or invisible space; type a plain one."),
    (r"=\s*(True|False|TRUE|FALSE)\b", "Write true and false in lower case."),
    (r"=\s*-?\d+,\d+\s*(#.*)?$", "Write a decimal point, and no thousands separator."),
    (r"(?<![\w.])\.\d|\d\.(?![\d\w])", "A number needs a digit on each side of its point: 0.5."),
    (r"=\s*(?!true|false|nan|inf)[A-Za-z]", 'Text needs quotes: kind = "pam".'),
    (r"^\s*[\w.]+\s*:", "Write key = value, with an equals sign."),
)


def parse(text: str) -> Document:
    if _LONG_KEY.search(text):
        raise ExperimentError(_TOO_DEEP)
    try:
        return as_document(tomllib.loads(text))
    except RecursionError:
        raise ExperimentError(_TOO_DEEP) from None
    except ValueError as error:  # a syntax error, or an integer of thousands of digits
        raise ExperimentError(_explained(str(error), text)) from None


def _explained(complaint: str, text: str) -> str:
    lines, place = text.split("\n"), re.search(r"at line (\d+)", complaint)
    line = lines[min(int(place[1]), len(lines)) - 1] if place else text.rstrip().split("\n")[-1]
    line = line.strip(" \t")[:200]
    hints = [hint for pattern, hint in _HINTS if re.search(pattern, line)]
    return "\n".join([f"is not valid TOML: {complaint}", f"    {line}", *hints[:1]])


def as_document(value: Any, depth: int = 0) -> Any:
    """A copy in plain dictionaries, lists and numbers. Other objects pass through unchanged."""
    if depth > limits.NESTING:
        raise ExperimentError(_TOO_DEEP)
    if isinstance(value, Mapping):
        return {
            str(key): as_document(item, depth + 1)
            for key, item in value.items()
            if item is not None
        }
    if isinstance(value, list | tuple | range):
        return [item if type(item) is float else as_document(item, depth + 1) for item in value]
    if isinstance(value, np.generic):
        return value.item()
    return os.fspath(value) if isinstance(value, os.PathLike) else value


def parse_value(text: str) -> Any:
    """A value typed on the command line: TOML, or else a bare word."""
    try:
        return parse(f"value = {text}")["value"]
    except ExperimentError as error:
        if re.match(r"\s*([\[{\"'“‘]|$)", text):
            raise ExperimentError(f"{text!r} {error}") from None
        return text.strip()
