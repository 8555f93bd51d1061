"""A user's own link, as a Python function of named noise blocks."""

import inspect
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field, PlainSerializer, PlainValidator, WithJsonSchema

from isbench.errors import Refusal
from isbench.noise.base import Noise
from isbench.spec import Word
from isbench.systems.base import Sources, System, check_inputs
from isbench.systems.model import Inputs, Model, Outcome
from isbench.systems.user_function import UserFunction, label_of


def _callable(value: Any) -> Callable[..., Any]:
    if not callable(value):
        raise ValueError('should be "file.py:function" or "package.module:function"')
    return value


class PythonSystem(System):
    """A function of one (batch, size) array per noise block, which returns one value per row."""

    kind: Literal["python"] = "python"
    function: Annotated[
        Callable[..., Any],
        PlainValidator(_callable),
        PlainSerializer(label_of),
        WithJsonSchema({"type": "string"}),
    ]
    returns: Annotated[Literal["margin", "score"], Word] = "margin"
    parameters: dict[str, Any] = Field(default_factory=dict)

    def model(self, sources: Sources) -> Model:
        named = _named(sources)
        check_inputs(sum(size for _, size in named.values()))
        self._check_arguments(list(named))
        blocks = []
        for name, (noise, size) in named.items():
            try:
                blocks.append(noise.block(name, size, None))
            except Refusal as refusal:
                key = refusal.key.replace("noise", f"noise.{name}", 1)
                raise Refusal(key, refusal.reason) from None
        scores = self.returns == "score"
        function = UserFunction(self.function, tuple(named), self.parameters, scores)
        return Model(tuple(blocks), function, opaque=True)

    def noise_levels(self, sources: Sources) -> dict[str, float | None]:
        (noise, _), *others = _named(sources).values()
        return dict.fromkeys(("sigma", "snr_db", "ebn0_db")) if others else noise.levels(None)

    def _check_arguments(self, names: list[str]) -> None:
        for name in names:
            if name in self.parameters:
                raise Refusal(f"system.parameters.{name}", "is a noise block's name; rename one")
        try:
            inspect.signature(self.function).bind(**dict.fromkeys([*names, *self.parameters]))
        except ValueError:
            return  # a compiled function need not tell its signature
        except TypeError as error:
            raise Refusal(
                "system.function",
                f"{label_of(self.function)} cannot be called with the noise blocks and "
                f"parameters given ({', '.join([*names, *self.parameters])}): {error}",
            ) from None


def _named(sources: Sources) -> Mapping[str, tuple[Noise, int]]:
    if isinstance(sources, Noise):
        raise Refusal("noise", "a python system takes a [[noise]] block, with a name, per input")
    return sources


def check_repeatable(model: Model, inputs: Inputs) -> int:
    """Calls a user's function on a batch, again, and on its second half. Returns the decisions."""
    assert isinstance(model.function, UserFunction)
    count = len(inputs[0])

    def values(start: int) -> Any:
        strata = np.zeros(count - start, dtype=np.intp)
        rng = np.random.default_rng(0)
        outcome: Outcome = model.evaluate([block[start:] for block in inputs], strata, rng)
        return np.exp(outcome.log_scores) if outcome.margins is None else outcome.margins

    def differ(first: Any, second: Any, tolerance: float) -> bool:
        scale = np.median(np.abs(first[np.isfinite(first)])) if np.isfinite(first).any() else 0
        return not np.allclose(first, second, rtol=tolerance, atol=tolerance * scale)

    first = values(0)
    if differ(first, values(0), 1e-9):
        raise model.function.fault(
            "gave two answers for the same inputs: it draws its own random numbers, or keeps "
            "state. isbench cannot bias those; make each a [[noise]] block"
        )
    if differ(first[count // 2 :], values(count // 2), 1e-4):  # single precision may differ
        raise model.function.fault(
            "gave a row another answer in another batch: it draws its own random numbers, or "
            "mixes rows, as a sum or mean without axis=1 does. Each row must stand alone"
        )
    return 3 * count - count // 2
