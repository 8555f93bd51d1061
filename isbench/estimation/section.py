"""One section of an estimate by cooling: an island, and the draws of any proposal beside it."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammainc

from isbench.arrays import Bools, Floats, log_sum_exp, normalized
from isbench.estimation.streams import Stream
from isbench.model.model import Inputs, Model, Outcome
from isbench.model.space import Space
from isbench.proposals.part import Law
from isbench.smc.island import Island
from isbench.smc.sampler import follow
from isbench.smc.schedule import Handover, Schedule

# Logs of the factors by which an estimate may raise the limit that its search planned.
_RAISES = (0, 0.7, 1.4, 2.1, 3, 4, 6, 8, 12)
LEAST_ISLANDS = 20  # for which it was planned
_BY_LUCK = 0.01  # the chance of as much, below which the proposal is believed over cooling


@dataclass(frozen=True)
class Cooled:
    """What one section came to, at one limit between a proposal and cooling."""

    log_masses: dict[str | None, float]  # of the rate, and of the other measures by name
    kinds: dict[int, float]  # their shares of the rate
    cooled: float  # the share that cooling found
    heavy: float  # the share above the planned limit, whichever found it
    lineages: float
    failures: int
    calls: int
    probability: bool
    score: float = 0.0  # the mean of its failures', by their shares; NaN unless they are a count's


Section = list[Cooled]  # at each limit, from the planned one up


class _Rows(NamedTuple):
    outcome: Outcome
    log_weights: Floats
    excess: Floats  # of the proposal's log weight, over the planned limit
    cooled: Bools  # or else drawn from the proposal

    def at_limit(self, raised: float) -> Floats:
        """The log weights. Cooling's rows count above the limit, and the proposal's below it."""
        return np.where((self.excess > raised) == self.cooled, self.log_weights, -np.inf)


@dataclass(frozen=True, eq=False)
class Islands:
    model: Model
    schedule: Schedule
    beside: tuple[Law, Handover] | None = None

    @property
    def cost(self) -> int:
        draws = self.beside[1].draws if self.beside else 0
        return (draws + self.schedule.cost) * self.model.draws

    def __call__(self, stream: Stream) -> Section:
        island, raises = self._island(stream), _RAISES if self.beside else _RAISES[:1]
        parts = [rows for _, rows in self._rows(island)]
        found = island.lineages, 0, island.space.calls * self.model.draws, island.space.probability
        empty = Cooled({None: -math.inf}, {}, 1.0, 1.0, *found)
        if not parts:
            return [empty] * len(raises)
        outcomes, *arrays = zip(*parts, strict=True)
        rows = _Rows(Outcome.joined(list(outcomes), for_search=False), *map(np.concatenate, arrays))
        return [_summed(rows, raised, empty) for raised in raises]

    def weighted(self, stream: Stream, limit: int) -> Iterator[tuple[Inputs, Outcome, Floats]]:
        """A section's own decisions, in batches with their log weights, at one of its limits."""
        for normals, rows in self._rows(island := self._island(stream)):
            yield island.space.inputs(normals), rows.outcome, rows.at_limit(_RAISES[limit])

    def _island(self, stream: Stream) -> Island:
        rng, split = stream.generator(), self.beside and self.beside[1]
        space = Space(self.model, lambda model, *batch: model.evaluate(*batch, rng), rng)
        region = self._bar if split and split.barred else None
        return follow(space, self.schedule, region, split.log_floor if split else None)

    def _rows(self, island: Island) -> Iterator[tuple[Floats, _Rows]]:
        if island.lineages:
            yield island.particles.normals, self._last_look(island)
        if self.beside:
            yield from self._drawn(island.space)

    def _bar(self, normals: Floats) -> Floats:
        """The log score above which a failure is cooling's."""
        if self.beside is None:
            return np.full(len(normals), -np.inf)
        return self.beside[0].log_ratio(normals) + self.beside[1].log_limit

    def _last_look(self, island: Island) -> _Rows:
        points = island.particles
        outcome = island.space.outcome(island.space.inputs(points.normals))
        # The particles' own scores stand, since a model with inner draws gives others each time.
        outcome = replace(outcome, log_scores=points.log_scores, causes=None)
        excess = points.log_scores - self._bar(points.normals)
        return _Rows(
            outcome, island.log_weights - points.log_scores, excess, np.ones(len(points), bool)
        )

    def _drawn(self, space: Space) -> Iterator[tuple[Floats, _Rows]]:
        assert self.beside is not None
        law, split = self.beside
        for rows in space.batches(split.draws):
            normals = law.sample(rows, space.rng)
            outcome = replace(space.outcome(space.inputs(normals)), causes=None)
            failed, log_weights = outcome.log_scores > -np.inf, np.full(rows, -np.inf)
            if failed.any():
                log_weights[failed] = -law.log_ratio(normals[failed])
            excess = outcome.log_scores + log_weights - split.log_limit
            log_weights -= math.log(split.draws)
            yield normals, _Rows(outcome, log_weights, excess, np.zeros(rows, bool))


def _summed(rows: _Rows, raised: float, empty: Cooled) -> Cooled:
    outcome, cooled, log_weights = rows.outcome, rows.cooled, rows.at_limit(raised)
    logs: dict[str | None, Floats] = {None: outcome.log_scores}
    logs |= outcome.others.items()
    shares, kinds = normalized(outcome.log_scores + log_weights), {}
    if outcome.kinds is not None:
        codes, places = np.unique(outcome.kinds[shares > 0], return_inverse=True)
        sums = np.bincount(places, shares[shares > 0])
        kinds = dict(zip(map(int, codes), sums.tolist(), strict=True))
    return replace(
        empty,
        log_masses={name: float(log_sum_exp(own + log_weights)) for name, own in logs.items()},
        kinds=kinds,
        cooled=float(shares[cooled].sum()),
        heavy=float(shares[rows.excess > 0].sum()),
        failures=int(np.count_nonzero(shares)),
        score=float(shares @ np.exp(outcome.log_scores)) if outcome.counted else math.nan,
    )


def at_best_limit(sections: Sequence[Section]) -> list[Cooled]:
    best = best_limit(sections)
    return [section[best] for section in sections]


def best_limit(sections: Sequence[Section]) -> int:
    """The limit grows as the root of the run's length. Were it to keep pace, one draw at the limit
    would always be the same share of the estimate, and the error would stop falling. A still higher
    one is taken if the proposal finds clearly more up to it than cooling does.

    Both estimate the mass between any two limits, and each is mostly too low where it is poor.
    Cooling can be blind, as on a code's deep floor, and would lose all that heavier draws show.
    """
    earned = math.log(max(len(sections) / LEAST_ISLANDS, 1)) / 2
    least = int(np.searchsorted(_RAISES[: len(sections[0])], earned, side="right")) - 1
    sections = [section[least:] for section in sections]
    logs = np.array([[one.log_masses[None] for one in section] for section in sections])
    if not np.isfinite(logs).any():
        return least
    masses = np.exp(logs - logs.max())
    cooled = masses * [[one.cooled for one in section] for section in sections]
    drawn = masses - cooled
    drawn = np.maximum(drawn - drawn[:, :1], 0)
    found, given_up = drawn.sum(axis=0), np.abs(cooled[:, :1] - cooled).sum(axis=0)
    # Were cooling right, the proposal would find as much, in a Poisson number of such lumps.
    lumps = np.maximum((drawn**2).sum(axis=0) / np.maximum(found, 1e-300), 1e-300)
    clear = gammainc(np.maximum(found / lumps, 1), given_up / lumps) < _BY_LUCK
    return least + int(np.argmax((found - given_up) * clear))
