"""Weighted failures in normal space, to which the families are fitted."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from isbench.arrays import Bools, Floats, effective_count, log, log_sum_exp
from isbench.biasing.fitted.symbols import Symbols

_CLEAR_RUN = 4.0  # standard errors


@dataclass(frozen=True, eq=False)
class Cloud:
    normals: Floats
    log_scores: Floats
    weights: Floats
    worth: float  # the independent points that one point counts as
    symbols: Symbols

    def __len__(self) -> int:
        return self.weights.size

    def __getitem__(self, rows: Any) -> "Cloud":
        return Cloud(
            self.normals[rows], self.log_scores[rows], self.weights[rows], self.worth, self.symbols
        )

    def __add__(self, other: "Cloud") -> "Cloud":
        return replace(
            self,
            normals=np.vstack([self.normals, other.normals]),
            log_scores=np.concatenate([self.log_scores, other.log_scores]),
            weights=np.concatenate([self.weights, other.weights]),
        )

    def beside(self, other: "Cloud") -> "Cloud":
        """Both, so that each half has half of each."""
        cut, other_cut = len(self) // 2, len(other) // 2
        return self[:cut] + other[:other_cut] + self[cut:] + other[other_cut:]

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

    def without_symbols(self) -> "Cloud":
        return self.at(self.symbols.others(self.normals))

    def seen_from(self, basis: Floats | None) -> "Cloud":
        return self if basis is None else self.at(self.normals @ basis.T)

    def loss(self, log_ratios: Floats) -> float:
        """How badly a proposal suits these failures, from its log(q ÷ φ) at each.

        It lies between the mean log weight and the log mean weight, which is the variance that
        the proposal would have, but which one stray point can decide.
        """
        return 2 * float(log_sum_exp(log(self.shares) + (self.log_scores - log_ratios) / 2))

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
        return self.shares @ self.normals**2

    @property
    def chances(self) -> Floats | None:
        """Those that a fit gives the values of the data symbols, if there are any."""
        if not (symbols := self.symbols):
            return None
        return symbols.fitted(self.shares @ symbols.indicators(self.normals), self.count)

    @cached_property
    def subsets(self) -> list[Bools]:
        """Sets of noise inputs that may play a part of their own: those whose power stands out,
        upward or downward, and a run of neighbours whose power does so together."""
        smooth, error = self.symbols.smooth, math.sqrt(2 / self.count)
        scores = np.where(smooth, np.log(np.maximum(self.powers, 1e-300)) / error, 0)
        band = math.sqrt(2 * math.log(scores.size + 1)) + 2
        # Where most inputs play a part, one that plays none is drawn some way along with them.
        halfway = float(np.median(scores[smooth])) / 2 if smooth.any() else 0.0
        sets = [scores > max(band, halfway), scores < min(-band, halfway)]
        # Where all inputs are alike, a run gains nothing on the mean of all.
        level = scores[smooth].mean() if smooth.any() else 0.0
        sums = np.concatenate([[0], np.cumsum(np.where(smooth, scores - level, 0))])
        start, stop = sorted([sums.argmin(), sums.argmax()])
        inside = smooth & (np.arange(scores.size) >= start) & (np.arange(scores.size) < stop)
        spread = max(float(scores[smooth].std()), 1.0) if smooth.any() else 1.0
        length = max(inside.sum() * (1 - inside.sum() / max(smooth.sum(), 1)), 1)
        if np.ptp(sums) > _CLEAR_RUN * spread * math.sqrt(length):
            sides = [inside, smooth & ~inside]
            sets.append(max(sides, key=lambda side: abs(scores[side].mean()) if side.any() else 0))
        proper = [one for one in sets if 0 < one.sum() < smooth.sum()]
        return list({one.tobytes(): one for one in reversed(proper)}.values())
