"""List decoding with a lane for each path, where the all-zero word was sent.

A frame has a group of slots: its list, rounded up to a power of two. Several frames share a row of
lanes if the group is small, and a group takes several rows if it is large. Their number is the
length of the tuple `rows`, so that it is known when the loops are compiled.

An entry of a table is that many rows. A node of 2^stage bits has its ratios from entry 2^stage on,
and its word, as signs, at the entries of its own bits. Paths are never copied there: each stage
keeps the slot that every path was in when the stage was last written.
"""

from typing import Any

import numpy as np

from isbench.coding.decoders.cancellation import FROZEN, LARGEST, LEFT, RIGHT, UP
from isbench.compiled.jit import borrowing, compiled, inlined
from isbench.compiled.lanes import (
    WIDTH,
    aligned,
    below,
    if_below,
    if_equal,
    least,
    least_of_group,
    load,
    magnitude,
    most,
    permuted,
    signed_by,
    spread,
    store,
    toggled,
)

_EMPTY = 1e30  # the metric of a slot with no path
_CRC_ONE = 2.0**16  # what a 1 among the CRC's bits adds to a path's ones
# The entries of `state`. From _SOURCES on there is one for each stage, and the metric, the ones,
# the remainder and all of those follow a path from slot to slot.
_SLOTS, _IDLE, _MARGINS, _SPARE, _PARENTS, _TURNS, _SENT, _MOVED = range(8)
_METRICS, _ONES, _REMAINDERS, _SOURCES = range(8, 12)


@inlined
def _fetch(table: Any, entry: Any, slots: Any, count: int) -> Any:
    """An entry's values at some slots."""
    values = permuted(load(table, entry * count), slots)
    for row in range(1, count):
        own = permuted(load(table, entry * count + row), slots)
        values = if_below(slots, row * WIDTH, values, own)
    return values


@inlined
def _lowest(state: Any, entry: int, group: int, count: int) -> Any:
    values = load(state, entry * count)
    for row in range(1, count):
        values = least(values, load(state, entry * count + row))
    return least_of_group(values, group)


@inlined
def _highest_metric(state: Any, group: int, count: int) -> Any:
    values = spread(_EMPTY)
    for row in range(count):
        values = least(
            values, load(state, _IDLE * count + row) - load(state, _METRICS * count + row)
        )
    return 0.0 - least_of_group(values, group)


@inlined
def _slot_with(state: Any, entry: int, value: Any, group: int, count: int) -> Any:
    """The first slot of each group in which an entry has a value."""
    first = spread(_EMPTY)
    for row in range(count):
        slots = load(state, _SLOTS * count + row) + load(state, _IDLE * count + row)
        first = least(first, if_equal(load(state, entry * count + row), value, slots, _EMPTY))
    return least_of_group(first, group)


@borrowing
def _select(state: Any, group: int, rows: Any) -> Any:
    """Every path has followed its ratio, and has a spare child that goes against it. The best spare
    takes the worst path's slot, for as long as it is better. Returns whether any did."""
    count, dropped, changed = len(rows), spread(_EMPTY), False
    while True:
        best, worst = _lowest(state, _SPARE, group, count), _highest_metric(state, group, count)
        if not below(best, worst):
            break
        parent = if_below(best, worst, _slot_with(state, _SPARE, best, group, count), -1.0)
        taken = if_below(best, worst, _slot_with(state, _METRICS, worst, group, count), -1.0)
        dropped, changed = if_below(best, worst, worst, dropped), True
        for row in range(count):
            slots = load(state, _SLOTS * count + row)
            for entry, slot, value in (
                (_SPARE, parent, spread(_EMPTY)),
                (_METRICS, taken, best),
                (_PARENTS, taken, parent),
                (_TURNS, taken, spread(-1.0)),
            ):
                at = entry * count + row
                store(state, at, if_equal(slots, slot, value, load(state, at)))
    for row in range(count):
        sent, at = load(state, _SENT * count + row), _MARGINS * count + row
        rival = if_below(worst, sent, worst, least(best, dropped))
        store(state, at, least(load(state, at), rival - sent))
    return changed


