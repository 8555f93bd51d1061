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


def fitted_taps(
    shape: FittedTaps, pulse: Pulse, cancelled: int, noise: Floats, aggressors: Sequence[Pulse]
) -> Floats:
    """The largest is ±1. `noise` is its autocorrelation by lag, over the symbols' power."""
    from scipy.linalg import convolution_matrix, toeplitz

    size, cursor = shape.size, pulse.cursor
    signal = convolution_matrix(pulse.taps() / cursor, size)
    lags = np.arange(len(signal)) - pulse.lead - shape.before
    signal, wanted = signal[(lags <= 0) | (lags > cancelled)], pulse.lead + shape.before
    if shape.criterion == "least-squares":
        return _scaled(_solved(signal, wanted)[0])
    powers, directions = np.linalg.eigh(toeplitz(noise))
    root = (directions * np.sqrt(np.maximum(powers, 0))).T / cursor

    def rows(taps: Floats) -> Floats:
        """Of the whole error, with each aggressor where these taps make it strongest."""
        coupled = (one.taps_at(one.filtered(taps).strongest_phase()) for one in aggressors)
        return np.vstack([signal, root, *(convolution_matrix(c / cursor, size) for c in coupled)])

    matrix, tried = rows(np.ones(1)), []
    for _ in range(_ROUNDS if aggressors else 1):
        taps, target = _solved(matrix, wanted)
        matrix = rows(taps)
        tried.append((float(np.linalg.norm(matrix @ taps - target)), taps))
    return _scaled(min(tried, key=lambda one: one[0])[1])


def _solved(matrix: Floats, wanted: int) -> tuple[Floats, Floats]:
    """The taps that come nearest to a 1 in the wanted row and 0 elsewhere, and that target."""
    target = 1.0 * (np.arange(len(matrix)) == wanted)
    return np.linalg.lstsq(matrix, target)[0], target


def _scaled(taps: Floats) -> Floats:
    return taps / (np.abs(taps).max() or 1)
