"""An experiment written back: with its defaults, and with the biasing that each point found."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from isbench.experiment.document import Document
from isbench.experiment.experiment import Experiment
from isbench.experiment.files import Files, map_files
from isbench.experiment.settings import READERS, Settings
from isbench.spec import Spec
from isbench.version import REVISION, SCHEMA


def with_defaults(experiment: Experiment) -> Document:
    """The document, plus each default that all its points share."""
    shared: dict[tuple[str, str], Document] = {}
    seen: dict[tuple[str, str], Spec] = {}
    for index in range(len(experiment)):
        for place, spec in _specs(experiment.settings(index)).items():
            if seen.get(place) is not spec:
                seen[place], own = spec, _defaults(spec) | _inner_defaults(spec, place[0])
                known = shared.get(place, own)
                shared[place] = {
                    key: value for key, value in known.items() if own.get(key) == value
                }
    written = experiment.document
    document: Document = {"schema": SCHEMA, "revision": REVISION, "seed": 0}
    document |= {key: written[key] for key in ("title", "seed") if key in written}
    for section in READERS:
        table = written.get(section, {})
        if isinstance(table, list):
            document[section] = [
                _filled({"size": 1} | block, shared.get((section, block.get("name")), {}))
                for block in table
            ]
        elif filled := _filled(table, shared.get((section, ""), {})):
            document[section] = filled
    if grids := experiment.sweep.as_tables():
        document["sweep"] = grids[0] if len(grids) == 1 else grids
    if "expect" in written:
        document["expect"] = experiment.expect.model_dump(exclude_none=True)
    return document


def _defaults(spec: Spec) -> Document:
    given = spec.model_fields_set - {"kind"}
    return spec.model_dump(exclude=given, exclude_none=True, by_alias=True)


def _inner_defaults(spec: Spec, section: str) -> Document:
    """Of the tables within a system, by dotted key."""
    inner = {name: value for name, value in spec if isinstance(value, Spec) and section == "system"}
    return {f"{name}.{k}": v for name, one in inner.items() for k, v in _defaults(one).items()}


def _filled(table: Any, defaults: Document) -> Any:
    if not isinstance(table, dict):
        return table  # every point replaces it
    kind = {"kind": defaults["kind"]} if "kind" in defaults else {}
    filled = {**kind, **table}
    for key, value in defaults.items():
        name, _, inner = key.partition(".")
        if not inner:
            filled.setdefault(name, value)
        elif isinstance(own := filled.get(name), dict):
            filled[name] = own | {inner: own.get(inner, value)}
    return filled | kind


def _specs(settings: Settings) -> dict[tuple[str, str], Spec]:
    specs = {(section, ""): getattr(settings, section) for section in READERS}
    if not isinstance(settings.noise, Spec):
        specs |= {("noise", name): source.given for name, source in settings.noise.items()}
    return {place: spec for place, spec in specs.items() if isinstance(spec, Spec)}


def resolved(
    experiment: Experiment,
    document: Document,
    findings: Sequence[tuple[Document | None, float | None]],
) -> Document:
    """From each point's biasing and design value, where it has them."""
    grids = []
    for index, (biasing, design_value) in enumerate(findings):
        planned = experiment.points[index]
        values, point = dict(planned.place.values), planned.document
        if design_value is not None:
            values = {key: value for key, value in values.items() if key.split(".")[0] != "design"}
            values[point["design"]["parameter"]] = design_value
        elif "design" in point:
            values["design"] = point["design"]
        if biasing is not None:
            kept = {
                key: value for key, value in values.items() if _still_holds(key, value, biasing)
            }
            values = {"biasing": biasing, "optimizer": {"kind": "none"}, **kept}
        for key, value in planned.pins.items():
            if biasing is None or _still_holds(key, value, biasing):
                values[key] = value
        grids.append({key: [value] for key, value in values.items()})
    kept = {
        key: value for key, value in document.items() if key not in ("sweep", "design", "expect")
    }
    expect = experiment.expectations(strict=False).model_dump(exclude_none=True, exclude={"design"})
    return {
        **kept,
        **({"expect": expect} if "expect" in document else {}),
        "sweep": grids,
    }


def moved(document: Document, home: Path, folder: Path) -> Document:
    """A resolved experiment whose files are named from `home`, for a file in another folder."""
    rebase = partial(Files(home).rebased, folder)
    grids = [
        {key: [map_files(value, key, rebase) for value in values] for key, values in grid.items()}
        for grid in document["sweep"]
    ]
    return {
        key: grids
        if key == "sweep"
        else value
        if key == "expect"
        else map_files(value, key, rebase)
        for key, value in document.items()
    }


def _still_holds(key: str, value: Any, biasing: Document) -> bool:
    table, _, name = key.partition(".")
    return biasing.get(name) == value if table == "biasing" else table != "optimizer"
