"""Polar codes (Arıkan), with the frozen bits and rate matching of 3GPP TS 38.212, 5.3.1 and 5.4.1.

A word is u times the Kronecker power of [[1, 0], [1, 1]], in natural order. The free bits of u are
the information bits, and then their CRC.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from isbench.arrays import Bools, Ints
from isbench.coding.codes import cyclic
from isbench.coding.codes.nr_tables import POLAR_SEQUENCE, SUB_BLOCKS
from isbench.coding.matching import RateMatching

LONGEST_STANDARD, PARTS = 1024, 32  # and the sub-blocks of its interleaver


def transformed(rows: Bools) -> Bools:
    """From u to the word; and from the word to u, since the transform is its own inverse."""
    rows = rows.copy()
    for stage in range(rows.shape[1].bit_length() - 1):
        halves = rows.reshape(len(rows), rows.shape[1] >> stage + 1, 2, 1 << stage)
        halves[:, :, 0] ^= halves[:, :, 1]
    return rows


@dataclass(frozen=True, eq=False)
class PolarCode:
    free: Bools  # of u
    crc: int  # its polynomial

    @property
    def information(self) -> int:
        return int(self.free.sum()) - (self.crc.bit_length() - 1)

    @cached_property
    def _with_crc(self) -> Bools:
        return cyclic.systematic(self.crc, self.information)

    @property
    def syndromes(self) -> Ints:
        """What each free bit adds to the CRC's remainder."""
        parity = self._with_crc[:, self.information :]
        weights = 1 << np.arange(parity.shape[1])
        return np.append(parity @ weights, weights)

    def words(self, free_bits: Bools) -> Bools:
        rows = np.zeros((len(free_bits), self.free.size), dtype=bool)
        rows[:, self.free] = free_bits
        return transformed(rows)

    @property
    def generator(self) -> Bools:
        return self.words(self._with_crc)

    def messages(self, words: Bools) -> Bools:
        return transformed(words)[:, np.flatnonzero(self.free)[: self.information]]


def _buffer(length: int) -> Ints:
    return np.arange(length).reshape(PARTS, -1)[[*map(int, SUB_BLOCKS.split())]].ravel()


def _punctures(free: int, sent: int) -> bool:
    """Rather than shortens, where not all bits are sent."""
    return 16 * free <= 7 * sent


def rate_matching(length: int, free: int, sent: int) -> RateMatching:
    """The sub-block interleaver, bit selection, and the triangular interleaver."""
    buffer = _buffer(length)
    known = buffer[:0]
    if sent >= length:
        chosen = np.resize(buffer, sent)
    elif _punctures(free, sent):
        chosen = buffer[-sent:]
    else:
        chosen, known = buffer[:sent], buffer[sent:]
    side = math.isqrt(2 * sent)
    side += side * (side + 1) < 2 * sent
    columns = np.concatenate([np.arange(side - row) for row in range(side)])[:sent]
    return RateMatching(length, chosen[np.argsort(columns, kind="stable")], known)


def by_reliability(length: int, free: int, sent: int | None) -> Ints:
    """The bits of u that may be free, the most reliable first."""
    usable = np.arange(LONGEST_STANDARD) < length
    if sent is not None and sent < length:
        if _punctures(free, sent):
            low = (
                3 * length / 4 - sent / 2 if 4 * sent >= 3 * length else 9 * length / 16 - sent / 4
            )
            usable[_buffer(length)[:-sent]] = usable[: math.ceil(low)] = False
        else:
            usable[_buffer(length)[sent:]] = False
    order = np.array(POLAR_SEQUENCE.split(), dtype=np.intp)[::-1]
    return order[usable[order]]


def unfit_to_be_free(matching: RateMatching) -> Bools:
    """The bits of u whose ratio puncturing makes zero, and those that change a shortened bit."""
    erased, shortened = np.ones(matching.length, bool), np.zeros(matching.length, bool)
    erased[matching.sent] = erased[matching.known] = False
    shortened[matching.known] = True
    for stage in reversed(range(matching.length.bit_length() - 1)):
        own, known = (marks.reshape(-1, 2, 1 << stage) for marks in (erased, shortened))
        own[:, 0], own[:, 1] = own[:, 0] | own[:, 1], own[:, 0] & own[:, 1]
        known[:, 1] |= known[:, 0]
    return erased | shortened
