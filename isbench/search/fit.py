"""Gives each way to fail a part of its own: a race among the families, then cross-entropy.

The failures come as chains that know their causes. Those with like causes are one way. The families
are fitted to some of its chains and judged on the others. The winner's own draws then improve it
(Rubinstein's cross-entropy method), and measure the mass that the earlier ways leave uncovered.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from scipy.special import expit

from isbench.arrays import Bools, Floats
from isbench.biasing.fitted import FittedFamily
from isbench.model.space import Points, Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.conditional import Conditional, Context
from isbench.proposals.events import MOST_CAUSES, Events
from isbench.proposals.faces import Faces
from isbench.proposals.part import Law, Part
from isbench.search import heating
from isbench.search.chains import Chains
from isbench.search.effort import COOLING_VARIATION, Effort
from isbench.search.images import Images
from isbench.search.planes import faces_by_bisection, may_be_flat
from isbench.search.ways import AMPLE, BELIEVED, Cover, Measured, Way, measure
from isbench.smc.island import Region, Start

POOR = 100  # relative variance, from which other remedies are tried
_WORTH_A_RACE, _WORTH_PARTING = 2.0, 15  # relative variance
_GAIN = 0.75  # of the variance in a round, for another to follow
_WORTH_A_ROUND = 6  # times its draws, in decisions still to come
# A rough fit has heavy weights, and a short estimate would not meet them. So a fit is made as good
# as this precision needs, however little the estimate itself asks.
_LOOSEST = 0.02
_TRIES = 5
_FUTILE = 0.02  # share of a part's mass that is new, if its chains have drifted to a known way
_FEW_FACES = 30_000  # calls, where few inputs matter and other families would do nearly as well


def matters(log_mass: float, cover: Cover, effort: Effort) -> bool:
    """Far less than could be noticed, since it may have many relatives, and be measured low."""
    return log_mass > cover.log_rate + math.log(effort.precision / 200)


@dataclass
class Fitter:
    """Its `cover` can be read even after the budget has stopped it."""

    family: FittedFamily
    space: Space
    effort: Effort
    cover: Cover = field(default_factory=Cover)
    latest: Part | None = None  # that a race has given, before it is measured
    history: list[tuple[float, float]] = field(default_factory=list)  # of rate and variance
    witnesses: dict[Way, Chains] = field(default_factory=dict)  # of the ways that no family fits
    second_tries: int = 1  # at fitting a way, that are left
    slight: Any = False  # the causes of the failures that were let go

    def add(self, chains: Chains) -> list[Way]:
        """New ways, until none of these failures is left uncovered. The likeliest lead."""
        known, parted, again = self.cover.ways, set[tuple[int, int]](), False
        chains = self._with_a_second_try(chains)
        while len(chains := chains[~self._left_to_cooling(chains, self.cover.unfit)]):
            chains = chains if again else chains[np.argsort(chains.depths, kind="stable")]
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
            if self._left_to_cooling(chains, [way]).any():
                self.cover -= way
                chains, self.second_tries = chains + self.witnesses[way], self.second_tries - 1
        return chains

    def _join(self, way: Way, chains: Chains) -> None:
        """A way that no family fits may prove to be covered, as its chains go on or parts come."""
        self.cover += way
        self.witnesses |= {} if way.part else {way: chains[:8]}
        for unfit in self.cover.unfit if way.part else [way] * bool(self.cover.fitted):
            own = self.witnesses[unfit]
            if not len(own[np.arange(8) % len(own)].uncovered(self.cover, 12)):
                self.cover -= unfit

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
        if (part := self._race(cloud, [])) is None:
            return False
        law = part.law(self.space.model)
        variation = math.exp(min(_log_heavy(law, cloud) - strays.log_mass, math.log(10 * POOR)))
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
        while way.variation >= POOR and self._weighs(way) and (later := next(attempts, None)):
            way = _better(later, way)
        # Where the few causes are known, only the variance is high. Another fit may be far off.
        share = expit(way.log_mass - self.cover.log_rate) if way.log_mass > -math.inf else 1
        most = COOLING_VARIATION if chains.loose.mean() > 0.5 else 5 * POOR
        return way if way.variation * share**2 < most else Way(way.causes, way.log_mass), alone

    def _weighs(self, way: Way) -> bool:
        """Whether its weights are heavy enough, beside the known ways', to be worth more work."""
        return way.log_mass + math.log1p(way.variation) > self.cover.log_limit - 3 or not way.part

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
            marks |= alike & ((causes & way.causes).sum(axis=1) >= 0.7 * counts)
        return marks

    def _attempts(self, chains: Chains, images: Images) -> Iterator[Way]:
        """Flat faces, if that is what they are; else the winner of a race. A poor part's own draws
        teach less than the chains do, so those go on, and the race is run again."""
        if way := self._by_faces(chains, images):
            yield way
        loose, causes = bool(chains.loose.mean() > 0.5), images.inputs | chains.all_causes
        count = self.effort.chains // (1 + (loose and chains.causes[0].sum() <= 8))
        chains, states = chains[np.arange(max(count, len(chains))) % len(chains)], list[Points]()
        way, events = Way(causes, -math.inf), images.rivals * self.family.admits(Events)
        for attempt in range(3):
            states += chains.mix(images.sites, images.alike, self.effort.cycles[0] * 3**attempt)
            cloud = chains.cloud(states, causes := causes | chains.all_causes)
            if part := self._race(cloud, events):
                self.latest = part
                way = _better(self.refined(part, causes, cloud, patient=False), way)
            if not attempt and way.variation > _WORTH_PARTING and self._weighs(way):
                way = _better(way, self._conditional(cloud) or way)
            yield way
        if way.part:
            yield self.refined(way.part, way.causes, cloud)

    def _race(self, cloud: Cloud, events: list[Events]) -> Part | None:
        """The families are fitted to some chains, and judged on the others. If the winner suits
        its own chains far better, they lie in modes of their own, and all must be seen."""

        def best(train: Cloud, test: Cloud, *more: Part) -> tuple[float, Part] | None:
            """An event is credited with the images that no chain has been to."""
            found = [self._best([*more, *self._fits(train)], test)]
            for event in (one.refit(train, self.space) for one in events):
                loss = test.loss(event.law(self.space.model).log_ratio(test.normals))
                found.append((loss - event.log_unseen(train, test), event))
            return min(filter(None, found), key=lambda pair: pair[0], default=None)

        train, test = cloud.halves()
        if (first := best(train, test)) is None:
            return None
        loss, part = first
        if loss - train.loss(part.law(self.space.model).log_ratio(train.normals)) > 1.5:
            train, test = cloud[self.space.rng.permutation(len(cloud))].halves()
            _, part = best(train, test, part.refit(train, self.space)) or first
        return part.refit(cloud, self.space)

    def _fits(self, cloud: Cloud) -> Iterator[Part]:
        beside = [way.part for way in self.cover.fitted if way.part]
        return self.family.fits(cloud, beside, self.space)

    def _best(self, rivals: Iterable[Part], test: Cloud) -> tuple[float, Part] | None:
        laws = ((part, part.law(self.space.model)) for part in rivals)
        losses = ((test.loss(law.log_ratio(test.normals)), part) for part, law in laws)
        return min(losses, key=lambda pair: pair[0], default=None)

    def _by_faces(self, chains: Chains, images: Images) -> Way | None:
        space, causes, loose = self.space, chains.all_causes, chains.loose.mean() > 0.5
        simple = (
            (chains.causes[0] & space.noise).sum() < 2 or images.alike.size > 16 or space.size > 100
        )
        if not self.family.admits(Faces) or (loose and simple):
            return None
        if not may_be_flat(space, chains.points):
            return None
        calls = _FEW_FACES if loose else self.effort.cooling
        inputs = space.noise & (causes | (causes.sum() > space.noise.sum() / 2))
        part = faces_by_bisection(space, chains.points, inputs, self.cover.bar, calls)
        if isinstance(part, Faces):
            causes = np.abs(part.directions).max(axis=0) > 0.05 / math.sqrt(space.size)
        way = part and self.refined(part, causes, patient=False)
        return way if way and way.variation < POOR else None

    def _conditional(self, cloud: Cloud) -> Way | None:
        if (shifts := self._shifts) is None:
            return None
        centres = Context(self.space.model).centres(cloud.normals, shifts)
        shifts = shifts * (centres * cloud.normals).sum() / max((centres**2).sum(), 1e-300)
        train, test = cloud.halves()
        best = self._best(Conditional.about(shifts, train, self.space), test)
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

    def refined(
        self, part: Part, causes: Bools, known: Cloud | None = None, patient: bool = True
    ) -> Way:
        """Rounds of cross-entropy, for as long as one may save more decisions than it costs. Unless
        it is `patient`, it leaves a poor part after three. The variance is infinite unless it can
        be believed, or the weights of the failures that are `known` are clearly light."""
        effort, best, effective = self.effort, Way(causes, -math.inf), dict[Way, float]()
        (rows, most), stalled = effort.draws, 0
        for turn in range(effort.rounds):
            way, measured = self._measured(part, causes, rows)
            cloud, effective[way] = measured.cloud, measured.effective
            heavy = math.inf
            if known and way.law and measured.effective < 20:
                heavy = _log_heavy(way.law, known)
            if measured.log_rate < heavy < min(self.cover.log_limit - 5, measured.log_rate + 7):
                log_mass = max(measured.log_rate, heavy - math.log(POOR / 2))
                return replace(way, log_mass=log_mass, variation=math.expm1(heavy - log_mass))
            if cloud:
                self.latest = part
                self.history.append((math.exp(measured.log_rate), measured.variation))
            gained = way.variation < _GAIN * best.variation or way.log_mass > best.log_mass + 0.4
            stalled = 0 if gained else stalled + (measured.effective > AMPLE / 2 or rows == most)
            best = _better(way, best)
            worth = self._to_come(way, measured) / (_WORTH_A_ROUND * rows)
            if stalled > (rows == most or worth > 2):
                break
            if worth < 1 and (turn or measured.effective > AMPLE / 2):
                break
            if turn >= 2 and not patient and measured.variation >= POOR:
                break
            if cloud:  # the known failures keep it from drifting off to other ways
                anchored = known and (self.cover.fitted or measured.effective < known.count)
                pool = cloud.beside(known) if known and anchored else cloud
                enough = measured.effective > BELIEVED / (1 if isinstance(part, Events) else 3)
                part = self._refitted(part, pool, enough and measured.variation > _WORTH_A_RACE)
            wanted = max(AMPLE * measured.variation, rows * (1 + stalled))
            rows = int(min(wanted, 2.5 * rows, most))
        # Among short rounds, the best may only be the one that met no heavy weight.
        if way is not best and best.part and effective[best] < AMPLE / 2 and best.variation < POOR:
            rows = int(np.clip(AMPLE * max(best.variation, measured.variation), rows, most))
            return self._measured(best.part, causes, rows)[0]
        return best

    def _measured(self, part: Part, causes: Bools, rows: int) -> tuple[Way, Measured]:
        law, cover = part.law(self.space.model), self.cover
        measured = measure(self.space, law, rows, causes, partial(_new_ground, cover, law))
        cloud, believed = measured.cloud, measured.believed or rows == self.effort.draws[1]
        variation = measured.variation if believed and measured.effective > 10 else math.inf
        own = causes | cloud.unusual if cloud and measured.effective > 10 else causes
        new = cloud.shares @ (cloud.log_scores > cover.bar(cloud.normals)) if cloud else 1
        way = Way(own, measured.log_rate, variation, part, law, max(float(new), 1e-3))
        return replace(way, log_score=measured.log_score), measured

    def _to_come(self, way: Way, measured: Measured) -> float:
        """The decisions that the estimate would spend on a way."""
        share = float(expit(way.log_mass - self.cover.log_rate)) if measured.cloud else 1.0
        return share * way.variation / min(self.effort.precision, _LOOSEST) ** 2

    def _refitted(self, part: Part, cloud: Cloud, afresh: bool) -> Part:
        """The best of the part as it is, fitted again, and with `afresh` of any family."""
        space, (train, test) = self.space, cloud.halves()
        rivals = [part.refit(train, space)]
        if afresh:
            rivals += [*self._fits(train), *part.variants(train, space)]
        (kept, _), (least, winner) = (
            self._best(one, test) or (0, part) for one in ([part], rivals)
        )
        # A fit to half of the failures is a little worse than one to all will be.
        return winner.refit(cloud, space) if least < kept + 0.1 else part


def _new_ground(cover: Cover, law: Law, normals: Floats) -> Floats:
    """Where a new part answers: for what is not well covered, and for what it draws more often."""
    bars = cover.bar(normals)
    if cover.blend is None:
        return bars
    return np.where(law.log_ratio(normals) > bars - cover.log_limit, -np.inf, bars)


def _log_heavy(law: Law, cloud: Cloud) -> float:
    """A weight that nine in ten of these failures keep under. It bounds their way's mass, too."""
    return float(np.quantile(cloud.log_scores - law.log_ratio(cloud.normals), 0.9))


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


def _better(first: Way, second: Way) -> Way:
    """The one that finds clearly more of the rate, or else has the lesser variance."""
    if math.inf not in (first.variation, second.variation):
        gap = first.log_mass - second.log_mass
        if abs(gap) > 0.4:
            return first if gap > 0 else second
    return min(first, second, key=lambda way: (way.variation, -way.log_mass))
