"""Finds a path of the sampler along which failures are common: some noise louder, or quieter."""

import math
from collections.abc import Iterable, Iterator
from copy import copy
from typing import NamedTuple

import numpy as np

from isbench.arrays import Bools
from isbench.model.space import Points, Space
from isbench.search.context import NoErrorsFound
from isbench.search.probes import loud_inputs
from isbench.smc import sampler
from isbench.smc.island import Region, Start
from isbench.smc.paths import Path, SparseTempering, Splitting, Tempering
from isbench.smc.sampler import Pace, Run

Ladder = list[Tempering]  # of ever easier problems

_LOUD = 1.5 ** np.arange(9)  # from the noise as it is
_QUIET = np.append(3.0 ** -np.arange(1, 7), [3e-4, 1e-5, 1e-7, 1e-10])
_PROBES, _PATIENT_PROBES = 100, 4_000  # on each rung
# Shares of failures. Particles from too deep a fade are slow to come back, so it allows fewer.
_ENOUGH, _TOO_MANY, _TOO_MANY_FADED = 0.03, 0.25, 0.08
_MOST_DRAWS = 200_000  # for an island's start


class Heating(NamedTuple):
    path: Path
    region: Region | None
    share: float  # of its first draws that count
    steps: float  # that it takes, about

    def start(self, space: Space, wanted: int) -> Start:
        draws = min(math.ceil(wanted / self.share), _MOST_DRAWS)
        return Start.drawn(space, self.path, draws, self.region)

    def run(self, space: Space, pace: Pace, log_floor: float = math.log(1e-300)) -> Run:
        start = self.start(space, pace.particles)
        return sampler.run(space, self.path, self.region, start, pace, log_floor)


def ladder(inputs: Bools, scales: Iterable[float] = _LOUD) -> Ladder:
    return [Tempering(inputs, float(scale)) for scale in scales]


def few_louder(space: Space, scale: float) -> Ladder:
    """A few inputs much louder, and the rest as they are."""
    inputs = loud_inputs(space)
    shares = (few / inputs.sum() for few in (1, 4, 16))
    return [SparseTempering(inputs, scale, share) for share in shares if share <= 0.25]


def climb(
    space: Space, rungs: Ladder, region: Region | None, probes: int = _PROBES
) -> Heating | None:
    """The first rung on which enough fail, or else the one on which most do. Where the rung is
    far too easy, one between it and the last is looked for.

    Where a decision that does not fail is quicker, fewer need fail, and there is less far to go.
    """
    best: Heating | None = None
    below, enough, draws = 1.0, _ENOUGH * probes, probes * space.model.plain_speed
    for path in rungs:
        start = Start.drawn(space, path, draws, region)
        most = probes * (_TOO_MANY if path.scale > 1 else _TOO_MANY_FADED)
        while len(start) > most and abs(math.log(path.scale / below)) > 1e-3:
            (between := copy(path)).scale = math.sqrt(path.scale * below)
            if len(trial := Start.drawn(space, between, draws, region)) >= enough:
                path, start = between, trial
            else:
                below = between.scale
        if len(start) > (best.share * draws if best else 0):
            steps = path.log_weights(start.points, 1.0)(7 / 8).std() * 8
            best = Heating(path, region, len(start) / draws, steps)
        if len(start) >= enough:
            break
        below = path.scale
    return best


def easiest(
    space: Space,
    pace: Pace,
    region: Region | None = None,
    among: Bools | None = None,
    patient: bool = True,
) -> Heating:
    """Louder noise, if that does it. Else block by block, then the margin, then with patience.
    Only the inputs `among` some are changed, if those are given."""
    inputs = loud_inputs(space)
    inputs = inputs & among if among is not None and (inputs & among).any() else inputs
    found, enough = [climb(space, ladder(inputs), region)], _ENOUGH / space.model.plain_speed
    others = list(_by_block(space, inputs))
    if found[0] is None or found[0].share < enough:
        found += [climb(space, one, region) for one in others]
    if common := [one for one in found if one and one.share >= enough]:
        return min(common, key=lambda one: one.steps)
    by_margin = Heating(Splitting(), region, 1.0, 20)
    if space.has_margins and len(by_margin.run(space, pace).island.failures):
        return by_margin
    ladders = [ladder(inputs), *others, few_louder(space, _LOUD[-1])]
    found = [climb(space, one, region, _PATIENT_PROBES) for one in ladders] if patient else found
    if rare := [one for one in found if one]:
        return max(rare, key=lambda one: one.share)
    raise NoErrorsFound


def fading(space: Space, inputs: Bools) -> Heating | None:
    """With these inputs all quieter, if failures then are common."""
    found = climb(space, ladder(inputs, _QUIET), None)
    return found if found and found.share >= _ENOUGH else None


def _by_block(space: Space, among: Bools) -> Iterator[Ladder]:
    """Each block louder by itself, and each one quieter."""
    for columns in space.model.columns[:8]:
        inputs = np.zeros(space.size, dtype=bool)
        inputs[columns] = among[columns]
        if inputs.any():
            yield from [ladder(inputs, _LOUD[2::2])] * bool((inputs != among).any())
            yield ladder(inputs, _QUIET)


def loud_failures(space: Space, wanted: int) -> Points:
    """Independent ones, in the quietest noise that has enough."""
    if (found := climb(space, ladder(loud_inputs(space)), None)) is None:
        return Points.none(space.size)
    return found.start(space, min(wanted, 2**24 // space.size)).points
