"""Measures the chance of the commonest bursts on the link itself, and corrects the chain by it.

Where neighbouring decisions share much interference or noise, the chain can be several times off.
"""

import math

import numpy as np

from isbench.arrays import Floats, log_sum_exp
from isbench.systems.serdes.bursts.causes import Causes
from isbench.systems.serdes.bursts.outlook import Outlook
from isbench.systems.serdes.bursts.tables import Automaton, Chain, History, Trials
from isbench.systems.serdes.detectors.feedback import Feedback
from isbench.systems.serdes.sequence import Sequence
from isbench.systems.serdes.window import Window

_BURSTS, _ROWS = 20, 128  # that are measured, and the trials of each
_DOUBTED = 2.0  # standard errors, by which each correction is drawn back
# A chance that is too high costs time, but one that is too low may hide errors.
_MOST_LOWERED = 0.03
_SLIGHT = 0.02  # of the distance to a threshold


def is_rough(chain: Chain) -> bool:
    """Whether decisions share more than their feedback, which alone the chain has exactly."""
    spread = np.abs(chain.shared) + np.abs(chain.residues) * chain.values[-1]
    return bool(spread.max() >= _SLIGHT * abs(chain.distance) or np.abs(chain.fields).any())


def calibrated(
    automaton: Automaton, histories: list[History], detector: Feedback, outlook: Outlook
) -> Automaton:
    zero, states = detector.line.values.size - 1, {one: at for at, one in enumerate(histories)}
    errors = [error for error in range(-zero, zero + 1) if error]

    def log_chance(history: History, chances: Floats) -> float:
        steps = (chances[states[history[:at]], error + zero] for at, error in enumerate(history))
        return sum(math.log(max(step, 1e-300)) for step in steps)

    bursts = [(*history, error) for history in histories for error in errors]
    bursts.sort(key=lambda burst: -log_chance(burst, automaton.chances))
    bursts, chances = sorted(bursts[:_BURSTS], key=len), automaton.chances.copy()
    measured = dict[History, float]()
    for burst, (seen, error) in zip(bursts, _measure(bursts, detector, outlook), strict=True):
        gap = seen - log_chance(burst, chances)
        gap = math.copysign(max(abs(gap) - _DOUBTED * error, 0), gap) if math.isfinite(gap) else 0
        measured[burst] = max(math.exp(min(gap, 50)), _MOST_LOWERED)
        row = chances[states[burst[:-1]]]
        row[burst[-1] + zero] *= measured[burst]
        row /= row.sum()

    def factor(burst: History) -> float:
        """A longer burst is corrected as its end is."""
        ends = (burst[start:] for start in range(max(len(burst) - 1, 1)))
        return next((measured[end] for end in ends if end in measured), 1.0)

    factors = np.array([[factor((*one, e)) for e in range(-zero, zero + 1)] for one in histories])
    return automaton.corrected(factors)


def _measure(
    bursts: list[History], detector: Feedback, outlook: Outlook
) -> list[tuple[float, float]]:
    """The log chance that each begins after a right decision, and its standard error."""
    length = 1 + max(map(len, bursts))
    window = Window.of_symbol(detector.line.values.size, "ser", length // 2, 0)
    sequence = Sequence(detector, None, window)
    causes, rng, found = Causes(sequence, outlook.over(sequence)), np.random.default_rng(0), []
    for burst in bursts:
        trials = Trials.blank((np.arange(_ROWS) + 0.5) / _ROWS, sequence.window.length)
        trials.errors[:, 1 : 1 + len(burst)], trials.drawn[:] = burst, 1 + len(burst)
        trials.marks[:, 1 : 1 + len(burst)] = True
        offsets = np.convolve(trials.errors[0], np.append(0, detector.echoes))
        trials.offsets[:] = offsets[: sequence.window.length]
        logs = causes.draw(trials, [np.zeros((1, 1, 1), dtype=np.int64)] * _ROWS, rng)[1]
        mean = float(log_sum_exp(logs)) - math.log(_ROWS)
        found.append((mean, float(np.exp(logs - mean).std()) / _ROWS**0.5 if mean > -np.inf else 0))
    return found
