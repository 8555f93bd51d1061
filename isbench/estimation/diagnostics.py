"""Whether the weights of an estimate allow it to be trusted.

Too much bias, or a missed way of failing, gives an estimate that is far too low with a small
sample variance. What gives it away is that a few weights carry the sum, or its variance.
"""

import math
from dataclasses import dataclass

import numpy as np

from isbench.arrays import Floats
from isbench.estimation.tally import Tally

# Tuned on the cases with exact answers in benchmarks/calibration.py.
LEAST_EFFECTIVE_ERRORS = 100
MOST_LARGEST_SHARE, AUDITED_LARGEST_SHARE = 0.04, 0.02
MOST_VARIANCE_OF_VARIANCE = 0.1
MOST_PARETO_SHAPE, AUDITED_PARETO_SHAPE = 0.55, 0.7  # the second is that of Vehtari and others
HEAVY_TAIL_MATTERS_FROM = 0.02  # variance of the variance
MOST_HALVES_DISAGREEMENT = 5.0  # standard errors
SETTLED_EFFECTIVE_ERRORS, SETTLED_VARIANCE_OF_VARIANCE = 400, 0.03
AUDITED_EFFECTIVE_ERRORS, AUDITED_VARIANCE_OF_VARIANCE = 150, 0.06
_SHORTEST_TAIL = 20


@dataclass(frozen=True)
class Diagnostics:
    effective_errors: float
    largest_share: float
    variance_of_variance: float  # relative, of the estimated variance
    pareto_shape: float | None
    halves_disagreement: float

    @classmethod
    def of(cls, tally: Tally) -> "Diagnostics":
        """For a tally with errors in it."""
        _, variance, _, fourth = tally.central
        half = tally.section_rows.size // 2
        rows, totals = (
            np.add.reduceat(part, [0, half]) for part in (tally.section_rows, tally.section_totals)
        )
        disagreement = 0.0
        if tally.varies and rows.all():
            error = math.sqrt(variance / tally.rows * (1 / rows).sum())
            disagreement = abs(totals[0] / rows[0] - totals[1] / rows[1]) / error
        return cls(
            tally.effective,
            tally.largest[-1] / tally.total,
            max(fourth / variance**2 - 1 / tally.rows, 0.0) if tally.varies else 0.0,
            pareto_shape(tally.largest[-_tail_length(tally.errors) :]),
            disagreement,
        )

    def settled(self, audited: bool = False) -> bool:
        """Good enough to stop on. Stopping as soon as nothing is found would favour the runs
        that have not yet met their large weights, and their intervals are too low."""
        least, most = SETTLED_EFFECTIVE_ERRORS, SETTLED_VARIANCE_OF_VARIANCE
        if audited:
            least, most = AUDITED_EFFECTIVE_ERRORS, AUDITED_VARIANCE_OF_VARIANCE
        enough = self.effective_errors >= least and self.variance_of_variance <= most
        return enough and not self.findings(audited)

    def findings(self, audited: bool = False) -> list[str]:
        """What is wrong, in plain words; nothing for an estimate that can be trusted.

        An audit has measured the tail of the weights, which is otherwise guessed from its start.
        """
        found = []
        if self.effective_errors < LEAST_EFFECTIVE_ERRORS:
            found.append(f"the errors count as only {self.effective_errors:.3g} of equal weight")
        if self.largest_share > MOST_LARGEST_SHARE:
            found.append(f"one decision carries {self.largest_share:.0%} of the estimate")
        guessed = not audited or self.largest_share > AUDITED_LARGEST_SHARE
        if guessed and self.variance_of_variance > MOST_VARIANCE_OF_VARIANCE:
            found.append("a few decisions carry most of the variance")
        shape, matters = self.pareto_shape or 0, self.largest_share > AUDITED_LARGEST_SHARE / 2
        heavy = shape > MOST_PARETO_SHAPE if guessed else shape > AUDITED_PARETO_SHAPE and matters
        if heavy and self.variance_of_variance > HEAVY_TAIL_MATTERS_FROM:
            found.append(f"the weights have a heavy tail (Pareto shape {self.pareto_shape:.2f})")
        if self.halves_disagreement > MOST_HALVES_DISAGREEMENT:
            found.append(
                f"the halves of the run differ by {self.halves_disagreement:.1f} standard errors"
            )
        return found


def _tail_length(errors: int) -> int:
    return max(int(min(errors / 5, 3 * math.sqrt(errors))), 1)


def pareto_shape(largest: Floats) -> float | None:
    """The shape of a generalized Pareto fit to rising values, by Zhang and Stephens' method.

    Above 0.5 the weights behave as if their variance were infinite.
    """
    excesses = largest[1:] - largest[0]
    count = excesses.size
    if count < _SHORTEST_TAIL or excesses[count // 4] <= 1e-9 * largest[-1]:
        return None  # too few, or tied
    excesses = excesses / excesses[-1]
    grid = 30 + int(math.sqrt(count))
    rates = 1 + (1 - np.sqrt(grid / (np.arange(grid) + 0.5))) / (3 * excesses[count // 4])
    rates = rates[rates != 0]
    shapes = np.log1p(-rates[:, None] * excesses).mean(axis=1)
    likelihoods = count * (np.log(-rates / shapes) - shapes - 1)
    weights = np.exp(likelihoods - likelihoods.max())
    return float(np.log1p(-(rates @ weights / weights.sum()) * excesses).mean())
