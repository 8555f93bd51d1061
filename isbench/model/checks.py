"""Checks of a user's function, for mistakes that would otherwise pass into the numbers."""

from contextlib import nullcontext, suppress
from typing import Any

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats
from isbench.errors import ModelError, Refusal
from isbench.model import edges
from isbench.model.model import Inputs, Model
from isbench.model.randomness import Watch

_LOUDNESS = (0.3, 1.0, 3.0, 10.0)  # of the noise in which a true margin is looked for
_PROBES = 250
_FIRST_ROWS = 13  # unlike the usual sizes of blocks, so that a wrong axis shows
_NO_BIASING = "isbench cannot bias those; make each a [[noise]] block"


def _fault(model: Model, cause: str) -> ModelError:
    return ModelError(f"the model {model.label} {cause}")


def first_check(model: Model) -> None:
    """A few small calls before a run."""
    rows = _FIRST_ROWS + 4 * any(block.size == _FIRST_ROWS for block in model.blocks)
    strata, rng = np.zeros(rows, dtype=np.intp), np.random.default_rng(0)
    inputs = [block.sample(strata, rng) for block in model.blocks]
    values = check_repeatable(model, inputs, watched=True)
    with suppress(ModelError):  # a model need not be defined at the very ends
        _check_ends(model, inputs, rng)
    like_scores = values.min() == 0 or values.max() <= 1 or _whole(values)
    if model.margins_assumed and values.min() >= 0 and like_scores:
        _check_margins(model, rng)


def _whole(values: Floats) -> bool:
    return bool((values == np.round(values)).all())


def repeating_cost(rows: int) -> int:
    """The decisions that `check_repeatable` makes."""
    return 3 * rows - rows // 2


def check_repeatable(model: Model, inputs: Inputs, watched: bool = False) -> Floats:
    """Calls a user's function on a batch, again, and on its second half. Returns its values."""
    count = len(inputs[0])

    def values(start: int) -> Any:
        strata = np.zeros(count - start, dtype=np.intp)
        rng = np.random.default_rng(0)
        outcome = model.evaluate([block[start:] for block in inputs], strata, rng)
        return np.exp(outcome.log_scores) if outcome.margins is None else outcome.margins

    def differ(first: Any, second: Any, tolerance: float) -> bool:
        if np.array_equal(first, second):
            return False
        scale = np.median(np.abs(first[np.isfinite(first)])) if np.isfinite(first).any() else 0
        return not np.allclose(first, second, rtol=tolerance, atol=tolerance * scale)

    first, watch = values(0), Watch()
    with watch.finding() if watched else nullcontext():
        again = values(0)
    with watch.comparing():
        half = values(count // 2)
    if differ(first, again, 1e-9):
        raise _fault(
            model,
            "gave two answers for the same inputs: it draws its own random numbers, or keeps "
            f"state. {_NO_BIASING}",
        )
    if differ(first[count // 2 :], half, 1e-4):  # single precision may differ
        raise _fault(
            model,
            "gave a row another answer in another batch: it draws its own random numbers, or "
            "mixes rows, as a sum or mean without axis=1 does. Each row must stand alone",
        )
    if watch.saw_random_numbers():
        raise _fault(model, f"draws its own random numbers. {_NO_BIASING}")
    return first


def _check_margins(model: Model, rng: Generator) -> None:
    """Refuses a flag, a chance, or a count or share of errors that is taken for a margin.

    Its zeros would all be ties, and count half. A true margin that ties also goes below zero.
    """
    strata, ties = np.zeros(_PROBES, dtype=np.intp), False
    for loudness in _LOUDNESS:
        normals = loudness * rng.standard_normal((_PROBES, model.size))
        margins = model.evaluate(model.from_normal(normals, strata), strata, rng).margins
        if margins is None or margins.min() < 0:
            return
        ties |= margins.min() == 0 and (loudness <= 1 or margins.max() <= 1)
    if ties:
        raise Refusal(
            "system.returns",
            f"{model.label} returned zeros and nothing below zero, as a flag, a chance or a "
            'count of errors does; set returns = "score". If it is a margin, whose zeros count '
            'half, set returns = "margin"',
        )


def _check_ends(model: Model, inputs: Inputs, rng: Generator) -> None:
    """Refuses a model that errs when an input rounds to its end, and not when all are just short
    of it. Beside errors of other kinds, the run itself will show whether that matters."""

    def errors(seen: Inputs) -> Any:
        return model.evaluate(seen, np.zeros(len(seen[0]), dtype=np.intp), rng).log_scores > -np.inf

    def with_all(place: int, value: float) -> Inputs:
        return [np.full(x.shape, value) if at == place else x for at, x in enumerate(inputs)]

    for place, block in enumerate(model.blocks):
        for inside, end in edges.brinks(block) if edges.bounded(block) else []:
            if errors(with_all(place, inside)).any() or not errors(with_all(place, end)).any():
                continue
            strata = np.zeros(_PROBES, dtype=np.intp)
            loud = np.clip(_LOUDNESS[2] * rng.standard_normal((_PROBES, model.size)), -8, 8)
            if not errors(model.from_normal(loud, strata)).any():
                raise Refusal(
                    f"noise.{block.name}",
                    f"makes {model.label} fail only once it rounds to {end:.3g}. {edges.ADVICE}",
                )
