"""Loops over a generator whose rows are packed in words of 64 bits."""

from typing import Any

import numpy as np

from isbench.compiled.jit import borrowing, compiled, inlined


@inlined
def bit_of(rows: Any, row: Any, bit: Any) -> Any:
    return rows[row, bit >> 6] >> np.uint64(bit & 63) & np.uint64(1)


@inlined
def _ones(word: Any) -> Any:
    word -= word >> np.uint64(1) & np.uint64(0x5555555555555555)
    pairs = np.uint64(0x3333333333333333)
    word = (word & pairs) + (word >> np.uint64(2) & pairs)
    word = word + (word >> np.uint64(4)) & np.uint64(0x0F0F0F0F0F0F0F0F)
    return np.int64(word * np.uint64(0x0101010101010101) >> np.uint64(56))


@borrowing
def make_systematic(rows: Any, order: Any, pivots: Any, rest: Any) -> None:
    """In place, on the first bits of `order` that are independent. Row r gets the only one in
    column `pivots[r]`, and the other columns go to `rest`."""
    (count, words), done, skipped = rows.shape, 0, 0
    for bit in order:
        found = done
        while found < count and not bit_of(rows, found, bit):
            found += 1
        if found == count:
            rest[skipped], skipped = bit, skipped + 1
            continue
        for word in range(words):
            rows[done, word], rows[found, word] = rows[found, word], rows[done, word]
        for turn in range(words):
            word = (turn + 1 + (bit >> 6)) % words  # the word that holds the bit goes last
            pivot = rows[done, word]
            for row in range(count):
                rows[row, word] ^= pivot * bit_of(rows, row, bit)
            rows[done, word] = pivot
        pivots[done], done = bit, done + 1


@compiled
def lightest(generator: Any, orders: Any, kept: int) -> Any:
    """For each order of the bits, so many of the lightest sums of one or two systematic rows."""
    (count, words), rows = generator.shape, generator.copy()
    found = np.zeros((len(orders) * kept, words), dtype=np.uint64)
    pivots, rest = np.empty(count, dtype=np.intp), np.empty(orders.shape[1], dtype=np.intp)
    for trial in range(len(orders)):
        make_systematic(rows, orders[trial], pivots, rest)
        weights, worst = np.full(kept, orders.shape[1] + 1), 0
        for first in range(count):
            for second in range(first + 1):
                weight, both = 0, np.uint64(second < first)
                for word in range(words):
                    weight += _ones(rows[first, word] ^ rows[second, word] * both)
                if weight < weights[worst]:
                    for word in range(words):
                        own = rows[first, word] ^ rows[second, word] * both
                        found[trial * kept + worst, word] = own
                    weights[worst] = weight
                    worst = int(np.argmax(weights))
    return found
