"""A network's S-parameters, and the conversions that lead to them.

Matrices are [frequency, port out, port in], and references [port] or [frequency, port], in ohms.
"""

from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from isbench.arrays import Bools, Floats
from isbench.errors import ExperimentError

Complex = NDArray[np.complexfloating[Any, Any]]

USUAL_OHMS = 50.0


@dataclass(frozen=True, eq=False)
class Network:
    """Single-ended S-parameters, with one real reference on all ports."""

    frequencies: Floats  # in Hz, rising
    matrices: Complex
    ohms: float = USUAL_OHMS
    stated: str = "50"  # the file's own references, in words
    pairs: tuple[tuple[int, int], ...] = ()  # of a mixed-mode file: (+, −), from 1

    @property
    def ports(self) -> int:
        return self.matrices.shape[1]

    @property
    def has_usual_references(self) -> bool:
        """Two ports at 100 Ω are a pair's differential mode."""
        return self.stated == "50" or (self.stated == "100" and self.ports == 2)

    def terminated(self, ohms: float) -> Self:
        if ohms == self.ohms:
            return self
        matrices = renormalized(self.matrices, np.full(self.ports, self.ohms), ohms)
        return replace(self, matrices=matrices, ohms=ohms)

    def __repr__(self) -> str:
        return "a Touchstone file, which only a pam system with a baud takes"


def renormalized(
    matrices: Complex, references: Complex | Floats, ohms: float, waves: str = "traveling"
) -> Complex:
    """To `ohms` on every port, by way of the voltages and currents that unit waves set up.

    The kinds of `waves` differ only where a reference is complex: see Marks and Williams,
    "A general waveguide circuit theory", 1992.
    """
    impedances, unit = references[..., None], np.eye(matrices.shape[1])
    resistances = np.sqrt(impedances.real)
    scale = {
        "traveling": 1 / np.sqrt(impedances),
        "pseudo": np.abs(impedances) / impedances / resistances,
        "power": 1 / resistances,
    }[waves]
    incident = impedances.conj() if waves == "power" else impedances
    voltages = scale * (incident * unit + impedances * matrices)
    currents = scale * (unit - matrices)
    return _quotient(voltages - ohms * currents, voltages + ohms * currents)


def scattering(normalized: Complex, by_current: Bools) -> Complex:
    """From Z, Y, H or G. They differ in the ports whose current, not voltage, is the input."""
    unit = np.eye(by_current.size)
    return np.where(by_current, 1, -1)[:, None] * _quotient(normalized - unit, normalized + unit)


def _quotient(outgoing: Complex, incoming: Complex) -> Complex:
    """outgoing · incoming⁻¹"""
    try:
        return np.linalg.solve(incoming.mT, outgoing.mT).mT
    except np.linalg.LinAlgError:
        raise ExperimentError("describes a network that oscillates between its loads") from None
