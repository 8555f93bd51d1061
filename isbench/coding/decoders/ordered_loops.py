"""The list of ordered statistics, for sixteen frames side by side.

Each frame has its own systematic generator. A word's cost is the sum of the ratios at its ones, so
the zero word, which was sent, costs nothing. With bits as signs s, the other bits' part of that is
Σ (1 − s)·ratio ÷ 2, and adding a row of the generator multiplies the signs by the row's.
"""

from typing import Any

import numpy as np

from isbench.coding.codes.linear_loops import bit_of, make_systematic
from isbench.compiled.jit import borrowing, compiled, inlined
from isbench.compiled.lanes import (
    WIDTH,
    aligned,
    below,
    least,
    load,
    most,
    multiply_add,
    spread,
    store,
)

_BEST, _SECOND, _BASES = range(3)  # rows of `costs`; from the last on, one for each number of flips


@borrowing
def _enter(ratios: Any, rows: Any, columns: Any, tables: Any, lane: int) -> int:
    """Puts a frame in a lane. Returns its wrong decisions among the reliable bits."""
    (pivots, rest), (signs, flips, terms, costs) = columns, tables
    base, wrong = 0.0, 0
    for other in range(rest.size):
        terms[other, lane] = -ratios[rest[other]] / 2
        base += ratios[rest[other]] / 2
    for row in range(pivots.size):
        ratio = ratios[pivots[row]]
        flips[row, lane], base, wrong = abs(ratio), base + min(ratio, 0), wrong + (ratio < 0)
        for other in range(rest.size):
            signs[row * rest.size + other, lane] = 1 - 2 * np.int64(bit_of(rows, row, rest[other]))
        for other in range(rest.size if ratio < 0 else 0):
            terms[other, lane] *= signs[row * rest.size + other, lane]
    costs[_BASES, lane] = base
    return wrong


@inlined
def _offer(cost: Any, costs: Any, flipped: Any, count: int, winners: Any) -> None:
    best = load(costs, _BEST)
    store(costs, _SECOND, least(load(costs, _SECOND), most(best, cost)))
    better = below(cost, best)
    if better:
        store(costs, _BEST, least(best, cost))
        for lane in range(WIDTH):
            for place in range(flipped.size if better >> lane & 1 else 0):
                winners[lane, place] = flipped[place] if place < count else -1


@borrowing
def _search(tables: Any, flipped: Any, winners: Any) -> None:
    """Depth first, over the rising lists of rows. `winners` gets the best of each lane."""
    (signs, flips, terms, costs), order = tables, flipped.size
    others, cost = len(signs) // len(flips), load(costs, _BASES)
    for other in range(others):
        cost = cost + load(terms, other)
    store(costs, _BEST, spread(1e30))
    store(costs, _SECOND, spread(1e30))
    _offer(cost, costs, flipped, 0, winners)
    depth, row = 0, 0
    while order and (depth or row < len(flips)):
        if row == len(flips):
            depth -= 1
            row = flipped[depth] + 1
            continue
        flipped[depth], base = row, load(costs, _BASES + depth) + load(flips, row)
        cost, own, theirs = base, depth * others, row * others
        for other in range(others):
            cost = multiply_add(load(terms, own + other), load(signs, theirs + other), cost)
        _offer(cost, costs, flipped, depth + 1, winners)
        if depth + 1 < order:
            for other in range(others):
                term = load(terms, own + other) * load(signs, theirs + other)
                store(terms, own + others + other, term)
            depth += 1
            store(costs, _BASES + depth, base)
        row += 1


@borrowing
def _write(word: Any, ratios: Any, rows: Any, pivots: Any, flipped: Any) -> None:
    for row in range(pivots.size):
        one = ratios[pivots[row]] < 0
        for own in flipped:
            one ^= own == row
        for bit in range(word.size if one else 0):
            word[bit] ^= bit_of(rows, row, bit) > 0


@compiled
def decode(ratios: Any, orders: Any, generator: Any, order: int) -> tuple[Any, Any, Any, Any]:
    """Each frame's word, whether the sent one is not in its list, the best rival's cost, and the
    least reliability among the hard decisions. `orders` has the most reliable bits first."""
    (frames, length), count = ratios.shape, len(generator)
    words, left = np.zeros(ratios.shape, dtype=np.bool_), np.zeros(frames, dtype=np.intp)
    rows, rivals = np.empty((WIDTH, *generator.shape), dtype=np.uint64), np.empty(frames)
    pivots, rest = np.empty((WIDTH, count), dtype=np.intp), np.empty(length - count, dtype=np.intp)
    costs, terms = aligned(_BASES + order + 1), aligned((order + 1) * rest.size)
    tables = aligned(count * rest.size), aligned(count), terms, costs
    flipped, winners = np.zeros(order, dtype=np.intp), np.zeros((WIDTH, order), dtype=np.intp)
    weakest = np.empty((frames, 1), dtype=np.float32)
    for first in range(0, frames, WIDTH):
        lanes = min(WIDTH, frames - first)
        for lane in range(lanes):
            frame, own = first + lane, rows[lane]
            for row in range(count):
                for word in range(generator.shape[1]):
                    own[row, word] = generator[row, word]
            make_systematic(own, orders[frame], pivots[lane], rest)
            left[frame] = _enter(ratios[frame], own, (pivots[lane], rest), tables, lane) > order
        _search(tables, flipped, winners)
        for lane in range(lanes):
            frame = first + lane
            _write(words[frame], ratios[frame], rows[lane], pivots[lane], winners[lane])
            rivals[frame] = costs[_BEST if words[frame].any() else _SECOND, lane]
            weakest[frame, 0] = tables[1][count - 1, lane]
    return words, left, rivals, weakest
