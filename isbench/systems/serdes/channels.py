"""The keys of a `pam` system up to its CTLE, and the pulses that they give."""

from functools import cached_property
from typing import Annotated, Any, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from isbench.arrays import Floats
from isbench.errors import Refusal
from isbench.files.touchstone.network import Network
from isbench.spec import Numbers, Positive, Size, Word
from isbench.systems.base import Link, check_inputs
from isbench.systems.serdes.keys import Aggressor, Channel, Ctle, Ports
from isbench.systems.serdes.measured import LEAST_SAMPLES, Measured, terminated
from isbench.systems.serdes.ports import aggressor_ports, own_ports
from isbench.systems.serdes.pulse import Pulse


class Arrivals(NamedTuple):
    """What leaves the CTLE, for a symbol of the link's amplitude."""

    pulse: Pulse
    aggressors: list[Pulse]
    warnings: list[str]


class Channels(Link):
    channel: Channel = Field(default_factory=lambda: np.ones(1))
    amplitude: Positive = 1.0
    baud: Positive | None = None
    ports: Ports | None = None
    impedance: Positive | None = None
    samples_per_symbol: Size | None = None
    response: Annotated[Literal["pulse", "impulse", "step"], Word] = "pulse"
    ffe: Numbers = Field(default_factory=lambda: np.ones(1))
    ctle: Ctle | None = None
    crosstalk: Annotated[list[Aggressor], Field(max_length=64)] | None = None

    @model_validator(mode="after")
    def _with_samples(self) -> Self:
        """Beside a Touchstone channel, each response has a default of its own."""
        own: Floats | Network = self.channel
        if self.samples_per_symbol is None and not isinstance(own, Network):
            vars(self)["samples_per_symbol"] = 1
        return self

    @cached_property
    def arrivals(self) -> Arrivals:
        pulse, aggressors, warnings = self._pulse(self._own, self.ctle), [], []
        sent = pulse.filtered(self.ffe)
        check_signal(sent, "system.channel", "it and ffe")
        if isinstance(self._own, Measured):
            warnings += self._own.vouch(self.ctle, abs(pulse.cursor))
        for index, aggressor in enumerate(self.crosstalk or []):
            path = self._coupling(aggressor, f"system.crosstalk.{index}")
            strength = 1.0 if aggressor.amplitude is None else aggressor.amplitude / self.amplitude
            if strength:
                aggressors.append(self._pulse(path, self.ctle).scaled_down(1 / strength))
            if strength and isinstance(path, Measured):
                warnings += path.vouch(self.ctle, abs(pulse.cursor) / strength)
        return Arrivals(sent, aggressors, warnings)

    @cached_property
    def unequalized(self) -> tuple[Pulse, dict[str, Any]]:
        """The channel's own pulse, and what else its file tells."""
        own, facts = self._own, dict[str, Any]()
        if isinstance(own, Measured):
            facts = {"nyquist_loss_db": own.spectrum.loss_db(own.baud / 2), "ports": self._ports}
        return self._pulse(own, None), facts

    def _baud(self, user: str = "a Touchstone channel") -> float:
        if self.baud is None:
            raise Refusal("system.baud", f"is missing; {user} needs it, in symbols a second")
        return self.baud

    @cached_property
    def _ports(self) -> list[int]:
        return own_ports(self._network, self.ports, self._baud())

    @cached_property
    def _network(self) -> Network:
        own: Any = self.channel
        return terminated(own, self.impedance, "system.impedance", "the channel's file")

    @cached_property
    def _own(self) -> Floats | Measured:
        if not isinstance(self.channel, Network):
            return self.channel
        return Measured.of(self._network, self._ports, self._baud(), "system.channel")

    def _coupling(self, aggressor: Aggressor, key: str) -> Floats | Measured:
        coupling: Floats | Network = aggressor.channel
        own: Floats | Network = self.channel
        if not isinstance(coupling, Network):
            if coupling.size >= LEAST_SAMPLES and self.samples_per_symbol is None:
                raise Refusal(
                    "system.samples_per_symbol",
                    f"is missing; give that of the {coupling.size:,} numbers in {key}.channel",
                )
            return coupling
        ohms = aggressor.impedance or self.impedance
        network = terminated(coupling, ohms, "system.impedance", f"{key}.channel")
        numbered = isinstance(own, Network) and own.ports == 4 and not own.pairs
        links = self.ports or (self._ports if numbered else None)
        ports = aggressor_ports(network, aggressor.ports, links, f"{key}.ports")
        return Measured.of(network, ports, self._baud(), f"{key}.channel")

    def _pulse(self, path: Floats | Measured, ctle: Ctle | None) -> Pulse:
        if isinstance(path, Measured):
            pulse = path.pulse(self.samples_per_symbol or LEAST_SAMPLES, ctle)
        else:
            every = self.samples_per_symbol or 1
            check_inputs(path.size // every + self.ffe.size)
            pulse = Pulse.of(path, every, self.response)
            pulse = pulse.through(ctle, self._baud("ctle")) if ctle else pulse
        check_inputs(pulse.samples.size // pulse.per_symbol + self.ffe.size)
        return pulse


def check_signal(pulse: Pulse, key: str, culprits: str) -> None:
    if not 0 < abs(pulse.cursor) < np.inf:
        raise Refusal(key, f"passes no signal; {culprits} should not be all zero")
