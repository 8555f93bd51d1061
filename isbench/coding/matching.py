"""Rate matching: which of a code's bits are sent, how often, and in what order."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from isbench.arrays import Floats, Ints

KNOWN = 1e9  # the log likelihood ratio of a shortened bit


@dataclass(frozen=True, eq=False)
class RateMatching:
    length: int  # of the code
    sent: Ints  # the code's bit at each place on the channel
    known: Ints = field(default_factory=lambda: np.empty(0, dtype=np.intp))  # zeros, not sent

    @classmethod
    def whole(cls, length: int) -> "RateMatching":
        return cls(length, np.arange(length))

    @cached_property
    def plain(self) -> bool:
        return np.array_equal(self.sent, np.arange(self.length))

    @cached_property
    def _copies(self) -> list[tuple[Ints, Ints]]:
        """The bits that are sent a first time with their places, then a second time, and so on."""
        order = np.argsort(self.sent, kind="stable")
        turns = np.arange(order.size) - np.searchsorted(self.sent[order], self.sent[order])
        by_turn = order[np.argsort(turns, kind="stable")]
        return [
            (self.sent[own], own) for own in np.split(by_turn, np.bincount(turns).cumsum()[:-1])
        ]

    @cached_property
    def _firsts(self) -> Ints:
        """The first place of each bit; −1 if it has none."""
        (bits, places), firsts = self._copies[0], np.full(self.length, -1)
        firsts[bits] = places
        return firsts

    def recovered(self, ratios: Floats) -> Floats:
        """[frame, bit] from [frame, place]. Copies add up, and a punctured bit gets zero."""
        if self.plain:
            return ratios
        whole = ratios.take(self._firsts, axis=1)
        whole[:, self._firsts < 0] = 0
        for bits, places in self._copies[1:]:
            whole[:, bits] += ratios[:, places]
        whole[:, self.known] = KNOWN
        return whole

    def places(self, bits: Ints) -> Ints:
        """All on which some bits are sent."""
        if len(self._copies) > 1:
            return np.flatnonzero(np.isin(self.sent, bits))
        return self._firsts[bits][self._firsts[bits] >= 0]

    def on_places(self, symmetries: Ints) -> Ints:
        """Permutations of the bits, as permutations of the places. One that would change how often
        a bit is sent is left out."""
        counts = np.bincount(self.sent, minlength=self.length)
        symmetries = symmetries[(counts[symmetries] == counts).all(axis=1)]
        moved = np.empty((len(symmetries), self.sent.size), dtype=np.int32)
        for bits, places in self._copies:
            own = np.empty(self.length, dtype=np.int32)
            own[bits] = places
            moved[:, places] = own[symmetries[:, bits]]
        return moved
