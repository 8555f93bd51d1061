"""From a transfer function to its pulse response."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from isbench import limits
from isbench.arrays import Floats
from isbench.errors import Refusal
from isbench.files.touchstone.network import Complex
from isbench.systems.serdes.pulse import Pulse

_MOST_STEPS = 8192  # of the even grid for an uneven file
_PEAK_STEPS = 64  # between two samples, among which the true peak is looked for
_QUIET_STEPS = 8  # a symbol, among which the quietest place is


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A transfer function at 0, `step`, 2·`step`, …, and zero above. So its pulse repeats, with a
    period of 1 ÷ `step`. Times are in symbols."""

    step: float
    values: Complex

    @classmethod
    def of(cls, frequencies: Floats, values: Complex, step: float | None = None) -> Self:
        """Magnitude and phase are interpolated without the delay, which leaves them smooth."""
        steps, top, even = np.diff(frequencies), frequencies[-1], is_even(frequencies)
        if step is None and even and frequencies[0] == 0:
            return cls(float(steps.mean()), values)
        if step is None:
            step = max(steps.mean(), top / 2**20) if even else max(steps.min(), top / _MOST_STEPS)
        delay, magnitudes, phases = _smooth_parts(frequencies, values)
        if frequencies[0] > 0:
            magnitude, phase = at_zero(frequencies, values)
            frequencies = np.concatenate([[0], frequencies])
            magnitudes = np.concatenate([[magnitude], magnitudes])
            phases = np.concatenate([[np.pi * round(phase / np.pi)], phases])  # it is real there
        grid = step * np.arange(int(top / step + 1e-6) + 1)
        return cls(float(step), _on_grid(frequencies, (delay, magnitudes, phases), grid))

    @property
    def frequencies(self) -> Floats:
        return self.step * np.arange(self.values.size)

    def times(self, factors: Complex | Floats) -> Self:
        return replace(self, values=self.values * factors)

    def loss_db(self, frequency: float) -> float:
        passed = np.interp(frequency, self.frequencies, np.abs(self.values))
        return -20 * math.log10(max(passed, 1e-300))

    def pulse(self, baud: float, every: int, aligned: bool) -> Pulse:
        """One period, cut where it is quietest. If `aligned`, a sample lies on the true peak."""
        if (count := round(baud * every / self.step)) > limits.NUMBERS:
            raise Refusal("system.samples_per_symbol", f"gives {count:,} samples; give fewer")
        peak = self.peak(baud, every)
        if aligned:
            near = self.samples(baud, peak - 1 / every, every * _PEAK_STEPS, 2 * _PEAK_STEPS + 1)
            peak += float(np.abs(near).argmax() / _PEAK_STEPS - 1) / every
        lead = round(every * self.quietest(baud, peak)[0])
        return Pulse(self.samples(baud, peak - lead / every, every), every, lead)

    def samples(self, baud: float, start: float, every: int, count: int | None = None) -> Floats:
        """Of the response to a symbol that lasts from 0 to 1; by default for a whole period."""
        from scipy.signal import czt

        cycles, share = self.frequencies / baud, self.step / baud
        terms = self.values * np.sinc(cycles) * np.exp(2j * np.pi * cycles * (start - 0.5))
        count = count or max(round(every / share), 1)
        sums = czt(terms, count, np.exp(2j * np.pi * share / every))
        return (2 * sums.real - terms[0].real) * share

    def peak(self, baud: float, every: int) -> float:
        """The time of the largest sample. Each lies in the middle of its part of a symbol."""
        return float(np.abs(self.samples(baud, 0.5 / every, every)).argmax() + 0.5) / every

    def quietest(self, baud: float, peak: float) -> tuple[float, float]:
        """Where the last period's tail has died down most before this pulse rises: how long before
        the peak, and the rms that is left. A taper keeps out the ringing of the band's edge."""
        from scipy.ndimage import uniform_filter1d

        edge = min(baud, self.frequencies[-1] + self.step)
        tapered = self.times(np.cos(np.pi / 2 * np.minimum(self.frequencies / edge, 1)) ** 2)
        squares = tapered.samples(baud, peak, _QUIET_STEPS)[::-1] ** 2
        powers = uniform_filter1d(squares, max(_QUIET_STEPS, squares.size // 32), mode="wrap")
        place = int(powers[: squares.size // 3 + 1].argmin())
        lead = min(place + 1, squares.size - 1) / _QUIET_STEPS
        return lead, math.sqrt(max(powers[place], 0))


def interpolated(frequencies: Floats, values: Complex, grid: Floats) -> Complex:
    """Within the band, by magnitude and by the phase without the delay."""
    return _on_grid(frequencies, _smooth_parts(frequencies, values), grid)


def _on_grid(frequencies: Floats, smooth: tuple[float, Floats, Floats], grid: Floats) -> Complex:
    from scipy.interpolate import PchipInterpolator

    delay, *parts = smooth
    with np.errstate(all="ignore"):
        magnitudes, phases = PchipInterpolator(frequencies, parts, axis=1)(grid)
    return magnitudes * np.exp(1j * (phases - 2 * np.pi * grid * delay))


def is_even(frequencies: Floats) -> bool:
    steps = np.diff(frequencies)
    return bool(np.ptp(steps) <= 1e-3 * steps.min())


def at_zero(frequencies: Floats, values: Complex) -> tuple[float, float]:
    """Magnitude and phase at 0 Hz, on lines through the first point and one as far on."""
    other = min(max(int(np.searchsorted(frequencies, 2 * frequencies[0])), 1), values.size - 1)
    back = frequencies[0] / (frequencies[other] - frequencies[0])
    parts = _smooth_parts(frequencies, values)[1:]
    magnitude, phase = (part[0] + back * (part[0] - part[other]) for part in parts)
    return max(float(magnitude), 0.0), float(phase)


def _smooth_parts(frequencies: Floats, values: Complex) -> tuple[float, Floats, Floats]:
    """The delay in seconds, the magnitudes, and the phases without that delay."""
    delay = _delay(frequencies, values)
    turned = values * np.exp(2j * np.pi * frequencies * delay)
    return delay, np.abs(values), np.unwrap(np.angle(turned))


def _delay(frequencies: Floats, values: Complex) -> float:
    """The median group delay, over the finer steps and by their strength."""
    steps, turns = np.diff(frequencies), values[:-1] * values[1:].conj()
    fine = steps <= 1.01 * np.quantile(steps, 0.5)
    # A passive channel delays, so a turn of the phase is read as nearly all lag.
    delays = (((np.angle(turns) / (2 * np.pi) + 0.1) % 1 - 0.1) / steps)[fine]
    order = np.argsort(delays)
    strengths = np.cumsum((np.abs(turns) * steps)[fine][order])
    return float(delays[order[np.searchsorted(strengths, strengths[-1] / 2)]])
