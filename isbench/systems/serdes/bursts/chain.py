"""A stand-in for the link, in which the chance of an error depends on the earlier errors alone.

It only steers the draws. Whatever it gets wrong costs variance, and is made good by the weights.
"""

import heapq
import math

import numpy as np

from isbench.arrays import Floats, log_sum_exp
from isbench.noise.choice import Choice
from isbench.systems.serdes.bursts.outlook import Outlook, gain, swings_of
from isbench.systems.serdes.bursts.tables import Automaton, Chain, History, StandIn
from isbench.systems.serdes.detectors.feedback import Feedback
from isbench.systems.serdes.sequence import Sequence

_LONGEST_MEMORY = 32  # decisions, for all but the feedback
_SLIGHT = 0.05  # change of a log chance, that is not worth remembering
_ENTRIES, _POINTS = 2**18, (33, 2049)


def chain_of(sequence: Sequence[Feedback], outlook: Outlook) -> Chain:
    from isbench.systems.serdes.bursts import kernels

    line, tails, detector = sequence.line, outlook.tails, sequence.detector
    values, distance = line.values, line.pulse.cursor * line.step / 2
    half = outlook.reach + 3 * abs(distance)
    points = int(np.clip(min(2 * half / tails.step, _ENTRIES / values.size**2), *_POINTS)) | 1
    offsets, step = np.linspace(-half, half, points, retstep=True)
    by_swing = np.array(
        [
            kernels.decision_logs(tails, outlook.taps, outlook.timing, offsets, s)
            for s in swings_of(line)
        ]
    )
    logs = log_sum_exp(by_swing, axis=0) - math.log(len(by_swing))
    # How steeply the chance of an error rises with an offset toward it.
    slopes = np.abs(logs[points // 2 + 1] - logs[points // 2 - 1]) / (2 * step)
    likeliest = (logs[points // 2] - 1e4 * np.eye(values.size)).argmax()
    tilt = math.copysign(slopes.flat[likeliest], distance)

    taps, lead, length = line.taps(), line.pulse.lead, max(_LONGEST_MEMORY, detector.memory)
    taps[lead] = 0
    shared, by_data = np.zeros(length), 0.0
    for stream in (taps, *line.crosstalk):
        means = Choice.among(values).tilted(tilt * stream).mean
        shared, by_data = shared + _lagged(stream, means, length), by_data + stream @ means
    covariances = _lagged(line.colour, line.colour, length) / (line.colour @ line.colour)
    by_noise = distance - by_data
    if line.jitter.present:  # which then takes a part of the distance
        by_noise = min(by_noise, tilt * (line.noise_deviation / gain(line)) ** 2, key=abs)
    shared += covariances * by_noise
    echoes, residues, fields = (
        np.pad(part, (0, length))[:length]
        for part in (detector.echoes, taps[lead + 1 :], tilt * taps[lead - 1 :: -1])
    )
    effects = abs(tilt) * (np.abs(shared) + np.abs(residues) * values[-1])
    felt = (effects + np.abs(fields) * values[-1] > _SLIGHT) | (echoes != 0)
    memory = int(np.flatnonzero(felt).max(initial=0)) + 1
    lagged = (np.ascontiguousarray(part[:memory]) for part in (echoes, residues, shared, fields))
    return Chain(
        np.vstack([logs[None], by_swing]), -half, float(step), values, float(distance), *lagged
    )


def _lagged(later: Floats, earlier: Floats, length: int) -> Floats:
    """Σ_k later[k + lag] · earlier[k], for lags from 1."""
    padded = np.pad(later, (0, length))
    return np.array([padded[lag : lag + later.size] @ earlier for lag in range(1, length + 1)])


def stand_in_of(chain: Chain, states: int) -> StandIn:
    from isbench.systems.serdes.bursts import patterns

    levels, memory = chain.values.size, chain.echoes.size
    errors, numbers, rows = range(1 - levels, levels), dict[History, int](), []
    waiting: list[tuple[float, History]] = [(-np.inf, ())]
    while waiting and len(numbers) < max(states, 2 * levels):
        cost, history = heapq.heappop(waiting)
        numbers[history] = len(numbers)
        rows.append(patterns.chances_after(chain, np.array(history, dtype=np.int64), 0))
        costs = -np.log(np.maximum(rows[-1], 1e-300))
        for error, own in zip(errors, costs, strict=True):
            longer = (*history, error)
            if not history and error:  # every single error has a state, however rare it is
                heapq.heappush(waiting, (-np.inf, longer))
            elif any(longer[-memory:]) and len(longer) <= memory + 2:
                first = -math.log(max(rows[0][history[0] + levels - 1], 1e-300) / _erring(rows[0]))
                heapq.heappush(waiting, (own + (first if len(history) == 1 else cost), longer))

    by_swing = [
        [patterns.chances_after(chain, np.array(one, dtype=np.int64), swing) for one in numbers]
        for swing in range(len(chain.logs))
    ]
    automaton = Automaton.of(list(numbers), np.array(rows))
    return StandIn(automaton, list(numbers), np.array(by_swing), chain)


def _erring(chances: Floats) -> float:
    return max(float(np.delete(chances, chances.size // 2).sum()), 1e-300)
