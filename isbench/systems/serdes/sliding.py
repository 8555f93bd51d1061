"""Taps that slide along a row of inputs."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from isbench.arrays import Floats

_TRANSFORM_COST = 8  # products, for each sample of a transform


@dataclass(frozen=True, eq=False)
class Sliding:
    """Output t is Σ_j table[phase, j] · inputs[t + j], linear between whole phases."""

    table: Floats
    outputs: int

    @property
    def inputs(self) -> int:
        return self.outputs + self.table.shape[1] - 1

    @cached_property
    def _size(self) -> int:
        from scipy.fft import next_fast_len

        return next_fast_len(self.inputs, real=True)

    @cached_property
    def _spectra(self) -> Any:
        return np.fft.rfft(self.table, self._size).conj()

    def __call__(self, inputs: Floats, phases: Floats | None = None) -> Floats:
        """Each phase goes by the FFT or by plain products, whichever its use makes cheaper."""
        from isbench.systems.serdes import sliding_loops

        if phases is None and self.table.size == 1:
            return inputs * self.table[0, 0]
        sums = np.zeros((len(inputs), self.outputs))
        uses = np.array([float(sums.size)])
        if phases is not None:
            below = np.bincount(phases.astype(np.intp).ravel(), minlength=len(self.table))
            uses = below + np.pad(below[:-1], (1, 0))
        direct = uses * self.table.shape[1] <= _TRANSFORM_COST * self._size * len(inputs)
        if not direct.all():
            spectrum = np.fft.rfft(inputs, self._size)
            for phase in np.flatnonzero(~direct):
                whole = np.fft.irfft(spectrum * self._spectra[phase], self._size)[:, : self.outputs]
                sums += whole if phases is None else whole * np.maximum(1 - abs(phases - phase), 0)
        if uses[direct].any():
            places = np.zeros(sums.shape) if phases is None else phases
            sliding_loops.add_products(
                np.ascontiguousarray(inputs), self.table, places, direct, sums
            )
        return sums
