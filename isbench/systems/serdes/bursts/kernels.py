"""The compiled loops that read an outlook: they draw jitter and data to suit a trial's errors."""

import math
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints
from isbench.compiled.jit import borrowing, compiled
from isbench.noise.gaussian import LOG_ROOT_TWO_PI
from isbench.systems.serdes.bursts.tables import Tails, Taps, Timing

_TINY = 1e-300
_LEAST_RATIO = 1e-4  # of a symbol's chance to its likeliest rival's, for one decision's sake
_GENTLE = 0.3  # tilt, below which a straight line does as well as an exponential
_SWEEPS = 5  # in which the tilts of decisions that share noise come to agree


class Aims(NamedTuple):
    """What one trial's data must suit."""

    times: Ints  # of the marked decisions
    errors: Ints
    offsets: Floats  # from the feedback of wrong decisions
    hits: Ints
    parts: Ints
    swings: Floats  # of the sinusoidal jitter


class Made(NamedTuple):
    data: Ints  # the levels of all streams; −1 until they are drawn
    jitter: Floats  # [sign or normal score, time]
    tilts: Floats  # [time]: how steeply a marked decision's chance still rises with its sample


class Marked(NamedTuple):
    """The decisions of one trial that are wrong, or were in danger."""

    at: Ints  # [time]: which of them, or −1
    errors: Ints
    nodes: Ints
    weights: Floats  # [decision, near], at its jitter
    known: Floats  # the part of its sample that is settled
    spreads: Floats  # the sum of the squares of its near taps that are not


@borrowing
def _between(row: Floats, place: float) -> float:
    place = min(max(place, 0.0), row.size - 1.0)
    below = min(int(place), row.size - 2)
    return row[below] + (place - below) * (row[below + 1] - row[below])


@borrowing
def pick(chances: Floats, uniform: float) -> tuple[int, float]:
    """An index in proportion to its chance, and its share of them; −1 if they are all zero."""
    total = 0.0
    for index in range(chances.size):
        total += chances[index]
    chosen, left = -1, uniform * total
    for index in range(chances.size):
        if chances[index] > 0:
            chosen, left = index, left - chances[index]
            if left < 0:
                break
    return chosen, chances[chosen] / total if chosen >= 0 else 1.0


@compiled
def smeared(logs: Floats, shifts: Floats, log_chances: Floats) -> Floats:
    """The log of the mean of exp(logs), over shifts along its rows that have those chances."""
    means, terms = np.empty_like(logs), np.empty(shifts.size)
    for side in range(len(logs)):
        for point in range(logs.shape[1]):
            peak, total = -np.inf, 0.0
            for index in range(shifts.size):
                terms[index] = _between(logs[side], point + shifts[index]) + log_chances[index]
                peak = max(peak, terms[index])
            for index in range(shifts.size):
                if terms[index] > peak - 12:
                    total += math.exp(terms[index] - peak)
            means[side, point] = peak + math.log(total)
    return means


@borrowing
def _tail(tails: Tails, node: int, count: int, side: int, edge: int, known: float) -> float:
    if edge < 0 or edge == tails.starts.size:
        return 0.0 if (edge < 0) == (side == 0) else -np.inf
    row = tails.logs[tails.tables[edge], node, count, side]
    return _between(row, (known - tails.starts[edge]) / tails.step)


@borrowing
def _chance(tails: Tails, node: int, count: int, level: int, known: float) -> float:
    """Of deciding a level, with so many near taps known. It is measured in its own tail."""
    if not 0 <= level < tails.values.size:
        return 0.0
    region = tails.regions[level]
    above = _tail(tails, node, count, 0, region - 1, known)
    below = _tail(tails, node, count, 1, region, known)
    if above < below:
        nearer, farther = above, _tail(tails, node, count, 0, region, known)
    else:
        nearer, farther = below, _tail(tails, node, count, 1, region - 1, known)
    share = 1.0 if farther < nearer - 8 else max(-math.expm1(farther - nearer), 1e-6)
    return max(math.exp(nearer) * share, _TINY)


@borrowing
def _error_chance(
    tails: Tails, node: int, count: int, error: int, known: float, cursor: float
) -> float:
    """The same for an error of some size, with the level sent still unknown."""
    total = 0.0
    for sent in range(tails.values.size):
        total += _chance(tails, node, count, sent - error, known + cursor * tails.values[sent])
    return total


@compiled
def _places(timing: Timing, swing: float) -> Floats:
    """Of the cells among the nodes, at some value of the sinusoid."""
    return np.interp(timing.lates + swing, timing.nodes, np.arange(timing.nodes.size) * 1.0)


