"""Networks one after another, with the reflections between them (Redheffer's star product)."""

from functools import reduce

import numpy as np

from isbench.arrays import Floats
from isbench.errors import Refusal
from isbench.files.touchstone.network import Complex, Network
from isbench.systems.serdes.spectrum import interpolated

_KEY = "system.channel"


def cascaded(networks: list[Network], ports: list[list[int]]) -> Network:
    """Its ports are its inputs and then its outputs. It has the frequencies of the file with the
    most of them in the band that all share."""
    if len({len(own) for own in ports}) > 1:
        raise Refusal(_KEY, "joins a pair to a single line; export every file with four ports")
    if len({one.ohms for one in networks}) > 1:
        ohms = " and ".join(dict.fromkeys(one.stated for one in networks))
        raise Refusal("system.impedance", f"is missing, and the files are at {ohms} ohms; give it")
    low, high = (
        max(one.frequencies[0] for one in networks),
        min(one.frequencies[-1] for one in networks),
    )
    grids = (
        one.frequencies[(one.frequencies >= low) & (one.frequencies <= high)] for one in networks
    )
    if (grid := max(grids, key=len)).size < 2:
        raise Refusal(_KEY, "has files that share no band of frequencies")
    parts = (_on(grid, one, np.array(own) - 1) for one, own in zip(networks, ports, strict=True))
    return Network(grid, reduce(_joined, parts), networks[0].ohms)


def _on(grid: Floats, network: Network, ports: np.ndarray) -> Complex:
    matrices, own = network.matrices[:, ports[:, None], ports], network.frequencies
    places = np.minimum(np.searchsorted(own, grid), own.size - 1)
    if np.array_equal(own[places], grid):
        return matrices[places]
    entries = [interpolated(own, entry, grid) for entry in matrices.reshape(own.size, -1).T]
    return np.column_stack(entries).reshape(-1, ports.size, ports.size)


def _joined(first: Complex, second: Complex) -> Complex:
    def quarters(matrices: Complex) -> list[Complex]:
        return [
            part for half in np.split(matrices, 2, axis=1) for part in np.split(half, 2, axis=2)
        ]

    (a11, a12, a21, a22), (b11, b12, b21, b22) = quarters(first), quarters(second)
    unit = np.eye(a11.shape[1])
    # Two open ends, as at a blocking capacitor's 0 Hz, pass nothing and have no inverse.
    onward, back = np.linalg.pinv(unit - a22 @ b11) @ a21, np.linalg.pinv(unit - b11 @ a22) @ b12
    return np.block(
        [[a11 + a12 @ b11 @ onward, a12 @ back], [b21 @ onward, b22 + b21 @ a22 @ back]]
    )
