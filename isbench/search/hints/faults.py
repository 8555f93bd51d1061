"""Looks for failures of a user's decoder where no sound one has any: in noise that only helps.

Such a fault, like an overflow, hides from every search that follows the usual failures. Probes push
some inputs away from error. One that fails is shrunk to its causes, as in delta debugging, and each
of those to the least push that still fails.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from isbench.arrays import Bools, Floats, Ints, bisect, log_sum_exp, normalized
from isbench.model.space import Space
from isbench.proposals.events import MOST_CAUSES
from isbench.proposals.sets import Sets
from isbench.proposals.shifts import Shifts
from isbench.search.probes import distance

PROBES = 1_000
_SHARES = (0.1, 0.3, 0.6, 1.0)  # of the inputs, that a probe pushes
_FOLLOWED, _ROUNDS = 24, 12  # failures of a round; and the rounds after which it gives up
_SLIGHT = math.log(1e-3)  # share of the rate, below which a fault plays no part
_MILD = 0.5  # normal score, below which a push is no cause


class Faults(NamedTuple):
    part: Shifts  # that draws them
    log_rate: float  # about
    complete: bool


def find(space: Space, log_rate: float) -> Faults | None:
    """Those that matter beside a known rate. One cause of each is left out of later probes."""
    reach, size = distance(log_rate + _SLIGHT), space.model.blocks[0].size
    found, logs = np.empty((0, size)), np.empty(0)
    for _ in range(_ROUNDS):
        if not len(failing := _probe(space, reach, found > 0)):
            break
        pushes = _shrunk(space, failing)
        pushes = pushes[np.unique(pushes > 0, axis=0, return_index=True)[1]]
        found = np.vstack([found, pushes[(pushes > 0).any(axis=1)]])
        logs = np.where(found > 0, log_ndtr(-found), 0).sum(axis=1)
    kept = (logs > log_rate + _SLIGHT) & ((found > 0).sum(axis=1) <= MOST_CAUSES)
    if not kept.any():
        return None
    found, logs = found[kept], logs[kept]
    shifts = np.sqrt((found**2).sum(axis=1) / (found > 0).sum(axis=1))
    sets = Sets.marked(found > 0).with_shapes(found[found > 0])
    part = Shifts.in_place(sets, shifts, normalized(logs) + 0.2 / logs.size)
    return Faults(part, float(log_sum_exp(logs)), not len(failing))


def _probe(space: Space, reach: float, known: Bools) -> Floats:
    """Some that fail. They have no other noise, and their data are random."""
    rng, size, failing = space.rng, known.shape[1], [np.empty((0, space.size))]
    for rows in space.batches(PROBES):
        pushed = rng.random((rows, size)) < rng.choice(_SHARES, (rows, 1))
        for causes in known:
            pushed[np.arange(rows), rng.choice(np.flatnonzero(causes), rows)] = False
        lowest = rng.choice([0.0, 0.9], (rows, 1))
        normals = rng.standard_normal((rows, space.size))
        normals[:, :size] = pushed * reach * rng.uniform(lowest, 1, (rows, size))
        failing.append(normals[space.fails(normals)][:_FOLLOWED])
    return np.vstack(failing)[:_FOLLOWED]


def _shrunk(space: Space, failing: Floats) -> Floats:
    """[failure, input of the noise]: the pushes that are left."""
    size, rows = space.model.blocks[0].size, np.arange(len(failing))
    for share in np.repeat(0.5 ** np.arange(1, 4), 6 * size.bit_length()):
        trials = failing.copy()
        trials[:, :size] *= space.rng.random((len(failing), size)) > share
        failing = np.where(space.fails(trials)[:, None], trials, failing)
    for inputs in np.argsort(-failing[:, :size], axis=1).T[:MOST_CAUSES]:
        if not (pushes := failing[rows, inputs]).any():
            break

        def fails_at(scores: Floats, inputs: Ints = inputs) -> Bools:
            failing[rows, inputs] = scores
            return space.fails(failing)

        needless = fails_at(np.zeros(rows.size))
        least = bisect(fails_at, np.zeros(rows.size), pushes, steps=7)
        failing[rows, inputs] = np.where(needless, 0, least)
    return np.where(failing[:, :size] > _MILD, failing[:, :size], 0)