@inlined
def _follow_parents(state: Any, count: int) -> None:
    for entry in range(_ONES, len(state) // count):
        for row in range(count):
            parents = load(state, _PARENTS * count + row)
            store(state, _MOVED * count + row, _fetch(state, entry, parents, count))
        for row in range(count):
            store(state, entry * count + row, load(state, _MOVED * count + row))


@inlined
def _free_bit(tables: Any, start: int, adds: Any, group: int, rows: Any) -> None:
    """`adds` is what a 1 here adds to a path's ones, and to its remainder."""
    (ratios, words, state), count = tables, len(rows)
    for row in range(count):
        ratio, metric = load(ratios, count + row), load(state, _METRICS * count + row)
        idle = load(state, _IDLE * count + row)
        store(state, _SPARE * count + row, metric + magnitude(ratio) + idle)
        sent = if_below(metric, _EMPTY, metric - least(ratio, 0.0), -_EMPTY)
        ones = load(state, _ONES * count + row)
        store(state, _SENT * count + row, if_equal(ones, 0.0, sent, -_EMPTY))
        store(state, _PARENTS * count + row, load(state, _SLOTS * count + row))
        store(state, _TURNS * count + row, spread(1.0))
    if _select(state, group, rows):
        _follow_parents(state, count)
    for row in range(count):
        ratio = _fetch(ratios, 1, load(state, _PARENTS * count + row), count)
        turn = load(state, _TURNS * count + row)
        sign = if_below(ratio, 0.0, 0.0 - turn, turn)
        store(words, start * count + row, sign)
        ones, remainders = _ONES * count + row, _REMAINDERS * count + row
        store(state, ones, load(state, ones) + if_below(sign, 0.0, adds[0], 0.0))
        store(
            state, remainders, toggled(load(state, remainders), if_below(sign, 0.0, adds[1], 0.0))
        )


@inlined
def _within(step: int, tables: Any, stage: int, start: int, count: int) -> None:
    """A step of the walk that does not split any path."""
    (ratios, words, state), half = tables, 1 << stage >> 1
    for row in range(count):
        own, slots = (_SOURCES + stage) * count + row, load(state, _SLOTS * count + row)
        sources = load(state, own)
        store(state, own, slots)
        if step == LEFT:
            for bit in range(half):
                low = load(ratios, (2 * half + bit) * count + row)
                high = load(ratios, (3 * half + bit) * count + row)
                size = least(magnitude(low), magnitude(high))
                store(ratios, (half + bit) * count + row, signed_by(size, toggled(low, high)))
        elif step == RIGHT:
            for bit in range(half):
                low = _fetch(ratios, 2 * half + bit, sources, count)
                low = signed_by(low, load(words, (start + bit) * count + row))
                high = _fetch(ratios, 3 * half + bit, sources, count)
                store(ratios, (half + bit) * count + row, high + low)
        elif step == UP:  # into the node's ratios, which are spent, since other rows read the word
            for bit in range(half):
                right = load(words, (start + half + bit) * count + row)
                left = _fetch(words, start + bit, sources, count)
                store(ratios, (half + bit) * count + row, left * right)
        else:
            metric = load(state, _METRICS * count + row)
            for bit in range(1 << stage):
                metric = metric - least(load(ratios, ((1 << stage) + bit) * count + row), 0.0)
                store(words, (start + bit) * count + row, spread(1.0))
            store(state, _METRICS * count + row, metric)
    for row in range(half * count if step == UP else 0):
        store(words, start * count + row, load(ratios, half * count + row))


@borrowing
def _walk(tables: Any, program: Any, group: int, rows: Any) -> None:
    (steps, syndromes, information), free = program, 0
    for at in range(len(steps)):
        step, stage, start = steps[at, 0], steps[at, 1], steps[at, 2]
        if step <= FROZEN:
            _within(step, tables, stage, start, len(rows))
        else:
            adds = spread(1.0 if free < information else _CRC_ONE), spread(syndromes[free])
            _free_bit(tables, start, adds, group, rows)
            free += 1


@borrowing
def _verdict(state: Any, remainders: Any, slots: Any) -> tuple[int, bool, bool, float]:
    """Of one frame: the winner's slot, whether it fails the CRC, whether the sent word has left
    the list, and the margin."""
    winner, passes, sent, rival, margin = -1, False, _EMPTY, _EMPTY, _EMPTY
    for slot in range(slots[0], slots[1]):
        metric, own = state[_METRICS, slot], remainders[slot] == 0
        margin = min(margin, state[_MARGINS, slot])
        if metric >= _EMPTY:
            continue
        if winner < 0 or own > passes or (own == passes and metric < state[_METRICS, winner]):
            winner, passes = slot, own
        if state[_ONES, slot] == 0:
            sent = metric
        elif own:
            rival = min(rival, metric)
    return winner, not passes, sent == _EMPTY, min(margin, rival - sent if sent < _EMPTY else 0.0)


@compiled
def decode(ratios: Any, program: Any, paths: int, group: int, rows: Any) -> Any:
    """For each frame, the fields of `Decoded` in their order."""
    (frames, length), count, slots = ratios.shape, len(rows), len(rows) * WIDTH
    errors, wrong = np.zeros(frames, dtype=np.intp), np.zeros(ratios.shape, dtype=np.bool_)
    detected, left, margins = (
        np.zeros(frames, np.bool_),
        np.zeros(frames, np.intp),
        np.empty(frames),
    )
    entries = _SOURCES + int(np.log2(length) + 1.5)
    tables = aligned(2 * length * count), aligned(length * count), aligned(entries * count)
    words, state = tables[1].reshape(-1, slots), tables[2].reshape(-1, slots)
    remainders, places = state[_REMAINDERS].view(np.uint32), np.arange(slots)
    state[_SLOTS], state[_IDLE] = places, np.where(places % group < paths, 0, 4 * _EMPTY)
    for first in range(0, frames, slots // group):
        last = min(first + slots // group, frames)
        for slot in range(slots):
            state[_METRICS, slot], state[_MARGINS, slot] = _EMPTY if slot & group - 1 else 0, _EMPTY
            state[_ONES, slot], remainders[slot] = 0, 0
        _spread_over_groups(ratios[first:last], tables, group, rows)
        _walk(tables, program, group, rows)
        for frame in range(first, last):
            own = (frame - first) * group
            winner, detected[frame], left[frame], margins[frame] = _verdict(
                state, remainders, (own, own + paths)
            )
            errors[frame] = int(state[_ONES, winner]) % int(_CRC_ONE)
            for bit in range(length if errors[frame] else 0):
                wrong[frame, bit] = words[bit, winner] < 0
    return errors, wrong, detected, left, margins


@borrowing
def _spread_over_groups(ratios: Any, tables: Any, group: int, rows: Any) -> None:
    """Every slot of a group gets its frame's ratios."""
    (frames, length), count, table = ratios.shape, len(rows), tables[0]
    for frame in range(frames):
        for bit in range(length):
            table[(length + bit) * count, frame] = ratios[frame, bit]
    for slot in range(WIDTH):
        tables[2][_MOVED * count, slot] = min(slot // group, frames - 1)
    owners = load(tables[2], _MOVED * count)
    for bit in range(length, 2 * length):
        own = least(most(permuted(load(table, bit * count), owners), -LARGEST), LARGEST)
        for row in range(count):
            store(table, bit * count + row, own)
