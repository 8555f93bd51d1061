"""Viterbi's algorithm on sixteen frames side by side.

A tail-biting frame first gets a pass from every state at once, which bounds the cost of the best
path that ends in each. States are then tried one by one as both start and end, the most promising
first, until no bound is below the best word found. So the word is the likeliest one.
"""

from typing import Any

import numpy as np

from isbench.compiled.jit import borrowing, compiled
from isbench.compiled.lanes import WIDTH, aligned, below, least, load, spread, store

_NEVER = 1e30


@borrowing
def _forward(ratios: Any, code: Any, tables: Any, choices: Any, relative: bool) -> None:
    """From the costs of the states in the first table. It and the second take turns to hold them.

    `relative` costs are kept as their excess over the zero state's, and so keep their digits.
    """
    (labels, _, _, outputs), (old, new, costs), (steps, states) = code, tables, choices.shape
    for step in range(steps):
        store(costs, 0, spread(0.0) - load(old, 0) if relative else spread(0.0))
        for output in range(outputs):
            for label in range(1 << output):
                cost = load(costs, label) + load(ratios, step * outputs + output)
                store(costs, label | 1 << output, cost)
        for state in range(states):
            branch = 2 * state
            first = load(old, branch & states - 1) + load(costs, labels[branch])
            second = load(old, branch + 1 & states - 1) + load(costs, labels[branch + 1])
            store(new, state, least(first, second))
            choices[step, state] = below(second, first)
        old, new = new, old


@borrowing
def _trace(choices: Any, lane: int, state: int, code: Any, word: Any) -> int:
    """Back from a last state. Writes the word, and returns its information bits that are 1."""
    (labels, inputs, bits, outputs), (steps, states), ones = code, choices.shape, 0
    word[:] = False
    for step in range(steps - 1, -1, -1):
        branch = 2 * state + (choices[step, state] >> lane & 1)
        for output in range(outputs if branch else 0):
            word[step * outputs + output] = labels[branch] >> output & 1
        ones += inputs[branch] if step < bits else 0
        state = branch & states - 1
    return ones


@compiled
def _bite(ratios: Any, code: Any, tables: Any, choices: Any, errors: Any, words: Any) -> None:
    """The zero word costs nothing, and stands until a cheaper one is found."""
    tables[0][:] = 0.0
    _forward(ratios, code, tables, choices, False)
    ends = tables[len(choices) % 2]
    bounds = ends.copy()
    best, tried = np.zeros(errors.size, dtype=np.float32), np.empty(errors.size, dtype=np.intp)
    while True:
        tables[0][:], tried[:] = _NEVER, -1
        for lane in range(errors.size):
            state = np.argmin(bounds[:, lane])
            if bounds[state, lane] < best[lane]:
                tried[lane], bounds[state, lane], tables[0][state, lane] = state, _NEVER, 0.0
        if tried.max() < 0:
            return
        _forward(ratios, code, tables, choices, False)
        for lane in range(errors.size):
            if tried[lane] >= 0 and ends[tried[lane], lane] < best[lane]:
                best[lane] = ends[tried[lane], lane]
                errors[lane] = _trace(choices, lane, tried[lane], code, words[lane])


@compiled
def decode(ratios: Any, code: Any, biting: bool) -> tuple[Any, Any]:
    """Each frame's wrong information bits, and its wrong word, where the zero word was sent."""
    (frames, length), states, outputs = ratios.shape, code[0].size // 2, code[3]
    errors, words = np.zeros(frames, dtype=np.intp), np.zeros(ratios.shape, dtype=np.bool_)
    choices, own = np.empty((length // outputs, states), dtype=np.uint16), aligned(length)
    tables = aligned(states), aligned(states), aligned(2**outputs)
    for start in range(0, frames, WIDTH):
        end = min(start + WIDTH, frames)
        for frame in range(start, end):
            for bit in range(length):
                own[bit, frame - start] = ratios[frame, bit]
        if biting:
            _bite(own, code, tables, choices, errors[start:end], words[start:end])
            continue
        tables[0][:], tables[0][0] = _NEVER, 0.0
        _forward(own, code, tables, choices, True)
        for frame in range(start, end):
            errors[frame] = _trace(choices, frame - start, 0, code, words[frame])
    return errors, words
