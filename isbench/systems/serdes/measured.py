"""A channel that a Touchstone file gives, between its ports and loads."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np

from isbench.arrays import Floats
from isbench.errors import Refusal
from isbench.files.touchstone.network import Complex, Network
from isbench.systems.serdes.gaps import Gap, gaps, hertz
from isbench.systems.serdes.keys import Ctle
from isbench.systems.serdes.ports import transfer
from isbench.systems.serdes.pulse import Pulse
from isbench.systems.serdes.spectrum import Spectrum

LEAST_SAMPLES = 32  # a symbol: the pulse is taken to be linear between them
# Shares of the cursor. At a rate of 1e-12, 1 % is a factor of about two.
_DOUBTED, _REFUSED = 0.005, 0.02
_BLOCKED = 0.1  # of what the next frequency passes
_LEVEL = 0.8  # of what the one after it does; a coupling that rises from zero has half


@dataclass(frozen=True, eq=False)
class Measured:
    key: str
    frequencies: Floats
    values: Complex
    baud: float

    @classmethod
    def of(cls, network: Network, ports: list[int], baud: float, key: str) -> Self:
        network = unblocked(network, ports)
        frequencies, values = network.frequencies, transfer(network, ports)
        if (top := frequencies[-1]) < baud / 2 * (1 - 1e-9):
            raise Refusal(key, f"stops at {hertz(top)}, below half the baud, {hertz(baud / 2)}")
        if baud < top * 1e-4:
            raise Refusal("system.baud", f"should be in symbols a second, as 25e9; found {baud:g}")
        return cls(key, frequencies, values, baud)

    @cached_property
    def spectrum(self) -> Spectrum:
        return Spectrum.of(self.frequencies, self.values)

    def pulse(self, every: int, ctle: Ctle | None) -> Pulse:
        """Too few samples would miss the peak, so it is then read just there."""
        spectrum = self.spectrum
        shaped = spectrum.times(ctle.response(spectrum.frequencies)) if ctle else spectrum
        return shaped.pulse(self.baud, max(every, LEAST_SAMPLES), every < LEAST_SAMPLES)

    def vouch(self, ctle: Ctle | None, cursor: float, band: bool = True) -> list[str]:
        """Refuses a file that cannot give the pulse, and has misgivings of one that barely can.
        Without its `band`, only its steps are judged."""
        shaping = ctle.response if ctle else lambda grid: np.ones(grid.size, dtype=complex)
        misgivings = []
        for gap in gaps(self.frequencies, self.values, self.baud, shaping, band):
            if gap.error > _REFUSED * cursor:
                raise Refusal(self.key, f"{gap.cause}; {gap.remedy}")
            misgivings += misgiving(self.key, gap, cursor)
        return misgivings


def unblocked(network: Network, ports: list[int]) -> Network:
    """Without a lone zero at 0 Hz: a blocking capacitor's notch is far narrower than its step."""
    if network.frequencies.size < 3 or network.frequencies[0] > 0:
        return network
    zero, first, second = np.abs(transfer(network, ports)[:3])
    if zero >= _BLOCKED * first or first < _LEVEL * second:
        return network
    return replace(network, frequencies=network.frequencies[1:], matrices=network.matrices[1:])


def misgiving(key: str, gap: Gap, cursor: float) -> list[str]:
    """One, if the gap matters."""
    text = (
        f"{key} {gap.cause}. That may move the eye by {100 * gap.error / cursor:.1f} % of the "
        f"cursor, and a deep rate by a factor; {gap.remedy}."
    )
    return [text] * int(gap.error > _DOUBTED * cursor)


def terminated(network: Network, ohms: float | None, key: str, file: str) -> Network:
    if ohms is not None:
        return network.terminated(ohms)
    if not network.has_usual_references:
        raise Refusal(
            key,
            f"is missing, and the references of {file} are {network.stated} ohms, which need not "
            "be the link's; give the ohms of the source and load on each port, such as 50",
        )
    return network
