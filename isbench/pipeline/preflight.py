"""What can be found wrong with an experiment before any of it runs."""

import numpy as np

from isbench.errors import Refusal
from isbench.execution.executor import one_thread
from isbench.experiment.experiment import Experiment, named
from isbench.experiment.settings import Settings
from isbench.experiment.validation import Mistakes, collecting
from isbench.optimizers.method import pair
from isbench.systems.derived import one_stratum
from isbench.systems.python import check_repeatable

_MOST_POINTS = 64  # of a longer sweep, one point for each value of each key is built, up to this
_FIRST_ROWS = 13  # unlike the usual sizes of blocks, so that a wrong axis shows


def preflight(experiment: Experiment) -> None:
    with named(experiment.name), one_thread():
        refusals = list[Refusal]()
        for index in _sample(experiment):
            with collecting(refusals):
                _build(experiment.settings(index))
        if refusals:
            raise Mistakes(refusals)
        model = experiment.settings(0).model()
        if model.opaque:
            rows = _FIRST_ROWS + 4 * any(block.size == _FIRST_ROWS for block in model.blocks)
            strata, rng = np.zeros(rows, dtype=np.intp), np.random.default_rng(0)
            check_repeatable(model, [block.sample(strata, rng) for block in model.blocks])


def _sample(experiment: Experiment) -> list[int]:
    seen, indices = set[tuple[str, int]](), []
    for index, place in enumerate(experiment.places):
        values = {(key, id(value)) for key, value in place.values.items() if key != "seed"}
        if not index or not values <= seen or (len(experiment) <= _MOST_POINTS and values):
            seen |= values
            indices.append(index)
    chosen = np.linspace(0, len(indices) - 1, min(len(indices), _MOST_POINTS)).round().astype(int)
    return [indices[place] for place in chosen]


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
            method.family.proposal(stated)
