"""From a black box to a way of estimating its rate, with an audit behind it.

1. `shortcuts`: a flat or gently curved margin, or a smooth score, needs only its derivatives.
2. `exploration`: cooling finds failures of the true problem.
3. `race`: the families are fitted to them, and the best one joins the blend.
4. `refinement`: the blend's own draws improve its fit, and measure its variance.
5. `audit`: its `looks` find failures beyond the blend's `reach`. If they matter, back to 3.
   `covering` holds that loop.
6. `last_resort`: cooling estimates what no blend covers, or everything.

A model that knows narrow ways to fail goes the `hinted` way in place of 2 to 6. Where the failures
follow the data, `centring` runs the race again about a centre that does. Along a curve, `carrying`
brings the last point's blend, which spares all but a short refinement and audit.
"""

import math
from contextlib import suppress

from isbench.biasing.fitted.faces import Faces
from isbench.biasing.fitted.mixture import FittedFamily
from isbench.optimizers.blackbox.carrying import carried
from isbench.optimizers.blackbox.counting import log_chance_of, rest_of_the_route
from isbench.optimizers.blackbox.covering import Covering
from isbench.optimizers.blackbox.effort import Effort
from isbench.optimizers.blackbox.exploration import Failures, easiest_path, explore
from isbench.optimizers.blackbox.findings import audited, beside, unaudited
from isbench.optimizers.blackbox.hinted import by_hints
from isbench.optimizers.blackbox.last_resort import (
    COOLING_VARIATION,
    cool_alone,
    plan_cooling,
    trial,
)
from isbench.optimizers.blackbox.refinement import Refinement
from isbench.optimizers.blackbox.shortcuts import by_shortcut
from isbench.optimizers.search import BudgetSpent, Search, Searched


def take_route(family: FittedFamily, search: Search) -> Searched:
    refinement = Refinement(family, search.space(family.model), Effort(search))
    searched = search.quieter and carried(search.quieter, refinement)
    return searched or _by_shortcut(refinement) or by_hints(refinement) or _explored(refinement)


def _by_shortcut(refinement: Refinement) -> Searched | None:
    family = refinement.family
    if not family.admits(Faces) or not (short := by_shortcut(refinement.space, refinement.effort)):
        return None
    found = family.found([short.part]).but(variation=short.variation, missed=0.0)
    return Searched(found, {"route": short.name}, repeatable=True)


def _explored(refinement: Refinement) -> Searched:
    space, effort = refinement.space, refinement.effort
    witnesses = explore(space, easiest_path(space, effort), effort)
    log_chance = log_chance_of(witnesses.log_masses, witnesses.points.log_scores, space)
    effort.search.count_if_under(log_chance, rest_of_the_route(space.model))
    covering = Covering(refinement)
    with suppress(BudgetSpent):
        covering.run(witnesses)
        # Cooling by itself has no audit, and a fit may have failed only by its luck.
        if covering.best is None:
            covering.run(explore(space, easiest_path(space, effort), effort))
        if searched := _last_resort(covering, witnesses, log_chance):
            return searched
    if covering.fitted is None:
        raise BudgetSpent
    if covering.best is None:
        return unaudited(covering.fitted, refinement)
    return audited(covering.best, refinement, effort.spent, "exploration")


def _last_resort(covering: Covering, witnesses: Failures, log_chance: float) -> Searched | None:
    """Counting or cooling, unless the best blend does better by itself."""
    space, effort, best = covering.space, covering.effort, covering.best
    search, decisions = effort.search, best.verdict.decisions if best else math.inf
    if best:
        by_blend = log_chance_of(best.audit.log_masses, best.audit.known.log_scores, space)
        log_chance = max(log_chance, by_blend)
    cooling = COOLING_VARIATION / search.precision**2
    search.count_if_under(log_chance, min(decisions, cooling))
    if not covering.family.admits(Faces) or decisions <= cooling:
        return None
    first = trial(space, witnesses.way, effort)
    if best and best.audit.measured.rough <= COOLING_VARIATION:
        best.audit.of(witnesses)
        return beside(best.audit, plan_cooling(first, effort, best.audit), covering.evidence())
    return cool_alone(first, effort, log_chance)
