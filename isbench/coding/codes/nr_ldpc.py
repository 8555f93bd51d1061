"""One code block of 5G NR's LDPC code (3GPP TS 38.212, sections 5.2.2, 5.3.2, 5.4.2 and 7.2.2).

The code's bits are the information bits, of which the first two blocks are never sent, and then the
parity bits. Filler bits are cut out, as are parity bits that are unsent and have a check to
themselves, along with that check.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isbench.arrays import Ints
from isbench.coding.codes.nr_tables import BASE_GRAPHS
from isbench.files.matrices.checks import Checks

MOST_INFORMATION = {1: 8448, 2: 3840}  # by base graph
_ODD_PARTS = (2, 3, 5, 7, 9, 11, 13, 15)  # a set of lifting sizes is one of these times 1, 2, 4, …
_LARGEST_LIFTING, _CORE = 384, 4  # and the blocks of parity bits that several checks share


class CodeBlock(NamedTuple):
    checks: Checks
    sent: Ints  # from the circular buffer's start, before the bit interleaver
    lifting: int
    columns: Ints  # of each bit, in the whole lifted matrix

    def interleaved(self, symbol_bits: int) -> Ints:
        """Written in as many rows as a symbol has bits, and read by columns."""
        return self.sent.reshape(symbol_bits, -1).T.ravel()

    def shifts(self) -> Ints:
        """The cyclic shifts of all blocks. One that is cut, or sent unevenly, stays as it is."""
        lifting, bits = self.lifting, np.arange(self.checks.length, dtype=np.int32)
        counts, blocks = np.bincount(self.sent, minlength=bits.size), self.columns // lifting
        whole = [
            own.size == lifting and np.ptp(own) == 0
            for own in (counts[blocks == block] for block in range(blocks.max() + 1))
        ]
        within = (self.columns % lifting).astype(np.int32)
        turned = bits - within + (within + np.arange(lifting, dtype=np.int32)[:, None]) % lifting
        return np.where(np.array(whole)[blocks], turned, bits)


def base_graph(information: int, length: int) -> int:
    rate = information / length
    small = information <= 292 or (information <= 3824 and rate <= 0.67) or rate <= 0.25
    return 2 if small and information <= MOST_INFORMATION[2] else 1


def _lifting(information: int, graph: int) -> tuple[int, int]:
    """The least size that holds the information, and the number of its set."""
    steps = ((640, 10), (560, 9), (192, 8), (0, 6))
    blocks = 22 if graph == 1 else next(own for above, own in steps if information > above)
    return min(
        (size, number)
        for number, odd in enumerate(_ODD_PARTS)
        for size in (odd << doublings for doublings in range(8))
        if information <= blocks * size and size <= _LARGEST_LIFTING
    )


def _base(graph: int, number: int) -> Ints:
    rows = BASE_GRAPHS[graph].split(";")[:-1]
    base = np.full((len(rows), len(rows) + (22 if graph == 1 else 10)), -1)
    for row, text in zip(base, rows, strict=True):
        for column, shifts in (entry.split(":") for entry in text.split()):
            row[int(column)] = int(shifts.split(",")[number])
    return base


@lru_cache(maxsize=8)
def code_block(information: int, length: int, graph: int) -> CodeBlock:
    lifting, number = _lifting(information, graph)
    whole = Checks.lifted(_base(graph, number), lifting)
    first_parity, bits = whole.length - whole.count, np.arange(whole.length)
    real = (bits < information) | (bits >= first_parity)
    sent = np.resize(bits[real & (bits >= 2 * lifting)], length)
    end = max(int(sent.max()) + 1, first_parity + _CORE * lifting)
    kept = real & (bits < end)
    places, edges = kept.cumsum() - 1, kept[whole.bits] & (whole.rows < end - first_parity)
    checks = Checks.of_ones(whole.rows[edges], places[whole.bits[edges]], int(kept.sum()))
    return CodeBlock(checks, places[sent], lifting, bits[kept])
