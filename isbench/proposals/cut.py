"""The cut family: the true law, cut off softly where a quadratic level passes zero.

Nearly every draw fails, and all weigh about the same. It is what integrating along lines through
a curved face would give, but for one call a draw, and with a density that the audit can examine.
"""

import math
from collections.abc import Iterator
from itertools import count
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from pydantic import Field
from scipy.special import log_expit

from isbench.arrays import Floats, bisect, log, log_sum_exp
from isbench.errors import misfit
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.proposals.cloud import DENSE_INPUTS, Cloud
from isbench.proposals.gaussian import Component, Gaussians
from isbench.proposals.part import Louder, Part
from isbench.proposals.symbols import Symbols
from isbench.spec import Fraction, Numbers, Real, Rows

NARROWEST, WIDEST = 0.1, 0.7  # widths of a cut
FITTED_DOUBT = 0.15  # share of the draws that a fitted cut leaves uncut
# A cut that is any softer hides a shape that the level does not have, and heavy weights with it.
_FITTED_WIDTHS, _FIT_DRAWS = np.array([0.15, 0.22, 0.32, 0.45, WIDEST]), 1_000
_LEAST_KEPT = 1e-4  # share of the tilt's draws
_DEFENCE = ((0.5, 1.15, 1.03, 1.0), (0.35, 1.5, 1.15, 1.0), (0.15, np.inf, 1.25, 1.0))
_MOST_ENTRIES, _FREQUENCIES = 2**19, 512  # at a time


class Level(NamedTuple):
    """offset + Σ slope · y + curvature · y² ÷ 2, for independent standard normals y.

    Its tilt is their density times e^−level, which is Gaussian again.
    """

    offset: float
    slopes: Floats
    curvatures: Floats

    def at(self, along: Floats) -> Floats:
        return self.offset + along @ self.slopes + (along * along) @ self.curvatures / 2

    def times(self, factor: Any) -> "Level":
        return Level(factor * self.offset, factor * self.slopes, factor * self.curvatures)

    def cumulant(self) -> Any:
        """log E[e^−level]."""
        precisions = 1 + self.curvatures
        return (self.slopes**2 / precisions - np.log(precisions)).sum(axis=-1) / 2 - self.offset

    def tilted(self, rows: int, rng: Generator) -> Floats:
        precisions = 1 + self.curvatures
        normals = rng.standard_normal((rows, precisions.size))
        return normals / np.sqrt(precisions) - self.slopes / precisions

    def moments(self) -> tuple[float, float]:
        """Its mean and its deviation, under the tilt."""
        precisions = 1 + self.curvatures
        mean = self.at(-self.slopes / precisions) + (self.curvatures / precisions).sum() / 2
        variances = self.slopes**2 / precisions**3 + (self.curvatures / precisions) ** 2 / 2
        return float(mean), math.sqrt(variances.sum())

    def centred(self) -> "Level | None":
        """The multiple whose tilt is centred on its zero, if there is one."""

        def passed(log_factor: Floats) -> Any:
            return self.times(np.exp(log_factor)).moments()[0] <= 0

        mean = self.times(1e-150).moments()[0] * 1e150
        if not mean > 0:
            return None
        low, falling = -math.log(mean) - 5, max(-float(self.curvatures.min()), 1e-300)
        factor = bisect(passed, low, min(low + 40, -math.log(falling) - 1e-9), steps=30)
        return self.times(float(np.exp(factor))) if passed(factor) else None

    def mean_cut(self, width: float) -> float:
        """E[e^level ÷ (1 + e^(level ÷ width))] under the tilt, by Parseval's theorem.

        The trapezoid rule errs only by the function's images a period away, where it has long
        fallen below rounding.
        """
        (mean, deviation), whole = self.moments(), 0.0
        tails = max(np.abs(self.curvatures / (1 + self.curvatures)).max(), width / (1 - width), 1)
        step = 2 * math.pi / (abs(mean) + 10 * deviation + 45 * tails)
        for start in count(0, _FREQUENCIES):
            powers = 1 - 1j * step * (start + 0.5 + np.arange(_FREQUENCIES))
            columns = Level(0, *self.times(powers[:, None])[1:])
            logs = columns.cumulant() - powers * self.offset - self.cumulant()
            turns = math.pi * width * powers
            terms = np.exp(logs - 1j * turns) * 2j * math.pi * width / -np.expm1(-2j * turns)
            whole += terms.real.sum()
            if not abs(terms[-1]) > 1e-17:
                break
        return whole * step / math.pi


