"""How each decision of a window moves the count of wrong symbols."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.systems.serdes.slicer import gray_bits
from isbench.systems.serdes.window import Window

_ALL_KEPT, _THINNING = 24, 1.04  # periods before the end; and the ratio between those kept earlier
_ROUND_THE_END = 1 / 16  # beside other errors; a power of two, so that certain hits sum to just 1


class Counting(NamedTuple):
    """A decision's bits belong to a few symbols, its parts. A hit has a bit for each part, set if
    it has a wrong bit that counts. Flags have a bit for each symbol that has begun and not ended,
    set if it is wrong already."""

    kinds: Ints  # [time]
    parts: Ints  # [kind, level meant, level delivered]: the hit
    chances: Floats  # [kind, their difference, hit]
    after: Ints  # [kind, flags, hit]: the flags
    added: Ints  # likewise: how many more symbols are wrong
    needed: int  # wrong symbols, for a failure
    precoding: int
    # [time]: its row in the table of the chance of failing from there on. Far from the end that
    # chance changes slowly, so a row also serves the same place in the next few periods.
    rows: Ints


class _Kind(NamedTuple):
    """Symbols are numbered from the earliest that is open, and −1 is none that counts."""

    owners: tuple[int, ...]  # of its bits
    before: tuple[int, ...]  # the symbols that are open
    after: tuple[int, ...]

    @property
    def parts(self) -> list[int]:
        return list(dict.fromkeys(self.owners))

    def mask(self, part: int) -> int:
        return sum(1 << at for at, own in enumerate(self.owners[::-1]) if own == part >= 0)

    def moved(self, flags: int, hit: int) -> tuple[int, int]:
        wrong = {own for at, own in enumerate(self.before) if flags >> at & 1}
        new = {own for at, own in enumerate(self.parts) if hit >> at & 1} - wrong
        return sum(1 << at for at, own in enumerate(self.after) if own in wrong | new), len(new)


def _kinds(owners: Ints) -> Iterator[_Kind]:
    rows = owners.tolist()
    ends = {own: time for time, row in enumerate(rows) for own in row}
    before: list[int] = []
    for time, row in enumerate(rows):
        present = sorted({*before, *row} - {-1})
        after = [own for own in present if ends[own] > time]
        numbers = {own: at for at, own in enumerate(present)} | {-1: -1}
        yield _Kind(*(tuple(numbers[own] for own in some) for some in (row, before, after)))
        before = after


def counting_of(window: Window, owners: Ints, levels: int, precoding: bool) -> Counting:
    """For the symbols of one codeword: [decision, bit]."""
    numbers, meant = dict[_Kind, int](), np.arange(levels)
    kinds = np.array([numbers.setdefault(kind, len(numbers)) for kind in _kinds(owners)])
    flips = gray_bits(meant[:, None] ^ meant)
    parts = np.array(
        [sum((flips & k.mask(own) > 0) << at for at, own in enumerate(k.parts)) for k in numbers]
    )
    hits = 1 << max(len(kind.parts) for kind in numbers)
    flags = 1 << max(len(kind.before) for kind in numbers)
    moves = np.array([[kind.moved(*own) for own in np.ndindex(flags, hits)] for kind in numbers])
    after, added = moves.reshape(-1, flags, hits, 2).transpose(3, 0, 1, 2).copy()
    delivered = (meant - meant[:, None]) % levels  # [difference, level meant]
    # Without precoding, a small error cannot go round from one end of the levels to the other.
    shares = np.where(precoding | (np.abs(delivered - meant) <= levels / 2), 1, _ROUND_THE_END)
    marks = parts[:, meant, delivered, None] == np.arange(hits)
    chances = np.ascontiguousarray(
        (marks * shares[..., None]).sum(axis=2) / shares.sum(axis=1)[:, None]
    )
    needed = window.corrects + 1
    return Counting(kinds, parts, chances, after, added, needed, int(precoding), _rows(window))


def _rows(window: Window) -> Ints:
    times = np.arange(window.length + 1)
    end = np.flatnonzero(window.counted)[-1] + 1
    left = (end - times) // window.period
    # The first period differs from the rest, as the codeword may begin within a decision.
    latest = max(int(left[window.start]) - 2, 0) if window.period > 1 else 0
    kept = [latest]
    while kept[-1] > _ALL_KEPT:
        kept.append(min(kept[-1] - 1, int(kept[-1] / _THINNING)))
    rising = np.array(kept[::-1])
    serving = rising[np.minimum(np.searchsorted(rising, left), rising.size - 1)]
    earlier = np.where((left > rising[0]) & (left < latest), serving - left, 0)
    return np.unique(times - earlier * window.period, return_inverse=True)[1]
