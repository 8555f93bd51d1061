"""What a user's model answers on both sides of its failures' edge, so that a change in it shows.

Digests miss what compiled code opens, an installed package, or an environment variable. The inputs
are seeded draws, each times a loudness. A record has the point, the loudnesses [row, draw], and the
model's answers.
"""

import time
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from isbench.arrays import Bools, Floats, evenly
from isbench.errors import ExperimentError
from isbench.execution.numerics import steady_numerics
from isbench.experiment.experiment import Experiment
from isbench.model.model import Model
from isbench.noise.distribution import NORMAL_REACH

Record = dict[str, Any]

_DRAWS, _MOST_POINTS = 11, 8
_LOUDEST, _HALVINGS = 32.0, 14  # of the range of log loudness, which leaves 0.02 %
_SECONDS = 1.0  # after which a slow model's edge is left as it stands
_ROUNDING = 1e-5  # single precision may differ between machines


def take(experiment: Experiment) -> list[Record]:
    """For points with different parameters, spread over the sweep."""
    systems = [experiment.settings(index).system for index in range(len(experiment))]
    own = list({id(s): i for i, s in enumerate(systems) if s.runs_user_code}.values())
    records, deadline = list[Record](), time.monotonic() + _SECONDS
    for index in evenly(own, _MOST_POINTS):
        if records and time.monotonic() > deadline:
            break
        with steady_numerics(), suppress(ExperimentError):  # the point itself will say so
            model = experiment.settings(index).model()
            loudnesses, answers = _around_the_edge(model, deadline)
            records.append({"point": index, "loudness": loudnesses, "answers": answers})
    return records


def _around_the_edge(model: Model, deadline: float) -> tuple[Floats, Floats]:
    """Three rows: each draw as it is, the loudest that passed, and the quietest that failed."""
    loudnesses = np.ones((3, _DRAWS))
    answers = np.tile(_answers(model, loudnesses[0])[0], (3, 1))
    low, high, draws = np.ones(_DRAWS), np.full(_DRAWS, _LOUDEST), np.arange(_DRAWS)
    with suppress(ExperimentError):  # a model need not bear loud noise
        for _ in range(_HALVINGS):
            if time.monotonic() > deadline:
                break
            middle = np.sqrt(low * high)
            values, failed = _answers(model, middle)
            side = 1 + failed
            loudnesses[side, draws], answers[side, draws] = middle, values
            low, high = np.where(failed, low, middle), np.where(failed, middle, high)
    return loudnesses, answers


def _answers(model: Model, loudnesses: Floats) -> tuple[Floats, Bools]:
    """Each draw's margin or score, and whether it failed."""
    rng, strata = np.random.default_rng(0), np.zeros(_DRAWS, dtype=np.intp)
    normals = loudnesses[:, None] * rng.standard_normal((_DRAWS, model.size))
    inputs = model.from_normal(np.clip(normals, -NORMAL_REACH, NORMAL_REACH), strata)
    outcome = model.evaluate(inputs, strata, rng)
    values = np.exp(outcome.log_scores) if outcome.margins is None else outcome.margins
    return np.clip(values, -1e300, 1e300), outcome.log_scores > -np.inf


def changes(records: list[Record], experiment: Experiment) -> Iterator[str]:
    for record in records:
        model = experiment.settings(record["point"]).model()
        before = np.array(record["answers"], dtype=float)
        with steady_numerics():
            now = [_answers(model, np.array(row))[0] for row in record["loudness"]]
        # Beside the edge a margin is a small difference, and has the rounding of larger ones.
        rounding = _ROUNDING * np.median(np.abs(before[0]))
        if not np.allclose(now, before, rtol=_ROUNDING, atol=rounding):
            yield f"the model {model.label} gives other answers for the same inputs"
            return
