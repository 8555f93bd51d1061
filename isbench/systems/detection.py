"""The likelihood-ratio test for a known signal, in any noise."""

import math
from functools import partial
from typing import Annotated, Literal, Self

import numpy as np
from pydantic import model_validator

from isbench.arrays import Floats, Ints, per_row, row_sum, unit
from isbench.errors import Refusal
from isbench.model.additive import Additive, Term
from isbench.model.model import Inputs, Model, Outcome, with_strata
from isbench.noise.base import Energy, Noise
from isbench.noise.distribution import Distribution
from isbench.noise.exponential import TwoSidedExponential
from isbench.noise.gaussian import Gaussian
from isbench.spec import LIST, TABLE, Numbers, Real, Size, Spec, by_shape
from isbench.systems.base import Link

_TIE = 1e-9  # a log likelihood ratio this small is a tie that rounding has broken


class UnitSignal(Spec):
    """A signal of unit energy: constant over some samples, or (cos, sin) of an angle."""

    samples: Size | None = None
    angle_deg: Real | None = None

    @model_validator(mode="after")
    def _one_of_them(self) -> Self:
        if (self.samples is None) == (self.angle_deg is None):
            raise ValueError("should have exactly one of samples and angle_deg")
        return self

    def values(self) -> Floats:
        if self.angle_deg is None:
            return unit(np.ones(self.samples or 1))
        angle = math.radians(self.angle_deg)
        return np.array([math.cos(angle), math.sin(angle)])


def log_ratios(law: Distribution, noise: Floats, rival: Floats) -> Floats:
    """log f(n) − log f(n − rival): each sample's evidence for the hypothesis that is true."""
    if isinstance(law, TwoSidedExponential):
        noise = np.clip(noise, np.minimum(rival, 0), np.maximum(rival, 0))  # flat outside
    return law.log_odds(noise, rival)


class Detection(Link):
    """Noise alone or signal plus noise, equally likely, told apart by the optimal detector."""

    kind: Literal["detection"] = "detection"
    signal: Annotated[
        Annotated[Numbers, LIST] | Annotated[UnitSignal, TABLE],
        by_shape("a list of numbers, { samples = n } or { angle_deg = a }"),
    ]

    @property
    def samples(self) -> Floats:
        return self.signal.values() if isinstance(self.signal, UnitSignal) else self.signal

    @property
    def energy(self) -> Energy:
        if not self.samples @ self.samples > 0:
            raise Refusal("system.signal", "should not be all zero")
        return Energy(float(self.samples @ self.samples))

    def build(self, noise: Noise) -> Model:
        block = self.noise_block(noise, self.samples.size)
        law = block.distribution
        # The rival hypothesis lies at +signal under H0, and at −signal under H1.
        # In symmetric noise the two have the same error rate.
        rivals = np.outer([1] if law.symmetric else [1, -1], self.samples)
        white = block.white_shift(rivals)
        whitener = None if block.colour is None else np.linalg.inv(block.colour).T
        if isinstance(law, Gaussian):
            gains = -white / law.sigma**2
            offsets = -row_sum(gains * (white / 2 + law.mean))
            term = Term(block, gains)
        else:
            offsets = np.zeros(len(rivals))
            term = Term(block, np.ones_like(white), partial(log_ratios, law), white)

        def function(inputs: Inputs, strata: Ints) -> Outcome:
            seen = inputs[0]
            if whitener is not None:
                seen = (seen - law.mean) @ whitener + law.mean
            margins = per_row(offsets, strata) + term.select(strata).at(seen)
            return Outcome.of_margins(np.where(np.abs(margins) < _TIE, 0.0, margins))

        return Model(
            (block,),
            function,
            np.full(len(rivals), 1 / len(rivals)),
            white / math.sqrt(self.energy.total),
            Additive(offsets, (term,)),
            arrays=with_strata((block,), sent=np.arange(len(rivals))),
        )