def _log_cut(levels: Floats, width: Any) -> Floats:
    return log_expit(-levels / width)


class _Stepped:
    """The true law along the directions, times the soft step: the tilt, less rejected draws."""

    def __init__(self, level: Level, width: float) -> None:
        self.level, self.width, mean_cut = level, width, level.mean_cut(width)
        self.log_most = width * math.log(width) + (1 - width) * math.log1p(-width)
        self.log_mass = level.cumulant() + float(log(max(mean_cut, 0)))
        self.kept = mean_cut / math.exp(self.log_most)

    def sample(self, count: int, rng: Generator) -> Floats:
        along = np.empty((0, size := self.level.slopes.size))
        while (wanted := count - len(along)) > 0:
            rows = math.ceil(min(1.1 * wanted / self.kept + 10, _MOST_ENTRIES / size))
            levels = self.level.at(drawn := self.level.tilted(rows, rng))
            chances = np.exp(levels + _log_cut(levels, self.width) - self.log_most)
            along = np.vstack([along, drawn[rng.random(rows) < chances][:wanted]])
        return along


def drawable(level: Level, width: float) -> bool:
    """Whether the tilt exists, and enough of its draws are kept."""
    if level.curvatures.min() <= -1 + _LEAST_KEPT:
        return False
    mean, deviation = level.moments()
    near = deviation < 1 / _LEAST_KEPT and abs(mean) < 4 * deviation + 4
    return near and _Stepped(level, width).kept > _LEAST_KEPT


def _best_cut(
    level: Level, seen: Floats, shares: Floats, log_factors: Floats, rng: Generator
) -> tuple[Level, float] | None:
    """The offset and the width for which some failures, at the levels `seen`, have the least mean
    weight. `log_factors` are the rest of their log weights. Nothing, if the widest does best."""
    drawn = level.at(level.tilted(_FIT_DRAWS, rng))
    edges, losses = np.quantile(drawn, np.linspace(0.15, 0.85, 13))[:, None], []
    for width in _FITTED_WIDTHS:
        log_means = log_sum_exp(drawn + _log_cut(drawn - edges, width)) - math.log(drawn.size)
        sharp = _log_cut(seen - edges, width) - log_means[:, None] + math.log1p(-FITTED_DOUBT)
        ratios = np.logaddexp(sharp, math.log(FITTED_DOUBT) - seen)
        losses.append(log_sum_exp(log(shares) + log_factors - ratios))
    row, column = np.unravel_index(np.argmin(losses), (_FITTED_WIDTHS.size, edges.size))
    shifted = level._replace(offset=level.offset - edges.item(column))
    return (shifted, float(_FITTED_WIDTHS[row])) if _FITTED_WIDTHS[row] < WIDEST else None


class _CutLaw:
    def __init__(self, part: "Cut", model: Model) -> None:
        self.part, self.cut = part, _Stepped(part.level, part.width)
        self.uncut = Gaussians([part.tilt], Symbols(model), _DEFENCE)

    def sample(self, count: int, rng: Generator) -> Floats:
        normals = rng.standard_normal((count, self.part.directions.shape[1]))
        own = self.part.directions
        cut = rng.random(count) >= self.part.doubt
        normals[cut] += (self.cut.sample(int(cut.sum()), rng) - normals[cut] @ own.T) @ own
        if not cut.all():
            normals[~cut] = self.uncut.sample(int((~cut).sum()), rng)
        return normals

    def log_ratio(self, normals: Floats) -> Floats:
        cut = _log_cut(self.part.levels(normals), self.part.width) - self.cut.log_mass
        doubt = self.part.doubt
        return np.logaddexp(
            math.log1p(-doubt) + cut, math.log(doubt) + self.uncut.log_ratio(normals)
        )


