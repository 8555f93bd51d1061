"""From the chains of one way to fail to its part. The cheap attempts come first, and each further
one is made only while the way's weights are heavy enough to matter."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from isbench.arrays import Floats
from isbench.model.space import Points
from isbench.proposals.cloud import Cloud
from isbench.proposals.conditional import Conditional, Context
from isbench.proposals.events import Events
from isbench.proposals.faces import Faces
from isbench.search import cooling, heating
from isbench.search.chains import Chains
from isbench.search.effort import COOLING_VARIATION, Effort
from isbench.search.images import Images
from isbench.search.planes import faces_by_bisection, may_be_flat
from isbench.search.refine import POOR, Refiner, better
from isbench.search.ways import Cover, Way
from isbench.smc.island import Start

_UNEVEN, _WORTH_PARTING = 5, 15  # relative variances
_WORTH_AN_ATTEMPT = 300_000  # decisions, that an estimate would take
_FEW_FACES = 30_000  # calls, before other families have had their turn


def matters(log_mass: float, cover: Cover, effort: Effort) -> bool:
    """Far less than could be noticed, since it may have many relatives, and be measured low."""
    return log_mass > cover.log_rate + math.log(effort.precision / 200)


@dataclass
class Attempter(Refiner):
    def way_of(self, chains: Chains, images: Images, alone: bool) -> tuple[Way, bool]:
        """Like causes can deceive. If the first fit of all the chains is no good, and the first
        chain's own is far better and has a fair share of their mass, that one stands `alone`."""
        if len(self.cover.ways) >= self.effort.ways:
            return Way(chains.all_causes, -math.inf), False
        own = images if images.alike.size > 4 * images.few else images.unmoved
        wide = images.widened([way.causes for way in self.cover.fitted])
        attempts = self._attempts(*((chains[:1], own) if alone else (chains, wide)))
        way = next(attempts)
        several = not alone and (len(chains) > 1 or own.alike.size < wide.alike.size)
        if several and way.variation > _WORTH_PARTING and self._weighs(way):
            one = next(self._attempts(chains[:1], own))
            share = math.exp(min(one.log_mass - way.log_mass, 0)) if one.part and way.part else 1
            if one.variation < min(POOR, way.variation / 4) and share > 1 / 40:
                return one, True
        poor = np.clip(_WORTH_AN_ATTEMPT * self.effort.precision**2, _WORTH_PARTING, POOR / 2)
        while way.variation >= poor and self._weighs(way) and (later := next(attempts, None)):
            way = better(later, way)
        # Where the few causes are known, only the variance is high. Another fit may be far off.
        share = expit(way.log_mass - self.cover.log_rate) if way.log_mass > -math.inf else 1
        most = COOLING_VARIATION if chains.loose.mean() > 0.5 else 5 * POOR
        if not way.variation * share**2 < most:
            return Way(way.causes, way.log_mass, law=way.law, new=way.new), alone
        return self._oblique(way) or way, alone

    def _oblique(self, way: Way) -> Way | None:
        """The way without its part, if that misses a fade. Chains step by each input's own size, so
        they favour fades along the axes over oblique ones, such as a nearly singular matrix.
        Cooling from quiet has no such leaning."""
        space, inputs, cover = self.space, way.causes & self.space.noise, self.cover + way
        if not (way.law and way.variation > _UNEVEN and inputs.any() and self.family.cools):
            return None
        if (path := heating.fading(space, inputs)) is None:
            return None
        failures = cooling.trial(space, path, 4 * cooling.PARTICLES).island.failures
        missed = cover.excess(failures.points) > 0
        log_missed = Start(failures.points[missed], failures.log_masses[missed]).log_mass
        # A trial that finds far less than the part does has gone astray itself.
        if log_missed < way.log_mass - math.log(2) or not matters(log_missed, cover, self.effort):
            return None
        log_mass = max(failures.log_mass, way.log_mass)
        log_new = max(log_missed, way.log_gain)
        return Way(
            way.causes, log_mass, law=way.law, new=math.exp(log_new - log_mass), oblique=True
        )

    def _weighs(self, way: Way) -> bool:
        """Whether it is worth more work: its weights are heavy beside the known ways', or it is
        new, and a poor fit may have measured it far too low."""
        cover = self.cover
        new = way.new > 0.5 and not cover.crowded and matters(way.log_mass, cover, self.effort)
        unknown = new or way.variation == math.inf
        return unknown or way.log_mass + math.log1p(way.variation) > cover.log_limit - 3

    def _attempts(self, chains: Chains, images: Images) -> Iterator[Way]:
        """A few flat faces, if that is what they are; else the winner of a race, or many faces if
        they cost less than its variance would. A poor part's own draws teach less than the chains
        do, so those go on, and the race is run again."""
        if way := self._by_faces(chains, images, _FEW_FACES):
            yield way
        first = chains
        loose, causes = bool(chains.loose.mean() > 0.5), images.inputs | chains.all_causes
        count = self.effort.chains // (1 + (loose and chains.causes[0].sum() <= 8))
        chains, states = chains[np.arange(max(count, len(chains))) % len(chains)], list[Points]()
        way, events = Way(causes, -math.inf), images.rivals * self.family.admits(Events)
        for attempt in range(3):
            states += chains.mix(images.sites, images.alike, self.effort.cycles[0] * 3**attempt)
            cloud = chains.cloud(states, causes := causes | chains.all_causes)
            if part := self.race(cloud, events):
                self.latest = part
                way = better(self.refined(part, causes, cloud, patient=False), way)
            if not attempt and way.variation > _WORTH_PARTING and self._weighs(way):
                way = better(way, self._conditional(cloud) or way)
                way = way if loose else better(way, self._unsigned(cloud) or way)
                calls = min(way.variation / self.effort.precision**2, self.effort.cooling / 4)
                if calls > 2 * _FEW_FACES:
                    way = better(way, self._by_faces(first, images, calls) or way)
            yield way
        if way.part:
            yield self.refined(way.part, way.causes, cloud)

    def _by_faces(self, chains: Chains, images: Images, calls: float) -> Way | None:
        space, causes, loose = self.space, chains.all_causes, chains.loose.mean() > 0.5
        simple = (
            (chains.causes[0] & space.noise).sum() < 2 or images.alike.size > 16 or space.size > 100
        )
        if not self.family.admits(Faces) or (loose and simple):
            return None
        if not may_be_flat(space, chains.points):
            return None
        inputs = space.noise & (causes | (causes.sum() > space.noise.sum() / 2))
        last = calls > _FEW_FACES
        part = faces_by_bisection(space, chains.points, inputs, self.cover.bar, calls, last)
        if isinstance(part, Faces):
            causes = np.abs(part.directions).max(axis=0) > 0.05 / math.sqrt(space.size)
        way = part and self.refined(part, causes, patient=False)
        return way if way and way.variation < POOR else None

    def _unsigned(self, cloud: Cloud) -> Way | None:
        """Chains that mix slowly stay in one of many mirror images, and a fit then flatters that
        one. A fit to the inputs' sizes alone has them all."""
        flips = self.space.rng.choice([-1, 1], cloud.normals.shape)
        part = self.race(cloud.at(cloud.normals * flips), [])
        return self.refined(part, cloud.causes, patient=False) if part else None

    def _conditional(self, cloud: Cloud) -> Way | None:
        if (shifts := self._shifts) is None:
            return None
        centres = Context(self.space.model).centres(cloud.normals, shifts)
        shifts = shifts * (centres * cloud.normals).sum() / max((centres**2).sum(), 1e-300)
        train, test = cloud.halves()
        best = self.best_of(Conditional.about(shifts, train, self.space), test)
        return best and self.refined(best[1].refit(cloud, self.space), cloud.causes, patient=False)

    @cached_property
    def _shifts(self) -> Floats | None:
        """A few chains show only a few patterns of the data. Loud noise shows them all."""
        space, context = self.space, Context(self.space.model)
        if context.size == 1 or not self.family.admits(Conditional):
            return None
        normals = heating.loud_failures(space, 80 * context.size).normals
        if len(normals) < 5 * context.size:
            return None
        shifts = context.clear_shifts(normals, space.model)
        return shifts if shifts.any() else None
