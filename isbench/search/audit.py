"""The audit: is there a way to fail that the blend would not draw?

The blend's own draws cannot show that. So the audit looks for such failures alone, in three places:
among `probes`, down the margin, and on the fringe of the known ways. It probes until planted ways
give it a stated `power`. A way that was hard to meet may have many like it. So the kind of probe
that found it goes on for far longer than it took, and until it has met that way again.
"""

import math
from collections import Counter
from dataclasses import dataclass

import numpy as np
from scipy.special import expit

from isbench.arrays import Floats, normalized
from isbench.errors import ModelError
from isbench.estimation.diagnostics import AUDITED_EFFECTIVE_ERRORS
from isbench.model.space import Points, Space
from isbench.proposals.part import Blend
from isbench.search import probes
from isbench.search.chains import Chains
from isbench.search.context import NoErrorsFound
from isbench.search.effort import TOLERATED, Effort
from isbench.search.fit import matters
from isbench.search.heating import Heating
from isbench.search.power import Power
from isbench.search.ways import Cover, Measured, Way, measure
from isbench.smc import sampler
from isbench.smc.island import Region, Start
from isbench.smc.paths import Splitting

_SILENCE = 3  # times the probes that it took to find a way
# A way with few causes must be met so often again, in at most so many times the probes.
_MET_AGAIN, _PATIENCE, _FEW = 6, 15, 16
_NEW = 0.3  # share of its mass, below which a way is only the edge of known ones
_NOTICED = 0.6  # chance that a probe in a new way is followed, since it may fail in a known one too
_TRIAGE = 3  # cycles, in which most failures turn out to be of a known way
_FAULTS, _TAMED = 20, 0.75  # of a model in probes; and the factor on their heat after each
_AWAY = 0.7  # share of plain draws, the furthest from the known ways, to which a margin may lead
# One draw of a missed failure would move the estimate by this many standard errors.
_MISSED, _LEAST_LIMIT = 2.0, 50.0  # and it weighs at least so many times the rate
# More decisions mend a miss only if they meet it so many times. A run that hardly meets it is
# too low, and its interval is the tighter for its length.
_MET = 6
_CROWDED_CYCLES = 24  # of a fair sample, where it alone must measure many slight ways


