"""Searches that an earlier release stored. `found` is a cache: it changes only the variance.

A part whose family has only been renamed is migrated. Any other search is out of date, and is made
again.
"""

from typing import Any

_STRUCTURES = {"gaussians": "free", "ellipsoid": "plain", "fades": "plain", "peaks": "exact"}
_GONE = ("polar", "envelopes", "by-pattern")


def migrated(found: Any) -> Any:
    """What it cannot make sense of passes through, for validation to refuse."""
    if not isinstance(found, dict):
        return found
    parts, schedules = found.get("parts"), found.get("schedules")
    if isinstance(parts, list):
        found = found | {"parts": (parts := [_part(part) for part in parts])}
    gone = isinstance(parts, list) and None in parts
    several = isinstance(schedules, list) and len(schedules) > 1
    return {"outdated": True} if gone or several else found


def _part(part: Any) -> Any:
    """None, if its family is gone."""
    if not isinstance(part, dict) or not isinstance(kind := part.get("kind"), str):
        return part
    rest = {key: value for key, value in part.items() if key not in ("blanket", "component")}
    if kind in _STRUCTURES:
        components = part.get("components") or [part.get("component")]
        return rest | {"kind": "gaussian", "structure": _STRUCTURES[kind], "components": components}
    if kind == "shell" and isinstance(inputs := rest.pop("inputs", None), list):
        factor = {"inputs": inputs, "width": len(inputs), "steps": [rest.pop("steps", None)]}
        # The energy of one input is no longer told from that input's own score.
        return rest | {"kind": "product", "factors": [factor]} if len(inputs) > 1 else None
    if kind == "centred":
        inner = _part(part.get("inner", {}))
        return None if inner is None else rest | {"kind": "conditional", "inner": inner}
    return None if kind in _GONE else part | {"kind": "cut" if kind == "quadric" else kind}
