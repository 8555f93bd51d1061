"""The kinds of a coded link's failures, and what a result says of them.

A kind is one whole number, so that tallies from any process add up. From its lowest 32 bits upward
it holds the decoder's mark, the number of wrong bits, and the position from 1 of each, if they are
few.
"""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from isbench.arrays import Bools, Ints
from isbench.coding.decoders.decoder import Decoded

_FIELD = 2**32
_MOST_NAMED, _LISTED = 32, 12  # wrong bits of a failure; and entries of a result's lists


def kinds(decoded: Decoded, failed: Bools) -> Ints:
    codes: Any = np.zeros(failed.size, dtype=object)
    wrong = decoded.wrong[failed]
    fields = np.zeros((len(wrong), 2 + _MOST_NAMED), dtype="<u4")
    fields[:, 0] = 0 if decoded.marks is None else decoded.marks[failed]
    fields[:, 1] = sizes = np.count_nonzero(wrong, axis=1)
    named = np.where(sizes <= _MOST_NAMED, sizes, 0)
    positions = np.flatnonzero(wrong[named > 0]) % wrong.shape[1] + 1
    fields[:, 2:][np.arange(_MOST_NAMED) < named[:, None]] = positions
    rows = fields.view(f"S{4 * fields.shape[1]}").ravel().tolist()
    codes[failed] = [int.from_bytes(row, "little") for row in rows]
    return codes


def _ranked(shares: Mapping[int, float]) -> list[tuple[int, float]]:
    return sorted(shares.items(), key=lambda pair: -pair[1])[:_LISTED]


def commonest(shares: Mapping[int, float], places: Ints | None) -> list[dict[str, Any]]:
    """By the positions of their wrong bits. The decoder's bits lie at `places` in the code."""
    named = {code: share for code, share in shares.items() if code >= _FIELD**2}
    listed = []
    for code, share in _ranked(named):
        positions = [code // _FIELD ** (2 + at) % _FIELD for at in range(code // _FIELD % _FIELD)]
        positions = positions if places is None else [int(places[at - 1]) + 1 for at in positions]
        listed.append({"positions": positions, "share": share})
    return listed


def sets(shares: Mapping[int, float]) -> list[dict[str, Any]]:
    """By their wrong bits and unsatisfied checks."""
    sums = defaultdict[int, float](float)
    for code, share in shares.items():
        sums[code % _FIELD**2] += share
    return [
        {"bits": code // _FIELD, "unsatisfied": code % _FIELD, "share": share}
        for code, share in _ranked(sums)
    ]


def of_a_list(shares: Mapping[int, float]) -> dict[str, float]:
    """The shares in which the sent word left the list, and in which it stayed but lost."""
    return {
        name: float(sum(share for code, share in shares.items() if code % _FIELD == mark))
        for name, mark in (("left", 1), ("outvoted", 0))
    }
