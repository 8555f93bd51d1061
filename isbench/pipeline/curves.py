"""Which points of a sweep take over a neighbour's search, and so the order in which they run.

Where `auto` has to explore, a curve along a noise level runs from its quietest point upward.
"""

import math
from collections import defaultdict
from contextlib import suppress

import numpy as np

from isbench.biasing.found import Found
from isbench.errors import ExperimentError
from isbench.experiment.experiment import Experiment
from isbench.experiment.settings import Settings
from isbench.model.model import Model
from isbench.noise.base import LEVEL_KEYS
from isbench.noise.block import Block
from isbench.noise.gaussian import Gaussian
from isbench.proposals.part import Louder
from isbench.report.result import Point
from isbench.search.context import Quieter

_FURTHEST = 1.6  # ratio of deviations, over which a search is carried


def carried(experiment: Experiment) -> list[list[int]]:
    """The curves on which each point follows the one before it."""
    places, firsts, curves = experiment.places, dict[int, int](), defaultdict[int, list[int]](list)
    for index, place in enumerate(places):
        firsts[index] = index if place.previous is None else firsts[place.previous]
        curves[firsts[index]].append(index)
    found = []
    for first, curve in curves.items():
        key = places[first].along or ""
        is_level = key.startswith("noise.") and key.rpartition(".")[2] in LEVEL_KEYS
        with suppress(ExperimentError):  # the point itself will say so
            if is_level and len(curve) > 1 and _explores(experiment.settings(first)):
                curve.sort(key=lambda at: places[at].values[key], reverse=key.endswith("_db"))
                found.append(curve)
    return found


def in_order(indices: list[int], led_by: dict[int, int]) -> list[int]:
    """Each after its leader, with the curves taking turns so that workers have one each."""
    depths = dict[int, int]()
    for follower, leader in led_by.items():
        depths[follower] = depths.get(leader, 0) + 1
    return sorted(indices, key=lambda index: depths.get(index, 0))


def _explores(settings: Settings) -> bool:
    """With `stop_below` the quietest point may never be wanted."""
    free = settings.biasing.kind == settings.optimizer.kind == "auto"
    if not free or settings.design is not None or settings.target.stop_below is not None:
        return False
    model = settings.model()
    return model.opaque or model.narrow is not None


def as_quieter(point: Point, there: Model, here: Model) -> Quieter | None:
    """From a point that is `ok`. Nothing, unless only Gaussian noise has grown since."""
    ratios = [_ratio(*pair) for pair in zip(there.blocks, here.blocks, strict=True)]
    if not point.estimate or not all(1 <= ratio <= _FURTHEST for ratio in ratios):
        return None
    return Quieter(
        Louder(here.per_input(ratios)),
        Found.model_validate(point.biasing.get("found", {})),
        point.biasing["kind"] == "none",
        math.log(point.estimate),
        point.diagnostics.get("cooled_share"),
    )


def _ratio(old: Block, new: Block) -> float:
    before, now = (float(np.mean(block.distribution.deviation)) for block in (old, new))
    return 1.0 if now == before else now / before if isinstance(new.distribution, Gaussian) else 0.0
