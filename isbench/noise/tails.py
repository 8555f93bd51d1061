"""Both tails of a law, integrated from its log density alone.

A law's own survival function is often 1 − cdf, which is rounding noise below 1e-15. Here the
density is integrated inward from each end, in logarithms, so every tail keeps its digits.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, ndtri_exp

from isbench.arrays import Floats, log, log_sum_exp
from isbench.noise.distribution import NORMAL_REACH, normal_scores

_UNDERFLOW = -700.0  # a density that is the logarithm of a plain one loses digits below this
_FURTHEST = 340.0  # along an axis: about 1e147
_NEAR_AN_EDGE = 1e-9  # of the edge's own size; nearer, a float cannot say how near it is
_MOST_BEND, _MOST_RISE = 5e-4, 1.0  # of the log density within a cell
_HALVINGS = 36  # of a cell, toward a kink or a pole
_PARTS = 4
_ABRUPT = 1e30  # the fall at an end where the density simply stops
_NOISY = 2_000  # pieces of one first cell that still will not settle
_MASS_TOLERANCE = 1e-4
_SHALLOWEST = 1e-17  # a tail must be known at least this far
_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(4)


class Unresolved(ValueError):
    """The density does not give the tails; the message says why."""


@dataclass(frozen=True)
class Axis:
    """A rising map from the real line onto the support, along which tails fall smoothly."""

    low: float
    high: float
    centre: float
    width: float

    def value(self, places: Floats) -> Floats:
        places = np.clip(places, -2 * _FURTHEST, 2 * _FURTHEST)
        if np.isfinite(self.low) and np.isfinite(self.high):
            span = self.high - self.low
            return np.where(
                places < 0, self.low + span * expit(places), self.high - span * expit(-places)
            )
        if np.isfinite(self.low):
            return self.low + (self.centre - self.low) * np.exp(places)
        if np.isfinite(self.high):
            return self.high - (self.high - self.centre) * np.exp(-places)
        return self.centre + self.width * np.sinh(places)

    def place(self, values: Floats) -> Floats:
        values = np.clip(values, self.low, self.high)
        if not (np.isfinite(self.low) or np.isfinite(self.high)):
            return np.arcsinh((values - self.centre) / self.width)
        bounded = np.isfinite(self.low) and np.isfinite(self.high)
        places = np.zeros(np.shape(values))
        for edge, way in ((self.low, 1), (self.high, -1)):
            if np.isfinite(edge):
                unit = 1 if bounded else abs(self.centre - edge)
                places = places + way * log(np.abs(values - edge) / unit)
        return places

    def log_slope(self, places: Floats) -> Floats:
        if np.isfinite(self.low) and np.isfinite(self.high):
            return np.log(self.high - self.low) + log_expit(places) + log_expit(-places)
        if np.isfinite(self.low):
            return np.log(self.centre - self.low) + places
        if np.isfinite(self.high):
            return np.log(self.high - self.centre) - places
        return np.log(self.width / 2) + np.logaddexp(places, -places)

    def first_nodes(self) -> Floats:
        """Close around the centre, where the mass may lie in a narrow peak."""
        ends = [
            np.clip(
                self.place(np.array(edge + way * abs(edge) * _NEAR_AN_EDGE)), -_FURTHEST, _FURTHEST
            )
            if np.isfinite(edge)
            else -way * _FURTHEST
            for edge, way in ((self.low, 1), (self.high, -1))
        ]
        middle, beside = self.place(np.array([self.centre, self.centre + self.width / 4]))
        step = float(np.clip(beside - middle, 1e-9, 0.25))
        offsets = step * np.sinh(np.arange(-320, 321) / 10) * 10
        nodes = middle + offsets
        return np.concatenate([ends[:1], nodes[(nodes > ends[0]) & (nodes < ends[1])], ends[1:]])


class Tails:
    """A table of places on the axis against their normal scores, with the slopes between them."""

    def __init__(self, log_density: Callable[[Floats], Floats], axis: Axis) -> None:
        from scipy.interpolate import CubicHermiteSpline

        def height(places: Floats) -> Floats:
            logs = log_density(axis.value(places))
            known = np.isfinite(logs) & (logs > _UNDERFLOW)
            return np.where(known, logs + axis.log_slope(places), -np.inf)

        first = axis.first_nodes()
        self.axis = axis
        self.places, self.heights, cells = _cells(
            height, first, float(axis.place(np.array(axis.centre)))
        )
        self.falls = np.array([_fall(self.places[::way], self.heights[::way]) for way in (1, -1)])
        beyond = self.heights[[0, -1]] - np.log(self.falls)
        self.log_masses = np.concatenate([beyond[:1], cells, beyond[1:]])
        total = float(log_sum_exp(self.log_masses))
        if not abs(total) < _MASS_TOLERANCE:
            raise Unresolved(f"its density integrates to {np.exp(min(total, 700)):.5g}, not 1")
        # Toward an edge that was reached, the density goes on as a power of the distance.
        guessed = ~(np.isfinite([axis.low, axis.high]) & (self.places[[0, -1]] == first[[0, -1]]))
        unknown = np.where(self.falls < _ABRUPT, beyond, cells[[0, -1]] + np.log(10 * _PARTS))
        self.floor = 1e3 * float(np.exp(unknown)[guessed].sum())
        if self.floor > 1e3 * _SHALLOWEST:
            raise Unresolved(
                f"its density cannot be computed in tails below {self.floor / 1e3:.0e}"
            )
        below = np.logaddexp.accumulate(self.log_masses)[:-1] - total
        above = np.logaddexp.accumulate(self.log_masses[::-1])[::-1][1:] - total
        scores = normal_scores(below, above)
        kept = np.diff(np.maximum.accumulate(scores), prepend=-np.inf) > 1e-13
        kept &= np.diff(self.places, prepend=-np.inf) > 0
        places, scores = self.places[kept], scores[kept]
        slopes = np.exp(self.heights[kept] - total + scores**2 / 2) * np.sqrt(2 * np.pi)
        self._ends = places[[0, -1]], scores[[0, -1]]
        self._scores = CubicHermiteSpline(places, scores, _monotone(places, scores, slopes))
        inverse = _monotone(scores, places, 1 / np.maximum(slopes, 1e-300))
        self._places = CubicHermiteSpline(scores, places, inverse)

    def to_normal(self, values: Floats) -> Floats:
        (first, last), ends = self._ends
        places = self.axis.place(values)
        scores = self._scores(np.clip(places, first, last))
        for way, out, end, fall in zip(
            (1, -1), (first - places, places - last), ends, self.falls, strict=True
        ):
            if (out > 0).any():
                tails = log_ndtr(way * end) - fall * np.maximum(out, 0)
                scores = np.where(out > 0, way * ndtri_exp(tails), scores)
        return scores

    def from_normal(self, normals: Floats) -> Floats:
        _, ends = self._ends
        normals = np.clip(normals, -NORMAL_REACH, NORMAL_REACH)
        places = self._places(np.clip(normals, *ends))
        for way, end, fall in zip((1, -1), ends, self.falls, strict=True):
            if (out := way * (end - normals) > 0).any():
                places[out] -= way * (log_ndtr(way * end) - log_ndtr(way * normals[out])) / fall
        return self.axis.value(places)

    def moment(self, power: int, about: float) -> float:
        """By the trapezoid rule in normal space. NaN if the far tails carry it."""
        normals = np.linspace(-30, 30, 6001)
        offsets = self.from_normal(normals) - about
        logs = power * log(np.abs(offsets)) - normals**2 / 2
        inside = (normals > self._ends[1][0] + 1) & (normals < self._ends[1][1] - 1)
        inside |= np.isfinite(np.where(normals < 0, self.axis.low, self.axis.high))
        if logs[inside][[0, -1]].max() > logs[inside].max() - 15 or logs.max() > 700:
            return np.nan
        return float(np.exp(logs) @ np.sign(offsets) ** power / np.exp(-(normals**2) / 2).sum())


def _cells(
    height: Callable[[Floats], Floats], nodes: Floats, middle: float
) -> tuple[Floats, Floats, Floats]:
    """Halves each cell until the log density is nearly a line in it.

    Returns the nodes, their heights, and the log masses between them. A tail ends where the
    density gives out, or turns into rounding noise.
    """
    heights = height(nodes)
    cells = np.column_stack([nodes[:-1], nodes[1:], heights[:-1], heights[1:], nodes[:-1]])
    settled, known = [], [-np.inf, np.inf]
    for halving in range(_HALVINGS + 1):
        cells = cells[(cells[:, 2:4] > -np.inf).any(axis=1)]
        left, right, first, last, origin = cells.T
        centre = (left + right) / 2
        mid = height(centre) if centre.size else centre
        with np.errstate(invalid="ignore"):
            allowed = _MOST_BEND * (1 + np.abs(np.nan_to_num(mid, neginf=0)) / 10)
            done = (np.abs(first + last - 2 * mid) < allowed) & (np.abs(last - first) < _MOST_RISE)
        done |= halving == _HALVINGS
        settled.append(np.column_stack([left, right, first, mid, last])[done])
        origins, counts = np.unique(origin[~done], return_counts=True)
        for noisy in origins[counts > _NOISY]:
            end = nodes[np.searchsorted(nodes, noisy) + 1]
            known = (
                [max(known[0], end), known[1]]
                if end <= middle
                else [known[0], min(known[1], noisy)]
            )
        halves = [(left, centre, first, mid, origin), (centre, right, mid, last, origin)]
        again = ~done & (left >= known[0]) & (right <= known[1])
        cells = np.vstack([np.column_stack(half)[again] for half in halves])
        if not cells.size:
            break
    table = np.vstack(settled)
    table = table[
        np.isfinite(table).all(axis=1) & (table[:, 0] >= known[0]) & (table[:, 1] <= known[1])
    ]
    if len(table) < 8:
        raise Unresolved("its density is not a smooth function")
    return _integrated(table[np.argsort(table[:, 0])])


def _integrated(cells: Floats) -> tuple[Floats, Floats, Floats]:
    """Each cell in a few parts, with the log density a parabola through its three heights."""
    left, right, first, mid, last = cells.T[:, :, None]

    def heights(at: Floats) -> Floats:
        return mid + at * (last - first) / 2 + at**2 * ((first + last) / 2 - mid)

    starts = np.linspace(-1, 1, _PARTS, endpoint=False)
    within = heights((starts[:, None] + (1 + _NODES) / _PARTS).ravel()).reshape(-1, _NODES.size)
    widths = np.repeat(right - left, _PARTS, axis=0) / _PARTS
    places = left + (right - left) * (starts + 1) / 2
    masses = log_sum_exp(within + np.log(_WEIGHTS * widths / 2))
    return np.append(places, right[-1]), np.append(heights(starts), last[-1]), masses


def _fall(places: Floats, heights: Floats) -> float:
    """How fast the log density falls toward the first place. Where it does not, the law ends."""
    inner = max(int(np.argmax((np.abs(places - places[0]) > 1) | (heights > heights[0] + 1))), 1)
    fall = (heights[inner] - heights[0]) / abs(places[inner] - places[0])
    return float(fall) if fall > 1e-3 else _ABRUPT


def _monotone(x: Floats, y: Floats, slopes: Floats) -> Floats:
    """Slopes with which a cubic between the points never turns back (Fritsch and Carlson)."""
    secants = np.diff(y) / np.diff(x)
    return np.minimum(
        slopes, 3 * np.minimum(np.append(secants, np.inf), np.append(np.inf, secants))
    )
