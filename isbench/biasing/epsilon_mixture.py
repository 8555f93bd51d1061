"""The least favourable density in an ε-mixture class: (1 − ε)·max(nominal, optimal ÷ c).

It needs the optimal density, score × f ÷ P. With one input that is tabulated on cells of the
normal score, whose edges are moved onto the edges of the error region. With more inputs a fitted
mixture stands in for it, with weight ε.
"""

from dataclasses import dataclass
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator

from isbench.arrays import Bools, Floats, Ints, bisect, log, log_sum_exp, normalized
from isbench.biasing.base import Biasing, Family, Probe, shares_from
from isbench.biasing.fitted import InNormalSpace, MixtureFamily
from isbench.biasing.found import Found
from isbench.errors import misfit
from isbench.model.derived import without_strata
from isbench.model.model import Model
from isbench.model.proposal import Draw, Proposal
from isbench.noise.cells import cell_log_masses, within_cells
from isbench.noise.distribution import NORMAL_REACH
from isbench.proposals.gaussian import MOST_COMPONENTS, Component, Gaussian
from isbench.spec import Fraction, Word

_CELLS = 600
_UNSHIFTED = 1e-4  # of the true density stays under a shifted nominal, which may leave a gap


class Cells:
    """Picks a cell by its given mass, and draws within it from the true law."""

    def __init__(self, model: Model, edges: Floats, log_masses: Floats) -> None:
        masses = normalized(log_masses)
        self.model, self.lows, self.highs = model, edges[:, :-1].ravel(), edges[:, 1:].ravel()
        self.log_weights = (cell_log_masses(edges) - np.maximum(log(masses), -1e300)).ravel()
        self.steps = (
            np.minimum(masses.cumsum(axis=1), 1) + np.arange(len(masses))[:, None]
        ).ravel()

    def draw(self, strata: Ints, rng: Generator) -> Draw:
        cells = np.searchsorted(self.steps, strata + rng.random(strata.size), side="right")
        cells = np.clip(cells, strata * _CELLS, (strata + 1) * _CELLS - 1)
        normals = within_cells(self.lows[cells], self.highs[cells], rng)
        return Draw(self.model.from_normal(normals[:, None], strata), self.log_weights[cells])


@dataclass(frozen=True, eq=False)
class TabulatedFamily(Family):
    epsilon: float
    shifted: bool
    optimizer = "analytic"
    solvable = True
    thorough_with = ("analytic",)

    def solve(self, probe: Probe) -> Found:
        def log_scores(normals: Floats, strata: Ints) -> Floats:
            inputs = self.model.from_normal(normals.reshape(-1, 1), strata.ravel())
            outcome = probe.evaluate(self.model, inputs, strata.ravel())
            return outcome.log_scores.reshape(normals.shape)

        edges = np.tile(np.linspace(-NORMAL_REACH, NORMAL_REACH, _CELLS + 1), (self.count, 1))
        centres = (edges[:, :-1] + edges[:, 1:]) / 2
        scores = log_scores(centres, np.indices(centres.shape)[0])
        wrong = scores > -np.inf
        strata, cells = np.nonzero(wrong[:, :-1] != wrong[:, 1:])

        def passed(normals: Floats) -> Bools:
            return (log_scores(normals, strata) > -np.inf) == wrong[strata, cells + 1]

        if strata.size:
            low, high = centres[strata, cells], centres[strata, cells + 1]
            edges[strata, cells + 1] = bisect(passed, low, high, steps=40)
        true = cell_log_masses(edges)
        optimal = normalized(true + scores)
        nominal = np.exp(true)
        if self.shifted:
            nominal = np.maximum(self._shifted(edges, wrong), _UNSHIFTED * nominal)

        def masses(share: Floats) -> Floats:
            return np.maximum((1 - self.epsilon) * nominal, share[:, None] * optimal)

        share = bisect(lambda share: masses(share).sum(axis=1) >= 1, np.zeros(self.count), 1.0)
        return Found.of(
            edges=edges,
            log_masses=np.maximum(log(masses(share)), -1e4),
            shares=shares_from(self.model, log_sum_exp(true + scores)),
        )

    def _shifted(self, edges: Floats, wrong: Bools) -> Floats:
        """The cells' masses once the median is moved to the nearest error."""
        everyone = np.arange(self.count)
        law = self.model.blocks[0].distribution.take(everyone)
        gaps = np.clip(0, edges[:, :-1], edges[:, 1:])
        nearest = gaps[everyone, np.where(wrong, np.abs(gaps), np.inf).argmin(axis=1)]
        shift = law.from_normal(nearest[:, None]) - law.from_normal(0 * nearest[:, None])
        return np.diff(np.exp(law.log_cdf(law.from_normal(edges) - shift)), axis=1)

    def proposal(self, found: Found) -> Proposal:
        edges = found.array("edges", self.count, _CELLS + 1)
        if (np.diff(edges, axis=1) < 0).any() or np.abs(edges).max() > NORMAL_REACH:
            raise misfit("edges")
        return Cells(self.model, edges, found.array("log_masses", self.count, _CELLS))


@dataclass(frozen=True, eq=False)
class StandInFamily(MixtureFamily):
    epsilon: float
    shifted: bool

    def proposal(self, found: Found) -> Proposal:
        super().proposal(found)  # refuses components that do not fit
        fitted = found.components or []
        total = sum(part.weight for part in fitted)
        nominal = Component.model_construct(
            weight=total * (1 - self.epsilon) / self.epsilon,
            mean=max(fitted, key=lambda part: part.weight).mean * self.shifted,
        )
        return InNormalSpace(
            self.model, Gaussian.model_construct(components=[*fitted, nominal]).law(self.model)
        )


class EpsilonMixture(Biasing):
    """Keeps 1 − ε of a nominal density, and spends the rest on the errors."""

    kind: Literal["epsilon-mixture"] = "epsilon-mixture"
    epsilon: Fraction = 0.5
    nominal: Annotated[Literal["original", "shifted"], Word] = "original"

    def family_on(self, model: Model) -> Family:
        shifted = self.nominal == "shifted"
        if model.size == 1 and not model.blocks[0].distribution.discrete:
            return TabulatedFamily(model, self.epsilon, shifted)
        return StandInFamily(without_strata(model), MOST_COMPONENTS, self.epsilon, shifted)
