"""Links whose ways to fail hide behind each other, on several seeds.

It runs the given experiments against their `[expect]`. With none, it runs frames that are lost by
separate errors or by one long burst, against a Markov chain.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from numba import njit

from benchmarks.exact import flit_lost
from benchmarks.first_attempts import link
from benchmarks.runs import FIRST_SEED, Case, Seeds, Table, calls, over_seeds
from isbench.experiment.experiment import load

MOST_CALLS = 10_000_000
# Levels, the equalizer's tap, sigma, words, symbols in each, and groups that correct a word each.
FRAMES = {
    "PAM4, tap 0.7, 2 groups": (4, 0.7, 0.17, 64, 4, 2),
    "PAM4, tap 0.4, 3 groups": (4, 0.4, 0.19, 96, 5, 3),
    "NRZ, tap 0.8, 2 groups": (2, 0.8, 0.18, 48, 8, 2),
}


@njit
def spoilt_words(symbols, noise, levels, tap, each):
    spoilt = np.zeros((len(symbols), symbols.shape[1] // each), np.bool_)
    for row in range(len(symbols)):
        error = 0.0
        for place, sent in enumerate(symbols[row]):
            sample = sent + tap * error + noise[row, place]
            error = sent - min(max(2 * np.floor(sample / 2) + 1, 1 - levels), levels - 1)
            spoilt[row, place // each] |= error != 0
    return spoilt


def frame(levels, tap, sigma, words, each, groups):
    def lost(symbols, noise):
        spoilt = spoilt_words(symbols, noise, levels, tap, each)
        return spoilt.reshape(len(spoilt), -1, groups).sum(axis=1).max(axis=1) > 1

    size, values = words * each, list(range(1 - levels, levels, 2))
    blocks = {
        "symbols": {"size": size, "kind": "choice", "values": values},
        "noise": {"size": size, "sigma": sigma},
    }
    case = link(lost, flit_lost(levels, tap, sigma, words, each, groups), **blocks)
    return Case(case.experiment, case.rate, {"target": {"precision": 0.1, "max_seconds": 600}})


def cases_in(paths):
    """Each point by itself, and whether it may say that it has failed."""
    for path in paths:
        experiment = load(path)
        for place, rate in zip(experiment.places, experiment.expect.reference, strict=True):
            name = " ".join([path.stem, *map(str, place.values.values())])
            overrides = {"sweep": {}, "expect": {}, **place.values}
            yield name, Case(path, rate, overrides), experiment.expect.may_fail


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("experiments", type=Path, nargs="*")
    parser.add_argument("--seeds", type=int, default=10)
    arguments = parser.parse_args()
    frames = [(name, frame(*keys), False) for name, keys in FRAMES.items()]
    table = Table("link", *Seeds.HEADER)
    for name, case, may_fail in list(cases_in(arguments.experiments)) or frames:
        seeds = over_seeds(case, range(FIRST_SEED, FIRST_SEED + arguments.seeds))
        for seed, point in enumerate(seeds.points, FIRST_SEED):
            if point.status != "ok":
                print(name, seed, point.status, *point.warnings, sep=" | ", file=sys.stderr)
        ended = may_fail or len(seeds.ok) == arguments.seeds
        cheap = max(map(calls, seeds.points)) <= MOST_CALLS
        table.row(name, *seeds.cells(), met=ended and cheap and seeds.worst <= 4)
    return int(Table.missed > 0)


if __name__ == "__main__":
    sys.exit(main())
