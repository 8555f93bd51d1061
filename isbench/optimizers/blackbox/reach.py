"""Which failures the estimate of a blend would meet, and which it would miss."""

import math

import numpy as np

from isbench.arrays import Floats, log
from isbench.estimation.diagnostics import AUDITED_EFFECTIVE_ERRORS
from isbench.model.space import Points, Space
from isbench.optimizers.blackbox.effort import Effort
from isbench.optimizers.blackbox.exploration import Failures
from isbench.optimizers.blackbox.refinement import Measured

# One draw of a missed failure would move the estimate by this many standard errors.
_MISSED, _LEAST_LIMIT = 2.0, 50.0  # and it weighs at least so many times the rate
_LIMIT_STEPS = 6  # in which the limit and the variance below it come to agree
_TOLERATED = 0.25  # share of the rate, in standard errors
_APART = 4.0  # log weight above the limit, of a way that the proposal does not touch at all


class Reach:
    """A failure is missed if its weight is so large that the estimate would not meet its like."""

    def __init__(self, space: Space, measured: Measured, effort: Effort) -> None:
        assert measured.drawn is not None
        self.space, self.measured, self.effort = space, measured, effort
        self.known = measured.drawn
        # The estimate may stop before it meets the largest weights that the search met. So it is
        # planned by the variance of those below the limit, and the rest are the audit's to judge.
        limit = _LEAST_LIMIT
        for _ in range(_LIMIT_STEPS):
            variation = max(measured.variation_up_to(limit), 0.01)
            settling = AUDITED_EFFECTIVE_ERRORS * (1 + variation)
            self.planned = max(variation / effort.precision**2, settling)
            error = math.sqrt(variation / self.planned)
            limit = max(_MISSED * error * self.planned, _LEAST_LIMIT)
        self.log_limit = measured.log_rate + math.log(limit)
        self.tolerated = _TOLERATED * error

    @property
    def log_masses(self) -> Floats:
        """The part of the rate that each known failure stands for."""
        return log(self.known.shares) + self.measured.log_rate

    def bar(self, normals: Floats) -> Floats:
        """The log score above which a failure there would be missed: the region of the looks."""
        return self.measured.blend.log_ratio(normals) + self.log_limit

    def excess(self, points: Points) -> Floats:
        """How far each log weight lies above the limit."""
        return points.log_scores - self.bar(points.normals) if len(points) else np.empty(0)

    def strays_among(self, found: Failures) -> Failures:
        return found[self.excess(found.points) > 0]

    def is_apart(self, strays: Failures) -> bool:
        """Whether they are a separate way to fail, and not the fringe of a known one."""
        return bool(len(strays.points) and np.median(self.excess(strays.points)) > _APART)

    def floor(self, share: float) -> float:
        """The log mass that is this share of what is tolerated."""
        return self.measured.log_rate + math.log(share * self.tolerated)
