"""The audit's looks for failures that a blend would miss, each of which gives them a mass.

No one look finds every way to fail. They start from the blend's own failures and their
images, from every ladder of louder noise, from a spike on each input, down the margin, from the
witnesses, and on the other sides of the known ways.
"""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cached_property

import numpy as np
from scipy.special import ndtri_exp

from isbench.arrays import Bools
from isbench.errors import ModelError
from isbench.estimation.cooling.island import Region, Start, within
from isbench.estimation.cooling.paths import Level, Loudness, Path
from isbench.model.space import Points
from isbench.optimizers.blackbox import heatings
from isbench.optimizers.blackbox.climbing import climbed
from isbench.optimizers.blackbox.exploration import DOWN_THE_MARGIN, Failures, Way
from isbench.optimizers.blackbox.nearest import nearest_failure
from isbench.optimizers.blackbox.pursuit import FLOOR, PARTICLES, SCOUTING, SCOUTS, Pursuit
from isbench.optimizers.blackbox.reach import Reach
from isbench.optimizers.blackbox.sides import away, other_sides
from isbench.optimizers.blackbox.sounding import Sounder, about
from isbench.optimizers.blackbox.symmetries import by_symmetry

_CROWD, _CROWD_PROBES, _CROWD_ENTRIES = 768, 20_000, 2**15  # where ways to fail may hide each other
_PROBES, _LAST_PROBES, _ENOUGH = 300, 6_000, 6  # on a rung; on the loudest; and failures
_SUSPECT_PROBES = 1_500  # on a rung that leaves the inputs of the known ways as they are
_MOST_DRAWS = 4  # for each probe, since a draw that the proposal covers costs no call
_LOUD = np.array([1 / 5, 1 / 3, 1 / 2, 1, 2])  # of the distance at which a plane has this rate
_QUIET = np.array([0.3, 0.05, 0.01, 2e-3, *heatings.DEEP])
_DEEP, _DEEP_PROBES = 0.01, 40  # a scale below which a fade, if there is one, mostly fails
_SPIKED_INPUTS, _SPIKE_PROBES = 1_000, 200  # at most; and at least, of each size
_GRADIENT_INPUTS, _DESCENT_PROBES, _DESCENTS = 100, 200, 2
_HEAVIEST, _NEARLY_MISSED = 16, 2.0  # witnesses at most; and their log weight below the limit
# An audit that follows one that found more looks again, lest it pass by luck: so often at most.
_MOST_CLIMBS, _MOST_RETURNS = 2, 4
_SIDE_DRAWS = 1_000  # that show how large a side is, and cost no call
_SOME, _MOST = 0.1, 0.5  # of some witnesses: if they are a way apart; and if they are a fringe
_WITNESS_INPUTS = 100  # among more inputs, draws about one find nothing


