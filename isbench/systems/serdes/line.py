"""All that lies between the symbols sent and the detector."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isbench.arrays import Floats
from isbench.noise.base import Noise
from isbench.noise.distribution import NORMAL_REACH, Distribution
from isbench.noise.gaussian import Gaussian
from isbench.systems.nonlinearity import Curve
from isbench.systems.serdes.keys import Jitter
from isbench.systems.serdes.pulse import FARTHEST, Pulse

COLOUR_SPAN = 512  # samples, over which the noise's correlation is followed
WHITE = np.eye(1, COLOUR_SPAN)[0]  # its correlation, by lag
_NEGLIGIBLE = 1e-7  # of a noise filter's first tap


@dataclass(frozen=True, eq=False)
class Line:
    """A slicer sees curve(taps · data + crosstalk − feedback) + colour · white noise."""

    values: Floats  # of the levels
    pulse: Pulse  # after every linear equalizer
    phase: float
    jitter: Jitter
    limits: Floats  # [feedback tap, low or high], as shares of the cursor
    precoding: bool
    crosstalk: tuple[Floats, ...]  # each aggressor's taps, on symbols of the same values
    curve: Curve
    law: Distribution
    colour: Floats  # the newest sample's tap first
    misgivings: tuple[str, ...] = ()  # of the files that gave its pulses

    @cached_property
    def centres(self) -> Floats:
        return self.curve(self.pulse.cursor * self.values)

    @property
    def step(self) -> float:
        """Between two levels, as they are sent."""
        return float(self.values[1] - self.values[0])

    @cached_property
    def feedback(self) -> Floats:
        """The taps after the cursor that the detector knows, as set at phase 0."""
        return feedback_of(self.pulse, self.limits)

    @property
    def interference(self) -> Floats:
        """The taps of all other symbols, the aggressors' too."""
        return np.concatenate([np.delete(self.taps(), self.pulse.lead), *self.crosstalk])

    @property
    def noise_deviation(self) -> float:
        return float(self.law.deviation * np.linalg.norm(self.colour))

    @property
    def gaussian(self) -> Gaussian:
        """Of the mean and deviation that the noise has at the slicer."""
        return Gaussian(self.noise_deviation, float(self.law.mean * self.colour.sum()))

    @property
    def jitter_reach(self) -> float:
        bounded = self.jitter.deterministic / 2 + self.jitter.swing
        return min(bounded + NORMAL_REACH * self.jitter.random, FARTHEST - 1)

    @property
    def jitter_variance(self) -> float:
        """That the jitter which is new for each sample adds to it, about."""
        late = float(np.hypot(self.jitter.random, self.jitter.deterministic / 2))
        moved = np.array([self.taps(side * late) - self.taps() for side in (-1, 1)])
        return float((moved**2).sum() / 2 * self.values.var())

    def taps(self, late: float = 0.0) -> Floats:
        """With the feedback of right decisions taken off. The cursor is at `pulse.lead`."""
        taps = self.pulse.taps(self.phase + late)
        taps[self.pulse.lead + 1 :][: self.feedback.size] -= self.feedback
        return taps


def correlations_of(noise: Noise) -> Floats | None:
    """By lag. Nothing, if it is white."""
    colour = noise.colour(COLOUR_SPAN)
    return None if colour is None else colour @ colour[0]


def jitter_cells(edges: Floats, half: float) -> tuple[Floats, Floats, Floats]:
    """Each side of a deterministic jitter, with each cell of the random one's normal score: the
    side's sign, and the cell's low edge and width."""
    signs = np.repeat([-1.0, 1.0] if half else [0.0], edges.size - 1)
    return signs, np.resize(edges[:-1], signs.size), np.resize(np.diff(edges), signs.size)


def feedback_of(pulse: Pulse, limits: Floats) -> Floats:
    taps = pulse.taps()[pulse.lead + 1 :][: len(limits)]
    return np.clip(taps, *np.sort(limits[: taps.size] * pulse.cursor).T)


def minimum_phase(
    law: Gaussian, taps: Floats, correlations: Floats | None
) -> tuple[Gaussian, Floats]:
    """Filtered Gaussian noise of the same mean and spectrum, in which the newest sample counts as
    much as it can. By Bauer's method: the last row of a long covariance's Cholesky factor."""
    from scipy.linalg import toeplitz

    covariances = np.correlate(taps, taps, "full")
    if correlations is not None:
        covariances = np.convolve(covariances, np.concatenate([correlations[:0:-1], correlations]))
    row = np.pad(covariances[covariances.size // 2 :], (0, COLOUR_SPAN))
    row = row[: max(COLOUR_SPAN, 2 * taps.size)] if covariances.size > 1 else row[:1]
    shape = np.linalg.cholesky(toeplitz(row) + 1e-12 * row[0] * np.eye(row.size))[-1, ::-1]
    shape = shape[: np.flatnonzero(np.abs(shape) > _NEGLIGIBLE * shape[0])[-1] + 1]
    sigma, centre = law.sigma * float(shape[0]), law.centre * taps.sum() / shape.sum() * shape[0]
    return Gaussian(sigma, float(centre)), shape / shape[0]
