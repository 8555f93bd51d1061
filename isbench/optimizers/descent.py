"""Stochastic descent on the shifts and scales of a biasing, for all strata at once.

With y = score × weight, the gradient of log E[y²] is −E[y²·∇log q] ÷ E[y²], and that of the
cross-entropy is the same with y in place of y². Dividing by the Fisher information makes the
step a pure number, the same at 1e-3 as at 1e-12 and in any units.
"""

from contextlib import suppress

import numpy as np

from isbench.arrays import Bools, Floats, Ints, bisect, effective_count, log_sum_exp, normalized
from isbench.biasing.base import shares_from
from isbench.biasing.found import Found
from isbench.biasing.maps.affine import AffineFamily, origin
from isbench.biasing.maps.directed import DirectedFamily
from isbench.model.model import Inputs
from isbench.optimizers.direction import with_direction
from isbench.search.context import BudgetSpent, Search, Searched

_ROWS_PER_PARAMETER, _LEAST_ROWS, _MOST_ROWS = 16, 400, 16_000
_MOST_ENTRIES = 2**21  # of the gradients held at once
_EFFECTIVE = 8  # errors that must count in a step, or the problem is eased
_ROWS_PER_VARIATION = 100  # once on the true problem
_ELITE = 0.15  # of the margins stand in for errors, while there are too few
_SETTLED_STEPS, _MOST_STEPS, _STEPS_BEFORE_MORE_ROWS = 6, 60, 20
_FALLING = 0.6
_LONGEST_STEP = 2.0  # of one parameter, in standard deviations
_NEGLIGIBLE = np.log(1e-3)


