"""The audit: how much of the rate lies where a proposal hardly ever draws?

The proposal's own draws cannot show that, so `looks` searches for such failures alone. What it
finds has a mass, and that over the rate is the share that may be missed.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import chain

import numpy as np
from scipy.special import expit

from isbench.biasing.schedule import Handover, Schedule
from isbench.estimation.cooling.estimator import LEAST_ISLANDS
from isbench.model.space import Space
from isbench.optimizers.blackbox.counting import island_cost
from isbench.optimizers.blackbox.effort import Effort
from isbench.optimizers.blackbox.exploration import Failures
from isbench.optimizers.blackbox.looks import Looks
from isbench.optimizers.blackbox.pursuit import FLOOR
from isbench.optimizers.blackbox.reach import Reach
from isbench.optimizers.blackbox.refinement import Measured

# Beside cooling the blend draws this share of an island's decisions, or it would add most of the
# variance. Islands are small where they have little of the rate, so it draws at least what so many
# particles cost. It keeps the failures of which one draw moves the estimate by up to that share.
_BESIDE, _BESIDE_PARTICLES, _HEAVIEST = 0.15, 24, 0.02
# More decisions mend a miss only if they meet it so many times. A run that hardly meets it is
# too low, and its interval is the tighter for its length.
_MET = 6
_RESOLVED = 0.1  # least share of the missed failures that more decisions may leave unmet


@dataclass(frozen=True, eq=False)
class Verdict:
    missed: float  # share of the rate
    tolerated: float
    decisions: float  # with which no more is missed than that; infinite if no number is known to do
    strays: Failures | None = None  # the missed failures, if the planned decisions will not do


class Audit(Reach):
    def __init__(self, space: Space, measured: Measured, effort: Effort) -> None:
        super().__init__(space, measured, effort)
        self.missed = 0.0  # the largest share that it has seen to be missed

    def run(self, witnesses: list[Failures]) -> Verdict:
        """The witnesses are the failures that earlier cooling has found."""
        return self._worst(chain(witnesses, Looks(self).thorough(witnesses)))

    def run_briefly(self) -> Verdict:
        """For a blend that passed in quieter noise: only what loudness can have brought out."""
        return self._worst(Looks(self).brief())

    def run_narrowly(self) -> Verdict:
        """For a blend beside which cooling will answer for every broad way to fail."""
        return self._worst(Looks(self).narrow())

    def _worst(self, looks: Iterable[Failures]) -> Verdict:
        worst = Verdict(0.0, self.tolerated, self.planned)
        for found in looks:
            worst = max(worst, self.of(found), key=lambda one: (one.decisions, one.missed))
            if worst.decisions == math.inf:
                break
        return worst

    def of(self, found: Failures) -> Verdict:
        """On the evidence of these failures alone."""
        strays = self.strays_among(found)
        share = float(expit(strays.log_mass - self.measured.log_rate))
        self.missed = max(self.missed, share)
        if share <= self.tolerated:
            return Verdict(share, self.tolerated, self.planned)
        excess, unmet = math.inf, self.tolerated / share
        if unmet >= _RESOLVED:
            excess = float(np.quantile(self.excess(strays.points), 1 - unmet))
        meeting = _MET * math.exp(self.log_limit - self.measured.log_rate) / share
        decisions = max(self.planned, meeting) * math.exp(excess) if excess < 100 else math.inf
        return Verdict(share, self.tolerated, decisions, strays)

    def handover(self, schedules: list[Schedule], evidence: Iterable[Failures]) -> Handover:
        """Where cooling takes over from the blend, and how much it must find by the `evidence`."""
        share = max(_BESIDE, _BESIDE_PARTICLES / sum(one.particles for one in schedules))
        island = island_cost(schedules, self.space.model)
        draws = math.ceil(max(self.planned / LEAST_ISLANDS, min(share, 1) * island))
        log_limit = self.measured.log_rate + math.log(_HEAVIEST * draws * LEAST_ISLANDS)
        log_limit = max(log_limit, self.log_limit)
        beyond = (one[self.excess(one.points) > log_limit - self.log_limit] for one in evidence)
        log_known = max((one.log_mass for one in beyond), default=-math.inf)
        return Handover(
            log_limit=log_limit,
            draws=draws,
            log_floor=self.floor(FLOOR),
            log_known=log_known if log_known > -math.inf else None,
        )
