"""The small sets of bits that make a code's floor, as its graph suggests them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from isbench.arrays import Ints
from isbench.coding.codes.frame import Frame
from isbench.coding.codes.linear import LinearCode, rank_of
from isbench.files.matrices.checks import Checks

_WORK, _MOST_TRIALS = 2e8, 12_000  # edges visited in one batch of suggestions
_OF_A_KIND = 300  # sets of one size and number of odd checks, in one batch
_SLACK = 2  # odd checks more than the fewest at that size
_MOST_ENTRIES = 2**22  # of a generator that is searched
_WEIGHTS = 12  # of its words, the lightest, that are suggested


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


def light_words(frame: Frame, rng: Generator) -> list[Ints]:
    """Where bits have a single check, as in 5G, a few others and those that they turn make a light
    codeword, which is too large to be grown. It is light by the bits that are sent."""
    checks, sent = frame.checks, np.unique(frame.sent)
    degrees = np.bincount(checks.bits, minlength=checks.length)[sent]
    if degrees.min() > 1 or frame.rate * frame.sent.size * checks.length > _MOST_ENTRIES:
        return []
    code = LinearCode(LinearCode.of_checks(checks).generator[:, sent])
    if rank_of(code.generator) < code.information:  # some word is wholly punctured
        return []
    return [sent[own] for own in code.light_sets(rng, _WEIGHTS, np.maximum(degrees, 1.0) ** 2)]
