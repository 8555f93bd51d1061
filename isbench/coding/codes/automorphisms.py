"""Permutations of a block code's bits that map it onto itself, among the usual candidates."""

from collections.abc import Iterator

import numpy as np

from isbench.arrays import Ints
from isbench.coding.codes import cyclic
from isbench.coding.codes.linear import LinearCode

_MOST_ENTRIES = 2**21 + 2**18  # of the table: the affine group of 128 bits fits


def automorphisms(code: LinearCode) -> Ints:
    """A row for each, the identity first. They are a group, as large as there is room for."""
    generators = list[Ints]()
    group: Ints = np.arange(code.length, dtype=np.int32)[None]
    for one in _candidates(code.length):
        if (group == one).all(axis=1).any() or code.unsatisfied(code.generator[:4, one]).any():
            continue
        if code.unsatisfied(code.generator[:, one]).any():
            continue
        if (larger := _closure([*generators, one])) is not None:
            generators, group = [*generators, one], larger
    return group


def _candidates(length: int) -> Iterator[Ints]:
    """Shifts of a cyclic or quasi-cyclic code, or of one that is extended at either end."""
    bits = np.arange(length)
    for step in (step for step in range(1, length) if length % step == 0):
        period = length // step
        yield (bits + step) % length
        yield bits - bits % period + (bits + 1) % period
    yield np.append(np.roll(bits[:-1], 1), length - 1)
    yield np.append(0, np.roll(bits[1:], 1))
    if length.bit_count() == 1 and (degree := length.bit_length() - 1) in cyclic.PRIMITIVE:
        yield from cyclic.translations(degree)
        yield from (bits ^ 1 << place for place in range(degree))  # of a Reed-Muller code


def _closure(generators: list[Ints]) -> Ints | None:
    found = [np.arange(generators[0].size, dtype=np.int32)]
    seen = {found[0].tobytes()}
    for known in found:
        for one in (known[generator] for generator in generators):
            if one.tobytes() not in seen:
                seen.add(one.tobytes())
                found.append(one)
        if len(found) * known.size > _MOST_ENTRIES:
            return None
    return np.array(found)
