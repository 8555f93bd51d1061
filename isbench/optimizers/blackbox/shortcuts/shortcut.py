"""What a shortcut finds, and the probes that may refute it."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from isbench.arrays import Bools, Floats
from isbench.biasing.fitted.part import Part
from isbench.model.space import Points, Space
from isbench.noise.distribution import NORMAL_REACH
from isbench.optimizers.blackbox import heatings

_LOUD, _LOUDER, _LOUDEST = 0.5, 0.75, (0.5, 3.0)  # times the distance to failure
_QUIET_PROBES = 20

Safe = Callable[[Floats], Bools]  # from normal scores: where the known ways do not fail


class Shortcut(NamedTuple):
    name: str
    part: Part
    variation: float | None  # of a decision, if it is known


def refuting_probes(space: Space, log_rate: float, rows: int, safe: Safe) -> Iterator[Points]:
    """So many in loud noise, as many in louder noise that keeps to what is thought `safe`, and a
    few with one block quiet.

    Last come many in which every input is large, of either sign, which meets a way to fail
    that takes several of them at once. Those keep to the safe side too, as far as they can.
    """
    distance = heatings.distance(log_rate)
    yield space.probe(rows, _LOUD * distance)
    yield space.at(_as_loud_as_is_safe(space, rows, _LOUDER * distance, safe))
    yield from heatings.quiet_probes(space, min(_QUIET_PROBES, rows // 4))
    if space.model.opaque:
        shape = 12 * rows, space.size
        sizes = np.minimum(distance * space.rng.uniform(*_LOUDEST, shape), NORMAL_REACH)
        normals = sizes * space.rng.choice([-1, 1], shape)
        yield space.at(normals[np.argsort(~safe(normals), kind="stable")[: 6 * rows]])


def _as_loud_as_is_safe(space: Space, rows: int, loudness: float, safe: Safe) -> Floats:
    """Where loud noise always sets off the known way to fail, as it does an energy, that way hides
    all others. So each probe has its inputs made loud in turn, but for those that would do so."""
    normals, probes = space.rng.standard_normal((rows, space.size)), np.arange(rows)
    for inputs in space.rng.random(normals.shape).argsort(axis=1).T:
        louder = normals.copy()
        louder[probes, inputs] *= loudness
        normals = np.where(safe(louder)[:, None], louder, normals)
    return normals
