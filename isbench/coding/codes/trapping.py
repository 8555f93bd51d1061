"""The small sets of bits that make a code's floor, as its graph suggests them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isbench.arrays import Ints
from isbench.files.matrices.checks import Checks

_WORK, _MOST_TRIALS = 2e8, 12_000  # edges visited in one batch of suggestions
_OF_A_KIND = 300  # sets of one size and number of odd checks, in one batch
_SLACK = 2  # odd checks more than the fewest at that size


@dataclass(frozen=True, eq=False)
class TrappingSets:
    checks: Checks

    def __call__(self, largest: int, rng: Generator) -> list[Ints]:
        from isbench.coding.codes import growth

        checks = self.checks
        graph = tuple(a.astype(np.int32) for a in (checks.starts, checks.bits, *checks.by_bit()))
        reach = checks.bits.size**2 / checks.length / checks.count  # neighbours of a bit
        trials = int(min(_WORK / (reach * largest**2 / 4), _MOST_TRIALS)) + 1
        sets, odd = growth.grow(graph, rng.integers(checks.length, size=trials), largest, rng)
        found = []
        for size, own in enumerate(odd.T, 1):
            for count in np.unique(own[own >= 0])[: _SLACK + 1]:
                distinct = np.unique(np.sort(sets[own == count, :size]), axis=0)
                found += list(rng.permutation(distinct)[:_OF_A_KIND])
        return found
