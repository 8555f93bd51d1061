"""The final estimate by cooling: independent islands, each a section, on a frozen schedule."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from itertools import islice

import numpy as np

from isbench.arrays import Floats, effective_count, normalized
from isbench.estimation.estimate import Estimate, Mapper, in_time
from isbench.estimation.progress import RunSoFar
from isbench.estimation.section import LEAST_ISLANDS, Cooled, Islands, Section, at_best_limit
from isbench.estimation.streams import Stream
from isbench.estimation.tally import Tally
from isbench.estimation.target import Budget, Target

_LEAST_EFFECTIVE, _MOST_SHARE = 14, 0.15  # of the islands; of the estimate in one of them
# Cooling that moves its particles too little is far too low, and has few lineages left. So many
# are needed where it gives the whole rate, and fewer, by its square, where it gives a share.
LEAST_LINEAGES = 4.0
# A sum that a few islands carry is mostly too low, and its spread hides that. So the run allows for
# a further error, of this factor over their effective number to the power 1.5.
_UNSEEN = 6.0
# What an audit found is lost if it is so many times what the islands find, and their error.
_FAR_LESS, _MATTERS = 2.5, 4
_USUAL_VARIANCE, _FEW = 0.5, 3  # of an island, for a forecast; and the islands that this is worth
# Of a run in one round, at most. An error that one island dominates falls faster than is forecast.
_GROWTH = 1.5
_PATIENCE = 4  # times the islands that met the precision, for doubtful ones to settle


@dataclass
class IslandEstimator:
    islands: Islands
    target: Target
    budget: Budget
    stream: Stream
    mapper: Mapper = field(default=map)
    report: Callable[[Estimate], None] = field(default=lambda estimate: None)
    missed: float = 0.0  # share of the rate, that the search could not rule out

    def run(self, begun: tuple[RunSoFar, ...] = ()) -> Estimate | None:
        """Goes on from runs that were `begun`. Nothing, if the budget allows under two islands."""
        runs, wanted, complete = list(begun), self._fixed, True
        for index in range(self.target.runs):
            runs += [RunSoFar()] * (index == len(runs))
            if not (complete := self._one_run(runs, index, wanted)):
                break
            wanted = len(runs[0].sections)
        return self._estimate(runs, complete)

    @property
    def _fixed(self) -> int | None:
        """The islands of a run, if the target gives its decisions."""
        decisions = self.target.decisions
        return decisions and max(round(decisions / self.islands.cost), 2)

    def _estimate(self, runs: list[RunSoFar], complete: bool) -> Estimate | None:
        split, sections = self.islands.beside and self.islands.beside[1], runs[0].sections
        own = [list(run.sections) for run in runs]
        if (estimate := _estimate(own, complete, split.log_known if split else None)) is None:
            return None
        # A few islands say little of their variance, so it is drawn toward the usual one.
        count, usual = estimate.tally.rows, _USUAL_VARIANCE * (estimate.cooled_share or 0) ** 2
        variance = ((count * estimate.tally.relative_error) ** 2 + _FEW * usual) / (count + _FEW)
        islands = max(variance / self.target.precision**2, len(sections) + len(runs[0].pending))
        islands = self._fixed or max(islands, LEAST_ISLANDS)
        needed = estimate.decisions * (
            1 if complete else max(islands * self.target.runs / count, 1)
        )
        return replace(estimate, needed=needed, least_error=self.missed, progress=tuple(runs))

    def _one_run(self, runs: list[RunSoFar], index: int, wanted: int | None) -> bool:
        """Takes one of the runs on in place. Returns whether it has met the target."""
        while True:
            run, affordable = runs[index], self.budget.decisions_left // self.islands.cost
            if not 0 < (more := len(run.pending)) <= affordable:
                so_far, error = _estimate([own := list(run.sections)], False), math.inf
                if (
                    so_far
                    and (error := math.hypot(so_far.tally.relative_error, _unseen(own)))
                    <= self.target.precision
                ):
                    run = replace(run, precise_at=min(run.precise_at, len(own)))
                more = wanted - len(own) if wanted else self._more(so_far, error, run.precise_at)
                if more <= 0:
                    runs[index] = replace(run, pending=())
                    return so_far is not None and so_far.tally.total > 0
            runs[index] = run = replace(run, pending=(1,) * more)
            if not affordable:
                return False
            numbers = range(done := len(run.sections), done + min(more, affordable))
            streams = (self.stream.child(index + 1, number) for number in numbers)
            for section in in_time(self.mapper(self.islands, streams), self.budget):
                run = replace(run, sections=(*run.sections, section), pending=run.pending[1:])
                runs[index], self.budget.spent = run, self.budget.spent + section[0].calls
                done = len(run.sections)
                if done % (1 + done // 50) == 0 and (estimate := self._estimate(runs, False)):
                    self.report(estimate)
            if self.budget.seconds_left <= 0:
                return False

    def _more(self, so_far: Estimate | None, error: float, precise_at: float) -> int:
        if so_far is None:
            return LEAST_ISLANDS
        if so_far.tally.total == 0:
            return 0
        done, ratio = so_far.tally.rows, (error / self.target.precision) ** 2
        if ratio <= 1:
            uneven = _uneven(so_far.tally) and done < _PATIENCE * precise_at
            return done // 2 if uneven else 0
        return max(math.ceil(done * (min(1.1 * ratio, _GROWTH) - 1)), 4)


def _masses(cooled: list[Cooled]) -> Floats:
    """As shares of the whole rate."""
    return normalized(np.array([one.log_masses[None] for one in cooled]))


def _unseen(sections: list[Section]) -> float:
    cooled = at_best_limit(sections)
    shares = _masses(cooled) * [one.heavy for one in cooled]
    return float(_UNSEEN * shares.sum() / max(float(effective_count(shares)), 1) ** 1.5)


def _tally(cooled: list[Cooled], name: str | None = None) -> Tally:
    return Tally.of_batch(
        np.array([one.log_masses.get(name, -np.inf) for one in cooled]),
        np.array([len(cooled)]),
        np.ones(1),
        shuffle=None,
        sections=len(cooled),
        errors=sum(one.failures for one in cooled),
        probability=all(one.probability for one in cooled),
    )


def _estimate(
    runs: list[list[Section]], complete: bool, log_known: float | None = None
) -> Estimate | None:
    if sum(map(len, runs)) < 2:
        return None
    cooled = at_best_limit([section for run in runs for section in run])
    in_turn = iter(cooled)
    by_run = [list(islice(in_turn, len(run))) for run in runs]
    whole, kinds = _tally(cooled), defaultdict[int, float](float)
    for one in cooled:
        for code, share in one.kinds.items():
            kinds[code] += share * math.exp(one.log_masses[None] - whole.log_unit)
    names = dict.fromkeys(name for one in cooled for name in one.log_masses if name is not None)
    whole = replace(whole, others={name: _tally(cooled, name) for name in names}, kinds=dict(kinds))
    masses = [
        math.exp(one.log_masses[None] - whole.log_unit) if whole.total else 0 for one in cooled
    ]
    whole = replace(whole, scored=float(np.dot(masses, [one.score for one in cooled])))
    lineages = float(np.median([one.lineages for one in cooled]))
    share = float(_masses(cooled) @ [one.cooled for one in cooled])
    lost = _lost(cooled, whole, log_known)

    def findings(tally: Tally) -> list[str]:
        """Few islands get a wide interval, in place of a judgement that they would not bear."""
        few = f"only {lineages:.1f} of an island's first particles have descendants left"
        judged = complete or len(cooled) >= LEAST_ISLANDS / 2
        too_few = judged and max(lineages, 1) < LEAST_LINEAGES * share**2
        return _uneven(tally) * complete + [few] * too_few + lost * judged

    return Estimate(
        whole,
        [_tally(own) for own in by_run if len(own) > 1],
        sum(one.calls for one in cooled),
        complete,
        findings,
        lineages=lineages,
        cooled_share=share,
    )


def _lost(cooled: list[Cooled], whole: Tally, log_known: float | None) -> list[str]:
    """An audit steers past the known ways to fail. These islands cannot, and may be led astray."""
    if log_known is None or whole.total == 0:
        return []
    known = math.exp(min(log_known - whole.log_mean, 700))
    found = float(_masses(cooled) @ [one.heavy for one in cooled])
    if known < max(_FAR_LESS * found, _MATTERS * whole.relative_error):
        return []
    return [f"the audit saw about {known / (1 + known):.0%} of the rate where cooling finds little"]


def _uneven(tally: Tally) -> list[str]:
    effective, share = tally.effective, tally.largest[-1] / tally.total
    found = []
    if effective < _LEAST_EFFECTIVE:
        found.append(f"the islands count as only {effective:.3g} of equal weight")
    if share > _MOST_SHARE:
        found.append(f"one island carries {share:.0%} of the estimate")
    return found
