"""Finds where a rising, noisy function crosses zero. Both design methods come down to this.

First a window narrows around the root, until its two ends give the slope. That slope is the gain
which Robbins and Monro leave to the user. Then each iterate steps by observation ÷ slope, and the
steps' ends are averaged by their precision, which is their recursion with gains of 1/n.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field

from isbench.design.objective import Observation

FIRST_DECISIONS = 2_000
SIGNIFICANT = 4.0  # standard errors, for a sign
_RESOLVED, _AMPLE = 6.0, 9.0  # and for the rise across the window
_WIDEST, _NARROWEST = 5.0, 0.01  # window for the final slope, in tolerances
_SLOPE_DOUBT = 0.3  # share of a step that may be wrong, through the slope


@dataclass
class Root:
    """What is known so far. It stays honest if the budget ends the search."""

    value: float
    low: float
    high: float
    converged: bool = False
    outside: bool = False
    slope: float | None = None  # of the function there
    iterates: list[float] = field(default_factory=list)


@dataclass
class Approximation:
    # From the place, how far either side of it the observation may look, and the decisions.
    observe: Callable[[float, float, int], Observation]
    bounds: tuple[float, float]
    tolerance: float
    quantile: float
    local: bool  # an observation speaks of its own place only, and not of a stretch around it
    root: Root

    def run(self, centre: float, half: float) -> None:
        self.decisions, self.signs = FIRST_DECISIONS, set[int]()
        self.root.slope = slope = self._narrow(centre, half)
        if slope is not None:
            self._iterate(slope)

    def _look(self, place: float, reach: float) -> Observation:
        """Observes, and moves an end of the bracket if the sign is beyond doubt."""
        seen, root = self.observe(place, reach, self.decisions), self.root
        slack = 0.0 if self.local else reach
        if seen.value > SIGNIFICANT * seen.error:
            root.high = max(min(root.high, place + slack), root.low)
            self.signs.add(1)
        elif seen.value < -SIGNIFICANT * seen.error:
            root.low = min(max(root.low, place - slack), root.high)
            self.signs.add(-1)
        return seen

    def _at_a_bound(self) -> bool:
        root, near = self.root, 0.0 if self.local else self.tolerance
        for sign, bound, end in ((-1, self.bounds[0], root.high), (1, self.bounds[1], root.low)):
            if sign not in self.signs and abs(end - bound) <= near:
                root.value, root.outside = bound, True
        return root.outside

    def _narrow(self, centre: float, half: float) -> float | None:
        root, (first, last) = self.root, self.bounds
        while True:
            half = min(half, (last - first) / 2)
            centre = min(max(centre, first + half), last - half)
            root.iterates.append(centre)
            width = root.high - root.low
            below = self._look(max(centre - half, first), half / 2)
            above = self._look(min(centre + half, last), half / 2)
            if self._at_a_bound():
                return None
            rise, noise = above.value - below.value, math.hypot(below.error, above.error)
            middle = (root.low + root.high) / 2
            if not _RESOLVED * noise < rise < math.inf:
                quarter = (root.high - root.low) / 4
                shrunk = 4 * quarter < 0.8 * width
                self.decisions *= 1 if shrunk else 2
                if shrunk or 1.5 * half >= quarter:
                    root.value, centre, half = middle, middle, quarter
                else:
                    half *= 1.5
                if 0 < half < _NARROWEST * self.tolerance and rise == math.inf:
                    return None  # the errors vanish at a step, and no slope exists
                continue
            slope = rise / (2 * half)
            guess = centre - (below.value + above.value) / 2 / slope
            finest = max(_AMPLE * noise / (2 * slope), _NARROWEST * self.tolerance)
            if not self.local:
                finest = math.sqrt(finest * half)  # a narrower difference is also a noisier one
            root.value = guess if root.low <= guess <= root.high else middle
            if abs(guess - centre) <= half <= min(3 * finest, _WIDEST * self.tolerance):
                return (rise - noise) / (2 * half)  # on the shallow side, for a safe interval
            if half <= 1.5 * finest and finest > _WIDEST * self.tolerance:
                self.decisions, finest = 4 * self.decisions, finest / (2 if self.local else 1.4)
            centre, half = root.value, max(min(half, root.high - root.low) / 4, finest)

    def _iterate(self, slope: float) -> None:
        root, (first, last) = self.root, self.bounds
        weighted = precision = 0.0
        while not root.converged:
            place = min(max(root.value, first), last)
            root.iterates.append(place)
            seen = self.observe(place, self.tolerance, self.decisions)
            if not math.isfinite(seen.value):
                self.decisions *= 4
                continue
            step = seen.value / slope
            noise = seen.error / slope
            # A step within the noise is no evidence against the slope.
            doubt = _SLOPE_DOUBT * max(abs(step) - 2 * noise, 0)
            weight = 1 / max(math.hypot(noise, doubt), 1e-6 * self.tolerance) ** 2
            weighted, precision = weighted + weight * (place - step), precision + weight
            root.value, half = weighted / precision, self.quantile / math.sqrt(precision)
            root.low, root.high = root.value - half, root.value + half
            root.converged = half <= self.tolerance
            lacking = (self.quantile / self.tolerance) ** 2 - precision
            self.decisions = round(self.decisions * min(max(1.1 * lacking * noise**2, 1), 4))
        root.iterates.append(root.value)
        if not first <= root.value <= last:
            root.value, root.outside = min(max(root.value, first), last), True
