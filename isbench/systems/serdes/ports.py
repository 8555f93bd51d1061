"""Which ports of a network a signal passes between, and its transfer function there."""

import numpy as np

from isbench.errors import Refusal
from isbench.files.touchstone.network import Complex, Network

_AS = "[in+, in-, out+, out-], such as [1, 3, 2, 4]"
# For each way to pair four ports into two through paths.
_NUMBERINGS = ([1, 3, 2, 4], [1, 2, 3, 4], [1, 2, 4, 3])
_CLEARLY = 3.0  # times stronger than any other pairing, the through paths
_LOW_BAND = 0.1  # of the baud: above it, coupled lines may pass as much across as through


def own_ports(network: Network, given: list[int] | None, baud: float) -> list[int]:
    """Of the link's own channel."""
    if network.ports > 2 and network.pairs and given and len(given) == 2:
        raise Refusal("system.ports", f"names one line, but the file has pairs; give {_AS}")
    if ports := _settled(network, given, "system.ports"):
        return ports
    if network.ports != 4:
        raise Refusal(
            "system.ports",
            f"is missing, and the file has {network.ports}; give {_AS}, or [in, out]",
        )
    return _through_ports(network, baud)


def aggressor_ports(
    network: Network, given: list[int] | None, links: list[int] | None, key: str
) -> list[int]:
    """Coupling shows no through paths, so a file of four ports is numbered as the link's is."""
    if given is None and network.ports == 4 and links and max(links) <= 4:
        given = links
    if ports := _settled(network, given, key):
        return ports
    raise Refusal(
        key,
        f"is missing, and neither the file's coupling nor the link's own channel shows how its "
        f"{network.ports} ports are numbered; give {_AS}",
    )


def _settled(network: Network, given: list[int] | None, key: str) -> list[int] | None:
    """A file that names its own ports keeps them, since `given` may be meant for another."""
    if network.ports == 2:
        return given if given == [2, 1] else [1, 2]
    if pairs := network.pairs:
        named = [set(pair) for pair in pairs]
        if given and set(given[:2]) in named and set(given[2:]) in named:
            return given
        if len(pairs) == 2:
            return [*pairs[0], *pairs[1]]
        listed = ", ".join(map(str, pairs))
        raise Refusal(
            key, f"should be two of the file's pairs, {listed}, as [in+, in-, out+, out-]"
        )
    if given and max(given) > network.ports:
        raise Refusal(key, f"should be 1 to {network.ports}, as the file has; found {max(given)}")
    return given


def _through_ports(network: Network, baud: float) -> list[int]:
    """From the lowest frequency that passes, where lines couple least."""
    count = max(int(np.searchsorted(network.frequencies, _LOW_BAND * baud)), 2)
    passed = np.abs(network.matrices[:count])
    paths = np.array([passed[:, [c - 1, d - 1], [a - 1, b - 1]] for a, b, c, d in _NUMBERINGS])
    strongest = paths.max(axis=(0, 2))
    paths = paths[:, np.argmax(strongest >= strongest.max() / 2)]
    best = int(paths.min(axis=1).argmax())
    if not paths[best].min() > _CLEARLY * np.delete(paths, best, axis=0).mean(axis=1).max():
        raise Refusal(
            "system.ports",
            f"are ambiguous, as the file shows no two clear through paths; give them as {_AS}",
        )
    return _NUMBERINGS[best]


def transfer(network: Network, ports: list[int]) -> Complex:
    """S21 for [in, out], or SDD21 for [in+, in−, out+, out−]."""
    inputs, outputs = np.reshape(ports, (2, -1)) - 1
    signs = np.array([1, -1])[: inputs.size]
    return network.matrices[:, outputs[:, None], inputs] @ signs @ signs / inputs.size
