"""Models made from other models."""

from functools import partial

import numpy as np

from isbench.arrays import Ints
from isbench.model.model import Inputs, Model
from isbench.noise.block import Block
from isbench.noise.choice import Choice
from isbench.noise.gaussian import Gaussian


def one_stratum(model: Model, stratum: int) -> Model:
    """The model in which only one stratum ever occurs."""

    def conditional(name: str, draws: int) -> Model:
        return one_stratum(model.conditionals[name](draws), stratum)

    return Model(
        model.blocks,
        lambda inputs, strata: model.function(inputs, np.full_like(strata, stratum)),
        arrays=lambda seen, strata, rng: model.exported(seen, np.full_like(strata, stratum), rng),
        conditionals={name: partial(conditional, name) for name in model.conditionals},
        inner=model.inner,
        draws=model.draws,
        warnings=model.warnings,
    )


def ranking(model: Model) -> Ints:
    """The strata, from the furthest from an error to the nearest."""
    everyone = np.arange(model.strata.size)
    medians = model.from_normal(np.zeros((everyone.size, model.size)), everyone)
    outcome = model.evaluate(medians, everyone, np.random.default_rng(0))
    return np.argsort(outcome.log_scores if outcome.margins is None else -outcome.margins)


def without_strata(model: Model) -> Model:
    """The model whose stratum is one more random input, and whose others are standard normal.

    That input is the stratum's rank, so that the errors have a trend along it.
    """
    if model.strata.size == 1:
        return model
    order = ranking(model)

    def original(inputs: Inputs) -> tuple[Inputs, Ints]:
        strata = order[inputs[0][:, 0].astype(np.intp)]
        own = inputs[1 : 1 + len(model.blocks)]
        seen = [
            block.coloured(block.distribution.take(strata).from_normal(normals))
            for block, normals in zip(model.blocks, own, strict=True)
        ]
        return [*seen, *inputs[1 + len(own) :]], strata

    rank = Block("stratum", 1, Choice(np.arange(order.size, dtype=float), model.strata[order]))
    normal = [Block(block.name, block.size, Gaussian(1.0)) for block in model.blocks]
    return Model(
        (rank, *normal),
        lambda inputs, strata: model.function(*original(inputs)),
        arrays=lambda inputs, strata, rng: model.exported(*original(inputs), rng),
        inner=model.inner,
        draws=model.draws,
        warnings=model.warnings,
    )
