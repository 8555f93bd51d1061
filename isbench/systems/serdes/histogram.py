"""The shares of codewords with 0, 1, 2, … wrong symbols, which a switch's counters also show.

Each count gets some trials that are drawn to have at least so many, beside plain ones. They are
combined by the balance heuristic (Veach and Guibas), with the chain's guess at each count's chance.
"""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, log, normalized
from isbench.systems.serdes.bursts.proposal import Bursts
from isbench.systems.serdes.facts import rounded
from isbench.systems.serdes.sequence import AnySequence

_TRIALS, _CHUNK = 1024, 16  # in all, and at a time
_MOST_CORRECTED = 62


def wrong_symbols(
    sequence: AnySequence, tailored: Callable[[], Bursts] | None, task: tuple[Generator, float]
) -> dict[str, Any]:
    """The last share is of those that cannot be corrected. Nothing, if its seconds run out."""
    window, rng, deadline = sequence.window, task[0], time.monotonic() + task[1]
    if window.corrects > _MOST_CORRECTED:
        return {}
    counts = np.arange(window.corrects + 2)
    plan = tailored().plan if tailored else None
    aims = counts if plan else counts[:1]
    # [aim, trial, count]
    values = np.zeros((aims.size, _TRIALS // aims.size // _CHUNK * _CHUNK, counts.size))
    for least, first in np.ndindex(aims.size, values.shape[1] // _CHUNK):
        if time.monotonic() > deadline:
            return {}
        strata = rng.choice(window.strata.size, _CHUNK, p=window.strata)
        if plan and least:
            inputs, _, logs = plan.trials(strata * window.words, rng, counts[-1] - least)
        else:
            inputs = [block.sample(strata, rng) for block in sequence.sampling.blocks]
            logs = np.zeros(_CHUNK)
        found = window.wrong(sequence.flips(inputs)[0], strata)[0][:, 0]
        rows = first * _CHUNK + np.arange(_CHUNK)
        values[least, rows, np.minimum(found, counts[-1])] = np.exp(logs)
    guesses: Floats = plan.failing[0, :, counts[::-1]].mean(axis=1) if plan else np.ones(1)
    parts = normalized(log(1.0 * (aims <= counts[:, None])) - log(guesses + 1e-300)).T
    means = (parts * values.mean(axis=1)).sum(axis=0)
    scaled = values / np.where(means > 0, means, 1)  # or the squares of deep rates underflow
    errors = means * np.sqrt((parts**2 * scaled.var(axis=1)).sum(axis=0) / values.shape[1])
    return {"wrong_symbols": {"shares": rounded(means), "standard_errors": rounded(errors)}}
