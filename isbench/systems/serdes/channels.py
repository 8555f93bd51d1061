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
from isbench.systems.serdes.gaps import ringing
from isbench.systems.serdes.keys import Aggressor, Ctle, OwnChannel, Ports
from isbench.systems.serdes.measured import (
    LEAST_SAMPLES,
    Measured,
    misgiving,
    terminated,
    unblocked,
)
from isbench.systems.serdes.ports import aggressor_ports, own_ports
from isbench.systems.serdes.pulse import Pulse

_OFFSET = 0.005  # of a step response's end, from which its first sample counts


class Arrivals(NamedTuple):
    """What leaves the CTLE, for one symbol of the link's amplitude that passes no FFE."""

    pulse: Pulse
    aggressors: list[Pulse]
    misgivings: list[str]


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
        pulse, aggressors = self._pulse(self._own, ctle), []
        check_signal(pulse, "system.channel", "it and ffe")
        misgivings = self._vouch(self._own, "system.channel", ctle, abs(pulse.cursor))
        misgivings += self._of_the_parts
        for index, aggressor in enumerate(self.crosstalk or []):
            path = self._coupling(aggressor, key := f"system.crosstalk.{index}")
            strength = 1.0 if aggressor.amplitude is None else aggressor.amplitude / self.amplitude
            if strength:
                aggressors.append(self._pulse(path, ctle).scaled_down(1 / strength))
                cursor = abs(pulse.cursor) / strength
                misgivings += self._vouch(path, f"{key}.channel", ctle, cursor)
        return Arrivals(pulse, aggressors, misgivings)

    def _vouch(
        self, path: Floats | Measured, key: str, ctle: Ctle | None, cursor: float
    ) -> list[str]:
        if isinstance(path, Measured):
            return path.vouch(ctle, cursor)
        if ctle is None:
            return []
        pulse = self._pulse(path, None)
        gap = ringing(pulse.samples, self._baud("ctle") * pulse.per_symbol, ctle.response)
        return misgiving(key, gap, cursor)

    @cached_property
    def _of_the_parts(self) -> list[str]:
        """A cascade's own steps look fine, however coarse those of a file in it were."""
        own, misgivings = self._own, []
        for number, (network, ports) in enumerate(zip(self._networks, self._ports, strict=True)):
            part = Measured.of(network, ports, self._baud(), f"system.channel.{number}")
            if isinstance(own, Measured) and not np.isin(own.frequencies, part.frequencies).all():
                cursor = abs(part.pulse(LEAST_SAMPLES, None).cursor)
                misgivings += part.vouch(None, cursor, band=False)
        return misgivings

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
            parts = list(map(unblocked, self._networks, self._ports))
            network, ports = cascaded(parts, self._ports), list(range(1, len(ports) + 1))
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
            if self.response == "step":
                _check_baseline(path)
            pulse = Pulse.of(path, every, self.response)
            pulse = pulse.through(ctle, self._baud("ctle")) if ctle else pulse
        check_inputs(pulse.samples.size // pulse.per_symbol + self.ffe.size)
        return pulse


def _check_baseline(step: Floats) -> None:
    """A first sample may have risen already. But it does not then stand still, far from the end."""
    first, last = step[0], step[-1]
    if step.size < 3 or abs(first) <= _OFFSET * abs(last):
        return
    if 4 * abs(step[1] - first) < abs(first) and 2 * first * last < last**2:
        raise Refusal(
            "system.response",
            f'is "step", but a response starts from {first:.3g}, not 0; subtract that baseline, '
            "or put a 0 first",
        )


def check_signal(pulse: Pulse, key: str, culprits: str) -> None:
    if not 0 < abs(pulse.cursor) < np.inf:
        raise Refusal(key, f"passes no signal; {culprits} should not be all zero")
