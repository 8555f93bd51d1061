"""The small sets of bits that make a code's floor: those to try, and those that were seen."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.random import Generator

from isbench.arrays import Ints
from isbench.files.matrices.checks import Checks
from isbench.systems.ldpc.decoder import KIND_BASE

_WORK, _MOST_TRIALS = 2e8, 12_000  # edges visited in one batch of suggestions
_OF_A_KIND = 300  # sets of one size and number of odd checks, in one batch
_SLACK = 2  # odd checks more than the fewest at that size
_LISTED = 12


@dataclass(frozen=True, eq=False)
class Suggestions:
    checks: Checks
    sent: Ints

    def __call__(self, largest: int, rng: Generator) -> list[Ints]:
        from isbench.systems.ldpc import growth

        checks = self.checks
        graph = tuple(a.astype(np.int32) for a in (checks.starts, checks.bits, *checks.by_bit()))
        inputs = np.full(checks.length, -1)
        inputs[self.sent] = np.arange(self.sent.size)
        reach = checks.bits.size**2 / checks.length / checks.count  # neighbours of a bit
        trials = int(min(_WORK / (reach * largest**2 / 4), _MOST_TRIALS)) + 1
        sets, odd = growth.grow(graph, rng.integers(checks.length, size=trials), largest, rng)
        found = []
        for size, own in enumerate(odd.T, 1):
            for count in np.unique(own[own >= 0])[: _SLACK + 1]:
                distinct = np.unique(np.sort(sets[own == count, :size]), axis=0)
                found += list(inputs[rng.permutation(distinct)[:_OF_A_KIND]])
        return [own[own >= 0] for own in found if own.max() >= 0]


def commonest(shares: Mapping[int, float]) -> list[dict[str, Any]]:
    ranked = sorted(shares.items(), key=lambda pair: -pair[1])[:_LISTED]
    return [
        {"bits": code // KIND_BASE, "unsatisfied": code % KIND_BASE, "share": share}
        for code, share in ranked
    ]
