"""One batch of the final estimate: the unit of work, and of random numbers."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints
from isbench.estimation.streams import Stream
from isbench.estimation.tally import Tally
from isbench.model.model import Model, Outcome
from isbench.model.proposal import Draw, Proposal

_CHUNK_INPUTS = 2**16  # drawn at once: the arrays stay in the processor's cache
_CHUNK_ROWS = (16, 8192)
_SLOW_CHUNKS = 4  # times as many: a decoder needs frames enough to keep its lanes full


def chunk_rows(model: Model) -> int:
    inputs = model.size + (model.inner.size * model.draws if model.inner else 0)
    entries = _CHUNK_INPUTS * (_SLOW_CHUNKS if model.slow else 1)
    return int(np.clip(entries // max(inputs, 1), *_CHUNK_ROWS))


@dataclass(frozen=True, eq=False)
class Batch:
    rows: int
    shares: Floats
    stream: Stream


@dataclass(frozen=True, eq=False)
class Sampler:
    model: Model
    proposal: Proposal
    sections: int
    plain: bool  # a plain count draws its strata at random too, so that it is binomial

    @property
    def exact(self) -> bool:
        """Nothing is left to chance, so one decision for each stratum gives the answer."""
        return not self.model.blocks and self.model.inner is None

    def __call__(self, batch: Batch) -> Tally:
        model, rng = self.model, batch.stream.generator()
        counts, shares, stratified = self._allocate(batch, rng)
        strata = np.repeat(np.arange(counts.size), counts)
        step, outcomes, weights = chunk_rows(model), [], []
        for start in range(0, strata.size, step):
            some = strata[start : start + step]
            draw = self.proposal.draw(some, rng)
            outcomes.append(replace(model.evaluate(draw.inputs, some, rng), causes=None))
            weights.append(log_weights_of(draw, outcomes[-1]))
        outcome, log_weights = Outcome.joined(outcomes, for_search=False), np.concatenate(weights)
        factors, failed = model.strata / shares, outcome.log_scores > -np.inf

        def tally_of(log_scores: Floats, errors: int | None = None) -> Tally:
            with np.errstate(invalid="ignore"):
                log_values = log_scores + log_weights
            # An input that the true law cannot give has no weight, whatever the model made of it.
            log_values[np.isnan(log_values)] = -np.inf
            return Tally.of_batch(
                log_values,
                counts,
                factors,
                shuffle=None if stratified or counts.size == 1 else rng,
                sections=self.sections,
                errors=errors or int(np.count_nonzero(log_scores > -np.inf)),
                probability=outcome.probability,
            )

        tally, kinds = tally_of(outcome.log_scores, outcome.errors), {}
        values = np.zeros(0)
        if tally.total > 0 and (outcome.counted or outcome.kinds is not None):
            failed_logs = np.nan_to_num((outcome.log_scores + log_weights)[failed], nan=-np.inf)
            values = np.exp(failed_logs - tally.log_unit) * factors[strata[failed]]
        if outcome.kinds is not None and values.size:
            codes, places = np.unique(outcome.kinds[failed], return_inverse=True)
            kinds = dict(zip(codes.tolist(), np.bincount(places, values).tolist(), strict=True))
        if outcome.counted:
            scored = values @ np.exp(outcome.log_scores[failed]) if values.size else 0.0
            tally = replace(tally, scored=float(scored))
        others = {
            name: replace(tally_of(logs), apart=int((logs[~failed] > -np.inf).sum()))
            for name, logs in outcome.others.items()
        }
        return replace(tally, others=others, kinds=kinds)

    def _allocate(self, batch: Batch, rng: Generator) -> tuple[Ints, Floats, bool]:
        """The rows of each stratum, its expected share of them, and whether that is fixed."""
        count = batch.shares.size
        if self.exact:
            return np.ones(count, dtype=np.intp), np.full(count, 1 / count), True
        rounds = batch.rows // self.sections
        if self.plain or rounds < 2 * count:
            return rng.multinomial(batch.rows, batch.shares), batch.shares, False
        # Every stratum gets a row in every section, and the rest go by share.
        bounds = np.rint(np.cumsum(batch.shares) * (rounds - count))
        counts = self.sections * (1 + np.diff(bounds, prepend=0).astype(np.intp))
        counts[counts.argmax()] += batch.rows - counts.sum()
        return counts, counts / batch.rows, True


def log_weights_of(draw: Draw, outcome: Outcome) -> Floats:
    """Costly ones are worked out only for the errors."""
    if not callable(draw.weighing):
        return draw.weighing
    scored = np.max([outcome.log_scores, *outcome.others.values()], axis=0) > -np.inf
    log_weights = np.zeros(scored.size)
    if scored.any():
        log_weights[scored] = draw.log_weights_at(scored)
    return log_weights
