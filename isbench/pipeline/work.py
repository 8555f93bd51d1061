"""What a point keeps of its work, so that a later run can go on from it.

It is a cache: a point whose work cannot be read is run afresh.
"""

import base64
import json
import zlib
from dataclasses import dataclass, replace

from isbench import limits
from isbench.biasing import BIASINGS
from isbench.design.approximation import Root
from isbench.design.run import Designed
from isbench.estimation.progress import RunSoFar
from isbench.experiment.settings import Settings
from isbench.optimizers import OPTIMIZERS
from isbench.optimizers.base import NoOptimizer
from isbench.optimizers.tuning import Tuned, tune
from isbench.report.result import Point
from isbench.search.context import Search


@dataclass(frozen=True, eq=False)
class Work:
    stream: int  # the key of its random numbers, which stays when a sweep gains points
    precision: float
    searched: bool  # to the end, with any design
    second_opinion: bool  # is what confirmed it
    warnings: tuple[str, ...]  # of the search
    runs: tuple[RunSoFar, ...]

    def packed(self) -> str:
        text = json.dumps(vars(self) | {"runs": [run.saved() for run in self.runs]})
        return base64.b64encode(zlib.compress(text.encode(), 1)).decode()

    @classmethod
    def of(cls, point: Point | None) -> "Work | None":
        if point is None or point.work is None:
            return None
        try:
            text = zlib.decompressobj().decompress(base64.b64decode(point.work), limits.DATA_BYTES)
            saved = json.loads(text)
            runs = tuple(map(RunSoFar.restored, saved["runs"]))
            return cls(**saved | {"warnings": tuple(saved["warnings"]), "runs": runs})
        except (ValueError, LookupError, TypeError, zlib.error):
            return None


def tuned_as(point: Point, work: Work, settings: Settings, search: Search) -> Tuned:
    """What its search found. That costs no decision."""
    biasing = BIASINGS[point.biasing["kind"]].model_validate(point.biasing)
    tuned = tune(settings.model(), biasing, NoOptimizer(), search)
    optimizer = OPTIMIZERS[point.optimizer["kind"]].model_validate({})
    curves = point.optimizer.get("curves", {})
    return replace(
        tuned,
        method=replace(tuned.method, optimizer=optimizer),
        searched=replace(tuned.searched, curves=curves, warnings=work.warnings),
    )


def designed_as(point: Point, settings: Settings) -> Designed | None:
    """For a design that has converged."""
    if settings.design is None or (saved := point.design) is None:
        return None
    root = Root(saved.value, saved.low, saved.high, converged=True, iterates=saved.iterates)
    costs = saved.decisions, saved.counting_decisions or 0
    return Designed(settings.design, root, saved.rates_at_bounds, *costs)
