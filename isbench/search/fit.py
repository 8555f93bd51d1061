"""Sorts failures into ways to fail, and has `refine` give each one a part of its own.

The failures come as chains that know their causes. Those with like causes are one way.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from isbench.arrays import Bools, Floats
from isbench.model.space import Points
from isbench.proposals.cloud import Cloud
from isbench.proposals.conditional import Conditional, Context
from isbench.proposals.events import MOST_CAUSES, Events
from isbench.proposals.faces import Faces
from isbench.search import cooling, heating
from isbench.search.chains import Chains
from isbench.search.effort import COOLING_VARIATION, Effort
from isbench.search.images import Images, simplest
from isbench.search.planes import faces_by_bisection, may_be_flat
from isbench.search.refine import POOR, Refiner, better, log_heavy
from isbench.search.ways import Cover, Way
from isbench.smc.island import Region, Start

_UNEVEN, _WORTH_PARTING = 5, 15  # relative variances
_TRIES = 5
_COPIES, _DRIFTING = 8, 0.75  # of a chain; and the share that must reach a known way to be of it
_WORTH_AN_ATTEMPT = 300_000  # decisions, that an estimate would take
_FUTILE = 0.02  # share of a part's mass that is new, if its chains have drifted to a known way
_FEW_FACES = 30_000  # calls, before other families have had their turn


def matters(log_mass: float, cover: Cover, effort: Effort) -> bool:
    """Far less than could be noticed, since it may have many relatives, and be measured low."""
    return log_mass > cover.log_rate + math.log(effort.precision / 200)


@dataclass
class Fitter(Refiner):
    witnesses: dict[Way, Chains] = field(default_factory=dict)  # of the ways that no family fits
    second_tries: int = 1  # at fitting a way, that are left
    slight: Any = False  # the causes of the failures that were let go

    def add(self, chains: Chains) -> list[Way]:
        """New ways, until none of these failures is left uncovered. The likeliest lead."""
        known, parted, again = self.cover.ways, set[tuple[int, int]](), False
        chains = self._with_a_second_try(chains)
        while len(chains := chains[~self._left_to_cooling(chains, self.cover.unfit)]):
            chains = chains if again else chains[np.argsort(chains.depths, kind="stable")]
            if self._drifts(chains[[0]], _DRIFTING):
                chains, again = chains[1:], False
                continue
            if not again and self.space.size > 2 * MOST_CAUSES:
                chains = simplest(chains[[0]], self.cover) + chains[1:]
            chains = self._known_well(chains[[0]]) + chains[1:]
            if self._is_slight(chains[:1], images := Images.of(chains[:1])):
                self.slight |= images.inputs
                chains, again = chains[1:], False
                continue
            members = _like_the_first(chains, images)
            # Where like causes have deceived once, they will again.
            key = images.few, int(chains[members].all_causes.argmax())
            alone = again or key in parted
            way, alone = self._way_of(chains[members], images.unmoved if again else images, alone)
            parted |= {key} if alone and not again else set()
            few = float(np.median((chains.causes & self.space.noise)[members].sum(axis=1)))
            log_score = way.log_score if way.part else chains.points.log_scores[members].max()
            way = replace(way, met_by=str(chains.origins[0]), few=few, log_score=log_score)
            if not (self.cover.crowded and way.new < _FUTILE):
                self._join(way, chains[members])
            leader = chains[:1].uncovered(self.cover, 4) if way.part and not alone else chains[:0]
            others = chains[1:] if way.part or alone else chains[~members]
            chains, again = leader + others.uncovered(self.cover, 4), bool(len(leader))
        return [way for way in self.cover.ways if way not in known]

    def _with_a_second_try(self, chains: Chains) -> Chains:
        """Cooling costs far more than a fit does, and fresh chains may show more."""
        for way in self.cover.unfit[: self.second_tries]:
            if not way.oblique and self._left_to_cooling(chains, [way]).any():
                self.cover -= way
                chains, self.second_tries = chains + self.witnesses[way], self.second_tries - 1
        return chains

    def _join(self, way: Way, chains: Chains) -> None:
        """A way that no family fits may prove to be covered, as its chains go on or parts come."""
        self.cover += way
        self.witnesses |= {} if way.part else {way: chains[:8]}
        for unfit in self.cover.unfit if way.part else [way] * bool(self.cover.fitted):
            if self._drifts(self.witnesses[unfit], 1):
                self.cover -= unfit

    def _drifts(self, chains: Chains, share: float) -> bool:
        """Whether a share of their copies soon reach a known way. They are then of its fringe."""
        if not self.cover.fitted:
            return False
        staying = chains[np.arange(_COPIES) % len(chains)].uncovered(self.cover, 12)
        return len(staying) <= (1 - share) * _COPIES

    def _known_well(self, leader: Chains) -> Chains:
        """A weak cause, such as a symbol with one value that will not do, takes a few tries."""
        for _ in range(_TRIES * (self.space.size > 2 * MOST_CAUSES)):
            if not leader.loose[0]:
                leader.find_more_causes()
                leader.cycle()
                leader.cycle()
        return leader

    def add_fringe(self, strays: Start, region: Region) -> bool:
        """A part for failures that lie against the known ways, and whose mass is known. Its own
        draws could not measure so thin a region, so the audit judges it."""
        picks = np.linspace(0, len(strays) - 1, self.effort.chains).astype(np.intp)
        chains = Chains.at(self.space, strays.points[picks], "fringe", region)
        sites = chains.sites
        alike = np.arange(sites.count * self.cover.crowded)
        states = chains.mix(sites, alike, 2 * self.effort.cycles[0])
        causes = np.any([way.causes for way in self.cover.ways], axis=0)
        cloud = chains.cloud(states, causes)
        if (part := self.race(cloud, [])) is None:
            return False
        law = part.law(self.space.model)
        variation = math.exp(min(log_heavy(law, cloud) - strays.log_mass, math.log(10 * POOR)))
        self.cover += Way(causes, strays.log_mass, variation, part, law, met_by="fringe")
        return True

    def _way_of(self, chains: Chains, images: Images, alone: bool) -> tuple[Way, bool]:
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
            return Way(way.causes, way.log_mass, law=way.law), alone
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
        return Way(way.causes, max(failures.log_mass, way.log_mass), law=way.law, oblique=True)

    def _weighs(self, way: Way) -> bool:
        """Whether it is worth more work: its weights are heavy beside the known ways', or it is
        new, and a poor fit may have measured it far too low."""
        cover = self.cover
        new = way.new > 0.5 and not cover.crowded and matters(way.log_mass, cover, self.effort)
        unknown = new or way.variation == math.inf
        return unknown or way.log_mass + math.log1p(way.variation) > cover.log_limit - 3

    def _is_slight(self, chain: Chains, images: Images) -> bool:
        """Some links fail in endless rare ways. Once a few have been measured, one with few causes
        is let go if it could not matter with all its images. Cooling then checks them all."""
        if not self.cover.crowded or images.event is None or not chain.loose[0]:
            return False
        return not matters(images.log_count - chain.depths[0], self.cover, self.effort)

    def _left_to_cooling(self, chains: Chains, unfit: list[Way]) -> Bools:
        """Those on the inputs of an unfit way. Where the causes of either can be told, a failure
        with far fewer or far likelier ones is of another way, which cooling need not find."""
        causes = chains.causes & self.space.noise
        counts, marks = causes.sum(axis=1), np.zeros(len(chains), dtype=bool)
        for way in unfit:
            own = self.witnesses[way]
            alike = (2 * counts >= way.few) & (chains.depths > own.depths.min() - 2 - way.few**0.5)
            alike |= ~chains.loose & (own.loose.mean() < 0.5)
            alike |= way.oblique & (2 * (causes & (chains.squares < 1)).sum(axis=1) >= counts)
            marks |= alike & ((causes & way.causes).sum(axis=1) >= 0.7 * counts)
        return marks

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


def _like_the_first(chains: Chains, images: Images) -> Bools:
    """Those with about as many causes, of which most are also causes of the others."""
    causes = chains.causes & (chains.space.noise if chains.space.noise.any() else True)
    counts, shared = causes.sum(axis=1), images.inputs
    sized = np.abs(np.log((counts + 1) / (counts[0] + 1))) < 0.85
    members = np.arange(len(chains)) == 0
    while True:
        joining = members | (sized & (2 * (causes & shared).sum(axis=1) >= counts))
        if (joining == members).all():
            return members
        members, shared = joining, shared | causes[joining].any(axis=0)
