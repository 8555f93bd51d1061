"""The demapper in Gaussian noise, on sixteen real dimensions side by side."""

from typing import Any

import numpy as np

from isbench.compiled.jit import compiled, inlined
from isbench.compiled.lanes import WIDTH, exponential, least, load, logarithm, most, spread, store

_ROWS = 32  # of lanes, that are worked on at a time


@inlined
def _cost(squares: Any, labels: Any, bit: int, side: int, exact: bool) -> Any:
    """−log Σ exp(−square) over the levels on one side of a bit; or its largest term alone."""
    nearest, total = spread(1e37), spread(0.0)
    for level in range(len(labels)):
        if labels[level, bit] == side:
            nearest = least(nearest, load(squares, level))
    if not exact:
        return nearest
    for level in range(len(labels)):
        if labels[level, bit] == side:
            total = total + exponential(most(nearest - load(squares, level), -80.0))
    return nearest - logarithm(total)


@compiled
def demap(
    noise: Any, picks: Any, gains: Any, levels: Any, labels: Any, scale: float, exact: bool
) -> Any:
    """[bit, dimension]. Distances times `scale` are in units of σ√2."""
    depth, signs = labels.shape[1], (1 - 2 * labels).astype(np.float32)
    ratios = np.empty((depth, noise.size), dtype=np.float32)
    own = np.zeros((3 + depth, _ROWS * WIDTH), dtype=np.float32)
    table, squares = own.reshape(-1, WIDTH), np.empty((levels.size, WIDTH), dtype=np.float32)
    for start in range(0, noise.size, _ROWS * WIDTH):
        count = min(_ROWS * WIDTH, noise.size - start)
        for place in range(count):
            own[0, place] = scale * noise[start + place]
            own[1, place] = scale * gains[start + place]
            own[2, place] = levels[picks[start + place]]
        for row in range(-(-count // WIDTH)):
            moved, gain = load(table, row), load(table, _ROWS + row)
            for level in range(levels.size):
                distance = moved + gain * (load(table, 2 * _ROWS + row) - levels[level])
                store(squares, level, distance * distance)
            for bit in range(depth):
                ratio = _cost(squares, labels, bit, 1, exact) - _cost(
                    squares, labels, bit, 0, exact
                )
                store(table, (3 + bit) * _ROWS + row, ratio)
        for bit in range(depth):
            for place in range(count):
                ratios[bit, start + place] = own[3 + bit, place] * signs[picks[start + place], bit]
    return ratios