@compiled
def decision_logs(
    tails: Tails, taps: Taps, timing: Timing, offsets: Floats, swing: float
) -> Floats:
    """[offset, sent, decided]: the log chance of a decision, with all else random."""
    levels, nodes, places = tails.values.size, len(taps.weights), _places(timing, swing)
    logs, by_node = np.empty((offsets.size, levels, levels)), np.empty(nodes + 1)
    terms = np.empty(timing.logs.size)
    for point, sent, decided in np.ndindex(logs.shape):
        for node in range(nodes):
            known = offsets[point] + taps.weights[node, 0] * tails.values[sent]
            by_node[node] = math.log(_chance(tails, node, 0, decided, known))
        by_node[nodes], peak, total = by_node[nodes - 1], -np.inf, _TINY
        for cell in range(terms.size):
            terms[cell] = timing.logs[cell] + _between(by_node, places[cell])
            peak = max(peak, terms[cell])
        for term in terms:
            total += math.exp(term) if term > peak - 20 else 0.0
        logs[point, sent, decided] = math.log(total)
    return logs


@compiled
def _draw_jitter(
    tails: Tails,
    taps: Taps,
    timing: Timing,
    places: Floats,
    error: int,
    offset: float,
    rng: Generator,
) -> tuple[int, float, float]:
    """A cell, the random part within it in deviations, and their log weight."""
    nodes = len(taps.weights)
    by_node, chances = np.empty(nodes), np.empty(timing.logs.size)
    for node in range(nodes):
        by_node[node] = math.log(
            _error_chance(tails, node, 0, error, offset, taps.weights[node, 0])
        )
    for cell in range(chances.size):
        chances[cell] = timing.logs[cell] + _between(by_node, places[cell])
    peak = chances.max()
    for cell in range(chances.size):
        chances[cell] = math.exp(chances[cell] - peak) if chances[cell] > peak - 16 else 1e-7
    cell, share = pick(chances, rng.random())
    width = timing.widths[cell]
    score = timing.lows[cell] + width * rng.random()
    true = math.log(width) - score * score / 2 - LOG_ROOT_TWO_PI if width else 0.0
    return cell, score, true + math.log(1 - abs(timing.signs[cell]) / 2) - math.log(share)


@borrowing
def _draw_symbol(
    tails: Tails,
    taps: Taps,
    marked: Marked,
    data: Ints,
    place: int,
    chances: Floats,
    uniform: float,
) -> float:
    """Draws one symbol, for the sake of all marked decisions that it is near. `chances[0]` holds
    which levels are allowed, and its other row is room. Returns the log weight."""
    values, own = tails.values, taps.near[0]
    for rank in range(taps.near.size):
        time = place - taps.near[rank]
        if not 0 <= time < marked.at.size or marked.at[time] < 0:
            continue
        one = marked.at[time]
        node, error, count = marked.nodes[one], marked.errors[one], 0
        marked.spreads[one] -= taps.weights[node, rank] ** 2 if rank else 0.0
        enough = marked.spreads[one] - 1e-9 * taps.spreads[node, 0]
        while count + 1 < taps.near.size and taps.spreads[node, count + 1] >= enough:
            count += 1
        peak = _TINY
        for level in range(values.size):
            known = marked.known[one] + marked.weights[one, rank] * values[level]
            sent = data[time + own] if rank else level
            if sent < 0:
                chance = _error_chance(tails, node, count, error, known, marked.weights[one, 0])
            else:
                chance = _chance(tails, node, count, sent - error, known)
            chances[1, level], peak = chance, max(peak, chance)
        for level in range(values.size):
            possible = chances[1, level] > 0
            chances[0, level] *= max(chances[1, level] / peak, _LEAST_RATIO) * possible
    level, share = pick(chances[0], uniform)
    data[place] = max(level, 0)
    for rank in range(taps.near.size):
        time = place - taps.near[rank]
        if 0 <= time < marked.at.size and marked.at[time] >= 0:
            one = marked.at[time]
            marked.known[one] += marked.weights[one, rank] * values[data[place]]
    for other in range(values.size):
        chances[0, other] = 1.0
    return -math.log(share * values.size) if level >= 0 else -np.inf


