"""From a black box to a way of estimating its rate, with an audit of known power behind it.

1. `derivatives`: a flat or gently curved margin, or a smooth score, gives a proposal at once.
2. `audit`: `probes` look for failures that no known way explains. At first that is any failure.
3. `causes`: each one is shrunk to its causes, and brought to where it lies in true noise.
4. `fit`: those with like causes are a way to fail, and get a part of their own. Then back to 2,
   until the probes have been silent for as long as their `power` asks.
5. `fringe`: splitting on the weight measures the fringe that the blend misses. If that
   matters, it gets a part too.
6. `cooling`: the sampler estimates the ways that no family fits.

A model that knows its narrow ways goes by those `hints`. Along a curve, `carry` brings the last
point's blend, and a brief audit takes the place of the whole.
"""

import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from isbench.arrays import Bools
from isbench.biasing.fitted import FittedFamily
from isbench.biasing.found import Found
from isbench.estimation.estimator import CONFIRMED_ERRORS
from isbench.model.checks import check_repeatable
from isbench.model.space import Points
from isbench.proposals.faces import Faces
from isbench.proposals.part import Part
from isbench.proposals.shifts import Shifts
from isbench.search import carry, cooling, heating
from isbench.search.attempts import matters
from isbench.search.audit import Audit
from isbench.search.context import BudgetSpent, NoErrorsFound, Search, Searched
from isbench.search.derivatives import by_derivatives
from isbench.search.effort import Effort
from isbench.search.fit import Fitter
from isbench.search.fringe import Reach, Verdict
from isbench.search.hints.route import by_hints
from isbench.search.refine import POOR
from isbench.search.ways import Cover

_EACH = 500  # effective failures of each way, since a poor fit's tail shows late
_REST_OF_THE_ROUTE = 60_000  # decisions, about: for the audit and the estimate


