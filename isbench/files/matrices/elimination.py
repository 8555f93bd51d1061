"""Linear algebra over GF(2) on a parity-check matrix."""

import heapq
from functools import lru_cache

import numpy as np

from isbench.arrays import Bools, Ints
from isbench.files.matrices.checks import Checks

_MOST_WORK = 2**38  # bits that are added in a dense elimination, which is some seconds
_OVERHEAD = 8192  # bits, as which the start of an addition counts
# Published matrices have few dependent checks: 15 % in 10GBASE-T's. Turned round, that share is the
# rate of a code with more checks than bits, and real ones have a higher rate.
_FEW_DEPENDENT = 1 / 6


def _lists(starts: Ints, entries: Ints) -> list[list[int]]:
    return [own.tolist() for own in np.split(entries, starts[1:-1])]


@lru_cache(maxsize=8)
def rank(checks: Checks) -> int:
    """Over GF(2). Most checks are peeled off by a bit of their own, and the few that must be set
    aside for that are reduced as dense rows (Richardson and Urbanke's triangulation)."""
    rows, columns = _lists(checks.starts, checks.bits), _lists(*checks.by_bit())
    degrees, left = [len(own) for own in columns], [True] * checks.count
    queue = [(degree, bit) for bit, degree in enumerate(degrees) if degree]
    heapq.heapify(queue)
    peeled, aside, dense = [], 0, [0] * checks.length  # for each bit, the rows aside that have it
    while queue:
        degree, bit = heapq.heappop(queue)
        if degree != degrees[bit]:
            continue
        check = next(one for one in columns[bit] if left[one])
        left[check] = False
        for other in rows[check]:
            degrees[other] -= 1
            dense[other] |= (degree > 1) << aside
            if degrees[other]:
                heapq.heappush(queue, (degrees[other], other))
        aside += degree > 1
        peeled += [(check, bit)] * (degree == 1)
    for check, bit in peeled:
        if pivot := dense[bit]:
            for other in rows[check]:
                dense[other] ^= pivot
    basis: dict[int, int] = {}
    for column in dense:
        while column and len(basis) < aside:
            column ^= basis.setdefault(column.bit_length(), column)
    return len(peeled) + len(basis)


def seems_transposed(checks: Checks) -> bool:
    """Whether it has more checks than bits, and leaves hardly any of them free."""
    return checks.count > checks.length and rank(checks) >= (1 - _FEW_DEPENDENT) * checks.length


@lru_cache(maxsize=8)
def information_set(checks: Checks) -> Bools | None:
    """The first bits that fix a codeword: each is free, given those before it. None, if finding
    them would take too long."""
    first = np.arange(checks.length) < checks.length - rank(checks)
    if rank(checks.among(~first)) == rank(checks):
        return first
    by_last, work = dict[int, int](), 0  # an echelon form: each row's last bit is a parity bit
    for bits in _lists(checks.starts, checks.bits):
        row = sum(1 << bit for bit in bits)
        while row and work < _MOST_WORK:
            work += row.bit_length() + _OVERHEAD
            row ^= by_last.setdefault(row.bit_length() - 1, row)
        if row:
            return None
    return ~np.isin(np.arange(checks.length), list(by_last))
