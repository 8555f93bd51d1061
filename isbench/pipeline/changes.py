"""What has changed between a saved run and the experiment at hand."""

import json
import math
from collections import defaultdict, deque
from collections.abc import Iterator
from typing import Any

from isbench.errors import ExperimentError
from isbench.estimation.target import Target
from isbench.experiment.experiment import Experiment
from isbench.experiment.files import Files
from isbench.experiment.sweep import Place, Sweep
from isbench.experiment.validation import shown
from isbench.report.json_file import as_line
from isbench.report.result import Point

_ABSENT = "absent"
_BUDGETS = ("max_decisions", "max_seconds")
_FREE = ("expect", *(f"target.{key}" for key in ("precision", "stop_below", *_BUDGETS)))


def with_new_defaults(before: Any, now: Any, given: Any) -> Any:
    """A saved document, with the defaults of keys that came after the isbench that wrote it."""
    if all(isinstance(part, list) for part in (before, now, given)) and len(before) == len(now):
        return [
            with_new_defaults(*parts) for parts in zip(before, now, given, strict=False)
        ] + before[len(given) :]
    if not all(isinstance(part, dict) for part in (before, now, given)):
        return before
    kept = {k: with_new_defaults(v, now.get(k), given.get(k, {})) for k, v in before.items()}
    return kept | {k: v for k, v in now.items() if k not in before and k not in given}


def in_document(before: Any, now: Any, key: str = "") -> Iterator[str]:
    """Lists are compared by position, and a sweep's keys in order: both decide the numbers."""
    if isinstance(before, dict) and isinstance(now, dict):
        for name in before | now:
            if (inner := f"{key}.{name}".lstrip(".")) not in _FREE:
                yield from in_document(before.get(name, _ABSENT), now.get(name, _ABSENT), inner)
        is_grid = key == "sweep" or (key.startswith("sweep.") and key[6:].isdigit())
        if is_grid and set(before) == set(now) and list(before) != list(now):
            yield "the keys of the sweep are in another order"
    elif _are_tables(before) and _are_tables(now) and len(before) == len(now):
        names = [table.get("name") for table in now]
        by_name = all(isinstance(name, str) for name in names) and len({*names}) == len(names)
        for place, pair in enumerate(zip(before, now, strict=True)):
            yield from in_document(pair[0], pair[1], f"{key}.{names[place] if by_name else place}")
    elif before != now or json.dumps(before).count("true") != json.dumps(now).count("true"):
        yield f"{key} was {shown(before)} and is now {shown(now)}"


def new_places(before: Any, experiment: Experiment) -> list[int] | None:
    """Where each point of a saved sweep now is, if the sweep has only gained points."""
    try:
        places = Sweep.read(before, lambda file: []).places()
    except ExperimentError:
        return None
    now = defaultdict[str, deque[int]](deque)
    for index, place in enumerate(experiment.places):
        now[_key_of(place)].append(index)
    found = [own.popleft() for place in places if (own := now[_key_of(place)])]
    return found if len(found) == len(places) < len(experiment) else None


def _key_of(place: Place) -> str:
    """3 and 3.0 are one value."""
    return repr(json.loads(as_line(sorted(place.values.items())), parse_int=float))


def asks_more(point: Point, before: dict[str, Any], now: Target) -> bool:
    """Whether a point's target has grown, so that it should go on."""
    old = before | point.parameters.get("target", {})
    old |= {k[7:]: v for k, v in point.parameters.items() if k.startswith("target.")}
    larger = any(getattr(now, key) > old.get(key, math.inf) for key in _BUDGETS)
    finer = now.precision < old.get("precision", 0) and now.decisions is None
    return finer or (larger and point.status != "ok")


def _are_tables(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(item, dict) for item in value)


def in_files(before: dict[str, str], files: Files) -> list[str]:
    """A file that the model has not yet opened in this run is looked up on disk."""
    now = files.digests
    return [
        f"the file {name} has changed"
        for name, saved in before.items()
        if saved != (now.get(name) or files.digest_now(name))
    ]
