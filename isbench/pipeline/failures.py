"""`--failures`: some of a finished point's failures, as they occur in nature."""

import io
import zipfile
from dataclasses import dataclass
from typing import Any

import numpy as np

from isbench import limits
from isbench.biasing.none import AutoBiasing
from isbench.errors import ExperimentError
from isbench.estimation.estimate import Mapper
from isbench.estimation.failures import Source, collected
from isbench.estimation.section import best_limit
from isbench.estimation.streams import Stream
from isbench.estimation.target import Budget
from isbench.experiment.experiment import Experiment
from isbench.experiment.settings import Settings
from isbench.model.deadline import until
from isbench.model.derived import one_stratum
from isbench.optimizers.base import AutoOptimizer
from isbench.optimizers.tuning import Tuned, tune
from isbench.pipeline.point import FAILURES
from isbench.pipeline.work import Work, tuned_as
from isbench.report.result import Point
from isbench.search.context import Search

_PRECISION = 0.02  # of a search that is made for them


@dataclass(frozen=True, eq=False)
class Failures:
    arrays: dict[str, Any]
    distinct: int
    ample: bool  # or else the budget ran out, and the ways' shares are rough

    def as_npz(self) -> bytes:
        """numpy's own writer would take a block called `file` for its argument."""
        with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
            for name, array in self.arrays.items():
                with archive.open(zipfile.ZipInfo(f"{name}.npy"), "w", force_zip64=True) as member:
                    np.save(member, array)
        return content.getvalue()


def check_size(experiment: Experiment, wanted: int) -> None:
    if wanted * (size := experiment.settings(0).model().size) > limits.EXPORTED:
        raise ExperimentError(
            f"--failures {wanted}: {experiment.name} has {size:,} inputs, so the limit is "
            f"{limits.EXPORTED // size:,} failures"
        )


def failures_of(
    point: Point, index: int, settings: Settings, wanted: int, mapper: Mapper
) -> Failures:
    """With a budget like the point's own. Raises an error that says why, if there are none."""
    if point.status not in ("ok", "budget") or not point.estimate:
        raise ExperimentError(f"it is {point.status}, with no estimate that can be trusted")
    settings = settings.designed(point.design.value) if point.design else settings
    budget = Budget.starting_now(settings.target.max_decisions, settings.target.max_seconds)
    stream, work = Stream(settings.seed, (index, FAILURES)), Work.of(point)
    search = Search(stream.child(0).generator(), budget, _PRECISION)
    if work and work.searched and point.biasing["conditional"] == "none":
        tuned, sections = tuned_as(point, work, settings, search), work.runs[0].sections
    else:
        tuned, sections = _for_all_inputs(point, settings, search), ()
    model, rng = tuned.method.family.model, search.rng
    limit = best_limit(sections) if sections else 0
    source = Source(tuned.draws(until(budget.deadline, model)), wanted, limit, tuned.shares)
    pool, ample = collected(source, budget, stream.child(1), mapper)
    if pool is None or not pool.met:
        raise ExperimentError("the budget ran out before any was drawn")
    picks = pool.picks(wanted, rng)
    rows, places = np.unique(picks, return_inverse=True)
    inputs = model.coloured([block[rows] for block in pool.inputs])
    arrays = model.exported(inputs, pool.strata[rows], rng)
    distinct = len({row.tobytes() for row in np.column_stack([*inputs, pool.strata[rows]])})
    return Failures({name: own[places] for name, own in arrays.items()}, distinct, ample)


def _for_all_inputs(point: Point, settings: Settings, search: Search) -> Tuned:
    """A search of their own, where the point's was cut short or left some inputs to a formula."""
    model, stratum = settings.model(), point.biasing.get("found", {}).get("stratum")
    model = model if stratum is None else one_stratum(model, stratum)
    tuned = tune(model, AutoBiasing(conditional="none"), AutoOptimizer(), search)
    if not tuned.vouched:
        raise ExperimentError("the search for a fair sample of them did not end within the budget")
    return tuned
