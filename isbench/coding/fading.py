"""Rayleigh and Rice fading. A fade's input is the normal score of its gain, so that a deep fade is
a large negative input, like any other cause of an error."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.special import i0e

from isbench.arrays import Floats
from isbench.noise.distribution import normal_scores

_REACH, _PER_UNIT = 12, 256  # of the table of gains, in normal scores; Φ(−12) is 2e-33
_LOG_GAINS = -45.0, 3.0, 2e-4  # the grid on which the density is summed


@dataclass(frozen=True)
class Fades:
    dimensions: int  # real ones, that share a gain
    rice_factor: float = 0.0

    def count(self, dimensions: int) -> int:
        return -(-dimensions // self.dimensions)

    def gains(self, scores: Floats, dimensions: int) -> Floats:
        """[frame, real dimension], of unit mean power."""
        from isbench.coding import modem_loops

        scores, table = np.ascontiguousarray(scores), _quantiles(self.rice_factor)
        return modem_loops.gains_of(scores, table, _REACH, self.dimensions, dimensions)


@lru_cache(maxsize=8)
def _quantiles(rice_factor: float) -> Floats:
    """Each tail is summed from its own end, in logarithms, so that both keep their digits."""
    logs, power = np.arange(*_LOG_GAINS), 1 + rice_factor
    gains, direct = np.exp(logs), math.sqrt(rice_factor / power)
    masses = 2 * logs - power * (gains - direct) ** 2 + np.log(i0e(2 * power * direct * gains))
    below, above = np.logaddexp.accumulate(masses), np.logaddexp.accumulate(masses[::-1])[::-1]
    lower, upper = below[:-1] - below[-1], above[1:] - below[-1]
    scores = normal_scores(lower, upper)
    wanted = np.linspace(-_REACH, _REACH, 2 * _REACH * _PER_UNIT + 1)
    return np.exp(np.interp(np.append(wanted, _REACH), scores, (logs[:-1] + logs[1:]) / 2))
