"""Validates one table against its class, and words every mistake for the person who made it."""

import difflib
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from isbench.errors import ExperimentError, Refusal
from isbench.spec import Spec, canonical

Table = TypeVar("Table", bound=Spec)

_MOST_LISTED = 30


class Mistakes(ExperimentError):
    """All that is wrong with an experiment, so that it can be mended in one go."""

    def __init__(self, refusals: Iterable[Refusal]) -> None:
        self.refusals = list({str(refusal): refusal for refusal in refusals}.values())
        super().__init__(self.refusals)

    def in_file(self, name: str) -> ExperimentError:
        lines = [f"{name}: {refusal}" for refusal in self.refusals[:_MOST_LISTED]]
        if len(self.refusals) > _MOST_LISTED:
            lines.append(f"{name}: and more of the kind")
        return ExperimentError("\n".join(lines))


@contextmanager
def collecting(refusals: list[Refusal]) -> Iterator[None]:
    """Notes each new mistake, and goes on."""
    try:
        yield
    except (Refusal, Mistakes) as error:
        known = {str(refusal) for refusal in refusals}
        found = error.refusals if isinstance(error, Mistakes) else [error]
        refusals += [refusal for refusal in found if str(refusal) not in known]


def nearest(word: str, known: Iterable[str]) -> str:
    choices = list(known)
    closest = difflib.get_close_matches(word.lower()[:100], choices, n=1, cutoff=0)
    return (
        f"did you mean {closest[0]!r}? Known: {', '.join(choices)}" if closest else "none is known"
    )


def of_kind(
    registry: Mapping[str, type[Table]], table: Any, key: str, default: str | None
) -> Table:
    """A table whose `kind` picks its class."""
    kind = canonical(_as_table(table, key).get("kind", default))
    if kind is None:
        raise Mistakes([Refusal(f"{key}.kind", f"is missing; give one of {', '.join(registry)}")])
    if not isinstance(kind, str) or kind not in registry:
        reason = f"{shown(table['kind'])} is unknown; {nearest(str(kind), registry)}"
        raise Mistakes([Refusal(f"{key}.kind", reason)])
    return validated(registry[kind], {**table, "kind": kind}, key)


def validated(spec: type[Table], table: Any, key: str) -> Table:
    try:
        return spec.model_validate(_as_table(table, key))
    except ValidationError as error:
        raise Mistakes(_worded(spec, details, key) for details in error.errors()) from None


def _as_table(table: Any, key: str) -> dict[str, Any]:
    if not isinstance(table, dict):
        raise Mistakes([Refusal(key, f"should be one table, [{key}]; found {shown(table)}")])
    return table


def shown(value: Any) -> str:
    if isinstance(value, list) and len(value) > 8:
        return f"a list of {len(value):,}"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a huge number"
    text = str(value).lower() if isinstance(value, bool) else repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."


def _worded(spec: type[Spec], details: ErrorDetails, prefix: str) -> Refusal:
    path = [str(part) for part in details["loc"] if not _is_tag(part)]
    key, kind = ".".join([prefix, *path]).lstrip("."), details["type"]
    if kind == "extra_forbidden":
        return Refusal(key, f"is unknown; {nearest(path[-1], _keys_at(spec, path[:-1]))}")
    if kind == "missing":
        return Refusal(key, "is missing; add it, or give it in [sweep]")
    reason = details["msg"].removeprefix("Value error, ").removeprefix("Input ")
    reason = reason.replace("a valid integer", "a whole number").replace("a valid ", "a ")
    if kind == "model_type":
        reason = "should be a table"
    if "ctx" in details and kind in ("less_than_equal", "greater_than_equal"):
        (bound,) = details["ctx"].values()
        reason = f"should be at {'most' if kind.startswith('less') else 'least'} {bound:,g}"
    if isinstance(details["input"], dict) and kind == "value_error":
        return Refusal(key, reason)
    return Refusal(key, f"{reason}; found {shown(details['input'])}")


def _is_tag(part: str | int) -> bool:
    return isinstance(part, str) and part.startswith("<") and part.endswith(">")


def _keys_at(spec: type[Spec], path: list[str]) -> list[str]:
    specs = [spec]
    for name in path:
        fields = [one.model_fields[name] for one in specs if name in one.model_fields]
        specs = [inner for field in fields for inner in _specs_in(field.annotation)] or specs
    keys = (field.alias or name for one in specs for name, field in one.model_fields.items())
    return list(dict.fromkeys(keys))


def _specs_in(annotation: Any) -> Iterator[type[Spec]]:
    if isinstance(annotation, type) and not get_args(annotation) and issubclass(annotation, Spec):
        yield annotation
    for argument in get_args(annotation):
        yield from _specs_in(argument)
