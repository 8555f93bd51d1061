"""`biasing.found`: all that a search found. This layout is part of the stored format."""

from typing import Any, Self

import numpy as np

from isbench.arrays import Floats
from isbench.errors import Refusal
from isbench.spec import Flag, Numbers, Positive, Rate, Rows, Spec, Text, Whole


class Component(Spec):
    """A Gaussian in normal space: `deviations` along orthonormal `directions`, else `scale`."""

    weight: Rate
    mean: Numbers
    scale: Positive = 1.0
    directions: Rows | None = None
    deviations: Numbers | None = None
    chances: Numbers | None = None  # of each value of each input that is a data symbol


class Found(Spec):
    """Written by isbench. Lists have an entry, and tables a row, for each stratum."""

    amounts: Numbers | None = None
    direction: Rows | None = None
    shift: Rows | None = None
    scale: Rows | None = None
    margin: Numbers | None = None  # of a black box that is linear: the offset, then each gain
    edges: Rows | None = None
    log_masses: Rows | None = None
    components: list[Component] | None = None
    shares: Numbers | None = None  # of the decisions
    stratum: Whole | None = None  # the worst one, where that was asked for
    confirmed: Flag | None = None  # to cover every way to fail
    doubts: list[Text] | None = None  # that make the estimate unreliable

    @classmethod
    def of(cls, **parts: Any) -> "Found":
        """From a search's own arrays, which need no validation."""
        return cls.model_construct(**parts)

    def but(self, **parts: Any) -> Self:
        return self.model_copy(update=parts)

    def array(self, key: str, *shape: int) -> Floats:
        """One of the arrays, which must fit the model at hand."""
        array = getattr(self, key)
        if array is not None and array.shape in (shape, (1, *shape[1:]), shape[1:]):
            return np.broadcast_to(array, shape)
        raise misfit(key)


def misfit(key: str) -> Refusal:
    return Refusal(
        f"biasing.found.{key}",
        "does not fit this system and biasing; remove found, and let an optimizer search again",
    )
