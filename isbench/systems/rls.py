"""An adaptive equalizer, trained by recursive least squares and then frozen."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from pydantic import Field
from scipy.special import log_ndtr

from isbench import limits
from isbench.arrays import Floats, Ints, per_row, row_sum
from isbench.errors import Refusal
from isbench.model.conditional import Given, outer_model, shift_to_plane, with_shift
from isbench.model.model import Inputs, Model, Outcome, with_strata
from isbench.noise.base import Energy, Noise
from isbench.noise.block import Block
from isbench.noise.choice import Choice
from isbench.noise.gaussian import Gaussian
from isbench.spec import LIST, WORD, Count, Numbers, Positive, Whole, Word, by_shape
from isbench.systems.base import Link, check_inputs, check_signs, enumerable, patterns


@dataclass(frozen=True, eq=False)
class Equalizer:
    """The taps that the recursion reaches, for a whole batch, from its normal equations:

    h = (Σ λ^(L−1−l)·x_l·x_lᵀ + λ^steps·δ·I)⁻¹ · Σ λ^(L−1−l)·x_l·d_l.
    """

    clean: Floats  # the training sequence after the channel
    ages: Floats  # [i, t]: the weight of the step at which tap i holds sample t
    targets: Floats  # the same, times that step's target
    loading: float

    def train(self, noise: Floats) -> Floats:
        # The batch is the last axis, so that every operation runs along long rows.
        received = np.add(noise.T, self.clean[:, None], order="C")
        taps, length = self.ages.shape
        matrix = np.zeros((taps, taps, len(noise)))
        for lag in range(min(taps, length)):
            products = received[lag:] * received[: length - lag]
            rows = np.arange(taps - lag)
            matrix[rows, rows + lag] = self.ages[: taps - lag, lag:] @ products
        matrix[np.arange(taps), np.arange(taps)] += self.loading
        return _solve_symmetric(matrix, self.targets @ received).T


def _solve_symmetric(upper: Floats, right: Floats) -> Floats:
    """Gaussian elimination in place on upper triangles, with the batch along the last axis.

    LAPACK, one small matrix at a time, takes five times as long.
    """
    size = len(right)
    for pivot in range(size):
        factors = upper[pivot, pivot + 1 :] / upper[pivot, pivot]
        right[pivot + 1 :] -= factors * right[pivot]
        for row in range(pivot + 1, size):
            upper[row, row:] -= factors[row - pivot - 1] * upper[pivot, row:]
    for row in reversed(range(size)):
        right[row] /= upper[row, row]
        right[:row] -= upper[:row, row] * right[row]
    return right


class Rls(Link):
    """An RLS equalizer on a known channel: trained in noise, then frozen for one decision."""

    kind: Literal["rls"] = "rls"
    channel: Numbers
    training: Numbers
    equalizer_taps: Annotated[Count, Field(le=128)] = 4
    regularization: Positive = 4e-4
    forgetting: Annotated[Positive, Field(le=1)] = 1.0
    delay: Whole = 0
    pattern: Annotated[
        Annotated[Literal["all", "worst"], Word, WORD] | Annotated[Numbers, LIST],
        by_shape('"all", "worst" or a list of symbols'),
    ] = "all"

    @property
    def energy(self) -> Energy:
        return Energy(1.0)

    @property
    def memory(self) -> int:
        """The symbols that one decision depends on."""
        return self.equalizer_taps + self.channel.size - 1

    def equalizer(self) -> Equalizer:
        length = self.training.size
        ages, targets = np.zeros((2, length + self.equalizer_taps))
        counted = slice(self.delay, length)
        ages[counted] = self.forgetting ** np.arange(length - self.delay)[::-1]
        targets[counted] = ages[counted] * self.training[: length - self.delay]
        return Equalizer(
            np.convolve(self.training, self.channel)[:length],
            sliding_window_view(ages, length)[: self.equalizer_taps].copy(),
            sliding_window_view(targets, length)[: self.equalizer_taps].copy(),
            self.regularization * self.forgetting ** (length - self.delay),
        )

    def build(self, noise: Noise) -> Model:
        self._check()
        training = self.noise_block(noise, self.training.size, "training")
        fresh = self.noise_block(noise, self.equalizer_taps, "fresh")
        law, equalizer = fresh.distribution, self.equalizer()
        table = self._patterns(law.symmetric)
        # windows[i, k] is what symbol i, oldest first, puts on tap k.
        padded = np.pad(self.channel[::-1], self.equalizer_taps - 1)
        windows = sliding_window_view(padded, self.memory).T.copy()

        def frozen(outer: Inputs, strata: Ints) -> tuple[Floats, Floats]:
            """The gains on the fresh noise, and the margin without it."""
            symbols = outer[1] if table is None else per_row(table, strata)
            gains = equalizer.train(outer[0]) * symbols[:, -1 - self.delay, None]
            return gains, row_sum(gains * (symbols @ windows))

        def given(outer: Inputs, strata: Ints) -> Given:
            gains, clean = frozen(outer, strata)
            shift = shift_to_plane(clean + law.mean * row_sum(gains), fresh.white_gains(gains))
            return Given(shift, lambda noise: clean + row_sum(gains * noise))

        def function(inputs: Inputs, strata: Ints) -> Outcome:
            gains, clean = frozen(inputs, strata)
            return Outcome.of_margins(clean + row_sum(gains * inputs[-1]))

        def exact(outer: Inputs, strata: Ints) -> Outcome:
            gains, clean = frozen(outer, strata)
            white = fresh.white_gains(gains)
            spread = law.deviation * np.sqrt(np.maximum(row_sum(white * white), 1e-300))
            return Outcome(log_ndtr(-(clean + law.mean * row_sum(gains)) / spread))

        data = [Block("data", self.memory, Choice.among([-1, 1]))] if table is None else []
        count = 1 if table is None else len(table)
        model = Model(
            (training, *data, fresh),
            function,
            np.full(count, 1 / count),
            arrays=None if table is None else with_strata((training, fresh), data=table),
            worst_only=isinstance(self.pattern, str) and self.pattern == "worst",
        )
        model = with_shift(model, given)
        if not isinstance(law, Gaussian):
            return model
        stages = {"exact": lambda draws: outer_model(model, exact), **model.conditionals}
        return replace(model, conditionals=stages)

    def _patterns(self, symmetric: bool) -> Floats | None:
        """A row of symbols for each stratum; none where they are too many, and so are inputs."""
        if not isinstance(self.pattern, str):
            return self.pattern[None, -self.memory :]
        if enumerable(2, self.memory, self.training.size):
            table = 2.0 * patterns(2, self.memory) - 1
            # In symmetric noise a pattern and its negative have the same error rate.
            return table[: len(table) // 2] if symmetric else table
        if self.pattern == "worst":
            raise Refusal(
                "system.pattern",
                f"the 2^{self.memory} patterns are too many to search (the limit is "
                f'{limits.STRATA:,}); give the symbols, or "all"',
            )
        return None

    def _check(self) -> None:
        check_inputs(self.training.size + self.memory)
        check_signs("system.training", self.training)
        longest = min(self.memory, self.training.size) - 1
        if self.delay > longest:
            raise Refusal(
                "system.delay",
                f"should be at most {longest}, within the training and the span of channel and "
                f"equalizer; found {self.delay}",
            )
        if isinstance(self.pattern, str):
            return
        check_signs("system.pattern", self.pattern)
        if self.pattern.size < self.memory:
            raise Refusal(
                "system.pattern",
                f"should hold the {self.memory} symbols that a decision depends on, oldest "
                f"first; found {self.pattern.size}",
            )
