"""Codes that a polynomial defines: CRCs, and BCH codes. Bit i of a number is the term in xⁱ."""

from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from isbench.arrays import Bools, Ints

# Of TS 38.212, section 5.1.
CRCS = {"none": 1, "crc6": 0x61, "crc11": 0xE21, "crc16": 0x11021, "crc24c": 0x1B2B117}
# By their degree.
PRIMITIVE = {3: 0o13, 4: 0o23, 5: 0o45, 6: 0o103, 7: 0o211, 8: 0o435, 9: 0o1021, 10: 0o2011}


def systematic(polynomial: int, information: int) -> Bools:
    """[message bit, bit]: the message, highest term first, and then its remainder."""
    degree = polynomial.bit_length() - 1
    parity, remainder = np.zeros((information, degree), dtype=bool), polynomial ^ 1 << degree
    for row in parity[::-1]:
        row[:] = [remainder >> term & 1 for term in reversed(range(degree))]
        remainder = min(remainder << 1, remainder << 1 ^ polynomial)
    return np.hstack([np.eye(information, dtype=bool), parity])


@lru_cache
def powers(degree: int) -> Ints:
    """Of α, in the field of 2^degree elements."""
    found = [1]
    for _ in range(2**degree - 2):
        found.append(min(found[-1] << 1, found[-1] << 1 ^ PRIMITIVE[degree]))
    return np.array(found)


def bch_polynomials(degree: int) -> Iterator[tuple[int, int]]:
    """The information bits and the generator of each narrow-sense code of length 2^degree − 1.
    Its roots are α, α², … and their conjugates."""
    field, length = powers(degree), 2**degree - 1
    logs = np.zeros(length + 1, dtype=np.intp)
    logs[field] = np.arange(length)
    roots, terms = set[int](), np.ones(1, dtype=np.intp)
    for first in range(1, length):
        if first not in roots:
            for root in (new := {first * 2**turn % length for turn in range(degree)}):
                scaled = np.where(terms > 0, field[(logs[terms] + root) % length], 0)
                terms = np.append(0, terms) ^ np.append(scaled, 0)
            roots |= new
            yield length - len(roots), sum(int(term) << at for at, term in enumerate(terms))


def extended(generator: Bools) -> Bools:
    """With a last bit that makes every weight even."""
    return np.column_stack([generator, generator.sum(axis=1) % 2 > 0])


def translations(degree: int) -> list[Ints]:
    """Permutations x → x + 1 and x → x + α, which keep an extended BCH code."""
    elements = np.append(powers(degree)[::-1], 0)
    return [np.argsort(elements)[elements ^ step] for step in (1, 2)]
