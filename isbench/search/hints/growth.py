"""Grows a list of shifts, where cooling cannot make up for the sets that it lacks.

A census ranks sets by how hard each must be pushed with no other noise. But noise helps some sets
decades more than others, and much of a long code's floor lies in thousands that a census passes
over. So known sets are pushed in part, amid noise, and the failures name their neighbours. Each
round searches twice as long as the last. What the last two added stands for what is still unknown.
"""

import math

import numpy as np

from isbench.arrays import Floats, Ints, log
from isbench.biasing.found import Found
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.proposals.part import Blend
from isbench.proposals.sets import Sets, among_sets, causes_of, that_fail
from isbench.proposals.shifts import Shifts
from isbench.search.context import Search
from isbench.search.cooling import JUDGED
from isbench.search.fringe import Reach
from isbench.search.hints.census import LARGEST
from isbench.search.hints.trials import Trial
from isbench.search.ways import Measured, measure

_ROUNDS, _FIRST_CALLS = 4, 40_000
_SUGGESTED, _HALVED = 1_500, 4_000  # sets that start a batch: the model's, and halves of known ones
# Times the distance of the known shifts: for those two, and for a set that must name itself.
_HARD, _HARDER, _USUAL = 1.2, 1.4, 1.04
_STEPS = 4  # from a set to the one that its failure names
_NEW = math.log(10)  # a failure is the new sets' if they draw it so much more often
# Where cooling or a count has given the truth, a list lacked about six times what a round added.
# The standard error allows for so many times.
_UNMET = 4
_AIDED = (
    "Noise is pushed onto small sets of bits. Cooling finds such failures without that help, and "
    "so answers for the sets that are not on the list."
)
_UNAIDED = (
    "The search for small sets of bits went on until a round of it added {:.2g} % to the rate. "
    "Several times that may lie in sets that it never met, which the standard error allows for. "
    "Cooling answers for broader failures."
)
_ENDLESS = (
    "each round of the search still found sets of bits that added {:.0%} to the rate, and cooling "
    "is blind to such failures"
)


def applies(model: Model) -> bool:
    """Codewords fail like planes, so a census ranks them well. A margin leads to every way."""
    narrow = model.narrow
    return bool(narrow and narrow.suggest and not (narrow.words or narrow.by_margin))