class Cut(Part):
    kind: Literal["cut"] = "cut"
    directions: Rows  # orthonormal
    offset: Real
    slopes: Numbers
    curvatures: Numbers
    width: float = Field(ge=NARROWEST, le=WIDEST)
    doubt: Fraction  # share of the draws that come from the tilt, uncut and widened

    @property
    def level(self) -> Level:
        return Level(self.offset, self.slopes, self.curvatures)

    @property
    def tilt(self) -> Component:
        precisions = 1 + self.curvatures
        return Component.model_construct(
            weight=1.0,
            mean=-(self.slopes / precisions) @ self.directions,
            directions=self.directions,
            deviations=precisions**-0.5,
        )

    def levels(self, normals: Floats) -> Floats:
        return self.level.at(normals @ self.directions.T)

    def law(self, model: Model) -> _CutLaw:
        rank = self.slopes.size
        shaped = self.directions.shape == (rank, model.size) and self.curvatures.size == rank
        if not (shaped and drawable(self.level, self.width) and self.tilt.fits(Symbols(model))):
            raise misfit("parts")
        return _CutLaw(self, model)

    @classmethod
    def _of(cls, directions: Floats, level: Level, width: float, doubt: float) -> "Cut | None":
        part = cls.model_construct(
            directions=directions, **level._asdict(), width=width, doubt=doubt
        )
        return part if drawable(level, width) else None

    @classmethod
    def where(cls, value: float, gradient: Floats, hessian: Floats, doubt: float) -> "Cut | None":
        """For the failures of a quadratic margin, from its expansion about the origin."""
        curvatures, vectors = np.linalg.eigh(hessian)
        level = Level(value, gradient @ vectors, curvatures).centred()
        return None if level is None else cls._of(vectors.T.copy(), level, NARROWEST, doubt)

    @classmethod
    def fit(cls, cloud: Cloud, space: Space) -> Iterator["Cut"]:
        """With a plain Gaussian as its tilt, if the failures end sharply at one of its levels."""
        if not 0 < cloud.active.sum() <= DENSE_INPUTS:
            return
        tilt = Component.fitted(cloud, cloud, "plain")
        own, precisions = tilt.axes[0], tilt.axes[1] ** -2.0
        rest = tilt.mean - (own @ tilt.mean) @ own
        if (length := np.linalg.norm(rest)) > 1e-3:
            own, precisions = np.vstack([own, rest / length]), np.append(precisions, 1.0)
        if not precisions.size:
            return
        level = Level(0.0, -precisions * (own @ tilt.mean), precisions - 1)
        seen = level.at(cloud.normals @ own.T)
        cut = _best_cut(level, seen, cloud.shares, cloud.log_scores, space.rng)
        if cut and (part := cls._of(own, *cut, FITTED_DOUBT)):
            yield part

    def refit(self, cloud: Cloud, space: Space) -> "Cut":
        return next(self.fit(cloud, space), self)

    def rescaled(self, louder: Louder, model: Model) -> "Cut | None":
        scaled = self.directions * louder.contraction
        basis = np.linalg.qr(scaled.T)[0].T
        scaled = scaled @ basis.T
        curvatures, vectors = np.linalg.eigh(scaled.T * self.curvatures @ scaled)
        slopes = self.slopes @ scaled @ vectors / louder.most
        level = Level(self.offset / louder.most**2, slopes, curvatures)
        return self._of(vectors.T @ basis, level, self.width, self.doubt)
