"""A user's decoder, behind a guard that keeps its mistakes out of the numbers.

It need not treat all codewords alike, so it is sent real ones. The noise stays signed so that
positive is right, and one proposal serves them all.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from isbench.arrays import Bools, Floats, Ints
from isbench.coding.codes.linear import LinearCode
from isbench.coding.decoders.decoder import Decoded
from isbench.errors import ModelError
from isbench.user_code import guarded, label_of

_KEYS = ("word", "detected", "margin")
_LARGEST_MARGIN = 1e30


@dataclass(frozen=True, eq=False)
class OwnDecoder:
    function: Callable[..., Any]
    arguments: Mapping[str, Any]
    code: LinearCode
    counted: Callable[[Bools], Bools]  # from words to the bits that count; it is linear
    counted_bits: int
    unsatisfied: Callable[[Bools], Ints]
    fair = True  # since the words are random
    graded, plain_speed = False, 1

    def decode(self, ratios: Floats, chance: Ints) -> Decoded:
        sent = self.code.encode(chance)
        returned = self._call(np.where(sent, -ratios, ratios).astype(float) + 0.0)
        word = self._array(returned, "word", ratios.shape)
        if not ((word == 0) | (word == 1)).all():
            found = word[(word != 0) & (word != 1)][0]
            raise self._fault(f"returned a word with {found:g} in it; its bits should be 0 and 1")
        wrong = (word > 0) ^ sent
        errors, marks = np.zeros(len(sent), dtype=np.intp), np.zeros(len(sent), dtype=np.intp)
        rows = wrong.any(axis=1)
        errors[rows] = np.count_nonzero(self.counted(wrong[rows]), axis=1)
        marks[rows] = self.unsatisfied(wrong[rows])
        detected, margins = marks > 0, None
        if "detected" in returned:
            detected = self._array(returned, "detected", errors.shape) != 0
        if "margin" in returned:
            sizes = np.abs(self._array(returned, "margin", errors.shape).astype(float))
            margins = np.where(errors > 0, -1, 1) * np.minimum(sizes, _LARGEST_MARGIN)
        return Decoded(errors, wrong, detected, marks, margins)

    def _fault(self, cause: str) -> ModelError:
        return ModelError(f"the decoder {label_of(self.function)} {cause}")

    def _call(self, llr: Floats) -> dict[str, Any]:
        returned = guarded(self.function, {"llr": llr}, self.arguments, self._fault)
        named = returned if isinstance(returned, dict) else {"word": returned}
        if "word" not in named or not set(named) <= set(_KEYS):
            raise self._fault(
                f"returned the keys {list(named)}; it should return word, and may add detected "
                "and margin"
            )
        return named

    def _array(self, returned: dict[str, Any], key: str, shape: tuple[int, ...]) -> Any:
        try:
            values = np.asarray(returned[key])
        except Exception as error:  # such as a ragged list, or a tensor on another device
            raise self._fault(f"returned a {key} that is no array of numbers: {error}") from None
        if values.dtype.kind not in "biuf" or values.shape != shape:
            found = "None" if returned[key] is None else f"{values.dtype} of shape {values.shape}"
            wanted = "every bit of each frame's codeword" if key == "word" else "one for each frame"
            raise self._fault(f"returned {found} as its {key}; it should be {shape}, {wanted}")
        if values.dtype.kind == "f" and np.isnan(values).any():
            raise self._fault(f"returned NaN in its {key}; it must bear very large ratios too")
        return values
