"""Dotted keys, such as `noise.snr_db`, on a document."""

from typing import Any

from isbench import limits
from isbench.errors import Refusal
from isbench.experiment.document import Document
from isbench.noise.base import LEVEL_KEYS


def with_value(document: Document, key: str, value: Any) -> Document:
    """A copy with one key set, that shares all other tables with the original."""
    parts = key.split(".")
    if not all(parts) or len(parts) > limits.NESTING:
        raise Refusal(key[:80], "should be names joined by dots, such as noise.snr_db")
    return _set(document, parts, value, key)


def _set(node: Any, parts: list[str], value: Any, key: str) -> Any:
    if not parts:
        return value
    head, rest = parts[0], parts[1:]
    if isinstance(node, list):
        place = _place_in(node, head, key)
        return [*node[:place], _set(node[place], rest, value, key), *node[place + 1 :]]
    if not isinstance(node, dict):
        raise Refusal(key, f"reaches into {node!r}, which is no table")
    if not rest:
        node = {name: item for name, item in node.items() if not _rival_levels(key, name)}
    return {**node, head: _set(node.get(head, {}), rest, value, key)}


def _place_in(items: list[Any], head: str, key: str) -> int:
    """A block by its name, or an entry of a list by its number from 0."""
    names = [item.get("name") if isinstance(item, dict) else None for item in items]
    if head in names:
        return names.index(head)
    if any(names):
        known = ", ".join(str(name) for name in names)
        raise Refusal(key, f"should name one of the blocks ({known}), as in noise.{names[0]}.sigma")
    if head.isascii() and head.isdigit() and len(head) < 10 and int(head) < len(items):
        return int(head)
    raise Refusal(key, f"reaches into a list, whose entries are 0 to {len(items) - 1}")


def _rival_levels(key: str, name: str) -> bool:
    last = key.rpartition(".")[2]
    return key.startswith("noise.") and name != last and last in LEVEL_KEYS and name in LEVEL_KEYS


def same_setting(first: str, second: str) -> bool:
    """Whether two keys are one, or are two ways to give one noise level."""
    table, _, name = second.rpartition(".")
    return first == second or (first.rpartition(".")[0] == table and _rival_levels(first, name))


def flattened(table: Any, prefix: str = "") -> dict[str, Any]:
    """Every value under its dotted key."""
    if isinstance(table, list) and table and all(isinstance(item, dict) for item in table):
        table = {str(item.get("name", place)): item for place, item in enumerate(table)}
    if not isinstance(table, dict):
        return {prefix: table}
    parts = (
        flattened(item, f"{prefix}.{name}" if prefix else name) for name, item in table.items()
    )
    return {key: value for part in parts for key, value in part.items()}