class Looks:
    def __init__(self, reach: Reach) -> None:
        self.reach, self.space, self.effort = reach, reach.space, reach.effort
        self.log_rate, self.sounder = reach.measured.log_rate, Sounder(reach)
        self.noise = heatings.noise_inputs(self.space)
        self.loud = _LOUD * heatings.distance(self.log_rate)
        self.few_louder = heatings.few_louder(self.space, 1.5 * self.loud[3])

    def thorough(self, witnesses: list[Failures]) -> Iterator[Failures]:
        """The first witnesses are exploring's, and the rest are what earlier audits found."""
        way, *fruitful = (found.way for found in witnesses)
        space, loud, suspects = self.space, self.loud, self._suspects(fruitful)
        others = [
            *(heatings.ladder(inputs, _QUIET) for inputs in suspects),
            *heatings.by_block(space, loud[2::2], _QUIET),
            self.few_louder,
        ]
        looks = [
            by_symmetry(self.reach, way),
            *(climbed(self.reach, way) for _ in witnesses[:_MOST_CLIMBS]),
            self._up(
                heatings.ladder(self.noise, loud[loud > 1]),
                _PROBES * heatings.variety(space),
                _LAST_PROBES,
            ),
            *(self._up(heatings.ladder(own, loud[2:4]), _SUSPECT_PROBES) for own in suspects),
            *(self._up(ladder, _PROBES) for ladder in others),
            self._spiked(way),
            *(
                self._freely(heatings.ladder(own, loud[2:]), 2 * _SUSPECT_PROBES)
                for own in suspects
            ),
            self._freely([] if space.countable else heatings.ladder(self.noise, loud[4:])),
            self._down_the_margin(),
            self._down_the_gradient(way),
            self._about_the_heaviest(witnesses),
            self._sounded(witnesses),
            # A new part covers the witnesses that it was fitted to, but perhaps not their like.
            *(self._again(way) for _ in 2 * fruitful[:_MOST_RETURNS]),
            *(self._on_other_sides(way) for _ in witnesses[:_MOST_RETURNS]),
        ]
        for look in looks:
            with suppress(ModelError):  # a model need not be defined for inputs that never occur
                yield from look

    def brief(self) -> Iterator[Failures]:
        yield from climbed(self.reach, DOWN_THE_MARGIN)
        loud = self.loud[:3]
        yield from self._up(heatings.ladder(self.noise, loud[loud > 1]), _PROBES)

    def narrow(self) -> Iterator[Failures]:
        """Without wandering, which would lead to the broad ways that cooling answers for."""
        yield from climbed(self.reach, DOWN_THE_MARGIN, wandering=0)
        yield from self._up(self.few_louder, _PROBES)

    def _suspects(self, fruitful: Iterable[Way]) -> list[Bools]:
        """The inputs that play no part in the known ways, which a change there cannot provoke. And
        those that hid a way before, since its new part may cover only some of it."""
        rests = [self.noise & ~inputs for inputs in self.reach.known.subsets]
        hiding = [way.path.inputs for way in fruitful if isinstance(way.path, Loudness)]
        sets = [
            *[own for own in rests if own.any() and (own != self.noise).any()][:2],
            *[own for own in hiding if (own != self.noise).any()][-1:],
        ]
        return list({own.tobytes(): own for own in sets}.values())

    def _up(self, ladder: heatings.Ladder, usual: int, last: int = 0) -> Iterator[Failures]:
        best: tuple[Path, Start] | None = None
        for path in ladder:
            probes = max(last if path is ladder[-1] else 0, usual)
            probes = _DEEP_PROBES if path.scale < _DEEP else probes
            probes = self.effort(max(probes, self.space.size * bool(path.share)))
            start = self._probed(path, self.reach.bar, probes)
            best = (path, start) if len(start) > (len(best[1]) if best else 0) else best
            if len(start) >= _ENOUGH:
                break
        if best is not None:
            yield self._followed(*best)

    def _probed(
        self, path: Path, region: Region | None, probes: int, enough: int = _ENOUGH
    ) -> Start:
        """Failures in the region. It stops at so many calls of the model, or once it has enough."""
        spent, step = self.effort.spent, min(probes, max(_PROBES, enough))
        start = Start.drawn(self.space, path, step, region)
        while len(start) < enough and 0 < self.effort.spent - spent < probes - step / 2:
            if start.draws >= _MOST_DRAWS * probes:
                break
            start += Start.drawn(self.space, path, step, region)
        return start

    def _followed(self, path: Path, start: Start) -> Failures:
        """From missed failures in other noise. A separate way to fail, however rare, may have
        crowded out likelier ones that loud noise favours less. Then a crowd goes."""
        reach, space, effort = self.reach, self.space, self.effort
        pursuit = Pursuit(self.sounder, path, start, reach.bar)
        found = pursuit.measured(scouted := pursuit.scouted(SCOUTS))
        if not reach.is_apart(scouted) or found.log_mass >= reach.floor(1):
            return found
        crowd = int(np.clip(_CROWD_ENTRIES / space.size, PARTICLES, _CROWD))
        probes = effort(_CROWD_PROBES * crowd // _CROWD)
        pursuit.start += self._probed(path, reach.bar, probes, effort(crowd))
        return pursuit.cooled(crowd, SCOUTING, FLOOR)

    def _spiked(self, way: Way) -> Iterator[Failures]:
        """One input alone may cause a failure, as when a sample clips. If the known way is an
        energy, only a spike just large enough is missed, and loud noise seldom draws one. So each
        input gets a spike that is as rare as the rate, and one as rare as what is tolerated."""
        space, inputs = self.space, np.flatnonzero(self.noise)
        if space.size > min(_SPIKED_INPUTS, self.effort.affordable / 200):
            return
        axes = np.eye(space.size)[inputs]
        axes = np.vstack([axes, -axes])
        axes = np.tile(axes, (math.ceil(self.effort(_SPIKE_PROBES) / len(axes)), 1))
        for log_chance in (self.log_rate - 1, self.reach.floor(1)):
            spikes = -ndtri_exp(min(log_chance, -5)) * axes
            normals = np.where(axes == 0, space.rng.standard_normal(axes.shape), spikes)
            if (rows := within(space, normals, self.reach.bar).log_scores > -np.inf).any():
                yield about(self.reach, np.unique(spikes[rows], axis=0), way)

    def _freely(self, ladder: heatings.Ladder, last: int = _PROBES) -> Iterator[Failures]:
        """Follows all failures in louder noise, since those that end as missed may start covered.

        That suits a way that stands out there: one in inputs that no known way uses, or a rare
        large part of a score, which the score's own long tail crowds out of the missed failures.
        A blend that leans toward a way covers all its loud failures, so no other look meets it.
        """
        for path in ladder:
            probes, enough = (last, 1) if path is ladder[-1] else (_PROBES, _ENOUGH)
            if len(start := self._probed(path, None, self.effort(probes))) >= enough:
                yield Pursuit(self.sounder, path, start, None).run()
                return

    def _again(self, way: Way, side: Region | None = None, share: float = 1) -> Iterator[Failures]:
        """Down exploring's path once more, or only on a side that has this share of its draws."""
        if len(start := way.start(self.space, math.ceil(self.effort(SCOUTS) / share), side)):
            yield Pursuit(self.sounder, way.path, start, side).run()

    def _on_other_sides(self, way: Way) -> Iterator[Failures]:
        """Exploring's path may lead to several ways to fail, such as one for each value of a bit.
        An island keeps only one or two, so it goes again, barred from those that are known."""
        for side in self._sides:
            drawn = way.path.draw(self.space, next(self.space.batches(_SIDE_DRAWS)))
            share = max(float(np.mean(side(drawn) < np.inf)), 1 / len(drawn))
            yield from self._again(way, side, share)

    @cached_property
    def _sides(self) -> list[Region]:
        return list(other_sides(self.space, self.reach.known))

    @cached_property
    def _away(self) -> Region:
        return away(self.space, self.reach.known, self.reach.measured.blend)

    def _down_the_margin(self) -> Iterator[Failures]:
        """Barred from the whole side of the known ways, the margin has to lead to another."""
        space, path = self.space, Level()
        if space.has_margins and len(
            start := Start.drawn(space, path, self.effort(200), self._away)
        ):
            yield Pursuit(self.sounder, path, start, self._away).run()

    def _down_the_gradient(self, way: Way) -> Iterator[Failures]:
        """Finds a small way to fail that cooling slips past."""
        space, most = self.space, min(_GRADIENT_INPUTS, self.effort.affordable / 2_000)
        if not space.has_margins or space.data.any() or space.size > most:
            return
        for loudness in (1, 2):
            probes = space.probe(self.effort(_DESCENT_PROBES), loudness)
            far = probes[self._away(probes.normals) < np.inf]
            for start in far.normals[far.margins.argsort()[:_DESCENTS]]:
                point = nearest_failure(space, start)
                if point is None or -(point @ point) / 2 < self.reach.floor(1):
                    continue
                beyond = point[None] * (1 + 1 / max(float(point @ point), 1))
                if self.reach.bar(beyond)[0] < 0 or not space.probability:
                    yield about(self.reach, point[None], way)

    def _sounded(self, witnesses: list[Failures]) -> Iterator[Failures]:
        """Where many of them are still missed, their own masses are too rough to let that pass."""
        for found in witnesses:
            strays = self.reach.strays_among(found)
            share = _SOME if self.reach.is_apart(strays) else _MOST
            if len(strays.points) > share * len(found.points):
                yield self.sounder.sounded(strays)

    def _about_the_heaviest(self, witnesses: list[Failures]) -> Iterator[Failures]:
        """Islands can all but lose a way to fail. Its few witnesses then have too little mass, and
        the part that is fitted to them is so wide that it hides the way in loud noise."""
        if self.space.size > _WITNESS_INPUTS:
            return
        points = Points.joined([found.points for found in witnesses])
        excess = self.reach.excess(points)
        rows = np.argsort(-excess)[:_HEAVIEST]
        if (rows := rows[excess[rows] > -_NEARLY_MISSED]).size:
            found = about(self.reach, points.normals[rows], witnesses[0].way)
            yield self.sounder.checked(self.reach.strays_among(found))
