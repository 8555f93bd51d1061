"""The ways to fail that a search knows of, and what their proposals' own draws show."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from isbench.arrays import Bools, Floats, effective_count, flattened, log, log_sum_exp, normalized
from isbench.model.space import Points, Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.part import Blend, Law, Part
from isbench.smc.island import Region, Start

AMPLE = 300  # effective failures for a fit; weights are flattened until so many count
BELIEVED = 40  # effective failures, for a variance to be believed
_MOST_KEPT, _MOST_ENTRIES = 3_000, 2**22  # of a cloud
_EVEN_SHARE = 0.1  # of the draws go to all ways alike, since a way's mass may be far too low
_SLIGHT, _HEAVY = math.log(500), math.log(20)  # a way with so much less than the rate
_WELL_COVERED = 10  # times the mean weight of the failures


@dataclass(frozen=True, eq=False)
class Measured:
    """What some draws of a proposal showed."""

    rows: int
    log_rate: float = -math.inf
    shares: Floats = field(default_factory=lambda: np.ones(1))  # of the rate, in each failure
    cloud: Cloud | None = None  # the failures, if there were enough to be of use

    @classmethod
    def pooled(cls, several: Sequence["Measured"]) -> "Measured":
        """Of proposals that are much alike. The failures are the last one's."""
        logs = np.concatenate([log(one.shares * one.rows) + one.log_rate for one in several])
        rows, cloud = sum(one.rows for one in several), several[-1].cloud
        return cls(rows, float(log_sum_exp(logs)) - math.log(rows), normalized(logs), cloud)

    @property
    def effective(self) -> float:
        return float(effective_count(self.shares))

    @property
    def believed(self) -> bool:
        return self.effective >= BELIEVED

    @property
    def variation(self) -> float:
        """The relative variance of a draw."""
        return self.variation_up_to(math.inf)

    def variation_up_to(self, limit: float) -> float:
        """Were no weight above so many times the rate."""
        return self.rows / float(effective_count(np.minimum(self.shares, limit / self.rows))) - 1

    @property
    def log_score(self) -> float:
        """The mean of its failures' scores, by their shares of the rate."""
        cloud = self.cloud
        return float(log_sum_exp(log(cloud.shares) + cloud.log_scores)) if cloud else 0.0

    @property
    def failures(self) -> Start:
        assert self.cloud is not None
        points = Points(self.cloud.normals, self.cloud.log_scores, np.full(len(self.cloud), np.nan))
        return Start(points, log(self.cloud.shares) + self.log_rate)


