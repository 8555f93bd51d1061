"""Every method that fits one point of an experiment, each run to the same target."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import combinations

from isbench.biasing.base import Biasing
from isbench.biasing.none import AutoBiasing
from isbench.errors import ExperimentError
from isbench.experiment.settings import Settings
from isbench.model.derived import one_stratum
from isbench.optimizers.base import AutoOptimizer, Optimizer
from isbench.optimizers.method import fitting_biasings, fitting_optimizers
from isbench.pipeline.point import Job, PointRun
from isbench.report.result import Point

_DISAGREEMENT = 4.0  # standard errors


@dataclass(frozen=True)
class Entry:
    name: str
    point: Point
    # To the target precision, search included. Extrapolated where the budget came first.
    decisions: float | None
    seconds: float | None


def methods(settings: Settings) -> Iterator[tuple[str, Settings]]:
    def entry(biasing: Biasing, optimizer: Optimizer) -> tuple[str, Settings]:
        stage = biasing.conditional not in (None, "none")
        name = biasing.kind + f" + {biasing.conditional}" * stage
        name += f", {optimizer.kind}" * (optimizer.kind != "auto")
        return name, replace(settings, biasing=biasing, optimizer=optimizer)

    yield entry(AutoBiasing(), AutoOptimizer())
    model, own = settings.model(), settings.biasing
    model = one_stratum(model, 0) if model.worst_only else model
    for conditional in ("none", *model.conditionals):
        for biasing, family in fitting_biasings(model, conditional):
            if biasing.kind == own.kind:  # keeps the file's own keys, such as alpha
                biasing = own.model_copy(update={"conditional": conditional, "found": None})
            for optimizer in fitting_optimizers(family) or [AutoOptimizer()]:
                yield entry(biasing, optimizer)


def measure(name: str, settings: Settings, index: int) -> Entry:
    run = PointRun(Job(index, index, {}, settings))
    try:
        point = run.finish(run.prepare())
    except ExperimentError as error:
        point = Point({}, "failed", warnings=[str(error)])
    if point.status not in ("ok", "budget") or not point.estimate or point.standard_error is None:
        return Entry(name, point, None, None)
    longer = max((point.standard_error / point.estimate / settings.target.precision) ** 2, 1)
    return Entry(
        name,
        point,
        point.decisions.search + longer * point.decisions.estimate,
        point.seconds.search + longer * point.seconds.estimate,
    )


def ranked(entries: list[Entry]) -> list[Entry]:
    return sorted(entries, key=lambda entry: entry.decisions or math.inf)


def counting_cost(entries: list[Entry], precision: float) -> tuple[float, float | None] | None:
    """The decisions and seconds of plain counting, at the rate that the best method found."""
    best = next((entry.point for entry in ranked(entries) if entry.point.speedup), None)
    if best is None or best.estimate is None or best.status not in ("ok", "budget"):
        return None
    reached = (best.standard_error or 0) / best.estimate
    decisions = (best.speedup or 0) * best.decisions.total * (reached / precision) ** 2
    plain = next((entry.point for entry in entries if entry.name == "none"), None)
    if plain is None or not plain.decisions.estimate:
        return decisions, None
    return decisions, decisions * plain.seconds.estimate / plain.decisions.estimate


def disagreements(entries: list[Entry]) -> list[tuple[Entry, Entry]]:
    """The pairs of `ok` methods whose estimates lie too far apart."""

    def apart(first: Point, second: Point) -> bool:
        gap = abs((first.estimate or 0) - (second.estimate or 0))
        error = math.hypot(first.standard_error or 0, second.standard_error or 0)
        return gap > _DISAGREEMENT * error + 1e-9 * (first.estimate or 0)

    trusted = [entry for entry in ranked(entries) if entry.point.status == "ok"]
    return [pair for pair in combinations(trusted, 2) if apart(pair[0].point, pair[1].point)]
