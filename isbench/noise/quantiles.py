"""The map from normal space for laws whose quantile function is slow or has no closed form."""

from collections.abc import Callable

import numpy as np
from scipy.special import log_ndtr

from isbench.arrays import Bools, Floats, bisect
from isbench.noise.distribution import NORMAL_REACH, Distribution

_STEP = 0.025
_NODES = np.linspace(-NORMAL_REACH, NORMAL_REACH, round(2 * NORMAL_REACH / _STEP) + 1)
_WIDEST = 230.0  # asinh of the most standard deviations tabulated, about 1e100


def tabulate(law: Distribution) -> Callable[[Floats], Floats]:
    """Interpolates the quantiles at normal scores, found from the law's own log tails.

    The quantiles are compressed by asinh, so that heavy tails stay smooth.
    """
    from scipy.interpolate import PchipInterpolator

    low, high = law.support
    origin = low if np.isfinite(low) else high if np.isfinite(high) else law.mean
    width = law.deviation
    upper = _NODES > 0
    tails = log_ndtr(-np.abs(_NODES))

    def expand(compressed: Floats) -> Floats:
        return np.clip(origin + width * np.sinh(compressed), low, high)

    def passed(compressed: Floats) -> Bools:
        values = expand(compressed)
        with np.errstate(all="ignore"):  # a tail that is NaN far out counts as empty
            below = law.log_cdf(values[~upper]) >= tails[~upper]
            above = ~(law.log_survival(values[upper]) > tails[upper])
        return np.concatenate([below, above])

    ends = np.clip(np.arcsinh((np.array([low, high]) - origin) / width), -_WIDEST, _WIDEST)
    quantiles = bisect(passed, np.full(_NODES.size, ends[0]), ends[1], steps=80)
    cubics = PchipInterpolator(_NODES, np.maximum.accumulate(quantiles)).c

    def from_normal(normals: Floats) -> Floats:
        # The nodes are evenly spaced, so no search is needed, which is most of scipy's time.
        places = np.clip(normals, -NORMAL_REACH, NORMAL_REACH - 1e-9) + NORMAL_REACH
        pieces = (places * (1 / _STEP)).astype(np.intp)
        places -= pieces * _STEP
        values = cubics[0].take(pieces)
        for coefficients in cubics[1:]:
            values *= places
            values += coefficients.take(pieces)
        return expand(values)

    return from_normal
