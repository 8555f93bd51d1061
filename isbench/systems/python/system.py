"""A user's own link, as a Python function of named noise blocks."""

from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from isbench.errors import Refusal
from isbench.model import edges
from isbench.model.model import Model
from isbench.noise.base import Energy, Noise
from isbench.noise.block import Block
from isbench.noise.source import Source
from isbench.spec import Flag, Positive, Word
from isbench.systems.base import Sources, System, check_inputs
from isbench.systems.python.user_function import UserFunction
from isbench.user_code import argument_names, check_arguments, label_of


def _callable(value: Any) -> Callable[..., Any]:
    if not callable(value):
        raise ValueError('should be "file.py:function" or "package.module:function"')
    return value


class PythonSystem(System):
    """A function of an array for each noise block, which returns one value for each decision."""

    kind: Literal["python"] = "python"
    function: Annotated[
        Callable[..., Any],
        PlainValidator(_callable),
        PlainSerializer(label_of),
        WithJsonSchema({"type": "string"}),
    ]
    returns: Annotated[Literal["margin", "score"], Word] = "margin"
    parameters: dict[str, Any] = Field(default_factory=dict)
    vectorized: Flag = True
    energy: Positive | None = None
    bits_per_symbol: Positive = 1.0

    @property
    def runs_user_code(self) -> bool:
        return True

    @property
    def _energy(self) -> Energy | None:
        return None if self.energy is None else Energy(self.energy, self.bits_per_symbol)

    def model(self, sources: Sources) -> Model:
        named = _named(sources)
        check_inputs(sum(source.size for source in named.values()))
        blocks = tuple(source.block(name, self._energy) for name, source in named.items())
        parameters = self._true_levels(blocks) | self.parameters
        for name in (name for name in named if name in parameters):
            raise Refusal(f"system.parameters.{name}", "is a noise block's name; rename one")
        check_arguments(self.function, [*named, *parameters], "system.function")
        scores = self.returns == "score"
        function = UserFunction(self.function, named, blocks, parameters, scores, self.vectorized)
        return Model(
            blocks,
            function,
            arrays=lambda seen, strata, rng: function.arguments(seen),
            doubts=edges.doubts,
            label=label_of(self.function),
            margins_assumed="returns" not in self.model_fields_set,
        )

    def noise_levels(self, sources: Sources) -> dict[str, float | None]:
        """Of the only block, or else of the only one whose level is in dB."""
        noises = [source.noise for source in _named(sources).values()]
        if len(noises) > 1:
            noises = [
                one for one in noises if any(key.endswith("_db") for key in one.model_fields_set)
            ]
        if len(noises) != 1:
            return dict.fromkeys(("sigma", "snr_db", "ebn0_db"))
        return noises[0].levels(self._energy)

    def _true_levels(self, blocks: tuple[Block, ...]) -> dict[str, float]:
        """For the parameters that are named after a block, plus `_sigma`."""
        wanted = set(argument_names(self.function)) - {block.name for block in blocks}
        return {
            key: float(np.max(block.distribution.deviation))
            for block in blocks
            if (key := f"{block.name}_sigma") in wanted
        }


def _named(sources: Sources) -> Mapping[str, Source]:
    if isinstance(sources, Noise):
        raise Refusal("noise", "a python system takes a [[noise]] block, with a name, per input")
    return sources
