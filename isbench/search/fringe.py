"""The fringe of a blend: failures beside the known ways that it draws too seldom."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from isbench.arrays import Floats, normalized
from isbench.estimation.diagnostics import AUDITED_EFFECTIVE_ERRORS
from isbench.model.space import Points, Space
from isbench.proposals.part import Blend
from isbench.search import probes
from isbench.search.chains import Chains
from isbench.search.effort import TOLERATED, Effort
from isbench.search.ways import Cover, Measured, measure
from isbench.smc import sampler
from isbench.smc.island import Start
from isbench.smc.paths import Splitting

# One draw of a missed failure would move the estimate by this many standard errors.
_MISSED, _LEAST_LIMIT = 2.0, 50.0  # and it weighs at least so many times the rate
# More decisions mend a miss only if they meet it so many times. A run that hardly meets it is
# too low, and its interval is the tighter for its length.
_MET = 6
_CROWDED_CYCLES = 24  # of a fair sample, where it alone must measure many slight ways


@dataclass(frozen=True, eq=False)
class Verdict:
    missed: float  # share of the rate
    decisions: float  # with which no more is missed than is tolerated; infinite if none will do
    strays: Start | None = None  # the missed failures, if the planned decisions will not do


class Reach:
    """A failure is missed if its weight is so large that the estimate would not meet its like."""

    def __init__(self, space: Space, blend: Blend, measured: Measured, effort: Effort) -> None:
        self.space, self.blend, self.measured, self.effort = space, blend, measured, effort
        # The estimate may stop before it meets the largest weights that the search met. So it is
        # planned by the variance of those below the limit, and the rest are the audit's to judge.
        limit = _LEAST_LIMIT
        for _ in range(6):
            variation = max(measured.variation_up_to(limit), 0.01)
            settling = AUDITED_EFFECTIVE_ERRORS * (1 + variation)
            self.planned = max(variation / effort.precision**2, settling)
            error = math.sqrt(variation / self.planned)
            limit = max(_MISSED * error * self.planned, _LEAST_LIMIT)
        self.log_limit = measured.log_rate + math.log(limit)
        self.tolerated = TOLERATED * error

    @classmethod
    def of(cls, space: Space, blend: Blend, variation: float, effort: Effort) -> "Reach | None":
        """By enough draws for the variance that is expected. Nothing, if too few of them fail."""

        def rows_for(variation: float) -> int:
            return int(np.clip(100 * variation, 2 * effort.draws[0], 4 * effort.draws[1]))

        measured = measure(space, blend, rows_for(variation))
        if (
            rows := rows_for(measured.variation)
        ) > 3 * measured.rows:  # one draw may have done that
            measured = measure(space, blend, rows)
        return None if measured.cloud is None else cls(space, blend, measured, effort)

    def bar(self, normals: Floats) -> Floats:
        """The log score above which a failure there would be missed: a `Region`."""
        return self.blend.log_ratio(normals) + self.log_limit

    def excess(self, points: Points) -> Floats:
        return points.log_scores - self.bar(points.normals) if len(points) else np.empty(0)

    def floor(self, share: float) -> float:
        """The log mass that is this share of what is tolerated."""
        return self.measured.log_rate + math.log(share * self.tolerated)

    def verdict(self, found: Start) -> Verdict:
        """On the evidence of these failures alone."""
        excess = self.excess(found.points)
        strays = Start(found.points[excess > 0], found.log_masses[excess > 0])
        share = float(expit(strays.log_mass - self.measured.log_rate))
        if share <= self.tolerated:
            return Verdict(share, self.planned)
        unmet = self.tolerated / share  # so few of them may stay unmet; the particles show a tenth
        beyond = float(np.quantile(excess[excess > 0], 1 - unmet)) if unmet >= 0.1 else math.inf
        meeting = _MET * math.exp(self.log_limit - self.measured.log_rate) / share
        return Verdict(share, max(self.planned, meeting) * math.exp(min(beyond, 700)), strays)

    def fringe(self, start: Start, earlier: Start | None = None) -> Verdict:
        """Splitting on the weight, upward from a fair sample of the failures. Its resampling can
        lose a way that lies apart, so what the sample or an `earlier` fringe shows stands too."""
        path = Splitting(lambda points: -self.excess(points), among_failures=True)
        done = sampler.run(self.space, path, None, start, self.effort.splitting, self.floor(0.1))
        verdicts = map(self.verdict, filter(None, [done.island.failures, start, earlier]))
        return max(verdicts, key=lambda verdict: verdict.missed)

    def variation_by(self, fair: Start) -> float:
        """Of a draw, as the mean weight of a fair sample shows it. That has the heavy failures in
        their true share, which a run of the blend's own draws may not yet have met."""
        log_weights = np.minimum(self.excess(fair.points), 0) + self.log_limit
        return max(float(np.exp(log_weights - self.measured.log_rate).mean()) - 1, 0.0)

    def fair_sample(self, cover: Cover, cycles: int) -> Start:
        """The blend's own failures lack the very ones that it hardly draws. So each first tries
        some images of itself, and then starts a chain, which knows nothing of the blend."""
        space, drawn = self.space, self.measured.failures
        wanted = math.ceil(cover.crowded / (2 * self.tolerated))
        count = next(space.batches(max(2 * self.effort.chains, wanted)))
        points = drawn.points[space.rng.choice(len(drawn), count, p=normalized(drawn.log_masses))]
        chains, states = Chains.at(space, points, "fringe"), []
        for _ in range(4):
            chains.tried(probes.images(space, chains.points.normals))
        causes = np.array([way.causes & space.noise for way in cover.fitted])
        chains = Chains.at(space, chains.points, "fringe")
        chains.causes[:] = causes[self.blend.log_ratios(chains.points.normals).argmax(axis=0)]
        for _ in range(max(cycles, _CROWDED_CYCLES * cover.crowded)):
            chains.cycle()
            chains.roam(10 * cover.crowded)
            states.append(chains.points[np.arange(count)])
        points = Points.joined(states[cycles // 4 :][-(2**22 // (count * space.size)) :])
        return Start(points, np.full(len(points), self.measured.log_rate - math.log(len(points))))
