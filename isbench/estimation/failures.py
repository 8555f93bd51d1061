"""Failures as they occur in nature, by resampling weighted ones (Rubin's method).

They collect in a pool of bounded size. Light ones stay in it only by chance, with more weight
(Fearnhead and Clifford's resampling), so each way to fail keeps its share.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints, effective_count, log_sum_exp, normalized
from isbench.estimation.estimate import Mapper, in_time
from isbench.estimation.sampler import Sampler, chunk_rows, log_weights_of
from isbench.estimation.section import LEAST_ISLANDS, Islands
from isbench.estimation.streams import Stream
from isbench.estimation.target import Budget
from isbench.model.model import Inputs, Outcome

_SPARE = 4  # effective failures that are drawn, for each one that is wanted
_LEAST_EFFECTIVE = 200  # with fewer, a way whose weights are heavy would get too small a share
_CHUNKS, _MOST_AT_ONCE = 4, 64  # of a batch; and the batches of a round


@dataclass(frozen=True, eq=False)
class Pool:
    inputs: Inputs
    strata: Ints
    log_weights: Floats
    decisions: int = 0  # that gave them
    met: int = 0  # failures among those
    log_squares: float = -math.inf  # of the sum of their squared weights

    @classmethod
    def of(cls, inputs: Inputs, strata: Ints, outcome: Outcome, log_weights: Floats) -> "Pool":
        """A frame with many wrong bits is one failure. A score that is a chance is its weight."""
        scores = outcome.log_scores
        logs = log_weights + (np.where(scores > -np.inf, 0, scores) if outcome.counted else scores)
        logs = logs[rows := logs > -np.inf]
        squares = float(log_sum_exp(np.append(2 * logs, -np.inf)))
        return cls([own[rows] for own in inputs], strata[rows], logs, rows.size, logs.size, squares)

    def __add__(self, other: "Pool") -> "Pool":
        return Pool(
            [np.vstack(pair) for pair in zip(self.inputs, other.inputs, strict=True)],
            np.append(self.strata, other.strata),
            np.append(self.log_weights, other.log_weights),
            self.decisions + other.decisions,
            self.met + other.met,
            float(np.logaddexp(self.log_squares, other.log_squares)),
        )

    @property
    def log_mass(self) -> float:
        return float(log_sum_exp(np.append(self.log_weights, -np.inf)))

    @property
    def effective(self) -> float:
        return math.exp(2 * self.log_mass - self.log_squares) if self.met else 0.0

    def picks(self, wanted: int, rng: Generator) -> Ints:
        """Systematic resampling, in random order. Only a failure with over its share repeats."""
        order = rng.permutation(self.log_weights.size)
        places, ends = (
            (rng.random() + np.arange(wanted)) / wanted,
            normalized(self.log_weights[order]),
        )
        return order[np.minimum(np.searchsorted(ends.cumsum(), places), order.size - 1)]

    def thinned(self, most: int, rng: Generator) -> "Pool":
        if self.log_weights.size <= 1.5 * most:
            return self
        least = self.log_mass - math.log(most)
        heavy = self.log_weights >= least
        rows = heavy | (self.log_weights - least > -rng.standard_exponential(heavy.size))
        own = [block[rows] for block in self.inputs], self.strata[rows]
        logs = np.maximum(self.log_weights[rows], least)
        return Pool(*own, logs, self.decisions, self.met, self.log_squares)


@dataclass(frozen=True, eq=False)
class Source:
    """Gives a batch's or an island's pool, on any worker."""

    draws: Sampler | Islands
    wanted: int
    limit: int = 0  # between cooling and a proposal
    shares: Floats | None = None  # of the strata

    def __call__(self, stream: Stream) -> Pool:
        rng = stream.child(0).generator()
        first, *others = (pool.thinned(2 * self.wanted, rng) for pool in self._pools(stream, rng))
        return sum(others, first).thinned(2 * self.wanted, rng)

    def _pools(self, stream: Stream, rng: Generator) -> Iterator[Pool]:
        draws, model = self.draws, self.draws.model
        if isinstance(draws, Islands):
            nothing = [np.empty((0, block.size)) for block in model.blocks]
            yield Pool(nothing, np.empty(0, dtype=np.intp), np.empty(0), draws.schedule.cost)
            for inputs, outcome, logs in draws.weighted(stream, self.limit):
                yield Pool.of(inputs, np.zeros(logs.size, dtype=np.intp), outcome, logs)
            return
        shares = (
            model.strata
            if self.shares is None
            else (model.strata + self.shares / self.shares.sum()) / 2
        )
        for _ in range(1 if model.slow or model.opaque else _CHUNKS):
            strata = np.sort(rng.choice(shares.size, chunk_rows(model), p=shares / shares.sum()))
            draw = draws.proposal.draw(strata, rng)
            outcome = model.evaluate(draw.inputs, strata, rng)
            logs = log_weights_of(draw, outcome) + np.log(model.strata / shares)[strata]
            yield Pool.of(
                draw.inputs, strata, outcome, np.nan_to_num(logs, nan=-np.inf, neginf=-np.inf)
            )


def collected(
    source: Source, budget: Budget, stream: Stream, mapper: Mapper
) -> tuple[Pool | None, bool]:
    """A pool, and whether it is ample."""
    pool, masses, rng = None, list[float](), stream.generator()
    streams = map(stream.child, count())
    while budget.decisions_left and budget.seconds_left > 0:
        some = list(islice(streams, min(max(len(masses) // 2, 2), _MOST_AT_ONCE)))
        for part in in_time(mapper(source, some), budget):
            pool = (pool + part if pool else part).thinned(2 * source.wanted, rng)
            masses.append(part.log_mass)
            budget.spent += part.decisions
            if _is_ample(source, pool, masses):
                return pool, True
    return pool, False


def _is_ample(source: Source, pool: Pool, log_masses: list[float]) -> bool:
    if isinstance(source.draws, Islands):  # the particles of one are much alike
        islands = effective_count(normalized(np.array(log_masses)))
        return bool(islands >= LEAST_ISLANDS and pool.effective >= _SPARE * source.wanted)
    if source.draws.plain and pool.effective > 0.99 * pool.met:
        return pool.met >= source.wanted
    return pool.effective >= max(_SPARE * source.wanted, _LEAST_EFFECTIVE)