class Descent:
    """Walks in from an easier problem, then averages a few steps on the true one."""

    def __init__(
        self, family: AffineFamily, start: Found | None, search: Search, power: int, step: float = 1
    ) -> None:
        """`power` is 2 for the second moment, and 1 for the cross-entropy."""
        self.family, self.search, self.power, self.step = family, search, power, step
        self.found = start or Found.of()
        free = isinstance(family, DirectedFamily) and family.free
        if self.found.amounts is not None or not free:
            self.found = with_direction(family, self.found, search)
        self.vector = family.vector(self.found).copy()
        self.average = self.vector.copy()
        self.loudness = np.ones(family.count)
        self.settled = np.zeros(family.count, dtype=np.intp)  # steps on the true problem
        self.least_variations = np.full(family.count, np.inf)
        self.log_moments = np.full((2, family.count), -np.inf)  # at the last of them

    def run(self, decisions: int | None = None, iterations: int | None = None) -> Searched:
        usual = np.clip(_ROWS_PER_PARAMETER * self.vector.shape[1], _LEAST_ROWS, _MOST_ROWS)
        size = self.family.model.size
        rows = decisions or max(min(int(usual), 2 * _MOST_ENTRIES // size), 50)
        active: Ints = np.arange(self.family.count)
        history, stopped = [], True
        with suppress(BudgetSpent):
            for iteration in range(1, (iterations or _MOST_STEPS) + 1):
                groups = min(-(-active.size * rows * size // _MOST_ENTRIES), active.size)
                moments = [self._step(part, rows) for part in np.array_split(active, groups)]
                history.append(self._progress(active, np.hstack(moments)))
                active = active if iterations else self._unsettled()
                # Over many strata a step can cost more than the whole estimate that it improves.
                to_come = history[-1][1] / self.search.precision**2
                costly = active.size > 1 and to_come < active.size * rows and self.settled.all()
                if not active.size or (costly and not iterations):
                    break
                wanted = 3 * rows if iteration % _STEPS_BEFORE_MORE_ROWS == 0 else rows
                if self.settled[active].any() and history[-1][1] > 0:
                    wanted = max(wanted, min(round(_ROWS_PER_VARIATION * history[-1][1]), 2 * rows))
                rows = decisions or max(min(wanted, _MOST_ROWS, 2 * _MOST_ENTRIES // size), rows)
            stopped = False
        searched = self._result(np.array(history).reshape(-1, 2))
        return searched.stopped() if stopped else searched

    def _step(self, strata: Ints, rows: int) -> Floats:
        """Moves some strata, and gives the log of each one's mean y and mean y²."""
        family, model = self.family, self.family.model
        found = family.from_vector(self.vector, self.found)
        self.vector = family.vector(found).copy()  # back within the family's own limits
        everyone = np.repeat(strata, rows)
        draw = family.proposal(found).draw(everyone, self.search.rng)
        outcome = self.search.evaluate(model, self._louder(draw.inputs, everyone), everyone)
        log_weights = draw.log_weights.reshape(-1, rows)
        logs = outcome.log_scores.reshape(-1, rows) + log_weights
        moments = np.array([log_sum_exp(logs), log_sum_exp(2 * logs)]) - np.log(rows)
        wanted = min(max(_EFFECTIVE, self.vector.shape[1] / 3), rows / 4)
        enough = (logs > -np.inf).sum(axis=1) >= 2 * wanted
        true_problem = enough & (self.loudness[strata] == 1)
        if outcome.margins is not None:
            margins = outcome.margins.reshape(-1, rows)
            elite = margins <= np.quantile(margins, _ELITE, axis=1, keepdims=True, method="lower")
            logs = np.where(enough[:, None], logs, np.where(elite, log_weights, -np.inf))
        elif model.inner is None:
            factors = np.where(enough, 0.87, 1.25)
            self.loudness[strata] = np.maximum(self.loudness[strata] * factors, 1)
        else:
            # The inner shift makes errors as common as they will get, so the few must do.
            true_problem = (logs > -np.inf).sum(axis=1) >= wanted
        errors = (logs > -np.inf).sum(axis=1)
        powers = self._powers(logs, np.minimum(wanted, 0.6 * errors))
        gradients = family.gradients(draw.inputs, everyone, found).reshape(strata.size, rows, -1)
        fisher = np.maximum((gradients**2).mean(axis=1), 1e-300)
        # The plain mean of ∇log q is zero in expectation; taking it off removes most of the noise.
        weights = normalized(powers[:, None] * logs) - 1 / rows
        pull = np.einsum("sr,srp->sp", weights, gradients) / np.sqrt(fisher)
        lengths = self.step / np.maximum(powers, 1) * (errors > 2)
        pull = np.clip(lengths[:, None] * pull, -_LONGEST_STEP, _LONGEST_STEP)
        self.vector[strata] += pull / np.sqrt(fisher)
        self._settle(strata, true_problem & (powers >= 1), moments)
        return moments

    def _louder(self, inputs: Inputs, strata: Ints) -> Inputs:
        """The easier problem of a model without margins: the same link in stronger noise."""
        if (self.loudness == 1).all():
            return inputs
        louder = []
        for block, values in zip(self.family.model.blocks, inputs, strict=True):
            centre = origin(block.distribution.take(strata))
            factor = self.loudness[strata, None] ** block.scalable
            louder.append(centre + factor * (values - centre))
        return louder

    def _powers(self, logs: Floats, wanted: Floats) -> Floats:
        """The power of y to follow: the full one, or less where too few decisions would count."""

        def too_few(powers: Floats) -> Bools:
            return effective_count(normalized(powers[:, None] * logs)) < wanted

        full = np.full(len(logs), float(self.power))
        if not too_few(full).any():
            return full
        return np.exp(bisect(lambda x: too_few(np.exp(x)), np.log(1e-4 * full), np.log(full), 8))

    def _settle(self, strata: Ints, arrived: Bools, moments: Floats) -> None:
        """Averages the iterates on the true problem, the later ones more."""
        variations = np.expm1(moments[1, arrived] - 2 * moments[0, arrived])
        reached = strata[arrived]
        # While the variance still falls fast, the earlier iterates would only spoil the average.
        self.settled[reached[variations < _FALLING * self.least_variations[reached]]] = 0
        self.least_variations[reached] = np.minimum(self.least_variations[reached], variations)
        self.settled[reached] += 1
        share = 3 / (np.maximum(self.settled[strata], 1) + 2)
        self.average[strata] += share[:, None] * (self.vector - self.average)[strata]
        self.log_moments[:, reached] = moments[:, arrived]

    def _unsettled(self) -> Ints:
        parts = np.log(self.family.model.strata) + self.log_moments[0]
        negligible = (self.settled > 0) & (parts < log_sum_exp(parts) + _NEGLIGIBLE)
        return np.flatnonzero((self.settled < _SETTLED_STEPS) & ~negligible)

    def _progress(self, active: Ints, moments: Floats) -> tuple[float, float]:
        """The whole estimate, and the relative variance of one decision, at this step."""
        logs = self.log_moments.copy()
        logs[:, active] = moments
        logs = np.log(self.family.model.strata) + logs / [[1], [2]]
        rate, root = log_sum_exp(logs)
        return np.exp(rate), np.expm1(2 * (root - rate)) if rate > -np.inf else np.nan

    def _result(self, history: Floats) -> Searched:
        shares = shares_from(self.family.model, self.log_moments[1] / 2)
        found = self.family.from_vector(self.average, self.found).but(shares=shares)
        curves = {"estimate": history[:, 0], "variation": history[:, 1]}
        warning = (
            "The descent ended before it had reached the errors of every data pattern. "
            'Allow it more decisions, or try biasing.kind = "auto".'
        )
        return Searched(found, curves, () if self.settled.all() else (warning,))
