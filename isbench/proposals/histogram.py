"""A law for one normal score: the standard normal times a ratio whose logarithm is a line in each
of some pieces."""

import math
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.random import Generator
from scipy.special import ndtr

from isbench.arrays import Floats, Ints, log, log_sum_exp, normalized
from isbench.errors import misfit
from isbench.noise.cells import (
    CENTRES,
    GRID,
    MIDDLE,
    PER_UNIT,
    cell_log_masses,
    grid_cells,
    within_cells,
)
from isbench.spec import Fraction, Numbers, Spec

_WORTH_A_SPLIT = 7.0  # log likelihood; pure noise seldom gains as much anywhere
_WORTH_A_SLOPE, _NEWTON_STEPS = 2.0, 6
_MOST_PIECES = 40
# The true edge of a failure region lies a little beyond the last failure seen. So beside a high
# piece the ratio falls this many times as fast as the normal density rises, and no faster.
_RAMP = 25.0
# Many pieces stand for a smooth shape, whose sparse ends the steps would cut off.
_SMOOTH_FROM, _BLURRED, _BLUR = 4, 0.5, 0.3  # pieces; share; deviation
_SEEN = 3.0  # normal scores that any fit has evidence of
_TAIL = 0.03  # share of the draws, at most, for a far tail in which no failure was seen


class Steps(Spec):
    """log(q ÷ φ) between some edges, up to a constant."""

    edges: Numbers | None = None
    log_ratios: Numbers  # where each piece's line meets a score of zero
    slopes: Numbers | None = None
    blurred: Fraction | None = None  # share of the mass above the true law's that is smoothed

    def shrunk(self, factor: float) -> "Steps":
        """With every score divided by a factor, and the mass that each piece had."""
        inner = np.empty(0) if self.edges is None else self.edges
        slopes = np.zeros(inner.size + 1) if self.slopes is None else self.slopes
        ends = np.column_stack([np.append(-np.inf, inner), np.append(inner, np.inf)])

        def log_masses(scale: float) -> Floats:
            about_the_peak = np.clip((ends - slopes[:, None]) / scale, -1e6, 1e6)
            return cell_log_masses(about_the_peak)[:, 0] + (slopes / scale) ** 2 / 2

        return Steps.model_construct(
            edges=inner / factor if inner.size else None,
            log_ratios=self.log_ratios + log_masses(1) - log_masses(factor),
            slopes=slopes / factor,
            blurred=self.blurred,
        )


@cache
def _grid_tails() -> tuple[Floats, Floats, Floats]:
    return ndtr(GRID), ndtr(-GRID), cell_log_masses(GRID)


def _mass(low: Ints | int, high: Ints | int) -> Floats:
    below, above, _ = _grid_tails()
    masses = np.where(low >= MIDDLE, above[low] - above[high], below[high] - below[low])
    return np.maximum(masses, 1e-308)


def fit_steps(counts: Floats, least_ratio: float) -> Steps:
    """Splits the line where the counts in the grid's cells gain most by it, again and again."""
    sums, seen = np.concatenate([[0], np.cumsum(counts)]), np.flatnonzero(counts)
    places = np.union1d(seen, seen + 1)

    def likelihood(low: Ints | int, high: Ints | int) -> Floats:
        count = np.maximum(sums[high] - sums[low], 1e-300)
        return count * (np.log(count / sums[-1]) - np.log(_mass(low, high)))

    def best_split(low: int, high: int) -> tuple[float, int, int, int]:
        inside = places[(places > low) & (places < high)]
        if not inside.size:
            return 0.0, low, low, high
        gains = likelihood(low, inside) + likelihood(inside, high) - likelihood(low, high)
        return float(gains.max()), low, int(inside[gains.argmax()]), high

    pieces = [best_split(0, counts.size)]
    while len(pieces) < _MOST_PIECES and max(pieces)[0] > _WORTH_A_SPLIT:
        pieces.remove(best := max(pieces))
        pieces += [best_split(*best[1:3]), best_split(*best[2:])]
    ends = np.array([*sorted(piece[1] for piece in pieces), counts.size])
    lines = np.array([_line(counts / sums[-1], sums[-1], *pair) for pair in pairwise(ends)])
    # A plain tilt comes out as a staircase, whose errors would add up over many inputs.
    if len(pieces) >= _SMOOTH_FROM:
        tilt = np.array(_line(counts / sums[-1], sums[-1], 0, counts.size))
        levels, slopes = (lines - tilt)[np.searchsorted(ends[1:], seen, side="right")].T
        if counts[seen] @ (levels + slopes * CENTRES[seen]) < _WORTH_A_SPLIT * len(pieces) / 2:
            return Steps.model_construct(log_ratios=tilt[:1], slopes=tilt[1:])
    _feed_the_tails(lines, ends)
    flat = (lines[:, 1] == 0) & (lines[:, 0] < math.log(least_ratio))
    return Steps.model_construct(
        edges=GRID[ends[1:-1]] if ends.size > 2 else None,
        log_ratios=np.where(flat, math.log(least_ratio), np.maximum(lines[:, 0], -1e4)),
        slopes=lines[:, 1],
        blurred=_BLURRED if len(pieces) >= _SMOOTH_FROM else None,
    )


