"""Fits a blend to some failures and audits it, and adds parts until it misses none that matter."""

import math
from collections.abc import Iterator
from functools import cached_property

from scipy.special import expit

from isbench.arrays import Floats
from isbench.biasing.fitted.blend import Blend
from isbench.biasing.fitted.centred import Centred
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.faces import Faces
from isbench.biasing.fitted.part import Part
from isbench.estimation.cooling.moves import Tuner
from isbench.optimizers.blackbox.audit import Audit
from isbench.optimizers.blackbox.centring import loud_shifts, race_about
from isbench.optimizers.blackbox.exploration import Failures, cool
from isbench.optimizers.blackbox.faces.bisection import peel_faces
from isbench.optimizers.blackbox.findings import Audited
from isbench.optimizers.blackbox.last_resort import COOLING_VARIATION
from isbench.optimizers.blackbox.race import race
from isbench.optimizers.blackbox.refinement import Measured, Refinement
from isbench.optimizers.blackbox.wandering import wandered

_ATTEMPTS = 10
_FRUITLESS = 3  # attempts in a row that do not halve the missed share
_GROWN = 0.1  # of the log rate: then one way to fail was won, and the next starts the count afresh
_CHEAP_CALLS, _MANY_FACES = 30_000, 64  # where so many cost so little, faces are tried first
POOR, _HOPELESS = 100, 3_000  # relative variance, from which faces are tried; and at once
_NEW_SHARE = (0.15, 0.8)  # of the draws, for a new part
_FRESH = 96  # particles


class Covering:
    """What it has come to can be read even after the budget has stopped it."""

    def __init__(self, refinement: Refinement) -> None:
        self.refinement, self.family = refinement, refinement.family
        self.space, self.effort = refinement.space, refinement.effort
        self.fitted: Measured | None = None  # the latest blend
        self.best: Audited | None = None
        self.missed: list[Failures] = []  # by one blend or another

    def run(self, strays: Failures) -> None:
        witnesses, audit, shares = [strays], None, list[float]()
        for _ in range(_ATTEMPTS):
            if (measured := self._cover(strays, audit, not audit)) is None or not measured.believed:
                return
            grown = audit is not None and measured.log_rate > audit.measured.log_rate + _GROWN
            audit = Audit(self.space, measured, self.effort)
            verdict = audit.run(witnesses)
            self.missed += [verdict.strays] if verdict.strays else []
            if self.best and verdict.decisions > self.best.verdict.decisions:
                # What has come to light may also be missed by the best blend so far.
                earlier = self.best.audit.of(verdict.strays or strays)
                worse = max(self.best.verdict, earlier, key=lambda one: one.decisions)
                self.best = self.best._replace(verdict=worse)
            if not self.best or verdict.decisions <= self.best.verdict.decisions:
                self.best = Audited(audit, verdict)
            afresh = grown and verdict.strays is not None and audit.is_apart(verdict.strays)
            shares = [*([] if afresh else shares), verdict.missed]
            stalled = min(shares[-_FRUITLESS:]) > min(shares[:-_FRUITLESS], default=math.inf) / 2
            # More decisions may be the cheaper way to meet what is missed.
            if verdict.strays is None or verdict.decisions < self.effort.spent or stalled:
                return
            strays = wandered(self.space, verdict.strays, self.effort, audit.bar)
            witnesses.append(strays)

    def evidence(self) -> list[Failures]:
        """Of what cooling must find. A part that was fitted to some strays covers those better than
        their like, so a fresh island goes the way of the heaviest."""
        if not self.missed:
            return []
        way = max(self.missed, key=lambda strays: strays.log_mass).way
        island = cool(self.space, way, self.effort(_FRESH), Tuner(self.space.model))
        return [*self.missed, Failures.of(island, way)]

    def _cover(self, strays: Failures, audit: Audit | None, raw: bool) -> Measured | None:
        """The last blend, with new parts for the failures that its audit found to be missed.

        If they are `raw`, straight from exploring, and the first fit is poor, they wander first.
        """
        old = audit.measured.blend.parts if audit else []
        share = float(expit(strays.log_mass - audit.measured.log_rate)) if audit else 0.5
        share = min(max(share, _NEW_SHARE[0]), _NEW_SHARE[1])

        def refined(new: list[Part], known: Cloud | None = None) -> Iterator[Measured]:
            kept = [part.weighing(part.weight * (1 - share)) for part in old]
            added = [part.weighing(part.weight * share) for part in new]
            for measured in self.refinement.rounds(Blend(kept + added, self.space.model), known):
                self.fitted = measured
                yield measured

        def with_faces(calls: float, least: int = 1) -> Measured | None:
            if not self.family.admits(Faces):
                return None
            region = audit.bar if audit else None
            faces = peel_faces(self.space, strays.way, region, self.effort, calls, least)
            return None if faces is None else [*refined([faces])][-1]

        cloud, precision = strays.cloud(self.space), self.effort.precision
        winners = race(self.family, cloud, old, self.space)
        if winners.log_weight - strays.log_mass > math.log(POOR) and self._shifts is not None:
            centred = race_about(self._shifts, cloud, self.space)
            winners = min(winners, centred, key=lambda one: one.log_weight)
        hopeless = winners.log_weight - strays.log_mass > math.log(_HOPELESS)
        calls = COOLING_VARIATION / precision**2 if hopeless else _CHEAP_CALLS
        if measured := with_faces(calls, 1 if hopeless else _MANY_FACES):
            return measured
        if not winners.parts:
            return None
        rounds = refined(winners.parts, None if audit else cloud)
        if (measured := next(rounds)).rough > POOR and raw:
            return self._cover(
                wandered(self.space, strays.evened(), self.effort, None), audit, False
            )
        measured = [measured, *rounds][-1]
        if measured.drawn is None and not hopeless:  # its draws never fail, so the race was misled
            others = race(
                self.family, cloud, old, self.space, {part.kind for part in winners.parts}
            )
            measured = [*refined(others.parts, cloud)][-1] if others.parts else measured
        if measured.rough > POOR and not hopeless:
            return with_faces(min(measured.rough, COOLING_VARIATION) / precision**2) or measured
        return measured

    @cached_property
    def _shifts(self) -> Floats | None:
        return loud_shifts(self.space, self.effort) if self.family.admits(Centred) else None