def measure(
    space: Space, law: Law, rows: int, causes: Bools | None = None, region: Region | None = None
) -> Measured:
    """Importance sampling of the failures in a region. Light ones are kept only by chance, with
    more weight, so that memory is bounded and a fit costs little."""
    most = min(_MOST_KEPT, _MOST_ENTRIES // space.size)
    kept, kept_logs, logs = Points.none(space.size), np.empty(0), [np.empty(0)]
    for count in space.batches(rows):
        own = space.at(law.sample(count, space.rng)).failures
        own = own[own.log_scores > region(own.normals)] if region and len(own) else own
        if not len(own):
            continue
        logs.append(own.log_scores - law.log_ratio(own.normals))
        kept, kept_logs = Points.joined([kept, own]), np.append(kept_logs, logs[-1])
        if len(kept) > 1.25 * most:
            chances = np.minimum((flattened(kept_logs, AMPLE) + 1 / len(kept)) * most / 2, 1)
            lucky = space.rng.random(len(kept)) < chances
            kept, kept_logs = kept[lucky], (kept_logs - log(chances))[lucky]
    every = np.concatenate(logs)
    if not every.size:
        return Measured(rows)
    weights = flattened(kept_logs, min(AMPLE, len(kept) / 2))
    causes = np.zeros(space.size, dtype=bool) if causes is None else causes
    cloud = replace(Cloud.of(kept, space, causes), weights=weights)
    log_rate = float(log_sum_exp(every)) - math.log(rows)
    return Measured(rows, log_rate, normalized(every), cloud if every.size >= 10 else None)


@dataclass(frozen=True, eq=False)
class Way:
    """One way to fail, or many that one part draws. Its mass may overlap that of earlier ways."""

    causes: Bools
    log_mass: float
    variation: float = math.inf
    part: Part | None = None  # none where no family fits
    law: Law | None = None  # of the part, or else of the least poor fit
    new: float = 1.0  # the share of its mass that those did not cover well
    met_by: str = ""  # the kind of probe
    few: float = 0.0  # the inputs that one of its failures depends on, typically
    log_score: float = 0.0  # of one of them, typically
    fixed: bool = False  # it has no images at other places
    oblique: bool = False  # a fade of which chains see only a small part

    @property
    def log_gain(self) -> float:
        """What it adds to the rate."""
        return self.log_mass + math.log(self.new)

    @classmethod
    def known(cls, part: Part, space: Space, variation: float) -> "Way":
        """For a part that draws little but failures of score 1, whose weights give its mass."""
        law = part.law(space.model)
        drawn = law.sample(next(space.batches(64)), space.rng)
        log_mass = -float(np.median(law.log_ratio(drawn)))
        return cls(np.ones(space.size, dtype=bool), log_mass, variation, part, law)


@dataclass(frozen=True, eq=False)
class Cover:
    """All the known ways, and the blend that draws those which have a part."""

    ways: tuple[Way, ...] = ()

    def __add__(self, way: Way) -> "Cover":
        return Cover((*self.ways, way))

    def __sub__(self, way: Way) -> "Cover":
        return Cover(tuple(one for one in self.ways if one is not way))

    @cached_property
    def fitted(self) -> list[Way]:
        return [way for way in self.ways if way.part]

    @cached_property
    def unfit(self) -> list[Way]:
        return [way for way in self.ways if not way.part]

    @property
    def separate(self) -> bool:
        """Whether the unfit ways fall into groups with no cause in common."""
        joined = self.unfit[:1]
        for _ in self.unfit:
            causes = np.any([way.causes for way in joined], axis=0)
            joined = [way for way in self.unfit if (way.causes & causes).any()] or joined
        return len(joined) < len(self.unfit)

    @cached_property
    def crowded(self) -> bool:
        """Whether slight ways have begun to show, of which there may be no end. The fringe then
        answers for those from which a chain can reach a known way."""
        return sum(way.log_gain < self.log_rate - _SLIGHT for way in self.fitted) >= 2

    @cached_property
    def log_rate(self) -> float:
        return float(log_sum_exp(np.array([-np.inf, *(way.log_gain for way in self.ways)])))

    @cached_property
    def _spreads(self) -> Floats:
        """The root mean square weight of each fitted way, over the rate."""
        masses = np.exp([way.log_mass - self.log_rate for way in self.fitted])
        return masses * np.sqrt([way.new * (1 + way.variation) for way in self.fitted]) + 1e-300

    @cached_property
    def blend(self) -> Blend | None:
        """With the shares that make the variance least (Neyman)."""
        if not self.fitted:
            return None
        shares = self._spreads / self._spreads.sum() + _EVEN_SHARE / len(self.fitted)
        # However slight a way, it must end well covered, or the audit would find it again.
        heavy = np.array([way.log_mass + math.log1p(way.variation) for way in self.fitted])
        shares = np.maximum(shares, np.minimum(3 * np.exp(heavy - self.log_limit), 0.15))
        pairs = zip(self.fitted, shares, strict=True)
        parts = [way.part.weighing(share) for way, share in pairs if way.part]
        return Blend(parts, [way.law for way in self.fitted if way.law])

    @property
    def variation(self) -> float:
        return max(float(self._spreads.sum()) ** 2 - 1, 0.0)

    def draws_for(self, effective: float) -> float:
        """Of the blend, in which each way that matters gives so many effective failures."""
        pairs = zip(self.fitted, self.blend.shares if self.blend else [], strict=True)
        heavy = (pair for pair in pairs if pair[0].log_gain > self.log_rate - _HEAVY)
        return max((effective * (1 + way.variation) / share for way, share in heavy), default=0)

    @property
    def log_limit(self) -> float:
        """Of the weight of a failure that is well covered: a few draws would meet its like."""
        return self.log_rate + math.log(_WELL_COVERED * (1 + self.variation))

    def bar(self, normals: Floats) -> Floats:
        """The log score above which a failure is not well covered: a `Region`."""
        if self.blend is None or not len(normals):
            return np.full(len(normals), -np.inf)
        return self.blend.log_ratio(normals) + self.log_limit

    def excess(self, points: Points) -> Floats:
        return points.log_scores - self.bar(points.normals)

    def strangeness(self, points: Points) -> Floats:
        """How far from every known way some failures lie. Even a poor fit can tell that."""
        laws = filter(None, [self.blend, *(way.law for way in self.unfit)] * bool(len(points)))
        logs = [np.full(len(points), -np.inf), *(law.log_ratio(points.normals) for law in laws)]
        return np.asarray(points.log_scores - np.max(logs, axis=0))
