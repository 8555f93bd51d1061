"""Writes down what one point's search and estimate came to."""

import math
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from isbench.biasing.found import Found
from isbench.design.run import Designed
from isbench.estimation.estimate import Estimate
from isbench.estimation.progress import RunSoFar
from isbench.experiment.settings import Settings
from isbench.model.model import Model
from isbench.optimizers.tuning import Tuned
from isbench.pipeline.checked import digests
from isbench.pipeline.status import judge, qualified
from isbench.pipeline.summary import summarise
from isbench.pipeline.work import Work
from isbench.report.json_file import plain
from isbench.report.result import Decisions, DesignResult, NoiseLevel, Other, Point, Seconds, Status


class Begun(NamedTuple):
    """The estimate so far, of an earlier run."""

    runs: tuple[RunSoFar, ...] = ()
    decisions: int = 0
    seconds: float = 0.0


_NOT_BEGUN = Begun()


@dataclass(frozen=True, eq=False)
class Prepared:
    """All that comes before the final estimate."""

    settings: Settings  # with the design's value in place
    tuned: Tuned
    designed: Designed | None
    decisions: int
    seconds: float
    stream: int  # the key of the estimate's random numbers
    doubts: tuple[str, ...] = ()  # of a second opinion
    second_opinion: bool = False  # has been had
    begun: Begun = _NOT_BEGUN
    glance: bool = False  # a short count, before any search

    @property
    def searched(self) -> bool:
        """Whether no more search would follow, with a larger budget."""
        stopped = self.tuned.searched.cut_short or self.tuned.last_resort or self.glance
        return not stopped and not (self.designed and self.designed.warnings)


def record(
    parameters: dict[str, Any], prepared: Prepared, estimate: Estimate | None, seconds: float
) -> Point:
    settings, tuned, designed = prepared.settings, prepared.tuned, prepared.designed
    status, warnings = _status(prepared, estimate)
    confidence = settings.target.confidence
    fields = summarise(estimate, confidence, prepared.decisions) if estimate else {}
    audit = {"missed_share": tuned.found.missed, "audit": tuned.found.audit}
    audit = {key: value for key, value in audit.items() if value is not None}
    audit |= _still_needed(prepared, estimate) if status == "budget" else {}
    curves = {"curves": tuned.searched.curves} if tuned.searched.curves else {}
    return Point(
        plain(parameters),
        status,
        **fields | {"diagnostics": plain(fields.get("diagnostics", {}) | audit)},
        decisions=Decisions(prepared.decisions, estimate.decisions if estimate else 0),
        seconds=Seconds(round(prepared.seconds, 6), round(seconds, 6)),
        noise=NoiseLevel(**settings.system.noise_levels(settings.noise)),
        biasing=tuned.method.biasing.model_copy(update={"found": _stored(prepared)}).model_dump(
            exclude_none=True
        ),
        optimizer=plain({"kind": tuned.method.optimizer.kind, **curves}),
        design=_design_result(designed) if designed else None,
        warnings=warnings,
        others=others_of(estimate, status, confidence, tuned.found) if estimate else {},
        details=details_of(tuned.model, estimate),
        work=_work(prepared, estimate).packed(),
    )


def _stored(prepared: Prepared) -> Found | None:
    found = prepared.tuned.found
    if prepared.tuned.last_resort:
        return None
    if prepared.tuned.searched.cut_short:
        return found.unchecked()
    return found.but(made_for=digests(prepared.settings)) if found.confirmed else found


def _work(prepared: Prepared, estimate: Estimate | None) -> Work:
    return Work(
        prepared.stream,
        prepared.settings.target.precision,
        prepared.searched,
        prepared.second_opinion,
        prepared.tuned.searched.warnings,
        estimate.progress if estimate else (),
    )


def _still_needed(prepared: Prepared, estimate: Estimate | None) -> dict[str, Any]:
    """Nothing where more decisions would not help, and none where it is not known how many."""
    if (
        prepared.tuned.searched.cut_short
        or estimate is None
        or (prepared.designed and prepared.designed.warnings)
    ):
        return {"needed_decisions": None}
    if not prepared.searched or estimate.needed == math.inf:
        return {}
    return {"needed_decisions": math.ceil(estimate.needed - estimate.decisions)}


def other_of(estimate: Estimate, status: Status, confidence: float) -> Other:
    fields = summarise(estimate, confidence, 0)
    return Other(status, *(fields.get(key) for key in ("estimate", "standard_error", "interval")))


def others_of(
    estimate: Estimate, status: Status, confidence: float, found: Found
) -> dict[str, Other]:
    """The biasing was made for the first measure. Another is as good only if neither the search
    nor the estimate saw it err without that one, and if its own weights pass."""
    others = {}
    for name, tally in estimate.tally.others.items():
        own = replace(estimate, tally=tally, runs=[tally])
        apart = tally.apart or name in (found.apart or ())
        doubtful = own.findings or (apart and not estimate.plain)
        verdict = "unreliable" if doubtful else "budget" if not tally.total else status
        others[name] = other_of(own, verdict, confidence)
    return others


def details_of(model: Model, estimate: Estimate | None) -> dict[str, Any]:
    return plain(model.details(_shares(estimate))) if model.details else {}


def _shares(estimate: Estimate | None) -> dict[int, float]:
    """Of the rate, by the kind of error."""
    kinds = estimate.tally.kinds if estimate else {}
    whole = sum(kinds.values())
    return {code: total / whole for code, total in kinds.items() if total}


def _status(prepared: Prepared, estimate: Estimate | None) -> tuple[Status, list[str]]:
    """With the warnings of every stage, in their order."""
    settings, tuned, designed = prepared.settings, prepared.tuned, prepared.designed
    doubts = [*(tuned.found.doubts or []), *prepared.doubts]
    if estimate and 0 < estimate.tally.mean < tuned.model.floor:
        doubts.append(f"the noise's density is known only down to rates of {tuned.model.floor:.0e}")
    doubts += tuned.model.doubts(_shares(estimate)) if tuned.model.doubts else []
    doubts += designed.doubts(estimate.tally) if designed and estimate else []
    chosen = settings.biasing.kind != "auto"
    status, warnings = judge(estimate, settings.target, doubts, chosen, tuned.model.opaque)
    status = qualified(status, tuned)
    if designed and designed.root.outside:
        status = "out-of-bounds"
    elif status == "ok" and designed and designed.warnings:
        status = "budget"
    family = tuned.method.family
    return status, [
        *(designed.warnings if designed else []),
        *tuned.model.misgivings,
        *family.model.warnings,
        *family.warnings,
        *tuned.searched.warnings,
        *warnings,
    ]


def _design_result(designed: Designed) -> DesignResult:
    root = designed.root
    return DesignResult(
        designed.design.parameter,
        float(root.value),
        float(root.low),
        float(root.high),
        iterations=len(root.iterates),
        method=designed.design.method,
        iterates=np.array(root.iterates, dtype=float).tolist(),
        rates_at_bounds=[rate or None for rate in designed.rates_at_bounds],
        decisions=designed.decisions,
        counting_decisions=plain(designed.counting_decisions or None),
    )
