"""Belief propagation on sixteen frames side by side. A lane is refilled as its frame ends."""

from typing import Any

import numpy as np

from isbench.compiled.jit import borrowing, compiled, inlined
from isbench.compiled.lanes import (
    WIDTH,
    aligned,
    below,
    exponential,
    if_equal,
    least,
    load,
    logarithm,
    magnitude,
    most,
    multiply_add,
    ones_at,
    rounded,
    signed_by,
    spread,
    store,
)

SATURATION = 80.0  # of sum-product's messages: e^−80 is near the end of single precision
_TINY = 1e-18  # whose square is still a normal number


@inlined
def _with_bit(right: Any, wrong: Any, odds: Any, count: int) -> tuple[Any, Any]:
    """The chances, but for a factor, that a sum of bits is right and wrong, with one bit more.

    Nothing cancels. The factor can double with each bit, so now and then it is taken out.
    """
    right, wrong = multiply_add(wrong, odds, right), multiply_add(right, odds, wrong)
    return (spread(1.0), wrong / right) if count & 31 == 31 else (right, wrong)


@inlined
def _take(edge: Any, bit: Any, totals: Any, messages: Any, keep: Any) -> Any:
    """What a bit tells a check: its total, less what that check told it."""
    return load(totals, bit) - load(messages, edge) * keep


@inlined
def _give(edge: Any, bit: Any, message: Any, taken: Any, state: Any, layered: bool) -> None:
    """A layered decoder adds a message to the bit's total at once."""
    totals, sums, messages = state[:3]
    store(messages, edge, message)
    if layered:
        store(totals, bit, taken + message)
    else:
        store(sums, bit, load(sums, bit) + message)


@borrowing
def _min_sum(graph: Any, state: Any, keep: Any, rule: Any, layered: bool) -> None:
    (starts, bits), (totals, _, messages, incoming, _) = graph, state
    scale, offset, clip, _, largest, whole = rule
    for check in range(starts.size - 1):
        first, last = starts[check], starts[check + 1]
        lowest, second, signs = spread(largest), spread(largest), spread(1.0)
        for edge in range(first, last):
            value = _take(edge, bits[edge], totals, messages, keep)
            store(incoming, edge - first, value)
            size = magnitude(value)
            second = least(second, most(lowest, size))
            lowest, signs = least(lowest, size), signed_by(signs, value)
        usual = least(most(lowest * scale - offset, 0.0), clip)
        own = least(most(second * scale - offset, 0.0), clip)
        if whole:
            usual, own = rounded(usual), rounded(own)
        usual, own = signed_by(usual, signs), signed_by(own, signs)
        for edge in range(first, last):
            value = load(incoming, edge - first)
            message = signed_by(if_equal(magnitude(value), lowest, own, usual), value)
            _give(edge, bits[edge], message, value, state, layered)


@borrowing
def _sum_product(graph: Any, state: Any, keep: Any, rule: Any, layered: bool) -> None:
    (starts, bits), (totals, _, messages, incoming, work) = graph, state
    _, _, clip, unit, largest, whole = rule
    for check in range(starts.size - 1):
        first, degree = starts[check], np.intp(starts[check + 1] - starts[check])
        signs = spread(1.0)
        for k in range(degree):
            value = _take(first + k, bits[first + k], totals, messages, keep)
            store(incoming, k, value)
            size = least(least(magnitude(value), largest) * unit, SATURATION)
            store(work, 3 * k, exponential(0.0 - size))
            signs = signed_by(signs, value)
        right, wrong = spread(1.0), spread(0.0)
        for k in range(degree):
            store(work, 3 * k + 1, right)
            store(work, 3 * k + 2, wrong)
            right, wrong = _with_bit(right, wrong, load(work, 3 * k), k)
        right, wrong = spread(1.0), spread(0.0)
        for k in range(degree - 1, -1, -1):
            before, unlike = load(work, 3 * k + 1), load(work, 3 * k + 2)
            # Not fused: after a ratio of zero the odds must be exactly 1, or ties favour a 0.
            even = most(unlike, _TINY) * most(wrong, _TINY) + before * right
            store(work, 3 * k + 1, (unlike * right + before * wrong) / even)
            right, wrong = _with_bit(right, wrong, load(work, 3 * k), k)
        for k in range(degree):
            odds = least(most(load(work, 3 * k + 1), np.exp(-SATURATION)), 1.0)
            size = least(logarithm(odds) * (-1 / unit), clip)
            size = signed_by(rounded(size) if whole else size, signs)
            value = load(incoming, k)
            _give(first + k, bits[first + k], signed_by(size, value), value, state, layered)


@inlined
def _iterate(graph: Any, state: Any, channel: Any, keep: Any, rule: Any, method: Any) -> None:
    """`keep` is 0 in the lanes whose frames are new, and whose messages are stale."""
    (totals, sums), (sum_product, layered) = state[:2], method
    if sum_product:
        _sum_product(graph, state, keep, rule, layered)
    else:
        _min_sum(graph, state, keep, rule, layered)
    for bit in range(len(sums)):
        store(totals, bit, load(channel, bit) + load(sums, bit))
        store(sums, bit, spread(0.0))


