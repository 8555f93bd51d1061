"""A user's function, behind a guard that keeps its mistakes out of the numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from isbench.arrays import Floats, Ints, log
from isbench.errors import ModelError
from isbench.model import edges
from isbench.model.model import Inputs, Outcome
from isbench.noise.block import Block
from isbench.noise.source import Source
from isbench.user_code import guarded, label_of

_BITS_AN_INPUT = 8  # at most, so that a share of wrong bits is no less than one over so many each


@dataclass(frozen=True, eq=False)
class UserFunction:
    function: Callable[..., Any]
    sources: Mapping[str, Source]
    blocks: tuple[Block, ...]
    parameters: Mapping[str, Any]
    scores: bool
    vectorized: bool
    _names: list[Any] = field(default_factory=list)  # of the measures that it first returned

    def __call__(self, inputs: Inputs, strata: Ints) -> Outcome:
        arguments = self.arguments(inputs)
        returned = (
            self._measures(self._call(arguments)) if self.vectorized else self._rows(arguments)
        )
        first, *others = (self._outcome(self._numbers(one, strata.size)) for one in returned)
        return replace(
            first,
            others={
                name: one.log_scores for name, one in zip(self._names[1:], others, strict=True)
            },
            kinds=edges.at_an_end(self.blocks, inputs),
        )

    def arguments(self, inputs: Inputs) -> dict[str, Any]:
        pairs = zip(self.sources.items(), inputs, strict=True)
        return {name: source.delivered(values) for (name, source), values in pairs}

    def fault(self, cause: str) -> ModelError:
        return ModelError(f"the model {label_of(self.function)} {cause}")

    def _call(self, arguments: dict[str, Any]) -> Any:
        return guarded(self.function, arguments, self.parameters, self.fault)

    def _rows(self, arguments: dict[str, Any]) -> list[Any]:
        rows = [
            self._measures(self._call(dict(zip(arguments, row, strict=True))))
            for row in zip(*arguments.values(), strict=True)
        ]
        measures = [self._array(column) for column in zip(*rows, strict=True)]
        for values in measures:
            if values.size != len(rows):
                raise self.fault(
                    f"returned shape {values.shape[1:]} for one decision; with vectorized = false "
                    "it should return one value"
                )
        return [values.ravel() for values in measures]

    def _measures(self, returned: Any) -> list[Any]:
        named = returned if isinstance(returned, dict) else {None: returned}
        if not self._names:
            if not named or (named is returned and not all(isinstance(key, str) for key in named)):
                raise self.fault('returned a dictionary without names; it should be as {"fer": …}')
            self._names[:] = named
        if list(named) != self._names:
            raise self.fault(
                f"returned {list(named)} after {self._names}; its keys should not vary"
            )
        return list(named.values())

    def _array(self, returned: Any) -> Any:
        try:
            return np.asarray(returned)
        except Exception as error:  # such as a ragged list, or a tensor on another device
            raise self.fault(f"returned what is no array of numbers: {error}") from None

    def _numbers(self, returned: Any, count: int) -> Floats:
        returned = self._array(returned)
        if returned.dtype.kind not in "biuf":
            found = "None" if returned.size and returned.flat[0] is None else returned.dtype
            raise self.fault(f"returned {found}; it should return real numbers or booleans")
        if returned.shape != (count,):
            single = ". If it takes one decision at a time, set vectorized = false"
            raise self.fault(
                f"returned shape {returned.shape} for a batch of {count}; it should return shape "
                f"({count},), one value for each row of its inputs{single * (returned.ndim == 0)}"
            )
        if returned.dtype.kind == "b" and not self.scores:
            raise self.fault('returned booleans, which are no margins; set returns = "score"')
        values = returned.astype(float)
        if np.isnan(values).any():
            raise self.fault(
                f"returned NaN for {np.isnan(values).sum()} of {count} rows; it must give a "
                "number for every input, also far out in the noise's tails"
            )
        return values

    def _outcome(self, values: Floats) -> Outcome:
        if not self.scores:
            return Outcome.of_margins(values)
        if not ((values >= 0) & (values < np.inf)).all():
            wrong = values.min() if values.min() < 0 else values.max()
            raise self.fault(
                f'returned {wrong:g}; a score is finite and ≥ 0. Margins need returns = "margin"'
            )
        errors = values[values > 0]
        least = 1 / _BITS_AN_INPUT / sum(block.size for block in self.blocks)
        shares = bool(((errors >= least) & (errors <= 1)).all())
        return Outcome(log(values), probability=shares, counted=shares or not (errors % 1).any())