def _feed_the_tails(lines: Floats, ends: Ints) -> None:
    """A far tail may look empty only because the last fit starved it, and then no later fit would
    learn better. So it keeps the ratio at which its neighbour ends."""
    for tail, neighbour, edge, cells in ((0, 1, ends[1], ends[:2]), (-1, -2, ends[-2], ends[-2:])):
        if (mass := float(_mass(*cells))) < ndtr(-_SEEN) and lines[tail, 1] == 0:
            kept = min(lines[neighbour] @ [1, GRID[edge]], math.log(_TAIL / mass))
            lines[tail, 0] = max(lines[tail, 0], kept)


def _line(shares: Floats, total: float, low: int, high: int) -> tuple[float, float]:
    """The line that gives a piece its share and its mean; level, unless that is clearly wrong."""
    own, centres, masses = shares[low:high], CENTRES[low:high], _grid_tails()[2][low:high]
    share, level = own.sum(), float(log_sum_exp(masses))
    if share * total < _WORTH_A_SLOPE:
        return float(log(share)) - level, 0.0
    mean, slope = own @ centres / share, 0.0
    near = np.abs(centres - mean) < 8
    centres, masses = centres[near], masses[near]
    for _ in range(_NEWTON_STEPS):
        tilted = normalized(masses + slope * centres)
        seen = tilted @ centres
        step = (mean - seen) / max(tilted @ (centres - seen) ** 2, 1e-6)
        slope += float(np.clip(step, -3, 3))
    sloped = float(log_sum_exp(masses + slope * centres))
    if share * total * (slope * mean - sloped + level) < _WORTH_A_SLOPE:
        return math.log(share) - level, 0.0
    return math.log(share) - sloped, slope


class Histogram:
    """On the grid, or on the cells of a symbol's values."""

    def __init__(self, steps: Steps, cells: Floats | None = None) -> None:
        if cells is None:
            self.edges, masses, logs = GRID, _grid_tails()[2], _on_the_grid(steps)
        else:
            self.edges, logs = np.concatenate([[-np.inf], cells, [np.inf]]), steps.log_ratios
            masses = cell_log_masses(self.edges)
        if logs.size != masses.size:
            raise misfit("parts")
        self.log_ratios = logs - log_sum_exp(logs + masses)
        self.chances = np.exp(self.log_ratios + masses)
        self._kept = np.exp(np.minimum(self.log_ratios, 0)).astype(np.float32)
        excess = np.cumsum(self.chances * -np.expm1(-np.maximum(self.log_ratios, 0)))
        self._excess = excess / max(excess[-1], 1e-300)

    def redraw(self, normals: Floats, rng: Generator) -> Floats:
        """Turns standard normals into draws from this law. Each stays with the chance
        min(1, q ÷ φ), and the few others are drawn again from what q has in excess."""
        on_grid = self.edges.size == GRID.size
        cells = grid_cells(normals) if on_grid else np.searchsorted(self.edges[1:-1], normals)
        again = rng.random(normals.shape, dtype=np.float32) >= self._kept.take(cells)
        cells = np.searchsorted(
            self._excess[:-1], rng.random(np.count_nonzero(again)), side="right"
        )
        normals[again] = within_cells(self.edges[cells], self.edges[cells + 1], rng)
        return normals


def _on_the_grid(steps: Steps) -> Floats:
    edges = np.empty(0) if steps.edges is None else steps.edges
    slopes = np.zeros(edges.size + 1) if steps.slopes is None else steps.slopes
    if not steps.log_ratios.size == slopes.size == edges.size + 1 or (np.diff(edges) <= 0).any():
        raise misfit("parts")
    pieces = np.searchsorted(edges, CENTRES)
    logs = steps.log_ratios[pieces] + slopes[pieces] * CENTRES
    # A line that falls toward a tail would starve it, on no evidence.
    for tail, edge in ((0, edges[:1]), (edges.size, edges[-1:])) if edges.size else ():
        least = steps.log_ratios[tail] + slopes[tail] * edge - _SEEN
        logs = np.where(pieces == tail, np.maximum(logs, least), logs)
    logs = np.maximum(logs, logs[np.abs(CENTRES) < _SEEN].min())
    even = _blurred(logs, steps.blurred) if steps.blurred else logs
    fall = np.cumsum(_RAMP * np.maximum(np.abs(CENTRES), 1) / PER_UNIT)
    rightward = np.maximum.accumulate(even + fall) - fall
    return np.maximum(rightward, np.maximum.accumulate((even - fall)[::-1])[::-1] + fall)


def _blurred(logs: Floats, share: float) -> Floats:
    """The mass that lies far above the true law's, smoothed on a coarser grid."""
    masses, coarse = _grid_tails()[2], 8
    high = np.exp(masses + logs) * (logs > 1)
    cells = high.reshape(-1, coarse).sum(axis=1)
    kernel = np.exp(-0.5 * (np.arange(-32, 33) * coarse / PER_UNIT / _BLUR) ** 2)
    spread = np.maximum(log(np.convolve(cells, kernel / kernel.sum(), "same") / coarse), -2e3)
    smooth = np.interp(CENTRES, CENTRES.reshape(-1, coarse).mean(axis=1), spread)
    return np.logaddexp(
        logs + np.where(logs > 1, math.log1p(-share), 0), math.log(share) + smooth - masses
    )
