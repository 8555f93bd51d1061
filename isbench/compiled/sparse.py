"""The density of many sparse shifts, for sixteen points side by side."""

from typing import Any

import numpy as np

from isbench.compiled.jit import borrowing, compiled, inlined
from isbench.compiled.lanes import (
    WIDTH,
    aligned,
    below,
    exponential,
    load,
    most,
    multiply_add,
    spread,
    store,
)

_SEEN = 1e-4  # the least share of a point that is counted for a set
_NOTHING = -22.0  # the log of a term, beside the largest, that single precision would lose


@inlined
def _term(lanes: Any, sets: Any, places: Any, one: int, image: int) -> Any:
    starts, inputs, shifts, constants = sets
    term = spread(0.0)
    for entry in range(starts[one], starts[one + 1]):
        term = multiply_add(load(lanes, places[inputs[entry], image]), shifts[entry], term)
    return term + constants[one]


@borrowing
def _sum(lanes: Any, sets: Any, places: Any) -> tuple[Any, Any]:
    """The largest term, and the sum of the exponentials in units of its own."""
    peak, total = spread(-1e30), spread(0.0)
    for one in range(sets[3].size):
        for image in range(places.shape[1]):
            term = _term(lanes, sets, places, one, image)
            if below(_NOTHING, term - peak):
                higher = most(peak, term)
                total = total * exponential(most(peak - higher, -80.0))
                total, peak = total + exponential(most(term - higher, -80.0)), higher
    return peak, total


@compiled
def log_sums(normals: Any, sets: Any, places: Any, counts: Any) -> tuple[Any, Any, Any]:
    """For each point, log Σ exp(constant + Σ shift × input) over all images of all sets.

    `places` is [input, image]. Each set has a share of that sum. With `counts` for the points, this
    also gives each set's count, and for each of its inputs the same weighted by that input.
    """
    (points, size), (starts, inputs, _, constants) = normals.shape, sets
    logs, seen = np.empty(points), np.zeros(constants.size if counts.size else 0)
    sums = np.zeros(inputs.size if counts.size else 0)
    lanes, ends = aligned(size), aligned(3)
    for first in range(0, points, WIDTH):
        used = min(WIDTH, points - first)
        for lane in range(WIDTH):
            for place in range(size):
                lanes[place, lane] = normals[first + min(lane, used - 1), place]
        peak, total = _sum(lanes, sets, places)
        store(ends, 0, peak)
        store(ends, 1, total)
        for lane in range(used):
            logs[first + lane] = ends[0, lane] + np.log(np.float64(ends[1, lane]))
        for one in range(seen.size):
            for image in range(places.shape[1]):
                term = _term(lanes, sets, places, one, image) - peak
                if not below(np.log(_SEEN), term):
                    continue
                store(ends, 2, exponential(most(term, -80.0)) / total)
                for lane in range(used):
                    if ends[2, lane] > _SEEN:
                        count = ends[2, lane] * counts[first + lane]
                        seen[one] += count
                        for entry in range(starts[one], starts[one + 1]):
                            sums[entry] += count * lanes[places[inputs[entry], image], lane]
    return logs, seen, sums
