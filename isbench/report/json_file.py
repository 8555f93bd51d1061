"""Results as strict JSON, and back."""

import json
import math
import os
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import TypeAdapter, ValidationError

from isbench.errors import ExperimentError
from isbench.report.result import Origin, Point, Result
from isbench.user_code import label_of
from isbench.version import SCHEMA


def plain(value: Any, finite: bool = True) -> Any:
    """In JSON's own types. With `finite`, NaN and the infinities become null."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) or not finite else None
    if value is None or isinstance(value, str | int):
        return value
    if isinstance(value, list | tuple):
        return [plain(item, finite) for item in value]
    if isinstance(value, dict) or (is_dataclass(value) and not callable(value)):
        items = value if isinstance(value, dict) else _filled(value)
        return {str(key): plain(item, finite) for key, item in items.items()}
    return label_of(value) if callable(value) else str(value)


def _filled(record: Any) -> dict[str, Any]:
    pairs = ((field, getattr(record, field.name)) for field in fields(record))
    return {
        field.name: value for field, value in pairs if "optional" not in field.metadata or value
    }


def as_line(value: Any) -> str:
    return json.dumps(plain(value), allow_nan=False)


def as_text(result: Result) -> str:
    """A line for each key of each point: readable, and short where the curves are long."""

    def table(items: dict[str, Any], indent: str) -> str:
        lines = [f"{indent}  {json.dumps(key)}: {as_line(value)}" for key, value in items.items()]
        return "{\n" + ",\n".join(lines)

    heading = {key: value for key, value in _filled(result).items() if key != "points"}
    points = ",\n".join(f"    {table(_filled(point), '    ')}\n    }}" for point in result.points)
    return f'{table(heading, "")},\n  "points": [\n{points}\n  ]\n}}\n'


@cache
def _adapter(kind: type) -> TypeAdapter[Any]:
    return TypeAdapter(kind)


def point_from(document: Any) -> Point:
    return _adapter(Point).validate_python(document)


def read_result(path: str | os.PathLike[str]) -> Result:
    """Reads a result that `isbench run` wrote."""
    try:
        document = json.loads(Path(path).read_bytes())
    except OSError as error:
        raise ExperimentError(f"{path}: cannot be read: {error.strerror}") from None
    except (ValueError, RecursionError) as error:
        raise ExperimentError(
            f"{path}: is not JSON ({error}); give the .json file that isbench run wrote"
        ) from None
    schema = document.get("schema") if isinstance(document, dict) else None
    if type(schema) is int and schema > SCHEMA:
        raise ExperimentError(f"{path}: has schema {schema}, which needs a later isbench")
    try:
        result: Result = _adapter(Result).validate_python(document)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise ExperimentError(f"{path}: is no isbench result: {where}: {first['msg']}") from None
    return result._from(Origin(Path(path).stem, Path(path).resolve().parent))


def read_titled(paths: list[Path]) -> list[tuple[str, Result]]:
    """Each with its title, and with its file's name too where another has the same."""
    titled = [read_result(path)._titled for path in paths]
    titles = [title for title, _ in titled]
    stems = len({path.stem for path in paths}) == len(paths)
    return [
        (f"{title} ({path.stem if stems else path})" if titles.count(title) > 1 else title, result)
        for path, (title, result) in zip(paths, titled, strict=True)
    ]