class Route:
    def __init__(self, family: FittedFamily, search: Search) -> None:
        self.family, self.search, self.start = family, search, search.budget.spent
        self.space, self.effort = search.space(family.model), Effort(search.precision)
        self.fitter = Fitter(family, self.space, self.effort)
        self.audit: Audit | None = None

    def take(self, stored: Found | None) -> Searched:
        """`stored` is an earlier search's blend, that no audit of known power has passed. One that
        this search had `begun` keeps any audit, and only its fringe is measured more finely."""
        begun = None if self.space.model.narrow else self.search.begun
        try:
            whole = self._adopt(list((stored or begun or Found.of()).parts or []))
            if whole and begun and begun.audit and not begun.split and self.fitter.cover.ways:
                return self._finished("exploration", begun.planned or 0, begun.audit)
            return self._carried() or self._by_derivatives() or self._by_hints() or self._explored()
        except BudgetSpent:
            return self._unfinished()

    def _carried(self) -> Searched | None:
        quieter = self.search.quieter
        if not quieter or not (parts := carry.rescaled(quieter, self.space.model)):
            return None
        if quieter.found.split:
            return carry.with_cooling(self.space, parts, quieter, self.search, self.effort)
        # Unless all ways are kept and the noise has raised the rate, a brief audit has no ground.
        whole = self._adopt(parts, quieter.found.variation or 0)
        if not whole or self.fitter.cover.log_rate < quieter.log_rate - 0.5:
            return None
        if not self._passes(self.effort.carried, fringed=True):
            return None
        searched = self._finished("carried", quieter.found.planned or 0, self._power)
        least = max(searched.found.least or 0, quieter.found.least or 0) or None
        return replace(searched, found=searched.found.but(least=least), repeatable=True)

    def _by_derivatives(self) -> Searched | None:
        # A decoder's margin only guides the search, and is no smooth function of the noise.
        if self.fitter.cover.ways or self.space.model.narrow or not self.family.admits(Faces):
            return None
        if (short := by_derivatives(self.space, self.effort)) is None:
            return None
        if (audit := short.audit) is None:
            self.fitter.cover += short.way(self.space)
            # No fringe is measured here, and a chain would leave a failure for its known image.
            if not self._passes(self.effort.shortcut) or (self.audit and self.audit.met["images"]):
                return None
            audit = self._power
        found = self.family.found([short.part]).but(variation=short.variation, missed=0.0)
        return Searched(found.but(audit=audit), {"route": short.name}, repeatable=True)

    def _by_hints(self) -> Searched | None:
        hinted = self.space.model.narrow and self.family.admits(Shifts)
        return by_hints(self.space, self.search, self.effort) if hinted else None

    def _explored(self) -> Searched:
        fitter, audit = self.fitter, Audit(self.space, self.effort)
        self.audit = audit
        while (strays := audit.strays(fitter.cover)) is not None:
            self._check_repeatable(strays.points)
            unfit, self.search.stage = set(fitter.cover.unfit), "fit"
            audit.note(fitter.add(strays), fitter.cover)
            self.search.stage, self.search.log_rate = "audit", fitter.cover.log_rate
            if unfit - set(fitter.cover.unfit):
                audit.begin_again()  # the failures that it left to cooling may be of other ways
            self._count_if_under(_REST_OF_THE_ROUTE)
        if audit.was_lucky(fitter.cover):
            return self._doubtful(
                "a narrow way to fail was met only by luck, and more like it may be unmet"
            )
        return self._finished("exploration", self._spent, self._power)

    def _check_repeatable(self, failures: Points) -> None:
        """Near the boundary, a function's own random numbers show even in booleans."""
        space = self.space
        if space.model.opaque and len(space.at(failures.normals).failures) < len(failures):
            check_repeatable(space.model, space.inputs(failures.normals))

    def _finished(self, route: str, ample: int, audit: str) -> Searched:
        """The fringe, and cooling for what no part covers. A short run of uneven weights tends to
        be low, so the estimate takes up to `ample` decisions, if the search cost as many."""
        self.search.stage = "fringe"
        reach, verdict, fair_variation = self._mended()
        self._count_if_under(min(verdict.decisions, self.effort.cooling))
        searched = self._with_cooling(reach, verdict)
        if searched is None:
            assert reach is not None
            cover, variation = self.fitter.cover, reach.measured.variation
            settled = max(CONFIRMED_ERRORS * (1 + variation), cover.draws_for(_EACH))
            # Of a crowd of slight ways, the fringe measures only those that a chain can reach.
            missed = reach.tolerated if cover.crowded else min(verdict.missed, reach.tolerated)
            found = self.family.found(reach.blend.parts).but(
                variation=variation,
                fair_variation=fair_variation,
                missed=missed,
                planned=math.ceil(max(reach.planned, min(settled, ample))),
                least=None if verdict.strays is None else math.ceil(verdict.decisions),
            )
            searched = Searched(found, {"route": route})
        finest = self.effort.finest(searched.found.missed or 0)
        found = searched.found.but(audit=audit, finest=finest)
        return replace(searched, found=found, curves=self._curves() | searched.curves)

    def _mended(self) -> tuple[Reach | None, Verdict, float | None]:
        """Parts are added for the fringe, unless more decisions are the cheaper way to meet it.
        Last comes the variation of a draw, by a fair sample."""
        fitter, strays = self.fitter, None
        for mends in range(self.effort.mends + 1):
            if (reach := self._reach(fitter.cover)) is None:
                break
            # The worse the fit, the further its failures are from a fair sample.
            cycles = int(np.clip(4 * reach.measured.variation, 4, 24))
            verdict = reach.fringe(fair := reach.fair_sample(fitter.cover, cycles), strays)
            done = verdict.decisions < _REST_OF_THE_ROUTE or mends == self.effort.mends
            # A fringe that outlasts its part lies in many places, perhaps between the known ways.
            between = fair.points if mends % 2 else None
            strays = verdict.strays
            if done or not strays or not fitter.add_fringe(strays, reach.bar, between):
                return reach, verdict, reach.variation_by(fair)
        return None, Verdict(1.0, math.inf), None

    def _reach(self, cover: Cover) -> Reach | None:
        blend = cover.blend
        return Reach.of(self.space, blend, cover.variation, self.effort) if blend else None

    def _with_cooling(self, reach: Reach | None, verdict: Verdict) -> Searched | None:
        """Nothing, if the blend does by itself: a trial shows the unfit ways to be negligible."""
        space, cover = self.space, self.fitter.cover
        short = verdict.decisions > self.effort.cooling
        if not (short or cover.unfit or np.any(self.fitter.slight)):
            return None
        self.search.stage = "cooling trial"
        if short:  # the parts that fit poorly would only hide their own fringes from the islands
            poor = [way for way in cover.fitted if way.variation > POOR]
            cover = Cover(tuple(replace(w, part=None) if w in poor else w for w in cover.ways))
            reach = self._reach(cover)
        ways = cover.unfit or cover.ways
        among = np.any([way.causes for way in ways], axis=0) | self.fitter.slight
        log_known = Cover(tuple(cover.unfit)).log_rate
        lost = short or bool(cover.unfit)
        if not (path := self._heating(reach, among, lost) or self._heating(reach, None, lost)):
            return (
                self._doubtful("the failures that were met could not be followed") if lost else None
            )
        first = cooling.trial(space, path)
        if reach and not short and max(first.island.log_mass, log_known) < reach.floor(0.03):
            return None
        if not self.family.cools:
            return self._doubtful("the audit finds failures that this biasing does not fit")
        if cover.separate:
            return self._doubtful("several separate ways to fail fit no biasing")
        if reach is None:
            return cooling.alone(path, first, self.search)
        schedule = cooling.frozen(path, first, reach, verdict.missed)
        return Searched(cooling.beside(reach, schedule, log_known), {"route": "cooling"})

    def _heating(
        self, reach: Reach | None, among: Bools | None, patient: bool
    ) -> heating.Heating | None:
        with suppress(NoErrorsFound):
            region = reach.bar if reach else None
            return heating.easiest(self.space, self.effort.splitting, region, among, patient)
        return None

    def _adopt(self, parts: list[Part], variation: float = 0) -> bool:
        """Measures parts that were fitted elsewhere, the heaviest first, and improves them. Returns
        whether it has kept all that matter, since no audit has looked behind the others."""
        fitter, causes, log_lost = self.fitter, np.zeros(self.space.size, dtype=bool), -math.inf
        for part in sorted(parts, key=lambda part: -part.weight):
            way = fitter.adopted(part, causes, variation)
            # A lesser part, such as a fringe's, is seldom measured well. The audit judges it.
            if way.variation == math.inf and -math.inf < way.log_mass < fitter.cover.log_rate:
                way = replace(way, variation=POOR)
            if way.variation < math.inf:
                fitter.cover += replace(way, causes=way.causes | ~way.causes.any())
            else:
                log_lost = max(log_lost, way.log_mass)
        self._count_if_under(_REST_OF_THE_ROUTE)
        return not matters(log_lost, fitter.cover, self.effort)

    def _passes(self, probes: int, fringed: bool = False) -> bool:
        """A brief audit. What it finds joins the cover, for the whole route to go on from. Failures
        that prove to be of a known way's fringe do no harm, if that is to be measured."""
        fitter = self.fitter
        if not fitter.cover.fitted or fitter.cover.variation == math.inf:
            fitter.cover = Cover()
            return False
        audit = self.audit = Audit(self.space, self.effort.brief(probes))
        while (strays := audit.strays(fitter.cover)) is not None:
            audit.note(found := fitter.add(strays), fitter.cover)
            if audit.owed or not (found or fringed) or not all(way.part for way in found):
                return False
        return True

    def _count_if_under(self, decisions: float) -> None:
        log_chances = [way.log_gain - way.log_score for way in self.fitter.cover.ways]
        if log_chances and self.space.countable:
            self.search.count_if_under(float(np.logaddexp.reduce(log_chances)), decisions)

    def _doubtful(self, doubt: str) -> Searched:
        if (blend := self.fitter.cover.blend) is None:
            raise NoErrorsFound(f"The search saw errors in loud noise, but {doubt}.")
        return Searched(self.family.found(blend.parts).but(doubts=[doubt]))

    def _unfinished(self) -> Searched:
        blend, latest = self.fitter.cover.blend, self.fitter.latest
        if (parts := blend.parts if blend else [latest] if latest else None) is None:
            raise BudgetSpent
        left = max(self.audit.left, 0.01) if self.audit else 1
        warning = (
            f"The budget ran out with at least {100 * left:.0f} % of the audit still to do, so the "
            "rate may be higher."
        )
        return Searched(self.family.found(parts), self._curves(), (warning,), cut_short=True)

    @property
    def _power(self) -> str:
        assert self.audit is not None
        return self.audit.power.statement(self.fitter.cover)

    @property
    def _spent(self) -> int:
        return self.search.budget.spent - self.start

    def _curves(self) -> dict[str, object]:
        rates, variations = zip(*self.fitter.history or [(0, 0)], strict=True)
        met_by = [way.met_by for way in self.fitter.cover.ways if way.met_by]
        return {
            "route": "exploration",
            "estimate": rates,
            "variation": variations,
            "met_by": met_by,
        }
