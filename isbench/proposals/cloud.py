"""Weighted failures in normal space, to which the families are fitted."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isbench.arrays import Bools, Floats, effective_count, log, log_sum_exp
from isbench.model.space import Points, Space
from isbench.proposals.symbols import Symbols

CLEAR = 4.0  # standard errors, from which a difference is not taken for noise
DENSE_INPUTS = 128  # the most for which a whole covariance matrix is worked with
_FEW_INPUTS = 16
_LOST = 8.0  # log weight over the median: such a failure is left for another part


@dataclass(frozen=True, eq=False)
class Cloud:
    normals: Floats  # [point, input]
    log_scores: Floats
    weights: Floats
    worth: float  # the independent points that one point counts as
    symbols: Symbols
    causes: Bools  # the inputs that these failures are known to depend on

    @classmethod
    def of(cls, failures: Points, space: Space, causes: Bools, worth: float = 1.0) -> "Cloud":
        """With even weights."""
        weights, symbols = np.ones(len(failures)), Symbols(space.model)
        return cls(failures.normals, failures.log_scores, weights, worth, symbols, causes)

    def __len__(self) -> int:
        return self.weights.size

    def __getitem__(self, rows: Any) -> "Cloud":
        own = self.normals[rows], self.log_scores[rows], self.weights[rows]
        return Cloud(*own, self.worth, self.symbols, self.causes)

    def beside(self, other: "Cloud") -> "Cloud":
        """Both, each by its effective points, so that each half has half of each."""
        own, others = (replace(one, weights=one.shares * one.count) for one in (self, other))
        cut, other_cut = len(own) // 2, len(other) // 2
        pieces = [own[:cut], others[:other_cut], own[cut:], others[other_cut:]]
        return replace(
            self,
            normals=np.vstack([one.normals for one in pieces]),
            log_scores=np.concatenate([one.log_scores for one in pieces]),
            weights=np.concatenate([one.weights for one in pieces]),
            worth=(self.worth + other.worth) / 2,
        )

    def halves(self) -> tuple["Cloud", "Cloud"]:
        """Related points stand together, so the halves are unrelated."""
        return self[: (len(self) + 1) // 2], self[len(self) // 2 :]

    def times(self, factors: Floats) -> "Cloud":
        """Weighted further, without the points that then hardly count."""
        weights = self.weights * factors
        return replace(self, weights=weights)[weights >= 1e-3 * weights.max()]

    def at(self, coordinates: Floats) -> "Cloud":
        """The same points, in other coordinates."""
        return replace(self, normals=coordinates)

    def loss(self, log_ratios: Floats) -> float:
        """How badly a proposal suits these failures, from its log(q ÷ φ) at each.

        It lies between the mean log weight and the log mean weight, which is the variance that
        the proposal would have, but which one stray point can decide.
        """
        logs = self.log_scores - log_ratios
        logs = np.minimum(logs, np.median(logs) + _LOST)
        return 2 * float(log_sum_exp(log(self.shares) + logs / 2))

    @cached_property
    def shares(self) -> Floats:
        return self.weights / self.weights.sum()

    @cached_property
    def count(self) -> float:
        return max(float(effective_count(self.shares)) * self.worth, 1.0)

    @cached_property
    def mean(self) -> Floats:
        return self.shares @ self.normals

    @cached_property
    def powers(self) -> Floats:
        return np.maximum(self.shares @ self.normals**2, 1e-300)

    @property
    def _variances(self) -> Floats:
        return np.maximum(self.powers - self.mean**2, 1e-300)

    @cached_property
    def _scores(self) -> Floats:
        """[2, input]: how far each mean and each power lie from the true law's, in errors."""
        return np.array([self.mean, np.log(self.powers) / math.sqrt(2)]) * math.sqrt(self.count)

    @cached_property
    def unusual(self) -> Bools:
        """The inputs, other than symbols, whose mean or power stands out."""
        band = math.sqrt(2 * math.log(self.mean.size + 1)) + 1.2
        return self.symbols.smooth & (np.abs(self._scores) > band).any(axis=0)

    @cached_property
    def active(self) -> Bools:
        """The inputs, other than symbols, that a fit must attend to: the causes, the unusual ones
        and those that go with them; or all, if they are few or the rest stand out together."""
        if (smooth := self.symbols.smooth).sum() <= _FEW_INPUTS:
            return smooth
        active = smooth & (self.causes | self.unusual)
        if 0 < active.sum() <= DENSE_INPUTS:
            scaled = (self.normals - self.mean) * np.sqrt(self.shares[:, None] / self._variances)
            closest = np.abs(scaled[:, active].T @ scaled).max(axis=0) * math.sqrt(self.count)
            active |= smooth & (closest > math.sqrt(2 * math.log(active.sum() * active.size)) + 0.5)
        if not (count := int((rest := smooth & ~active).sum())):
            return active
        shifted = ((self._scores[0, rest] ** 2).sum() - count) / math.sqrt(2 * count)
        louder = math.log(self.powers[rest].mean()) * math.sqrt(count * self.count / 2)
        return smooth if max(shifted, abs(louder)) > CLEAR or not active.any() else active

    def alike(self, inputs: Bools) -> bool:
        """Whether these inputs differ, in their means and powers, by no more than noise."""
        scores = self._scores[:, inputs] / [np.sqrt(self.powers[inputs]), np.ones(inputs.sum())]
        return bool(np.ptp(scores, axis=1).max() < CLEAR + 1)