class Growth:
    def __init__(self, trial: Trial, reach: Reach, search: Search) -> None:
        self.trial, self.reach, self.search = trial, reach, search
        self._latest, self._added = reach.measured, list[float]()

    @property
    def missed(self) -> float | None:
        """The share of the rate that the standard error allows for, if cooling is no aid."""
        return _UNMET * float(np.mean(self._added[-2:])) if self._added else None

    def run(self) -> None:
        """Larger trials of cooling and pairs of rounds take turns, until either will do."""
        trial, precision = self.trial, self.search.precision
        earlier = 0.0  # lineages of the smaller trials; a single one may be luck
        for number in range(_ROUNDS):
            lineages = trial.lineages_in(self.reach)
            due = number % 2 == 0 and earlier + lineages < JUDGED
            if due and (larger := trial.larger(self.reach)):
                trial, earlier = larger, earlier + lineages
                lineages = trial.lineages_in(self.reach)
            if earlier + lineages >= JUDGED:
                self.trial, self._added = trial, []
                return
            self._round(_FIRST_CALLS * 2**number)
            if (self.missed or 0) <= (precision if number else precision / 4):
                return

    def _round(self, calls: int) -> None:
        reach, space, (shifts,) = self.reach, self.reach.space, self.reach.blend.parts
        assert isinstance(shifts, Shifts)
        # A waterfall may outweigh the sets; but so may a trial, by one lucky draw.
        log_cooled, sound = self.trial.failures.log_mass, self.trial.run.island.lineages >= JUDGED
        log_rate = max(reach.measured.log_rate, log_cooled if sound else -math.inf)
        log_chance = self.trial.log_chance + log_rate - log_cooled
        self.search.count_if_under(log_chance, 4 * calls + 2 * reach.planned)
        sets, depths = that_fail(own := among_sets(space), _walked(own, shifts, calls))
        rows, log_added = min(calls // 2, _FIRST_CALLS), -math.inf
        if len(sets):
            new = shifts.moved(sets, depths, shifts.distance / np.sqrt(sets.sizes))
            log_added = _added(space, new, reach.blend, rows)
            odds = math.exp(np.clip(log_added - reach.measured.log_rate, -3, 0))
            shifts = shifts.joined(new, odds)
            if cloud := measure(space, shifts.law(space.model), rows).cloud:
                shifts = shifts.refit(cloud, space)
        earlier, self._latest = self._latest, measure(space, shifts.law(space.model), rows)
        if self._latest.cloud:
            pooled = Measured.pooled([earlier, self._latest])
            self.reach = Reach(space, Blend.of([shifts], space.model), pooled, reach.effort)
        self._added.append(math.exp(min(log_added - log_rate, 0)))

    def with_its_power(self, found: Found) -> Found:
        """Without cooling's aid, the estimate is no surer than the list of sets."""
        if (missed := self.missed) is None:
            return found.but(audit=_AIDED)
        precision, added = self.search.precision, missed / _UNMET
        found = found.but(missed=missed, finest=min(missed, precision))
        if missed <= precision:
            return found.but(audit=_UNAIDED.format(100 * added))
        return found.but(doubts=[*(found.doubts or ()), _ENDLESS.format(added)])


def _added(space: Space, new: Shifts, known: Blend, rows: int) -> float:
    """The log rate that they add, without its heaviest draw, which alone says little."""
    law = new.law(space.model)

    def region(normals: Floats) -> Floats:
        return np.where(law.log_ratio(normals) > known.log_ratio(normals) + _NEW, -np.inf, np.inf)

    added = measure(space, law, rows, region=region)
    return added.log_rate + float(log(1 - added.shares.max()))


def _walked(space: Space, shifts: Shifts, calls: int) -> Sets:
    """New sets that, pushed amid noise, fail and are themselves named as the cause. The other
    causes are mostly such a set with a few bits more or less, and there is no end of those."""
    narrow, rng, sets = space.model.narrow, space.rng, shifts.sets
    assert narrow is not None and narrow.suggest is not None
    distance, in_place, end = shifts.distance, narrow.symmetries[:1], space.calls + calls
    while space.calls < end:
        suggested = Sets.of(narrow.suggest(LARGEST, rng)).leaning(narrow)
        suggested = suggested[rng.permutation(len(suggested))[:_SUGGESTED]]
        halves = sets[rng.integers(len(sets), size=_HALVED)].thinned(0.5, rng)
        tried = _named(space, suggested, _HARD * distance)[0]
        tried += _named(space, halves, _HARDER * distance)[0]
        for _ in range(_STEPS):
            named, places = _named(space, tried, _USUAL * distance)
            same = named.prints(in_place) == tried[places].prints(in_place)
            sets += named[np.flatnonzero(same)].besides(sets, narrow)
            tried = named[np.flatnonzero(~same)]
    return sets[np.arange(shifts.sizes.size, len(sets))]


def _named(space: Space, sets: Sets, distance: float) -> tuple[Sets, Ints]:
    """The causes of the failures, with each set pushed so far amid noise; and whose they are."""
    assert space.model.narrow is not None
    causes, places = list[Ints](), list[int]()
    for own in space.pieces(len(sets)):
        normals = sets[own].pushes(distance / np.sqrt(sets.sizes[own]), space.size)
        normals += space.rng.standard_normal(normals.shape)
        counts = (marks := causes_of(space, normals)).sum(axis=1)
        small = (counts > 0) & (counts <= 1.5 * LARGEST)
        causes += map(np.flatnonzero, marks[small])
        places += own[small].tolist()
    return Sets.of(causes).leaning(space.model.narrow), np.array(places, dtype=np.intp)
