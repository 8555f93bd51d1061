"""The compiled loops that draw a failing pattern of errors from the chain.

Each error is drawn in proportion to its chance times the chance of going on to fail from the state
that it leads to. Were the chain exact, every pattern would have the same weight.
"""

import math

import numpy as np
from numpy.random import Generator

from isbench.arrays import Bools, Floats, Ints
from isbench.compiled.jit import borrowing, compiled
from isbench.systems.serdes.bursts.counting import Counting
from isbench.systems.serdes.bursts.kernels import pick
from isbench.systems.serdes.bursts.tables import Automaton, Chain

_DOUBT = 0.005  # share of each chance that leaves out all but the feedback
_DANGER = 0.03  # chance of an error, from which a right decision has its data drawn to suit it
# Rows of what earlier errors do to each decision, and of the number of its sinusoidal jitter.
_FEEDBACK, _EXPECTED, _FIELD, _SWING = range(4)


@borrowing
def _chances(chain: Chain, effects: Floats, time: int, chances: Floats) -> None:
    """Fills in each error's chance, and in a second row that times the mean level sent."""
    levels, values, field = chain.values.size, chain.values, effects[_FIELD, time]
    logs, total = chain.logs[int(effects[_SWING, time])], 0.0
    for sent in range(levels):
        total += math.exp(field * values[sent] - abs(field) * values[-1])
    chances[:] = 0.0
    for doubting in range(2):
        offset = effects[_FEEDBACK, time] + (0.0 if doubting else effects[_EXPECTED, time])
        place = min(max((offset - chain.start) / chain.step, 0.0), len(logs) - 1.001)
        below = int(place)
        for sent in range(levels):
            prior = math.exp(field * values[sent] - abs(field) * values[-1]) / total
            prior = _DOUBT / levels if doubting else (1 - _DOUBT) * prior
            for decided in range(levels):
                low, high = logs[below, sent, decided], logs[below + 1, sent, decided]
                chance = prior * math.exp(low + (place - below) * (high - low))
                chances[0, sent - decided + levels - 1] += chance
                chances[1, sent - decided + levels - 1] += chance * values[sent]


@borrowing
def _remember(chain: Chain, effects: Floats, time: int, error: int, chances: Floats) -> None:
    """Adds what an error does to the decisions after it."""
    index, upward = error + chain.values.size - 1, -1.0 if error > 0 else 1.0
    offset = (effects[_FEEDBACK, time] + effects[_EXPECTED, time]) / chain.distance
    taken = upward * max(2 * abs(error) - 1 - upward * offset, 0.0)  # in distances
    sent = chances[1, index] / chances[0, index] if chances[0, index] > 0 else 0.0
    for lag in range(chain.echoes.size):
        effects[_FEEDBACK, time + 1 + lag] += error * chain.echoes[lag]
        effects[_EXPECTED, time + 1 + lag] += sent * chain.residues[lag] + taken * chain.shared[lag]
        effects[_FIELD, time + 1 + lag] += taken * chain.fields[lag]


@compiled
def chances_after(chain: Chain, history: Ints, swing: int) -> Floats:
    effects = np.zeros((4, history.size + chain.echoes.size + 1))
    effects[_SWING] = swing
    chances = np.empty((2, 2 * chain.values.size - 1))
    for time in range(history.size):
        if history[time]:
            _chances(chain, effects, time, chances)
            _remember(chain, effects, time, history[time], chances)
    _chances(chain, effects, history.size, chances)
    return chances[0]


