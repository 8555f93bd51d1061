"""The audit: is there a way to fail that the blend would not draw?

The blend's own draws cannot show that. So the audit looks for such failures alone, among `probes`
and down the margin. It probes until planted ways give it a stated `power`. A way that was hard to
meet may have many like it. So the kind of probe that found it goes on for far longer than it took,
and until it has met that way again.
"""

import math
from collections import Counter

import numpy as np

from isbench.arrays import Floats, Ints
from isbench.errors import ModelError
from isbench.model.space import Points, Space
from isbench.proposals.part import Blend
from isbench.search import probes
from isbench.search.attempts import matters
from isbench.search.chains import Chains
from isbench.search.context import NoErrorsFound
from isbench.search.effort import Effort
from isbench.search.heating import Heating
from isbench.search.power import Power
from isbench.search.ways import Cover, Way
from isbench.smc.island import Region
from isbench.smc.paths import Splitting

_SILENCE = 3  # times the probes that it took to find a way
# A way with few causes must be met so often again, in at most so many times the probes.
_MET_AGAIN, _PATIENCE, _FEW = 6, 15, 16
_UNEVEN_FIT = 15  # relative variance
_NEW = 0.3  # share of its mass, below which a way is only the edge of known ones
_NOTICED = 0.6  # chance that a probe in a new way is followed, since it may fail in a known one too
_TRIAGE = 3  # cycles, in which most failures turn out to be of a known way
_BARRED = 6  # cycles before those; fewer where failures are many, and one more would not be missed
_FAULTS, _TAMED = 20, 0.75  # of a model in probes; and the factor on their heat after each
_AWAY = 0.7  # share of plain draws, the furthest from the known ways, to which a margin may lead


