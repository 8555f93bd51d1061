"""The normal score of an input, cut into cells."""

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtri_exp

from isbench.arrays import Bools, Floats, Ints, log
from isbench.noise.distribution import NORMAL_REACH

PER_UNIT = 128  # cells of a fine, even grid
MIDDLE = round(NORMAL_REACH * PER_UNIT)
GRID = np.arange(-MIDDLE, MIDDLE + 1) / PER_UNIT
CENTRES = GRID[:-1] + 0.5 / PER_UNIT


def grid_cells(normals: Floats) -> Ints:
    places = normals * PER_UNIT
    places += MIDDLE
    return np.clip(places, 0, 2 * MIDDLE - 1, out=places).astype(np.intp)


def _tails(low: Floats, high: Floats) -> tuple[Bools, Floats, Floats]:
    """Whether a cell lies mostly above zero, and the log chances beyond its two edges."""
    upper = low + np.minimum(high, 1e300) > 0
    return upper, log_ndtr(np.where(upper, -low, high)), log_ndtr(np.where(upper, -high, low))


def cell_log_masses(edges: Floats) -> Floats:
    """Of a standard normal, each in its own tail."""
    _, near, far = _tails(edges[..., :-1], edges[..., 1:])
    return near + log(-np.expm1(far - near))


def within_cells(low: Floats, high: Floats, rng: Generator) -> Floats:
    """A standard normal between each pair of edges."""
    upper, near, far = _tails(low, high)
    tails = near + np.log1p(rng.random(low.shape) * np.expm1(far - near))
    return np.where(upper, -1, 1) * ndtri_exp(tails)
