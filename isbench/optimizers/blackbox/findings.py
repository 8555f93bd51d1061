"""Writes down what the route has come to, as the estimate will need it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from isbench.estimation.estimator import CONFIRMED_ERRORS
from isbench.optimizers.blackbox.audit import Audit, Verdict
from isbench.optimizers.blackbox.exploration import Failures
from isbench.optimizers.blackbox.refinement import Measured, Refinement
from isbench.optimizers.search import Searched

_CUT = "The budget ran out before the search had made sure of every way to fail."


class Audited(NamedTuple):
    audit: Audit
    verdict: Verdict


def unaudited(measured: Measured, refinement: Refinement) -> Searched:
    found = refinement.family.found(measured.blend.parts)
    return Searched(found, _curves(refinement, "exploration"), (_CUT,), cut_short=True)


def audited(best: Audited, refinement: Refinement, spent: int, route: str) -> Searched:
    """`spent` is what the search has cost."""
    measured, verdict, curves = best.audit.measured, best.verdict, _curves(refinement, route)
    found = refinement.family.found(measured.blend.parts)
    if verdict.decisions == math.inf:
        doubt = f"the audit finds that the biasing misses about {verdict.missed:.0%} of the rate"
        return Searched(found.but(missed=verdict.missed, doubts=[doubt]), curves)
    # A short run of uneven weights tends to be low. A longer one costs little beside the search.
    ample = min(CONFIRMED_ERRORS * (1 + measured.variation), spent)
    least = None if verdict.strays is None else math.ceil(min(verdict.decisions, 2**62))
    found = found.but(planned=math.ceil(max(best.audit.planned, ample)), least=least)
    missed = min(verdict.missed, verdict.tolerated)
    return Searched(found.but(missed=missed, variation=measured.variation), curves)


def beside(audit: Audit, cooling: Searched, evidence: Sequence[Failures] = ()) -> Searched:
    """A blend, with cooling to answer for the failures that it hardly draws."""
    blend = {"parts": audit.measured.blend.parts, "variation": audit.measured.rough}
    split = audit.handover(cooling.found.schedules or [], evidence)
    return replace(cooling, found=cooling.found.but(**blend, split=split))


def _curves(refinement: Refinement, route: str) -> dict[str, object]:
    rates, variations = zip(*refinement.history or [(0, 0)], strict=True)
    return {"route": route, "estimate": rates, "variation": variations}
