"""Running an experiment from Python."""

from collections.abc import Mapping
from typing import Any

from isbench.experiment.experiment import Source, load
from isbench.experiment.resolved import with_defaults
from isbench.pipeline.preflight import preflight
from isbench.pipeline.store import as_result, origin_of
from isbench.pipeline.sweep import SweepRun
from isbench.report.result import Result


def run(experiment: Source, overrides: Mapping[str, Any] | None = None) -> Result:
    """Runs an experiment file, or a dictionary of the same shape. It writes and prints nothing.

    `overrides` maps dotted keys to values, as `--set` does. Bad input raises `ExperimentError`.
    """
    loaded = load(experiment, overrides)
    preflight(loaded)
    sweep = SweepRun(loaded)
    sweep.run()
    points, document = sweep.outcome(), with_defaults(loaded)
    return as_result(loaded, points, document)._from(origin_of(loaded, points, document))
