"""Any binary linear code, by a dense generator."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from numpy.random import Generator

from isbench.arrays import Bools, Floats, Ints
from isbench.files.matrices.checks import Checks

MOST_ENTRIES = 2**26  # of a generator
_WORK, _MOST_TRIALS = 1e8, 300  # words of 64 bits that are added in one search for light words
_OF_A_WEIGHT = 250  # words that are suggested
_KEPT = 40  # the lightest words of one information set
_WIDE_TRIALS, _KEPT_WIDELY = 4, 500  # a few keep more, or the commonest weight would hide the next


def _as_numbers(rows: Bools) -> list[int]:
    packed = np.packbits(rows, axis=1, bitorder="little")
    return [int.from_bytes(row.tobytes(), "little") for row in packed]


def _as_rows(numbers: list[int], width: int) -> Bools:
    size = -(-width // 8)
    packed = np.frombuffer(b"".join(one.to_bytes(size, "little") for one in numbers), np.uint8)
    rows = np.unpackbits(packed.reshape(len(numbers), size), axis=1, count=width, bitorder="little")
    return rows.view(bool)


def _echelon(rows: list[int]) -> dict[int, int]:
    """A basis of the rows, by the last bit of each."""
    by_last = dict[int, int]()
    for row in rows:
        while row and (known := by_last.setdefault(row.bit_length() - 1, row)) is not row:
            row ^= known
    return by_last


def rank_of(rows: Bools) -> int:
    return len(_echelon(_as_numbers(rows)))


def product(rows: Bools | Ints, matrix: Floats | Bools) -> Bools:
    """Over GF(2), by way of single precision, which counts exactly up to 2²⁴."""
    return (rows.astype(np.float32) @ matrix).astype(np.int32) & 1 > 0


def _orthogonal(rows: list[int], length: int) -> Bools:
    """A basis of the words that are orthogonal to some rows, systematic in its first free bits."""
    by_last, columns, free = _echelon(rows), list[int](), 0
    for bit in range(length):
        column = 0 if bit in by_last else 1 << free
        free += bit not in by_last
        rest = by_last.get(bit, 1 << bit) ^ 1 << bit
        while rest:
            other = rest.bit_length() - 1
            column, rest = column ^ columns[other], rest ^ 1 << other
        columns.append(column)
    return np.ascontiguousarray(_as_rows(columns, free).T)


@dataclass(frozen=True, eq=False)
class LinearCode:
    generator: Bools  # [message bit, bit], of full rank

    @staticmethod
    @lru_cache(maxsize=2)
    def of_checks(checks: Checks) -> "LinearCode":
        rows = np.split(checks.bits, checks.starts[1:-1])
        return LinearCode(
            _orthogonal([sum(1 << bit for bit in row.tolist()) for row in rows], checks.length)
        )

    @property
    def information(self) -> int:
        return len(self.generator)

    @property
    def length(self) -> int:
        return self.generator.shape[1]

    @cached_property
    def checks(self) -> Bools:
        """[check, bit], of full rank."""
        return _orthogonal(_as_numbers(self.generator), self.length)

    @cached_property
    def packed(self) -> Ints:
        """The generator's rows in words of 64 bits."""
        rows = np.pad(self.generator, ((0, 0), (0, -self.length % 64)))
        return np.ascontiguousarray(np.packbits(rows, axis=1, bitorder="little")).view("<u8")

    @cached_property
    def _encoder(self) -> Floats:
        return self.generator.astype(np.float32)

    @cached_property
    def _checker(self) -> Floats:
        return self.checks.T.astype(np.float32)

    def encode(self, messages: Bools | Ints) -> Bools:
        return product(messages, self._encoder)

    def unsatisfied(self, words: Bools) -> Ints:
        return np.count_nonzero(product(words, self._checker), axis=1)

    def reader(self, messages: Bools) -> Bools:
        """[bit, message bit]: the matrix that takes each row of the generator to its row of
        `messages`. It reads only the first bits that fix a codeword."""
        both = np.hstack([messages, self.generator[:, ::-1]])
        width, basis = messages.shape[1], _echelon(_as_numbers(both))
        lasts, rows = sorted(basis), [0] * self.length
        for count, last in enumerate(lasts):
            for earlier in (own for own in lasts[:count] if basis[last] >> own & 1):
                basis[last] ^= basis[earlier]
            rows[width - 1 - last] = basis[last] % 2**width
        return _as_rows(rows, width)

    def light_words(self, rng: Generator, seldom: Floats | None = None) -> Bools:
        """Distinct ones, the lightest first: sums of one or two rows of the generator, made
        systematic on random information sets (Lee and Brickell's search).

        Bits join a set the sooner, the more `seldom` they are in light words.
        """
        from isbench.coding.codes import linear_loops

        trials = int(np.clip(_WORK / self.information / self.packed.size, 1, _MOST_TRIALS))
        waits = rng.standard_exponential((trials, self.length))
        orders = np.argsort(waits if seldom is None else waits / seldom, axis=1)
        narrow = linear_loops.lightest(self.packed, orders, _KEPT)
        wide = linear_loops.lightest(self.packed, orders[:_WIDE_TRIALS], _KEPT_WIDELY)
        packed = np.unique(np.vstack([narrow, wide]), axis=0)
        words = np.unpackbits(packed.view(np.uint8), axis=1, count=self.length, bitorder="little")
        words = rng.permutation(words[words.any(axis=1)])
        return words[np.argsort(words.sum(axis=1), kind="stable")].view(bool)

    def light_sets(
        self, rng: Generator, weights: int = 3, seldom: Floats | None = None
    ) -> list[Ints]:
        """The ones of some words of each of the lightest weights."""
        words = self.light_words(rng, seldom)
        sums = words.sum(axis=1)
        kept = [words[sums == weight][:_OF_A_WEIGHT] for weight in np.unique(sums)[:weights]]
        return [np.flatnonzero(word) for word in np.vstack(kept)]
