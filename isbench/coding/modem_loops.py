"""The gains of fades, and the demapper in Gaussian noise on sixteen dimensions side by side."""

from typing import Any

import numpy as np

from isbench.compiled.jit import borrowing, compiled, inlined
from isbench.compiled.lanes import (
    WIDTH,
    aligned,
    exponential,
    if_equal,
    least,
    load,
    logarithm,
    most,
    spread,
    store,
)


@borrowing
def _scaled(values: Any, scale: float, target: Any) -> None:
    for place in range(values.size):
        target[place] = scale * values[place]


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


@borrowing
def _demap_row(row: int, table: Any, squares: Any, modem: Any) -> None:
    """`table` holds the noise, the gains and the picks, and gets the ratios of each bit."""
    levels, labels, exact = modem
    rows = len(table) // (3 + labels.shape[1])
    moved, gain, picks = load(table, row), load(table, rows + row), load(table, 2 * rows + row)
    sent = spread(0.0)
    for level in range(levels.size // 2):
        sent = if_equal(picks, level, levels[level], sent)
    for level in range(levels.size):
        distance = moved + gain * (sent - levels[level])
        store(squares, level, distance * distance)
    for bit in range(labels.shape[1]):
        ratio = _cost(squares, labels, bit, 1, exact) - _cost(squares, labels, bit, 0, exact)
        signed = ratio
        for level in range(levels.size // 2):
            if labels[level, bit]:
                signed = if_equal(picks, level, 0.0 - ratio, signed)
        store(table, (3 + bit) * rows + row, signed)


@compiled
def demap(noise: Any, picks: Any, gains: Any, modem: Any, scale: float) -> Any:
    """[frame, place]. Distances times `scale` are in units of σ√2. `gains` may have one row."""
    (frames, size), (levels, labels, _) = noise.shape, modem
    depth, rows = labels.shape[1], -(-size // WIDTH)
    table, squares = aligned((3 + depth) * rows), aligned(levels.size)
    own = table.reshape(3 + depth, rows * WIDTH)
    ratios = np.empty((frames, size * depth), dtype=np.float32)
    # A symbol's bits alternate between its two dimensions, so the ratios are copied in pairs.
    pairs, symbols = own.view(np.uint64), ratios.view(np.uint64)
    for frame in range(frames):
        _scaled(noise[frame], scale, own[0])
        _scaled(gains[frame % len(gains)], scale, own[1])
        _scaled(picks[frame], 1.0, own[2])
        for row in range(rows):
            _demap_row(row, table, squares, modem)
        for bit in range(depth):
            source, target = pairs[3 + bit], symbols[frame, bit::depth]
            for symbol in range(size // 2):
                target[symbol] = source[symbol]
    return ratios


@compiled
def gains_of(scores: Any, quantiles: Any, reach: float, shared: int, size: int) -> Any:
    """[frame, real dimension]. The `quantiles` span ± `reach` evenly, and the last is repeated."""
    gains = np.empty((len(scores), size), dtype=np.float32)
    per_unit, own = (quantiles.size - 2) / (2 * reach), np.empty(scores.shape[1], dtype=np.float32)
    fades = (np.arange(size) // shared).astype(np.uint32)
    for frame in range(len(scores)):
        row, target = scores[frame], gains[frame]
        for fade in range(own.size):
            place = (min(max(row[fade], -reach), reach) + reach) * per_unit
            below = np.uint32(place)
            low = quantiles[below]
            own[fade] = low + (place - below) * (quantiles[below + np.uint32(1)] - low)
        for dimension in range(size):
            target[dimension] = own[fades[dimension]]
    return gains
