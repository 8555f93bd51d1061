"""Sorts failures into ways to fail, and has `attempts` give each one a part of its own.

The failures come as chains that know their causes. Those with like causes are one way.
"""

import math
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from isbench.arrays import Bools
from isbench.model.space import Points
from isbench.proposals.cloud import Cloud
from isbench.proposals.events import MOST_CAUSES
from isbench.search.attempts import Attempter, matters
from isbench.search.chains import Chains
from isbench.search.images import Images, simplest
from isbench.search.refine import POOR, log_heavy
from isbench.search.ways import Way
from isbench.smc.island import Region, Start

_TRIES = 5
_COPIES, _DRIFTING = 8, 0.75  # of a chain; and the share that must reach a known way to be of it
_FUTILE = 0.02  # share of a part's mass that is new, if its chains have drifted to a known way


@dataclass
class Fitter(Attempter):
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
            way, alone = self.way_of(chains[members], images.unmoved if again else images, alone)
            parted |= {key} if alone and not again else set()
            few = float(np.median((chains.causes & self.space.noise)[members].sum(axis=1)))
            log_score = way.log_score if way.part else chains.points.log_scores[members].max()
            way = replace(
                way, met_by=str(chains.origins[0]), few=few, log_score=log_score, fixed=images.fixed
            )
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

    def add_fringe(self, strays: Start, region: Region, others: Points | None = None) -> bool:
        """A part for failures that lie against the known ways, and whose mass is known. Its own
        draws could not measure so thin a region, so the audit judges it. Fitted to `others`
        of all ways as well, it also draws what takes some causes from each."""
        picks = np.linspace(0, len(strays) - 1, self.effort.chains).astype(np.intp)
        chains = Chains.at(self.space, strays.points[picks], "fringe", region)
        sites = chains.sites
        alike = np.arange(sites.count * self.cover.crowded)
        states = chains.mix(sites, alike, 2 * self.effort.cycles[0])
        causes = np.any([way.causes for way in self.cover.ways], axis=0)
        wide = cloud = chains.cloud(states, causes)
        if others:
            wide = cloud.beside(Cloud.of(others, self.space, causes, cloud.count / len(others)))
        if (part := self.race(wide, [])) is None:
            return False
        part, law = part.model_copy(update={"fringe": True}), part.law(self.space.model)
        variation = math.exp(min(log_heavy(law, cloud) - strays.log_mass, math.log(10 * POOR)))
        self.cover += Way(causes, strays.log_mass, variation, part, law, met_by="fringe")
        return True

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
