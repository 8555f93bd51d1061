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
from isbench.systems.serdes.cascade import cascaded
from isbench.systems.serdes.keys import Aggressor, Ctle, OwnChannel, Ports
from isbench.systems.serdes.measured import LEAST_SAMPLES, Measured, terminated
from isbench.systems.serdes.ports import aggressor_ports, own_ports
from isbench.systems.serdes.pulse import Pulse


class Arrivals(NamedTuple):
    """What leaves the CTLE, for one symbol of the link's amplitude that passes no FFE."""

    pulse: Pulse
    aggressors: list[Pulse]
    warnings: list[str]


class Channels(Link):
    channel: OwnChannel = Field(default_factory=lambda: np.ones(1))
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
        if self.samples_per_symbol is None and not self._files:
            vars(self)["samples_per_symbol"] = 1
        return self

    def arrivals(self, ctle: Ctle | None) -> Arrivals:
        if (key := repr(ctle)) not in self._arrivals:
            self._arrivals[key] = self._through(ctle)
        return self._arrivals[key]

    @cached_property
    def _arrivals(self) -> dict[str, Arrivals]:
        """By the CTLE, since the points of a sweep share them."""
        return {}

    def _through(self, ctle: Ctle | None) -> Arrivals:
        pulse, aggressors, warnings = self._pulse(self._own, ctle), [], []
        check_signal(pulse, "system.channel", "it and ffe")
        if isinstance(self._own, Measured):
            warnings += self._own.vouch(ctle, abs(pulse.cursor))
        for index, aggressor in enumerate(self.crosstalk or []):
            path = self._coupling(aggressor, f"system.crosstalk.{index}")
            strength = 1.0 if aggressor.amplitude is None else aggressor.amplitude / self.amplitude
            if strength:
                aggressors.append(self._pulse(path, ctle).scaled_down(1 / strength))
            if strength and isinstance(path, Measured):
                warnings += path.vouch(ctle, abs(pulse.cursor) / strength)
        return Arrivals(pulse, aggressors, warnings)

    @cached_property
    def unequalized(self) -> tuple[Pulse, dict[str, Any]]:
        """The channel's own pulse, and what else its file tells."""
        own, facts = self._own, dict[str, Any]()
        if isinstance(own, Measured):
            facts = {"nyquist_loss_db": own.spectrum.loss_db(own.baud / 2), "ports": self._ports[0]}
        return self._pulse(own, None), facts

    def _baud(self, user: str = "a Touchstone channel") -> float:
        if self.baud is None:
            raise Refusal("system.baud", f"is missing; {user} needs it, in symbols a second")
        return self.baud

    @property
    def _files(self) -> tuple[Network, ...]:
        """The channel's Touchstone files, if it has any."""
        own: Any = self.channel
        return own if isinstance(own, tuple) else (own,) * isinstance(own, Network)

    @cached_property
    def _networks(self) -> list[Network]:
        key, file = "system.impedance", "the channel's file"
        return [terminated(one, self.impedance, key, file) for one in self._files]

    @cached_property
    def _ports(self) -> list[list[int]]:
        return [own_ports(one, self.ports, self._baud()) for one in self._networks]

    @cached_property
    def _own(self) -> Floats | Measured:
        if not self._files:
            return self.channel
        network, ports = self._networks[0], self._ports[0]
        if len(self._files) > 1:
            network, ports = cascaded(self._networks, self._ports), list(range(1, len(ports) + 1))
        return Measured.of(network, ports, self._baud(), "system.channel")

    def _coupling(self, aggressor: Aggressor, key: str) -> Floats | Measured:
        coupling: Floats | Network = aggressor.channel
        if not isinstance(coupling, Network):
            if coupling.size >= LEAST_SAMPLES and self.samples_per_symbol is None:
                raise Refusal(
                    "system.samples_per_symbol",
                    f"is missing; give that of the {coupling.size:,} numbers in {key}.channel",
                )
            return coupling
        ohms = aggressor.impedance or self.impedance
        network = terminated(coupling, ohms, "system.impedance", f"{key}.channel")
        numbered = any(own.ports == 4 and not own.pairs for own in self._files[:1])
        links = self.ports or (self._ports[0] if numbered else None)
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
