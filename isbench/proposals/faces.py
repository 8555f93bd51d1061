"""Events that are flat faces: a union of half-spaces (Owen, Maximov and Chertkov).

A draw picks a face by its probability and lands beyond it, so nearly every draw fails and all
weigh about the same. In noise that is not Gaussian, a face is flat only in the inputs' own units,
and has the exponential tilt that centres on it.
"""

from typing import Literal

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr

from isbench.arrays import Floats, bisect, log_sum_exp, normalized, picked, row_sum
from isbench.errors import misfit
from isbench.model.model import Model
from isbench.noise.distribution import NORMAL_REACH, Tiltable
from isbench.proposals.part import Louder, Part
from isbench.spec import Fraction, Numbers, Rows

# The depth beyond a face is drawn a little wider than it truly is, which bounds the weights.
_WIDER = 1.15


class Beyond:
    """The law of the normal score along a face's direction, less the face's distance.

    It is exponential beyond the face. In case the face is not quite where it was found, a share
    `doubt` is a standard normal around it.
    """

    def __init__(self, doubt: float) -> None:
        self.doubt = doubt

    @staticmethod
    def _rates(distances: Floats) -> Floats:
        return (
            np.exp(-(distances**2) / 2 - log_ndtr(-distances)) / np.sqrt(2 * np.pi) / _WIDER + 0.3
        )

    def sample(self, distances: Floats, rng: Generator) -> Floats:
        count = distances.size
        beyond = rng.standard_exponential(count) / self._rates(distances)
        return distances + np.where(
            rng.random(count) < self.doubt, rng.standard_normal(count), beyond
        )

    def log_ratios(self, along: Floats, distances: Floats) -> Floats:
        depths, rates = along - distances, self._rates(distances)
        logs = np.log(self.doubt) + distances * (along - distances / 2)
        rows = depths >= 0
        rates, depths = np.broadcast_to(rates, depths.shape)[rows], depths[rows]
        beyond = np.log((1 - self.doubt) * np.sqrt(2 * np.pi) * rates) - rates * depths
        logs[rows] = np.logaddexp(logs[rows], beyond + along[rows] ** 2 / 2)
        return logs


class _FacesLaw:
    def __init__(self, directions: Floats, distances: Floats, doubt: float) -> None:
        self.directions, self.distances, self.beyond = directions, distances, Beyond(doubt)
        self.chances = np.maximum(normalized(log_ndtr(-distances)), 1e-300)

    def sample(self, count: int, rng: Generator) -> Floats:
        picks = picked(self.chances, count, rng)
        normals = rng.standard_normal((count, self.directions.shape[1]))
        own = self.directions[picks]
        along = self.beyond.sample(self.distances[picks], rng)
        return normals + (along - row_sum(normals * own))[:, None] * own

    def log_ratio(self, normals: Floats) -> Floats:
        logs = self.beyond.log_ratios(normals @ self.directions.T, self.distances)
        return log_sum_exp(logs + np.log(self.chances))


class Faces(Part):
    kind: Literal["faces"] = "faces"
    directions: Rows  # of unit length
    distances: Numbers
    doubt: Fraction

    def law(self, model: Model) -> _FacesLaw:
        shape, lengths = (self.distances.size, model.size), np.linalg.norm(self.directions, axis=-1)
        if self.directions.shape != shape or np.abs(lengths - 1).max() > 1e-9:
            raise misfit("parts")
        return _FacesLaw(self.directions, self.distances, self.doubt)

    def rescaled(self, louder: Louder, model: Model) -> "Faces":
        lengths = np.linalg.norm(gains := self.directions * louder.ratios, axis=1)
        moved = {"directions": gains / lengths[:, None], "distances": self.distances / lengths}
        return self.model_copy(update=moved)


def tiltable(model: Model) -> list[tuple[slice, Tiltable]]:
    """The blocks of continuous noise whose tilts have a closed form."""
    laws = zip(model.columns, (block.distribution for block in model.blocks), strict=True)
    return [(own, law) for own, law in laws if isinstance(law, Tiltable) and not law.discrete]


class _TiltsLaw:
    def __init__(self, tilts: Floats, chances: Floats, model: Model) -> None:
        self.size, self.chances = model.size, chances / chances.sum()
        self.blocks = [(own, law, tilts[:, own].copy()) for own, law in tiltable(model)]
        with np.errstate(invalid="ignore", divide="ignore"):
            cumulants = sum(row_sum(law.cumulant(own)) for _, law, own in self.blocks)
        self.constants = np.log(self.chances) - cumulants
        if not np.isfinite(self.constants).all():
            raise misfit("parts")

    def sample(self, count: int, rng: Generator) -> Floats:
        picks = picked(self.chances, count, rng)
        normals = rng.standard_normal((count, self.size))
        for columns, law, tilts in self.blocks:
            values = law.tilted(tilts[picks]).sample((count, tilts.shape[1]), rng)
            normals[:, columns] = law.to_normal(values)
        return normals

    def log_ratio(self, normals: Floats) -> Floats:
        normals = np.clip(normals, -NORMAL_REACH, NORMAL_REACH)
        logs = sum(law.from_normal(normals[:, own]) @ tilts.T for own, law, tilts in self.blocks)
        return log_sum_exp(logs + self.constants)


class Tilts(Part):
    kind: Literal["tilts"] = "tilts"
    tilts: Rows  # for each face and input
    chances: Numbers

    def law(self, model: Model) -> _TiltsLaw:
        if self.tilts.shape != (self.chances.size, model.size) or self.chances.min() <= 0:
            raise misfit("parts")
        return _TiltsLaw(self.tilts, self.chances, model)

    @classmethod
    def onto(cls, offsets: Floats, gains: Floats, model: Model) -> "Tilts":
        """For the faces offset + gains · inputs < 0, each with the chance of its Chernoff bound."""
        blocks = [(law, -gains[:, own]) for own, law in tiltable(model)]
        spreads = np.sqrt(sum(row_sum((own * law.deviation) ** 2) for law, own in blocks))
        limits = [NORMAL_REACH / spreads]
        with np.errstate(divide="ignore"):
            for law, own in blocks:
                low, high = law.tilt_range
                limits.append((np.where(own > 0, high, -low) / np.abs(own)).min(axis=1))

        def mean_margins(thetas: Floats) -> Floats:
            means = (own * law.tilted(thetas[:, None] * own).mean for law, own in blocks)
            return offsets - sum(map(row_sum, means))

        most = np.min(limits, axis=0) * (1 - 1e-6)
        thetas = bisect(lambda thetas: mean_margins(thetas) <= 0, 0 * most, most, steps=24)
        bounds = sum(row_sum(law.cumulant(thetas[:, None] * own)) for law, own in blocks)
        chances = np.maximum(normalized(bounds - thetas * offsets), 1e-300)
        return cls.model_construct(tilts=-thetas[:, None] * gains, chances=chances)
