"""The loops that sum over the error events of a trellis, and draw them."""

from typing import Any

import numpy as np

from isbench.compiled.jit import compiled, inlined


@inlined
def _products(factors: Any, products: Any) -> None:
    """For each label, the product of the factors of its ones."""
    products[0] = 1.0
    for output in range(factors.size):
        for label in range(1 << output):
            products[label | 1 << output] = products[label] * factors[output]


@compiled
def event_sums(factors: Any, labels: Any) -> Any:
    """For each frame of [step, output] factors: over every path that leaves the zero state once
    and returns, the sum of the product of the factors at its ones."""
    (frames, steps, outputs), states = factors.shape, labels.size // 2
    sums, products = np.zeros(frames), np.empty(2**outputs)
    old, new = np.empty(states), np.empty(states)
    for frame in range(frames):
        old[:] = 0.0
        for step in range(steps):
            _products(factors[frame, step], products)
            sums[frame] += old[1] * products[labels[1]]
            old[0] = 1.0
            for state in range(1, states):
                branch = 2 * state
                first = old[branch & states - 1] * products[labels[branch]]
                new[state] = first + old[branch + 1 & states - 1] * products[labels[branch + 1]]
            old, new = new, old
    return sums


@compiled
def returns(factors: Any, labels: Any) -> Any:
    """[step, branch]: the same sum, over the paths that go on from a branch until they return."""
    (steps, outputs), states = factors.shape, labels.size // 2
    sums, products = np.zeros((steps + 1, 2 * states)), np.empty(2**outputs)
    for step in range(steps - 1, -1, -1):
        _products(factors[step], products)
        for branch in range(1, 2 * states):
            state = branch >> 1
            onward = sums[step + 1, state] + sums[step + 1, state + states] if state else 1.0
            sums[step, branch] = products[labels[branch]] * onward
    return sums


@compiled
def draw_events(sums: Any, labels: Any, outputs: int, starts: Any, rng: Any) -> Any:
    """[frame, step, output]: the ones of an event that leaves at each frame's start, if any."""
    states = labels.size // 2
    ones = np.zeros((starts.size, len(sums) - 1, outputs), dtype=np.bool_)
    for frame in np.flatnonzero(starts >= 0):
        branch = int(states)
        for step in range(starts[frame], len(sums) - 1):
            for output in range(outputs):
                ones[frame, step, output] = labels[branch] >> output & 1
            state = branch >> 1
            if state == 0:
                break
            zero, one = sums[step + 1, state], sums[step + 1, state + states]
            branch = state + states if rng.random() * (zero + one) >= zero else state
    return ones