@compiled
def prospects(automaton: Automaton, counting: Counting) -> Floats:
    """[row, state, flags, wrong symbols]: the chance of failing from there on."""
    (states, errors), needed = automaton.chances.shape, counting.needed
    levels, (_, flags, hits) = (errors + 1) // 2, counting.after.shape
    table = np.zeros((counting.rows.max() + 1, states, flags, needed + counting.added.max()))
    table[:, :, :, needed:] = 1.0
    later, now = table[-1].copy(), table[-1].copy()
    for time in range(counting.kinds.size - 1, -1, -1):
        kind = counting.kinds[time]
        now[:, :, :needed] = 0.0
        for state, index in np.ndindex(states, errors):
            wrong = (index + 1 + counting.precoding * automaton.last[state]) % levels
            following = automaton.following[state, index]
            for hit in range(hits):
                chance = automaton.chances[state, index] * counting.chances[kind, wrong, hit]
                for flag in range(flags if chance > 0 else 0):
                    after, added = counting.after[kind, flag, hit], counting.added[kind, flag, hit]
                    for count in range(needed):
                        now[state, flag, count] += chance * later[following, after, count + added]
        # The earliest time of a row writes last. It has the most left, so it never says "cannot".
        table[counting.rows[time]] = now
        later, now = now, later
    return table


@borrowing
def _steer(
    own: Floats,
    automaton: Automaton,
    counting: Counting,
    table: Floats,
    where: tuple[int, int, int, int, int],
    steered: Floats,
) -> None:
    """Fills in, by error and hit, its `own` chance times that of going on to fail."""
    (time, state, flag, count, carried), hits = where, counting.after.shape[2]
    kind, row, levels = counting.kinds[time], counting.rows[time + 1], (own.size + 1) // 2
    for index in range(own.size):
        wrong, following = (index + 1 + carried) % levels, automaton.following[state, index]
        for hit in range(hits):
            chance = (
                own[index] * automaton.factors[state, index] * counting.chances[kind, wrong, hit]
            )
            if chance > 0:
                after, added = counting.after[kind, flag, hit], counting.added[kind, flag, hit]
                chance *= table[row, following, after, min(count + added, counting.needed)]
            steered[hits * index + hit] = chance


@compiled
def draw_pattern(
    chain: Chain | None,
    by_swing: Floats,
    automaton: Automaton,
    counting: Counting,
    table: Floats,
    pattern: tuple[Ints, Floats, Bools, Ints],
    start: tuple[Ints, int],
    rng: Generator,
) -> tuple[int, float]:
    """Fills in one trial, from the numbers of its swings and so many symbols that count as wrong
    already. Returns the decisions drawn, and their log chance.

    With a slicer's `chain` it stops at the decision that makes the trial fail. Other detectors
    decide by later samples too, so their pattern is whole.
    """
    (errors, offsets, marks, aims), (swings, count) = pattern, start
    hits, options = counting.after.shape[2], by_swing.shape[2]
    levels, memory = (options + 1) // 2, 0 if chain is None else chain.echoes.size
    effects = np.zeros((4, errors.size + memory))
    chances, steered = np.empty((2, options)), np.empty(hits * options)
    effects[_SWING, : errors.size] = swings
    state, flag, latest, log_chance = 0, 0, -memory - 1, 0.0
    for time in range(errors.size):
        kind, offsets[time] = counting.kinds[time], effects[_FEEDBACK, time]
        carried = counting.precoding * errors[time - 1] if time else 0
        own = by_swing[swings[time], state if chain is None else 0]
        if chain is not None and time - latest <= memory:
            _chances(chain, effects, time, chances)
            own = chances[0]
        _steer(own, automaton, counting, table, (time, state, flag, count, carried), steered)
        chosen, share = pick(steered, rng.random())
        if chosen < 0:  # the chain finds failing too unlikely for a float; the rest is left alone
            return time, log_chance
        index, hit = chosen // hits, chosen % hits
        error, wrong = index + 1 - levels, (index + 1 + carried) % levels
        flag, added = counting.after[kind, flag, hit], counting.added[kind, flag, hit]
        state, count = automaton.following[state, index], count + added
        log_chance += math.log(share)
        marks[time] = error != 0 or (time - latest <= memory and own[levels - 1] < 1 - _DANGER)
        if counting.chances[kind, wrong, hit] < 1:
            aims[time], marks[time] = (kind, hit, wrong, counting.precoding), True
        errors[time] = error
        if chain is not None:
            if error:
                _chances(chain, effects, time, chances)
                _remember(chain, effects, time, error, chances)
                latest = time
            if count >= counting.needed:
                return time + 1, log_chance
    return errors.size, log_chance