@compiled
def _draw_near(
    tails: Tails,
    taps: Taps,
    marked: Marked,
    times: Ints,
    data: Ints,
    hits: Ints,
    parts: Ints,
    rng: Generator,
) -> float:
    """Each decision's own symbol first, then the others by falling tap. Where only some of a
    decision's bits count, the symbols must make those wrong that `hits` says."""
    levels, own = tails.values.size, taps.near[0]
    chances, log_weight = np.ones((2, levels)), 0.0
    for time in times:
        if hits[time, 0] >= 0:
            kind, hit, delivered, precoded = hits[time]
            if precoded and data[time + own - 1] < 0:
                place = time + own - 1
                log_weight += _draw_symbol(tails, taps, marked, data, place, chances, rng.random())
            for level in range(levels):
                meant = (level + data[time + own - 1] * precoded) % levels
                chances[0, level] = parts[kind, meant, (meant - delivered) % levels] == hit
        log_weight += _draw_symbol(tails, taps, marked, data, time + own, chances, rng.random())
    for rank in range(1, taps.near.size):
        for time in times:
            place = time + taps.near[rank]
            if data[place] < 0:
                log_weight += _draw_symbol(tails, taps, marked, data, place, chances, rng.random())
    return log_weight


@compiled
def _far_tilts(
    tails: Tails, taps: Taps, marked: Marked, times: Ints, data: Ints, noise: Floats, tilts: Floats
) -> Floats:
    """Fills in the decisions' tilts, and returns the tilt that they put on each symbol. `noise` is
    its covariance, by lag."""
    field, count = np.zeros(data.size), taps.near.size - 1
    for _ in range(_SWEEPS if noise.size > 1 else 1):
        for one, time in enumerate(times):
            node, level = marked.nodes[one], data[time + taps.near[0]] - marked.errors[one]
            known = marked.known[one]
            for other in range(max(time - noise.size + 1, 0), min(time + noise.size, tilts.size)):
                known += noise[abs(other - time)] * tilts[other] * (other != time)
            up = max(_chance(tails, node, count, level, known + tails.step), _TINY)
            down = max(_chance(tails, node, count, level, known - tails.step), _TINY)
            tilts[time] = (math.log(up) - math.log(down)) / (2 * tails.step)
    for one, time in enumerate(times):
        node, tilt = marked.nodes[one], tilts[time]
        for stream in range(len(taps.bounds)):
            start, stop = taps.bounds[stream]
            tilted, far = field[time + start : time + stop], taps.far[node, start:stop]
            for place in range(far.size):
                tilted[place] += tilt * far[place]
    return field


@compiled
def draw_far(values: Floats, field: Floats, data: Ints, rng: Generator) -> float:
    chances, log_weight, product = np.empty(values.size), 0.0, 1.0
    for place in range(data.size):
        if data[place] >= 0:
            continue
        tilt, left, level = field[place], rng.random() * values.size, 0
        if abs(tilt) * values[-1] < _GENTLE:
            for passed in range(values.size - 1):
                left -= 1 + tilt * values[passed]
                level += left >= 0
            product *= 1 + tilt * values[level]
        else:
            for other in range(values.size):
                chances[other] = math.exp(max(tilt * values[other] - abs(tilt) * values[-1], -9))
            level, share = pick(chances, left / values.size)
            product *= share * values.size
        data[place] = level
        if not 1e-100 < product < 1e100:
            log_weight, product = log_weight - math.log(product), 1.0
    return log_weight - math.log(product)


@compiled
def draw_data(
    tails: Tails, taps: Taps, timing: Timing, noise: Floats, aims: Aims, made: Made, rng: Generator
) -> float:
    """Fills in one trial. Returns the log weight, as if no errors had been drawn."""
    (times, errors, offsets, hits, parts, swings), (data, jitter, tilts) = aims, made
    count, log_weight = times.size, 0.0
    marked = Marked(
        np.full(errors.size, -1),
        errors[times],
        np.zeros(count, dtype=np.int64),
        np.empty((count, taps.near.size)),
        offsets[times],
        np.empty(count),
    )
    for one, time in enumerate(times):
        place = 0.0
        if len(taps.weights) > 1:
            places = _places(timing, swings[time])
            cell, score, own = _draw_jitter(
                tails, taps, timing, places, errors[time], offsets[time], rng
            )
            jitter[0, time], jitter[1, time] = timing.signs[cell], score
            place, log_weight = places[cell], log_weight + own
        below, marked.nodes[one], marked.at[time] = int(place), round(place), one
        for rank in range(taps.near.size):
            rise = taps.weights[math.ceil(place), rank] - taps.weights[below, rank]
            marked.weights[one, rank] = taps.weights[below, rank] + (place - below) * rise
        marked.spreads[one] = taps.spreads[marked.nodes[one], 0]
    log_weight += _draw_near(tails, taps, marked, times, data, hits, parts, rng)
    field = _far_tilts(tails, taps, marked, times, data, noise, tilts)
    return log_weight + draw_far(tails.values, field, data, rng)
