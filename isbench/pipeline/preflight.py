"""What can be found wrong with an experiment before any of it runs."""

import math
from contextlib import suppress

import numpy as np

from isbench.arrays import evenly
from isbench.errors import ModelError, Refusal
from isbench.execution.numerics import steady_numerics
from isbench.experiment.experiment import Experiment, named
from isbench.experiment.settings import Settings
from isbench.experiment.validation import Mistakes, collecting
from isbench.model.checks import first_check
from isbench.model.deadline import until
from isbench.model.derived import one_stratum
from isbench.model.model import Inputs, Model
from isbench.optimizers.method import pair
from isbench.optimizers.tuning import Tuned
from isbench.search.context import Searched

_MOST_POINTS = 64  # of a longer sweep, one point for each value of each key is built, up to this


def preflight(experiment: Experiment) -> None:
    with named(experiment.name), steady_numerics():
        refusals, sample = list[Refusal](), _sample(experiment)
        for index in sample:
            with collecting(refusals):
                _build(experiment.settings(index))
        if refusals:
            raise Mistakes(refusals)
        _call_models(experiment, sample)


def _call_models(experiment: Experiment, sample: list[int]) -> None:
    """Calls each distinct function once, which also shows what files it reads.

    A function that fails at a later point fails that point alone, when its turn comes.
    """
    systems = {id(experiment.settings(index).system): index for index in reversed(sample)}
    compiled = set[str]()
    for index in sorted(systems.values()):
        settings = experiment.settings(index)
        if settings.system.kind in compiled and not settings.system.runs_user_code:
            continue
        if (model := settings.model()).opaque:
            with suppress(*[ModelError] * bool(index)):
                first_check(until(math.inf, model))  # which also learns its pace
        elif model.slow or model.tailored:
            _compile(model)
            compiled.add(settings.system.kind)


def _compile(model: Model) -> None:
    """Now, and not in the first point's time."""
    strata, rng = np.zeros(2, dtype=np.intp), np.random.default_rng(0)
    # Without noise, since a frame that fails can take any time.
    inputs: Inputs = [block.sample(strata, rng) * block.is_data for block in model.blocks]
    if model.tailored:
        draw = model.tailored().draw(strata, rng)
        inputs, _ = draw.inputs, draw.log_weights
    model.evaluate(inputs, strata, rng)


def _sample(experiment: Experiment) -> list[int]:
    seen, indices = set[tuple[str, int]](), []
    for index, place in enumerate(experiment.places):
        values = {(key, id(value)) for key, value in place.values.items() if key != "seed"}
        if not index or not values <= seen or (len(experiment) <= _MOST_POINTS and values):
            seen |= values
            indices.append(index)
    return evenly(indices, _MOST_POINTS)


def _build(settings: Settings) -> None:
    variants = [settings]
    if settings.design is not None:
        variants = [settings.designed(bound) for bound in settings.design.bounds.tolist()]
    for variant in variants:
        model = variant.model()
        method = pair(
            one_stratum(model, 0) if model.worst_only else model, variant.biasing, variant.optimizer
        )
        stated = method.stated
        if stated is not None and method.optimizer.kind == "none" and not method.seeks_direction:
            Tuned(model, method, Searched(stated)).draws(method.family.model)
