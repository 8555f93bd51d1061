"""A multilevel slicer: its decision regions, and what each wrong one costs."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isbench.arrays import Floats, Ints, log, log_sum_exp
from isbench.model.model import Outcome
from isbench.noise.distribution import Distribution


def gray_bits(levels: Ints) -> Ints:
    """Of each level's number; and of two levels' exclusive or, the bits in which they differ."""
    return levels ^ levels >> 1


@dataclass(frozen=True, eq=False)
class Slicer:
    """Region r lies between `edges[r]` and `edges[r + 1]`.

    Each stratum sends `own`, and counts the errors on its `side`: +1 above, −1 below, 0 both.
    """

    edges: Floats
    costs: Floats  # [sent, decided], by region
    own: Ints
    side: Ints

    @classmethod
    def between(cls, centres: Floats, gray: bool, sent: Ints, side: Ints) -> "Slicer":
        """Thresholds midway between the `centres` of the levels, which need not rise."""
        order = np.argsort(centres)
        rising = centres[order]
        edges = np.concatenate([[-np.inf], (rising[:-1] + rising[1:]) / 2, [np.inf]])
        labels = gray_bits(order)
        wrong_bits = np.bitwise_count(labels[:, None] ^ labels).astype(float)
        costs = wrong_bits / np.log2(centres.size) if gray else np.sign(wrong_bits)
        return cls(edges, costs, np.argsort(order)[sent], side)

    @cached_property
    def low(self) -> Floats:
        return np.where(self.side > 0, -np.inf, self.edges[self.own])

    @cached_property
    def high(self) -> Floats:
        return np.where(self.side < 0, np.inf, self.edges[self.own + 1])

    def margins(self, samples: Floats, strata: Ints) -> Floats:
        return np.minimum(samples - self.low.take(strata), self.high.take(strata) - samples)

    def decide(self, samples: Floats, strata: Ints) -> Outcome:
        margins = self.margins(samples, strata)
        outcome = Outcome.of_margins(margins)
        wrong = np.flatnonzero(margins <= 0)
        own = self.own[strata[wrong]]
        decided = np.searchsorted(self.edges[1:-1], samples[wrong])
        decided += decided == own  # a sample exactly on the upper threshold
        outcome.log_scores[wrong] += np.log(self.costs[own, decided])
        return outcome

    def expect(self, clean: Floats, strata: Ints, noise: Distribution) -> Outcome:
        """The mean cost over the noise, exactly. Each region is measured in its own tail."""
        gaps = self.edges[1:-1] - clean[:, None]
        nothing = np.full((clean.size, 1), -np.inf)
        beyond = np.hstack([0 * clean[:, None], noise.log_survival(gaps), nothing])
        short = np.hstack([nothing, noise.log_cdf(gaps), 0 * clean[:, None]])
        own = self.own[strata]
        offsets = np.arange(len(self.costs)) - own[:, None]
        larger = np.where(offsets > 0, beyond[:, :-1], short[:, 1:])
        smaller = np.where(offsets > 0, beyond[:, 1:], short[:, :-1])
        ratios = np.minimum(smaller - np.maximum(larger, -1e300), 0)
        costs = self.costs[own] * (offsets * self.side[strata, None] >= 0)
        return Outcome(log_sum_exp(larger + log(-np.expm1(ratios) * costs)))