class Audit:
    def __init__(self, space: Space, effort: Effort) -> None:
        self.space, self.effort, self.power = space, effort, Power(space, _NOTICED)
        self.drawn, self.owed = Counter[str](), Counter[str]()  # probes, by kind
        self.counted = 0.0  # of them, in the share in which their failures were followed up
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
        rows = min(_SILENCE * self.drawn.total(), self.effort.probes[0] // 2)
        if len(chains) >= self.effort.chains // 4:
            return chains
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
                self.owed[way.met_by] = min(_SILENCE * drawn, most)
                if way.few <= _FEW and way.new > 1 - _NEW and way.met_by not in probes.FROM_KNOWN:
                    self._narrow[way] = drawn + min(_PATIENCE * drawn, most)

    @property
    def lucky(self) -> bool:
        """Whether several ways were hardly met again. Then more are unmet (Good and Turing)."""
        return len(self._seldom) > 1

    @property
    def _seldom(self) -> list[Way]:
        return [way for way in self._narrow if self._landed[way] < _MET_AGAIN]

    def _wanted(self, cover: Cover) -> dict[str, int]:
        (least, most), spent = self.effort.probes, max(self._calls, self.drawn.total())
        if spent < most and (self.counted < least or not cover.ways):
            return probes.shared_out(self._batch)
        if self.owed:
            return {kind: min(owed, self._batch) for kind, owed in self.owed.items()}
        kinds = {way.met_by for way in self._seldom if self.drawn[way.met_by] < self._narrow[way]}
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
            self.counted += rows * (len(own.base) + 1) / (count + 1)
            if len(own.base):
                chains += Chains.at(space, own.softest_failures(space).failures, kind)
        chains = chains.uncovered(cover, _TRIAGE * bool(cover.fitted))
        # What cooling answers for is found again and again, and a few chains show if there is more.
        chains = chains[
            space.rng.permutation(len(chains))[: effort.chains // (1 + bool(cover.unfit))]
        ]
        return chains.settled(cover, effort)

    def _failing(
        self, cover: Cover, kind: str, rows: int, most: int
    ) -> tuple[probes.Probes, int, int]:
        """Some uncovered failures, how many there were, and the probes that were drawn. They are
        in turn the furthest from the known ways, and any."""
        space, kept, excesses, count = self.space, [], [], 0
        for size in space.batches(rows):
            own, landed = probes.draw(space, cover, kind, size, _TAMED ** self._faults[kind])
            self._landed.update({} if kind in probes.FROM_KNOWN else landed)
            points = space.at(own.at())
            failed = np.flatnonzero(points.log_scores > -np.inf)
            excess = cover.excess(points[failed])
            failed, excess = failed[excess > 0], excess[excess > 0]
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


def _in_turn(excess: Floats) -> np.ndarray:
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


@dataclass(frozen=True, eq=False)
class Verdict:
    missed: float  # share of the rate
    decisions: float  # with which no more is missed than is tolerated; infinite if none will do
    strays: Start | None = None  # the missed failures, if the planned decisions will not do


class Reach:
    """A failure is missed if its weight is so large that the estimate would not meet its like."""

    def __init__(self, space: Space, blend: Blend, measured: Measured, effort: Effort) -> None:
        self.space, self.blend, self.measured, self.effort = space, blend, measured, effort
        # The estimate may stop before it meets the largest weights that the search met. So it is
        # planned by the variance of those below the limit, and the rest are the audit's to judge.
        limit = _LEAST_LIMIT
        for _ in range(6):
            variation = max(measured.variation_up_to(limit), 0.01)
            settling = AUDITED_EFFECTIVE_ERRORS * (1 + variation)
            self.planned = max(variation / effort.precision**2, settling)
            error = math.sqrt(variation / self.planned)
            limit = max(_MISSED * error * self.planned, _LEAST_LIMIT)
        self.log_limit = measured.log_rate + math.log(limit)
        self.tolerated = TOLERATED * error

    @classmethod
    def of(cls, space: Space, blend: Blend, variation: float, effort: Effort) -> "Reach | None":
        """By enough draws for the variance that is expected. Nothing, if too few of them fail."""

        def rows_for(variation: float) -> int:
            return int(np.clip(100 * variation, 2 * effort.draws[0], 4 * effort.draws[1]))

        measured = measure(space, blend, rows_for(variation))
        if (
            rows := rows_for(measured.variation)
        ) > 3 * measured.rows:  # one draw may have done that
            measured = measure(space, blend, rows)
        return None if measured.cloud is None else cls(space, blend, measured, effort)

    def bar(self, normals: Floats) -> Floats:
        """The log score above which a failure there would be missed: a `Region`."""
        return self.blend.log_ratio(normals) + self.log_limit

    def excess(self, points: Points) -> Floats:
        return points.log_scores - self.bar(points.normals) if len(points) else np.empty(0)

    def floor(self, share: float) -> float:
        """The log mass that is this share of what is tolerated."""
        return self.measured.log_rate + math.log(share * self.tolerated)

    def verdict(self, found: Start) -> Verdict:
        """On the evidence of these failures alone."""
        excess = self.excess(found.points)
        strays = Start(found.points[excess > 0], found.log_masses[excess > 0])
        share = float(expit(strays.log_mass - self.measured.log_rate))
        if share <= self.tolerated:
            return Verdict(share, self.planned)
        unmet = self.tolerated / share  # so few of them may stay unmet; the particles show a tenth
        beyond = float(np.quantile(excess[excess > 0], 1 - unmet)) if unmet >= 0.1 else math.inf
        meeting = _MET * math.exp(self.log_limit - self.measured.log_rate) / share
        return Verdict(share, max(self.planned, meeting) * math.exp(min(beyond, 700)), strays)

    def fringe(self, start: Start) -> Verdict:
        """Splitting on the weight, upward from a fair sample of the failures."""
        path = Splitting(lambda points: -self.excess(points), among_failures=True)
        done = sampler.run(self.space, path, None, start, self.effort.splitting, self.floor(0.1))
        return self.verdict(done.island.failures)

    def fair_sample(self, cover: Cover, cycles: int) -> Start:
        """The blend's own failures lack the very ones that it hardly draws. So each first tries
        some images of itself, and then starts a chain, which knows nothing of the blend."""
        space, drawn = self.space, self.measured.failures
        count = next(space.batches(2 * self.effort.chains))
        points = drawn.points[space.rng.choice(len(drawn), count, p=normalized(drawn.log_masses))]
        chains, states = Chains.at(space, points, "fringe"), []
        for _ in range(4):
            chains.tried(probes.images(space, chains.points.normals))
        causes = np.array([way.causes & space.noise for way in cover.fitted])
        chains = Chains.at(space, chains.points, "fringe")
        chains.causes[:] = causes[self.blend.log_ratios(chains.points.normals).argmax(axis=0)]
        for _ in range(max(cycles, _CROWDED_CYCLES * cover.crowded)):
            chains.cycle()
            chains.roam(10 * cover.crowded)
            states.append(chains.points[np.arange(count)])
        points = Points.joined(states[cycles // 4 :][-(2**22 // (count * space.size)) :])
        return Start(points, np.full(len(points), self.measured.log_rate - math.log(len(points))))