class Audit:
    def __init__(self, space: Space, effort: Effort) -> None:
        self.space, self.effort, self.power = space, effort, Power(space, _NOTICED)
        self.drawn, self.owed = Counter[str](), Counter[str]()  # probes, by kind
        self.counted = 0.0  # of them, in the share in which their failures were followed up
        self.met = Counter[str]()  # probes that failed where the blend was thin, by kind
        self._narrow: dict[Way, int] = {}  # with the probes of its kind, after which it is left
        self._landed = Counter[Way]()
        self._calls = 0  # of the batches that found nothing, with following up their failures
        self._batch, self._margins, self._faults = effort.batch[0], 1, Counter[str]()

    @property
    def left(self) -> float:
        """The share of its probes, at least."""
        owed = max(self.effort.probes[0] - self.counted, 0) + self.owed.total()
        return owed / (owed + self.counted)

    def strays(self, cover: Cover) -> Chains | None:
        """The next failures that are of no known way, with their causes; none once it is done."""
        while wanted := self._wanted(cover):
            self._batch = min(2 * self._batch, self.effort.batch[1])
            before, chains = self.space.calls, self._probed(cover, wanted)
            if len(chains):
                return chains if cover.ways else self._with_more(chains, cover)
            self._calls += self.space.calls - before
            blank = not cover.ways and self.drawn.total() > self.effort.batch[1]
            if blank and self._margins and len(chains := self._down_the_margin(cover)):
                return chains
        while self._margins:
            if len(chains := self._down_the_margin(cover)):
                return chains
        if not cover.ways:
            raise NoErrorsFound
        return None

    def _with_more(self, chains: Chains, cover: Cover) -> Chains:
        """Copies of one or two chains would show a fit only some of a way's modes."""
        if len(chains) >= self.effort.chains // 4:
            return chains
        rows = min(_SILENCE * self.drawn.total(), self.effort.probes[0] // 2)
        return chains + self._probed(cover, probes.shared_out(rows))

    def begin_again(self) -> None:
        self.power, self.counted, self._margins = Power(self.space, _NOTICED), 0.0, 1
        self._narrow = {way: last - self.drawn[way.met_by] for way, last in self._narrow.items()}
        self.drawn, self._calls = Counter(), 0

    def note(self, found: list[Way], cover: Cover) -> None:
        """What its strays have come to."""
        for way in (way for way in found if way.part and matters(way.log_gain, cover, self.effort)):
            self._batch, self._margins = self.effort.batch[0], 1
            self.owed |= Counter(probes.shared_out(self._batch)) + Counter(images=self._batch)
            if way.met_by in probes.KINDS and way.new > _NEW:
                drawn, most = self.drawn[way.met_by], self.effort.probes[1]
                # A poor fit may have left out some of its way's modes.
                least = self.effort.probes[0] // 2 * (way.variation > _UNEVEN_FIT)
                owed = min(max(_SILENCE * drawn, least), most)
                self.owed[way.met_by] = max(self.owed[way.met_by], owed)
                if way.few <= _FEW and way.new > 1 - _NEW and way.met_by not in probes.FROM_KNOWN:
                    self._narrow[way] = drawn + min(_PATIENCE * drawn, most)

    def was_lucky(self, cover: Cover) -> bool:
        """Whether several ways were hardly met again. Then more are unmet (Good and Turing). In a
        crowd of ways, even one is likely to have kin, unless those are its images."""
        return len(self._seldom) > 1 or (cover.crowded and any(w.fixed for w in self._seldom))

    @property
    def _seldom(self) -> list[Way]:
        return [way for way in self._narrow if self._landed[way] < _MET_AGAIN]

    def _wanted(self, cover: Cover) -> dict[str, int]:
        (least, most), spent = self.effort.probes, max(self._calls, self.drawn.total())
        if spent < most and (self.counted < least or not cover.ways):
            return probes.shared_out(self._batch)
        if self.owed:
            return {kind: min(owed, self._batch) for kind, owed in self.owed.items()}
        longer = _SILENCE if self.was_lucky(cover) else 1  # rather than give up
        seldom = (w for w in self._seldom if self.drawn[w.met_by] < longer * self._narrow[w])
        kinds = {way.met_by for way in seldom}
        kinds = kinds or self.power.wanted(cover, spent, self.effort)
        return {kind: math.ceil(self._batch / len(kinds)) for kind in sorted(kinds)}

    def _probed(self, cover: Cover, wanted: dict[str, int]) -> Chains:
        space, effort = self.space, self.effort
        most = max(sum(wanted.values()) // 16 * bool(cover.ways), effort.chains)
        most = next(space.batches(most))
        chains, seen = Chains.at(space, Points.none(space.size), ""), []
        for kind, rows in wanted.items():
            self.drawn[kind] += rows
            self.owed -= Counter({kind: rows})
            try:
                seen.append((kind, *self._failing(cover, kind, rows, most)))
            except ModelError:  # a model need not be defined for inputs that never occur
                self._faults[kind] += 1
                if not cover.ways and self._faults.total() > _FAULTS:
                    raise
        # Each kind gets an even share of the chains, and what it leaves goes to the others.
        for place, (kind, strays, count, rows) in enumerate(sorted(seen, key=lambda one: one[2])):
            own = strays[: (most - len(chains)) // (len(seen) - place)]
            self.met[kind] += count
            self.counted += rows * (len(own.base) + 1) / (count + 1)
            if len(own.base):
                chains += Chains.at(space, own.softest_failures(space).failures, kind)
        if cover.fitted and len(chains):
            barred = min(_BARRED, _BARRED * effort.chains // 2 // len(chains))
            chains = chains.kept_from(cover, barred).uncovered(cover, _TRIAGE)
        chains = chains[space.rng.permutation(len(chains))]
        # What cooling answers for is found again and again, and a few chains show if there is more.
        followed = effort.chains // (1 + bool(cover.unfit))
        chains = chains[_in_turn(cover.strangeness(chains.points))[:followed]]
        return chains.settled(cover, effort)

    def _failing(
        self, cover: Cover, kind: str, rows: int, most: int
    ) -> tuple[probes.Probes, int, int]:
        """Some uncovered failures, how many there were, and the probes that were drawn."""
        space, kept, excesses, count = self.space, [], [], 0
        for size in space.batches(rows):
            own, landed = probes.draw(space, cover, kind, size, _TAMED ** self._faults[kind])
            for way in self._seldom if kind not in probes.FROM_KNOWN else ():
                if len(landed.get(way, ())):  # a part draws far more than its way's failures
                    self._landed[way] += len(space.at(landed[way]).failures)
            points = space.at(own.at())
            failed = np.flatnonzero(points.log_scores > -np.inf)
            excess = cover.excess(points[failed])
            failed, excess = failed[excess > 0], excess[excess > 0]
            excess = cover.strangeness(points[failed]) if cover.unfit else excess
            followed = most * size / rows / len(probes.KINDS)
            if cover.ways:
                share = min(followed / max(failed.size, 1), 1)
                self.power.see(points.normals[: round(share * len(points))], cover, kind, size)
            some = _in_turn(excess)[: math.ceil(most * size / rows)]
            kept.append(own[failed[some]])
            excesses.append(excess[some])
            count += failed.size
        strays = probes.Probes(
            *(np.vstack([getattr(one, k) for one in kept]) for k in ("base", "logs"))
        )
        return strays[_in_turn(np.concatenate(excesses))], count, rows

    def _down_the_margin(self, cover: Cover) -> Chains:
        """Barred from the whole side of the known ways, the margin has to lead to another."""
        space, self._margins, points = self.space, self._margins - 1, Points.none(self.space.size)
        if space.has_margins:
            floor = cover.log_rate + math.log(1e-6) if cover.fitted else math.log(1e-80)
            heating = Heating(
                Splitting(), _away(space, cover.blend) if cover.blend else None, _AWAY, 0
            )
            points = heating.run(space, self.effort.splitting, floor).island.failures.points
        points = points[space.rng.permutation(len(points))[: self.effort.chains // 2]]
        return Chains.at(space, points, "margin").settled(cover, self.effort)


def _in_turn(excess: Floats) -> Ints:
    """The furthest from the known ways, and the next as they come."""
    places = np.arange(excess.size)
    return np.argsort(np.minimum(np.argsort(np.argsort(-excess, kind="stable")), places + 0.5))


def _away(space: Space, blend: Blend) -> Region:
    """By the blend's density, and along its mean where that stands out."""
    rows = next(space.batches(500))
    mean = blend.sample(rows, space.rng).mean(axis=0) * space.noise
    mean *= mean @ mean > 1 + 2 * space.size / rows

    def nearness(normals: Floats) -> Floats:
        return np.column_stack([blend.log_ratio(normals), normals @ mean])

    bars = np.quantile(nearness(space.rng.standard_normal((rows, space.size))), _AWAY, axis=0)
    return lambda normals: np.where((nearness(normals) <= bars + 1e-9).all(axis=1), -np.inf, np.inf)
