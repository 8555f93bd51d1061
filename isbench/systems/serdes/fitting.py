"""The taps of a receiver's FFE that minimise the mean-square error at the slicer.

With H the pulse's convolution matrix, less the rows that decision feedback cancels, and R the
covariance of noise and crosstalk over the symbols' power, they solve (HᵀH + R) w = Hᵀ e, where e
marks the cursor (Belfiore and Park, "Decision feedback equalization", 1979).
"""

from collections.abc import Sequence

import numpy as np

from isbench.arrays import Floats
from isbench.systems.serdes.keys import FittedTaps
from isbench.systems.serdes.pulse import Pulse

_ROUNDS = 4  # of fitting the taps, and finding the phase at which each aggressor is then strongest
_HELD = 1e4  # weight on the cursor


def fitted_taps(
    shape: FittedTaps, pulse: Pulse, limits: Floats, noise: Floats, aggressors: Sequence[Pulse]
) -> Floats:
    """The largest is ±1. `limits` has [low, high] for each feedback tap, as shares of the cursor.
    `noise` is its autocorrelation by lag, over the symbols' power."""
    from scipy.linalg import convolution_matrix, toeplitz

    size, cursor, wanted = shape.size, pulse.cursor, pulse.lead + shape.before
    signal = convolution_matrix(pulse.taps() / cursor, size)
    limits = limits[: len(signal) - wanted - 1]
    if shape.criterion == "least-squares":
        return _scaled(_solved(signal, wanted, limits)[1])
    powers, directions = np.linalg.eigh(toeplitz(noise))
    root = (directions * np.sqrt(np.maximum(powers, 0))).T / cursor

    def rows(taps: Floats) -> Floats:
        """Of the whole error, with each aggressor where these taps make it strongest."""
        coupled = (one.taps_at(one.filtered(taps).strongest_phase()) for one in aggressors)
        return np.vstack([signal, root, *(convolution_matrix(c / cursor, size) for c in coupled)])

    matrix, tried = rows(np.ones(1)), []
    for _ in range(_ROUNDS if aggressors else 1):
        target, taps = _solved(matrix, wanted, limits)
        matrix = rows(taps)
        tried.append((float(np.linalg.norm(matrix @ taps - target)), taps))
    return _scaled(min(tried, key=lambda one: one[0])[1])


def _solved(matrix: Floats, wanted: int, limits: Floats) -> tuple[Floats, Floats]:
    """A target of 1 in the wanted row, the feedback in the next few and 0 elsewhere; and the taps
    that come nearest to it."""
    from scipy.optimize import lsq_linear

    target, fed = 1.0 * (np.arange(len(matrix)) == wanted), wanted + 1 + np.arange(len(limits))
    taps = np.linalg.lstsq(np.delete(matrix, fed, axis=0), np.delete(target, fed))[0]
    target[fed] = matrix[fed] @ taps
    shares = target[fed] / (matrix[wanted] @ taps or 1)
    if (np.clip(shares, *limits.T) == shares).all():
        return target, taps
    # The limits are shares of the cursor, so that is held at 1, and the feedback is solved for too.
    weights = np.where(np.arange(len(matrix)) == wanted, _HELD, 1.0)
    both = np.hstack([matrix, -1.0 * (np.arange(len(matrix))[:, None] == fed)]) * weights[:, None]
    bounds = np.vstack([np.tile([-np.inf, np.inf], (taps.size, 1)), limits + np.array([0, 1e-12])])
    found = lsq_linear(both, _HELD * (weights > 1), tuple(bounds.T), method="bvls").x
    target[fed] = found[taps.size :]
    return target, found[: taps.size]


def _scaled(taps: Floats) -> Floats:
    return taps / (np.abs(taps).max() or 1)
