"""From one way's failures to its part: a race among the families, then cross-entropy.

The families are fitted to some chains and judged on the others. The winner's own draws then improve
it (Rubinstein's cross-entropy method), and measure the mass that the earlier ways leave uncovered.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.special import expit

from isbench.arrays import Bools, Floats
from isbench.biasing.fitted import FittedFamily
from isbench.model.space import Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.events import Events
from isbench.proposals.part import Law, Part
from isbench.search.effort import Effort
from isbench.search.ways import AMPLE, BELIEVED, Cover, Measured, Way, measure

POOR = 100  # relative variance, from which other remedies are tried
_WORTH_A_RACE = 2.0  # relative variance
_GAIN = 0.75  # of the variance in a round, for another to follow
_WORTH_A_ROUND = 6  # times its draws, in decisions still to come
# A rough fit has heavy weights, and a short estimate would not meet them. So a fit is made as good
# as this precision needs, however little the estimate itself asks.
_LOOSEST = 0.02
# Weights so far below the rate are light, though a fit flatters the failures that it was made to.
_LIGHT = math.log(100)


@dataclass
class Refiner:
    """Its `cover` can be read even after the budget has stopped it."""

    family: FittedFamily
    space: Space
    effort: Effort
    cover: Cover = field(default_factory=Cover)
    latest: Part | None = None  # that a race has given, before it is measured
    history: list[tuple[float, float]] = field(default_factory=list)  # of rate and variance

    def race(self, cloud: Cloud, events: list[Events]) -> Part | None:
        """The families are fitted to some chains, and judged on the others. If the winner suits
        its own chains far better, they lie in modes of their own, and all must be seen."""

        def best(train: Cloud, test: Cloud, *more: Part) -> tuple[float, Part] | None:
            """An event is credited with the images that no chain has been to."""
            found = [self.best_of([*more, *self._fits(train)], test)]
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

    def best_of(self, rivals: Iterable[Part], test: Cloud) -> tuple[float, Part] | None:
        laws = ((part, part.law(self.space.model)) for part in rivals)
        losses = ((test.loss(law.log_ratio(test.normals)), part) for part, law in laws)
        return min(losses, key=lambda pair: pair[0], default=None)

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
                heavy = log_heavy(way.law, known)
            if measured.log_rate < heavy < min(self.cover.log_rate - _LIGHT, measured.log_rate + 7):
                log_mass = max(measured.log_rate, heavy - math.log(POOR / 2))
                return replace(way, log_mass=log_mass, variation=math.expm1(heavy - log_mass))
            if cloud:
                self.latest = part
                self.history.append((math.exp(measured.log_rate), measured.variation))
            gained = way.variation < _GAIN * best.variation or way.log_mass > best.log_mass + 0.4
            stalled = 0 if gained else stalled + (measured.effective > AMPLE / 2 or rows == most)
            best = better(way, best)
            worth = self._to_come(way, measured) / (_WORTH_A_ROUND * rows)
            if stalled > (rows == most or worth > 2):
                break
            if worth < 1 and (turn or measured.effective > AMPLE / 2):
                break
            hopeless = turn >= 2 or measured.shares.size < 3
            if not patient and hopeless and measured.variation >= POOR:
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

    def adopted(self, part: Part, causes: Bools, variation: float) -> Way:
        """As it is, while it does about as well as it did. Each fit to its own draws alone would
        narrow it, and leave more of the rate in its fringe."""
        rows = int(np.clip(AMPLE * (1 + variation), *self.effort.draws))
        if variation and (way := self._measured(part, causes, rows)[0]).variation <= 2 * variation:
            return way
        return self.refined(part, causes, patient=False)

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
            self.best_of(one, test) or (0, part) for one in ([part], rivals)
        )
        # A fit to half of the failures is a little worse than one to all will be.
        return winner.refit(cloud, space) if least < kept + 0.1 else part


def _new_ground(cover: Cover, law: Law, normals: Floats) -> Floats:
    """Where a new part answers: for what is not well covered, and for what it draws more often."""
    bars = cover.bar(normals)
    if cover.blend is None:
        return bars
    return np.where(law.log_ratio(normals) > bars - cover.log_limit, -np.inf, bars)


def log_heavy(law: Law, cloud: Cloud) -> float:
    """A weight that nine in ten of these failures keep under. It bounds their way's mass, too."""
    return float(np.quantile(cloud.log_scores - law.log_ratio(cloud.normals), 0.9))


def better(first: Way, second: Way) -> Way:
    """The one that finds clearly more of the rate, or else has the lesser variance."""
    if math.inf not in (first.variation, second.variation):
        gap = first.log_mass - second.log_mass
        if abs(gap) > 0.4:
            return first if gap > 0 else second
    return min(first, second, key=lambda way: (way.variation, -way.log_mass))
