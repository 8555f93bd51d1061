"""Finds small sets of bits that leave few checks unsatisfied, from the graph alone.

A set grows from one bit. Each step adds the neighbour that most lowers the number of odd checks,
with ties and now and then the choice itself left to chance.
"""

from typing import Any

import numpy as np

from isbench.compiled.jit import borrowing, compiled

_DETOUR = 0.12  # chance of a step to any neighbour


@borrowing
def _toggle(bit: Any, graph: Any, odd: Any, pulls: Any) -> int:
    """`pulls` counts the odd checks of each bit. Returns the change in their number."""
    starts, bits, firsts, checks = graph
    change = 0
    for check in checks[firsts[bit] : firsts[bit + 1]]:
        odd[check] = not odd[check]
        way = 1 if odd[check] else -1
        change += way
        for edge in range(starts[check], starts[check + 1]):
            pulls[bits[edge]] += way
    return change


@borrowing
def _next_bit(members: Any, graph: Any, state: Any, chances: Any) -> Any:
    starts, bits, firsts, checks = graph
    odd, pulls, inside = state
    free = len(members) == 1 or chances[0] < _DETOUR
    chosen, least, salt = -1, 2**62, int(chances[1] * 2**30) | 1
    for member in members:
        for check in checks[firsts[member] : firsts[member + 1]]:
            for edge in range(starts[check], starts[check + 1] if odd[check] else 0):
                bit = int(bits[edge])
                change = 0 if free else int(firsts[bit + 1] - firsts[bit]) - 2 * pulls[bit]
                mixed = ((bit + salt) * 0x9E3779B1 & 0xFFFFFFFF) * salt >> 16 & 0xFFFF
                if not inside[bit] and change * 65536 + mixed < least:
                    chosen, least = bit, change * 65536 + mixed
    return chosen


@compiled
def grow(graph: Any, roots: Any, largest: int, rng: Any) -> tuple[Any, Any]:
    """For each root, the bits in the order in which they joined, and the odd checks after each.

    The latter is −1 where some bit has more odd checks than even ones, and so would be corrected.
    """
    length = graph[2].size - 1
    odd, pulls = np.zeros(graph[0].size - 1, dtype=np.bool_), np.zeros(length, dtype=np.int32)
    inside, sets = np.zeros(length, dtype=np.bool_), np.zeros((roots.size, largest), dtype=np.int32)
    unsatisfied = np.full((roots.size, largest), -1)
    for trial in range(roots.size):
        bit, size, count, members = roots[trial], 0, 0, sets[trial]
        while bit >= 0:
            members[size], inside[bit], size = bit, True, size + 1
            count += _toggle(bit, graph, odd, pulls)
            held = True
            for member in members[:size]:
                held &= 2 * pulls[member] <= graph[2][member + 1] - graph[2][member]
            unsatisfied[trial, size - 1] = count if held else -1
            bit = (
                _next_bit(members[:size], graph, (odd, pulls, inside), (rng.random(), rng.random()))
                if size < largest
                else -1
            )
        for member in members[:size]:
            inside[member] = False
            _toggle(member, graph, odd, pulls)
    return sets, unsatisfied
