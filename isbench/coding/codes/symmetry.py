"""Permutations of a code's bits that map its checks onto themselves.

A layered decoder does not treat the images of a set alike, so they serve only to propose.
"""

import numpy as np

from isbench.arrays import Ints
from isbench.files.matrices.checks import Checks

_MOST_ENTRIES = 2**24  # of the table of permutations
_CANDIDATES, _WORK = 256, 2e8  # images tried for the first bit; and edges visited in all
_MOST_ROUNDS = 24


def symmetries(checks: Checks, classes: Ints) -> Ints:
    """A row for each permutation, the identity first. Bits keep their `classes`."""
    keys = np.random.default_rng(0).integers(2**63, size=checks.length, dtype=np.uint64)

    def prints(places: Ints) -> Ints:
        return np.sort(np.add.reduceat(keys[places][checks.bits], checks.starts[:-1]))

    def holds(places: Ints) -> bool:
        return bool((classes[places] == classes).all()) and np.array_equal(prints(places), own)

    bits = np.arange(checks.length)
    own = prints(bits)
    for period in (size for size in range(checks.length, 1, -1) if checks.length % size == 0):
        runs = bits - bits % period + (bits + 1) % period
        for shift in filter(holds, (runs, (bits + checks.length // period) % checks.length)):
            return _group([shift])
    # Not quasi-cyclic as it stands. Mark one bit, and colour the rest by what they see of it.
    group: Ints = bits[None]
    generators, first = list[Ints](), np.argsort(_colours(checks, 0))
    for image in range(
        1, int(min(_CANDIDATES, checks.length, _WORK / checks.bits.size / _MOST_ROUNDS))
    ):
        if image not in group[:, 0]:
            places = np.empty_like(bits)
            places[first] = np.argsort(_colours(checks, image))
            if holds(places):
                generators.append(places)
                group = _group(generators)
    return group


def _colours(checks: Checks, marked: int) -> Ints:
    def mixed(values: Ints) -> Ints:
        values = (values + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
        return (values ^ values >> np.uint64(31)) * np.uint64(0xBF58476D1CE4E5B9)

    colours, distinct = (np.arange(checks.length) == marked).astype(np.uint64), 0
    for _ in range(_MOST_ROUNDS):
        seen = mixed(np.add.reduceat(mixed(colours)[checks.bits], checks.starts[:-1]))
        np.add.at(colours, checks.bits, seen[checks.rows])
        if distinct == (distinct := np.unique(colours).size):
            break
    return colours


def _group(generators: list[Ints]) -> Ints:
    """One product of the generators for each image of the first bit, as far as there is room."""
    found = [np.arange(generators[0].size, dtype=np.int32)]
    images = {0}
    for known in found:
        for product in (generator[known].astype(np.int32) for generator in generators):
            if product[0] not in images and len(found) * product.size < _MOST_ENTRIES:
                images.add(int(product[0]))
                found.append(product)
    return np.array(found)
