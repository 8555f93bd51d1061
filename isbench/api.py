"""Running an experiment from Python."""

from collections import deque
from collections.abc import Mapping
from typing import Any

from isbench.experiment.experiment import Source, load
from isbench.pipeline.preflight import preflight
from isbench.pipeline.store import as_result
from isbench.pipeline.sweep import SweepRun
from isbench.report.result import Result


def run(experiment: Source, overrides: Mapping[str, Any] | None = None) -> Result:
    """Runs an experiment file, or a dictionary of the same shape. It writes and prints nothing.

    `overrides` maps dotted keys to values, as `--set` does. Bad input raises `ExperimentError`.
    """
    loaded = load(experiment, overrides)
    preflight(loaded)
    sweep = SweepRun(loaded)
    deque(sweep, maxlen=0)
    return as_result(loaded, sweep.outcome())
