"""A proof that a list decoder will be right, at the cost of a single path for each frame.

Every other path leaves the sent one at some free bit, and pays that bit's ratio to do so. Metrics
only grow. So if each such start already costs more than the whole sent word does, the sent path
leads the list throughout. A lane holds a frame, and the tables are laid out as for the list.
"""

from typing import Any

import numpy as np

from isbench.coding.decoders.cancellation import FROZEN, LARGEST, LEFT, RIGHT, UP
from isbench.compiled.jit import borrowing, compiled
from isbench.compiled.lanes import (
    WIDTH,
    aligned,
    below,
    least,
    load,
    magnitude,
    signed_by,
    spread,
    store,
    toggled,
)

_ROUNDING = 1.001  # of a metric, in single precision


@borrowing
def _proven(ratios: Any, steps: Any) -> int:
    """A bit for each lane."""
    metric, rival = spread(0.0), spread(np.inf)
    for at in range(len(steps)):
        step, size = steps[at, 0], 1 << steps[at, 1]
        half = size >> 1
        if step == LEFT:
            for bit in range(half):
                low, high = load(ratios, size + bit), load(ratios, size + half + bit)
                least_sure = least(magnitude(low), magnitude(high))
                store(ratios, half + bit, signed_by(least_sure, toggled(low, high)))
        elif step == RIGHT:
            for bit in range(half):
                store(
                    ratios, half + bit, load(ratios, size + half + bit) + load(ratios, size + bit)
                )
        elif step == FROZEN:
            for bit in range(size):
                metric = metric - least(load(ratios, size + bit), 0.0)
        elif step != UP:
            rival = least(rival, metric + load(ratios, 1))
    return below(metric * _ROUNDING, rival)


@compiled
def in_doubt(ratios: Any, steps: Any) -> Any:
    """For each frame, whether it needs the list."""
    frames, length = ratios.shape
    table, doubts = aligned(2 * length), np.empty(frames, dtype=np.bool_)
    for first in range(0, frames, WIDTH):
        count = min(WIDTH, frames - first)
        for lane in range(count):
            row = ratios[first + lane]
            for bit in range(length):
                table[length + bit, lane] = min(max(row[bit], -LARGEST), LARGEST)
        proven = _proven(table, steps)
        for lane in range(count):
            doubts[first + lane] = not proven >> lane & 1
    return doubts
