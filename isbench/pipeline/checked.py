"""A stored search was checked on one link, at one precision. Any other must be checked afresh."""

import hashlib
from collections.abc import Iterator
from dataclasses import fields, is_dataclass
from typing import Any

import numpy as np

from isbench.biasing.base import Biasing
from isbench.experiment.settings import Settings
from isbench.files.model_file import ModelFunction
from isbench.spec import Spec


def digests(settings: Settings) -> dict[str, str]:
    """Of the link's keys and data, and of the file that holds any function of the user's."""
    keys = hashlib.sha256(b"".join(_values([settings.system, settings.noise]))).hexdigest()
    functions = (value for _, value in settings.system if isinstance(value, ModelFunction))
    files = [digest for function in functions for digest in function.digests.values()]
    return {"keys": keys[:16]} | ({"code": files[0][:16]} if files else {})


def _values(item: Any) -> Iterator[bytes]:
    """The same for a table as for its copy in a file, with or without its defaults."""
    if isinstance(item, Spec):
        keys = type(item).model_fields.items()
        item = {k: getattr(item, k) for k, own in keys if not _same(getattr(item, k), own.default)}
    elif is_dataclass(item):
        item = {field.name: getattr(item, field.name) for field in fields(item)}
    if isinstance(item, dict):
        item = [part for key in sorted(item, key=str) for part in (str(key), item[key])]
    if isinstance(item, list | tuple):
        for part in item:
            yield from _values(part)
    elif isinstance(item, str):
        yield item.encode(errors="replace")
    elif isinstance(item, int | float | np.number | np.ndarray):
        values = np.asarray(item)
        yield (values.astype(float) if values.dtype.kind in "biuf" else values).tobytes()


def _same(value: Any, default: Any) -> bool:
    return isinstance(value, int | float | str | None) and value == default


def biasing_of(settings: Settings) -> Biasing:
    """Without the checks of a stored search that no longer hold."""
    biasing, found = settings.biasing, settings.biasing.found
    if found is None:
        return biasing
    now = digests(settings) if found.made_for else {}
    changed = any(now.get(key, own) != own for key, own in (found.made_for or {}).items())
    if not (changed or settings.target.precision < 0.999 * (found.finest or 0)):
        return biasing
    found = found.unchecked().but(stratum=None if changed else found.stratum)
    return biasing.model_copy(update={"found": found})
