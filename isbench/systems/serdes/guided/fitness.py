"""Whether a link is linear and Gaussian enough for its tilts to reach all its ways to fail."""

import numpy as np

from isbench.arrays import Floats
from isbench.noise.gaussian import Gaussian
from isbench.systems.nonlinearity import IDENTITY
from isbench.systems.serdes.converter import Adc
from isbench.systems.serdes.guided.statistics import Statistics
from isbench.systems.serdes.sequence import AnySequence

_LUMPY = 0.01  # characteristic function of a sample, at one turn for each step of the converter
_FIXED = 3  # of a sample's largest taps, whose symbols an error may leave no choice
_HARMLESS = 0.02  # Chernoff's bound on the share of the errors that clipping adds


def can_guide(sequence: AnySequence) -> bool:
    front, converter = sequence.sampling.line, sequence.converter
    if not isinstance(front.law, Gaussian) or front.curve is not IDENTITY:
        return False
    if converter is None:
        return True
    statistics = Statistics(sequence)
    return _rounds_as_noise(statistics, converter.adc) and _hardly_clips(statistics, converter.adc)


def _rounds_as_noise(statistics: Statistics, adc: Adc) -> bool:
    """Widrow's condition on the law of a sample."""
    turn, taps = 2 * np.pi / adc.step, np.sort(np.abs(statistics.taps(0)))[:-_FIXED]
    by_data = np.abs(np.cos(turn * np.outer(taps, statistics.sequence.line.values)).mean(axis=1))
    return bool(by_data.prod() * np.exp(-((turn * statistics.colour) ** 2).sum() / 2) < _LUMPY)


def _hardly_clips(statistics: Statistics, adc: Adc) -> bool:
    """What is cut off a sample raises the chance of an error as noise of that size would."""

    def saddle(coefficients: Floats, variance: float, gap: float) -> tuple[float, float, float]:
        near = np.flatnonzero(statistics.near(coefficients, variance))
        likes = np.zeros((near.size, statistics.sequence.line.values.size))
        return statistics.saddle(coefficients, near, likes, variance, gap)

    (single,) = statistics.goals(np.ones(1, dtype=np.int64), np.zeros(1))
    tilt, exponent, _ = saddle(
        statistics.on_symbols(single, 0), statistics.variance(single), single.gap
    )
    slope = tilt * np.linalg.norm(statistics.on_samples(single))
    variance = (statistics.colour**2).sum() + statistics.roughness
    reach, harms = adc.full_scale - abs(statistics.noise_mean), []
    for gain in np.geomspace(0.1, max(-exponent, 1), 12):
        chance = saddle(statistics.taps(0), variance, reach + gain / (slope + 1e-300))[1]
        harms.append(chance + gain + np.log(-np.expm1(-gain)))
    return bool(max(harms) < np.log(_HARMLESS))
