"""What a file leaves out of its channel, and how far that can move the pulse.

Each estimate is of the error in the eye's opening, in the pulse's own units.
"""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from isbench.arrays import Floats
from isbench.files.touchstone.network import Complex
from isbench.systems.serdes.spectrum import Spectrum, at_zero, is_even

_WIDEST = 0.125  # of the baud: no wider stretch of the band is made up, whatever its ends suggest
_LAST_PART = 0.8  # of the band, above which the loss is followed on beyond the file
# An error at the lowest frequencies moves all taps alike. On backplanes it changes the rate as much
# as so many times that error in the cursor alone.
_MANY_TAPS = 5
_REAL = 0.1  # radians, by which the phase that the first points give for 0 Hz may be off
_POINTS = 64  # of the integral over the band that is missing


class Gap(NamedTuple):
    error: float
    cause: str
    remedy: str


def gaps(
    frequencies: Floats,
    values: Complex,
    baud: float,
    shaping: Callable[[Floats], Complex],
    band: bool,
) -> Iterator[Gap]:
    """Of its steps, and perhaps of its `band`. `shaping` is the response of the later filters."""
    spectrum = Spectrum.of(frequencies, values)
    shaped, top = spectrum.times(shaping(spectrum.frequencies)), frequencies[-1]
    if band and frequencies[0] > 0:
        yield from _below(frequencies, values, baud, abs(shaping(np.zeros(1))[0]))
    if not is_even(frequencies):
        yield _between(frequencies, values, shaped, baud, shaping)
    step = spectrum.step
    yield Gap(
        _MANY_TAPS * shaped.quietest(baud, shaped.peak(baud, 4))[1],
        f"has a step of {hertz(step)}, which gives {1e9 / step:.3g} ns of its response, and in "
        "that time the pulse does not die down, so it folds onto itself",
        "give a file with a finer step",
    )
    if band and top < baud:
        yield Gap(
            _above(frequencies, values, baud, shaping),
            f"stops at {hertz(top)}, where the channel still passes much of a symbol",
            f"give a file that reaches the baud, {hertz(baud)}",
        )


def _below(frequencies: Floats, values: Complex, baud: float, gain: float) -> Iterator[Gap]:
    low, step = frequencies[0], frequencies[1] - frequencies[0]
    magnitude, phase = at_zero(frequencies, values)
    error = _MANY_TAPS * gain * abs(magnitude - abs(values[0])) / 2 * low / baud
    yield Gap(
        math.inf if low > _WIDEST * baud else error,
        f"starts at {hertz(low)}, and the band below must be made up",
        "give a file that starts at or near 0 Hz",
    )
    # Between the multiples of the step, each period of delay that it hides turns every phase.
    offset = is_even(frequencies) and abs(low / step - round(low / step)) > 0.01
    if offset and abs(math.sin(phase)) > _REAL and magnitude > np.abs(values).max() / 2:
        yield Gap(
            math.inf,
            f"has a step of {hertz(step)}, too coarse to follow its delay back to 0 Hz",
            "give a file with a finer step",
        )


def _between(
    frequencies: Floats,
    values: Complex,
    shaped: Spectrum,
    baud: float,
    shaping: Callable[[Floats], Complex],
) -> Gap:
    """Interpolation errs as the square of the step, so leaving out every other point makes its
    error four times as large."""
    steps = np.diff(frequencies) * (frequencies[:-1] < baud / 2)
    kept = np.union1d(np.arange(0, values.size, 2), [1, values.size - 1])
    thinned = Spectrum.of(frequencies[kept], values[kept], shaped.step)
    missed = Spectrum(shaped.step, thinned.values * shaping(shaped.frequencies) - shaped.values)
    error, at = np.abs(missed.samples(baud, 0, 4)).max() / 4, int(steps.argmax())
    return Gap(
        math.inf if steps[at] > _WIDEST * baud else error,
        f"has uneven steps that are too coarse to interpolate, as from {hertz(frequencies[at])} to "
        f"{hertz(frequencies[at + 1])}",
        "give a file with even, fine steps",
    )


def _above(
    frequencies: Floats, values: Complex, baud: float, shaping: Callable[[Floats], Complex]
) -> float:
    """What the rest of a symbol's main lobe would add, if the loss in dB rose on as it does."""
    top, start = frequencies[-1], int(np.searchsorted(frequencies, _LAST_PART * frequencies[-1]))
    last = slice(min(start, values.size - 2), None)
    logs = np.log(np.maximum(np.abs(values[last]), 1e-30))
    slope, level = np.polyfit(frequencies[last] / top - 1, logs, 1)
    band = np.linspace(top, baud, _POINTS)
    passed = np.exp(min(level, logs.max()) + min(slope, 0) * (band / top - 1)) * np.abs(
        shaping(band)
    )
    return float(2 * np.trapezoid(passed * np.sinc(band / baud), band / baud))


def ringing(samples: Floats, rate: float, shaping: Callable[[Floats], Complex]) -> Gap:
    """A filter's response to samples is not settled, if they have much at half their own rate."""
    edge = abs(samples[::2].sum() - samples[1::2].sum())
    return Gap(
        float(edge * abs(shaping(np.array([rate / 2]))[0].imag) / np.pi),
        "has too few samples to show what the CTLE makes of it",
        "give more samples a symbol, or the response after the CTLE",
    )


def hertz(frequency: float) -> str:
    return f"{frequency / 1e9:.4g} GHz" if frequency >= 1e9 else f"{frequency / 1e6:.4g} MHz"
