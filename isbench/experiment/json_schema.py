"""The JSON Schema of an experiment file, for editors."""

from collections.abc import Mapping
from typing import Any

from pydantic.json_schema import models_json_schema

from isbench.biasing import BIASINGS
from isbench.design.spec import Design
from isbench.estimation.target import Target
from isbench.experiment.settings import BlockHeading, Expect, Heading
from isbench.noise import NOISES
from isbench.optimizers import OPTIMIZERS
from isbench.spec import Spec
from isbench.systems import SYSTEMS

_BOUNDS = {"ge": "minimum", "gt": "exclusiveMinimum", "le": "maximum", "lt": "exclusiveMaximum"}
_NUMBER = {"type": "number"}
_AXIS = {
    "anyOf": [
        {"type": "array", "minItems": 1},
        {"type": "object", "properties": {"start": _NUMBER, "stop": _NUMBER, "step": _NUMBER}},
    ]
}


def json_schema() -> dict[str, Any]:
    registries: list[Mapping[str, type[Spec]]] = [SYSTEMS, NOISES, BIASINGS, OPTIMIZERS]
    specs = [spec for registry in registries for spec in registry.values()]
    specs += [Target, Design, Expect, Heading, BlockHeading]
    definitions = _standard(
        models_json_schema([(spec, "validation") for spec in specs])[1]["$defs"]
    )
    for spec in specs:
        definitions[spec.__name__].pop("required", None)  # any key may be left to the sweep
    heading, block = (
        definitions.pop(spec.__name__)["properties"] for spec in (Heading, BlockHeading)
    )
    for spec in NOISES.values():
        noise = definitions[spec.__name__]
        definitions[f"{spec.__name__}Block"] = noise | {
            "properties": noise["properties"] | block,
            "required": ["name"],
        }

    def any_of(*kinds: type[Spec], suffix: str = "") -> dict[str, Any]:
        return {"anyOf": [{"$ref": f"#/$defs/{kind.__name__}{suffix}"} for kind in kinds]}

    grid = {"type": "object", "additionalProperties": _AXIS}
    blocks = {"type": "array", "items": any_of(*NOISES.values(), suffix="Block")}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "title": "isbench experiment",
        "type": "object",
        "additionalProperties": False,
        "properties": {
            **heading,
            "system": any_of(*SYSTEMS.values()),
            "noise": {"anyOf": [any_of(*NOISES.values()), blocks]},
            "biasing": any_of(*BIASINGS.values()),
            "optimizer": any_of(*OPTIMIZERS.values()),
            "target": any_of(Target),
            "sweep": {"anyOf": [grid, {"type": "array", "items": grid}]},
            "design": any_of(Design),
            "expect": any_of(Expect),
        },
        "$defs": definitions,
    }


def _standard(schema: Any) -> Any:
    """Pydantic leaves bounds on a validated type under its own names."""
    if isinstance(schema, list):
        return [_standard(item) for item in schema]
    if isinstance(schema, dict):
        return {_BOUNDS.get(key, key): _standard(value) for key, value in schema.items()}
    return schema