@borrowing
def _refill(ratios: Any, places: Any, keep: Any, totals: Any, channel: Any) -> None:
    """Each row of `places` marks the lane of one of the frames. All go in on one pass."""
    for bit in range(len(totals)):
        fresh = spread(0.0)
        for frame in range(len(ratios)):
            fresh = multiply_add(load(places, frame), ratios[frame, bit], fresh)
        store(totals, bit, multiply_add(load(totals, bit), keep, fresh))
        if len(channel):
            store(channel, bit, multiply_add(load(channel, bit), keep, fresh))


@borrowing
def _decide(graph: Any, totals: Any, coins: Any, wrong: Any, unsatisfied: Any) -> None:
    """A bit for each lane. A total of exactly zero is wrong by the toss of its frame's coin."""
    (starts, bits), (seeds, running) = graph, coins
    for bit in range(len(totals)):
        total = load(totals, bit)
        mask, tied = below(total, 0.0), below(magnitude(total), 1e-37) & running
        for lane in range(WIDTH if tied else 0):
            mixed = (seeds[lane] + np.uint64(bit)) * np.uint64(0x9E3779B97F4A7C15)
            mixed = (mixed ^ (mixed >> np.uint64(29))) * np.uint64(0xBF58476D1CE4E5B9)
            mask |= tied & (np.int64(mixed >> np.uint64(63)) << lane)
        wrong[bit] = mask
    count = spread(0.0)
    for check in range(starts.size - 1):
        parity = 0
        for edge in range(starts[check], starts[check + 1]):
            parity ^= wrong[bits[edge]]
        count = count + ones_at(parity)
    store(unsatisfied, 0, count)


@borrowing
def _retire(frame: Any, progress: Any, masks: Any, errors: Any, sets: Any) -> None:
    """Frees the lanes whose checks all hold, or whose iterations are spent."""
    (ages, limit, unsatisfied), (wrong, best, better, counted) = progress, masks
    anywhere = np.uint16(0)
    for bit in range(wrong.size):
        best[bit] ^= (best[bit] ^ wrong[bit]) & better
        anywhere |= wrong[bit] & counted[bit]
    for lane in range(WIDTH):
        if frame[lane] >= 0 and (unsatisfied[0, lane] == 0 or ages[lane] == limit):
            for bit in range(wrong.size if anywhere >> lane & 1 else 0):
                errors[frame[lane]] += (wrong[bit] & counted[bit]) >> lane & 1
                sets[frame[lane], bit] = best[bit] >> lane & 1
            frame[lane] = -1


@compiled
def decode(
    ratios: Any,
    seeds: Any,
    graph: Any,
    counted: Any,
    rule: Any,
    method: Any,
    limit: int,
    last: bool,
) -> tuple[Any, Any, Any, Any]:
    """From each frame's log likelihood ratios, for the all-zero word.

    Returns each frame's wrong counted bits at the end; for a frame that has some, its wrong bits
    and unsatisfied checks at the iteration with the fewest of those, or at the `last`; and its
    iterations.
    """
    (frames, length), degree = ratios.shape, np.intp(np.diff(graph[0]).max())
    errors, sets = np.zeros(frames, dtype=np.intp), np.zeros((frames, length), dtype=np.bool_)
    fewest, unsatisfied = np.zeros(frames, dtype=np.intp), aligned(1)
    totals, places = aligned(length), aligned(WIDTH)
    flooded = 0 if method[1] else length
    channel, sums = aligned(flooded), aligned(flooded)
    state = totals, sums, aligned(graph[1].size), aligned(degree), aligned(3 * degree)
    wrong, best = np.zeros(length, dtype=np.uint16), np.zeros(length, dtype=np.uint16)
    frame, ages = np.full(WIDTH, -1), np.zeros(WIDTH, dtype=np.intp)
    coins, waiting = np.zeros(WIDTH, dtype=np.uint64), 0
    iterations = np.zeros(frames, dtype=np.intp)
    while True:
        running, kept, better, first = 0, 0, 0, waiting
        for lane in range(WIDTH):
            if frame[lane] >= 0:
                kept |= 1 << lane
            elif waiting < frames:
                frame[lane], ages[lane], coins[lane] = waiting, 0, seeds[waiting]
                store(places, waiting - first, ones_at(1 << lane))
                waiting += 1
            running |= (frame[lane] >= 0) << lane
            if frame[lane] >= 0:
                iterations[frame[lane]] += 1
        if not running:
            return errors, sets, fewest, iterations
        if waiting > first:
            _refill(ratios[first:waiting], places, ones_at(kept), totals, channel)
        _iterate(graph, state, channel, ones_at(kept), rule, method)
        _decide(graph, totals, (coins, running), wrong, unsatisfied)
        for lane in range(WIDTH):
            own = frame[lane]
            if own >= 0 and (last or not ages[lane] or unsatisfied[0, lane] <= fewest[own]):
                fewest[own], better = unsatisfied[0, lane], better | 1 << lane
            ages[lane] += 1
        _retire(frame, (ages, limit, unsatisfied), (wrong, best, better, counted), errors, sets)
