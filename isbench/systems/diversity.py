"""Noncoherent binary FSK over independent Rayleigh-fading branches."""

import math
from dataclasses import replace
from typing import Annotated, Literal

import numpy as np
from numpy.random import Generator
from scipy.special import gammainc, hyp1f1

from isbench.arrays import Floats, Ints, log, row_sum
from isbench.model.additive import Additive, Term
from isbench.model.conditional import Given, with_shift
from isbench.model.model import Inputs, Model, Outcome, direction_of
from isbench.noise.base import Energy, Noise
from isbench.noise.block import Block
from isbench.noise.gaussian import Gaussian
from isbench.noise.rayleigh import Rayleigh
from isbench.spec import Size, Word
from isbench.systems.base import Link, check_inputs

_FADING = math.sqrt(0.5)  # per real dimension, for unit mean power


class Diversity(Link):
    """The margin is Σ|c + n₁| − Σ|n₂| over the branches, or the same in squares."""

    kind: Literal["diversity"] = "diversity"
    branches: Size
    combiner: Annotated[Literal["envelope", "square-law"], Word] = "envelope"

    @property
    def energy(self) -> Energy:
        return Energy(1.0)

    def build(self, noise: Noise) -> Model:
        check_inputs(6 * self.branches)
        wanted = self.noise_block(noise, 2 * self.branches)
        law = wanted.distribution
        if isinstance(law, Gaussian) and law.symmetric and wanted.colour is None:
            return self._by_envelopes(wanted)
        return self._by_components(wanted)

    def _by_envelopes(self, wanted: Block) -> Model:
        """Circular noise has no preferred phase, so c can be real and n₂ an envelope."""
        sigma = wanted.distribution.deviation
        fading = Block("fading", self.branches, Rayleigh(_FADING))
        other = Block("other", self.branches, Rayleigh(sigma))

        def margins(gains: Floats, rival: Floats, noise: Floats) -> Floats:
            in_phase, quadrature = np.hsplit(noise, 2)
            powers = (gains + in_phase) ** 2 + quadrature**2
            return self._combined(powers) - self._combined(rival**2)

        def given(outer: Inputs, strata: Ints) -> Given:
            in_phase = self._fade_to(*outer) - outer[0]
            shift = np.hstack([in_phase, np.zeros_like(in_phase)])
            return Given(shift, lambda noise: margins(outer[0], outer[1], noise))

        model = Model(
            (fading, other, wanted),
            lambda inputs, strata: Outcome.of_margins(margins(*inputs)),
            one_way=lambda: self._as_sum(other, sigma),
        )
        model = with_shift(model, given)
        exact = {"exact": lambda draws: self._given_the_rival(other, sigma)}
        return replace(model, conditionals=exact | dict(model.conditionals))

    def _given_the_rival(self, other: Block, sigma: float) -> Model:
        """The chance that the wanted envelopes, which are Rayleigh too, come to less than these.

        Their squares sum to a gamma variable. For their plain sum, so much holds along each ray,
        and the rays are drawn as they lie in a deep fade: shares that follow Dirichlet's law.
        """
        count, power = self.branches, 2 * (_FADING**2 + sigma**2)

        def square_law(outer: Inputs, strata: Ints) -> Outcome:
            return Outcome(_log_gamma_cdf(count, row_sum(outer[0] ** 2) / power))

        def envelope(outer: Inputs, strata: Ints) -> Outcome:
            parts = np.add(*np.hsplit(outer[1] ** 2, 2)) + 1e-150
            squares = row_sum(parts**2) / row_sum(parts) ** 2
            rays = math.lgamma(count) - math.lgamma(2 * count) + count * np.log(2 / squares)
            reach = row_sum(outer[0]) ** 2 * squares / power
            return Outcome(rays - math.log(2) + _log_gamma_cdf(count, reach))

        if self.combiner == "square-law" or count == 1:
            return Model((other,), square_law)
        return Model((other, Block("shares", 2 * count, Rayleigh(1.0))), envelope)

    def _fade_to(self, gains: Floats, rival: Floats) -> Floats:
        """The envelopes nearest to `gains` that do not beat the rival's."""
        if self.combiner == "square-law":
            ratio = row_sum(rival**2) / np.maximum(row_sum(gains**2), 1e-300)
            return gains * np.sqrt(np.minimum(ratio, 1))[:, None]
        # Lower all branches equally, but none below zero.
        strongest = np.cumsum(np.sort(gains)[:, ::-1], axis=1)
        drops = (strongest - row_sum(rival)[:, None]) / np.arange(1, self.branches + 1)
        return np.maximum(gains - np.maximum(drops.max(axis=1, keepdims=True), 0), 0)

    def _as_sum(self, other: Block, sigma: float) -> Model:
        """|c + n₁| is itself a Rayleigh envelope, which makes the margin a sum over inputs."""
        law = Rayleigh(math.hypot(_FADING, sigma))
        blocks = (Block("wanted", self.branches, law), other)
        ones = np.ones((1, self.branches))
        power = 1 if self.combiner == "envelope" else 2
        terms = tuple(
            Term(block, sign * ones, np.power, power * ones)
            for block, sign in zip(blocks, (1, -1), strict=True)
        )
        return Model(
            blocks,
            lambda inputs, strata: Outcome.of_margins(
                row_sum(inputs[0] ** power - inputs[1] ** power)
            ),
            direction=direction_of(blocks, {term.block.name: term.gains for term in terms}),
            additive=Additive(np.zeros(1), terms),
            arrays=lambda seen, strata, rng: _split(seen[0], sigma, rng) | {"other": seen[1]},
        )

    def _by_components(self, wanted: Block) -> Model:
        def combined(components: Floats) -> Floats:
            in_phase, quadrature = np.hsplit(components, 2)
            return self._combined(in_phase**2 + quadrature**2)

        def function(inputs: Inputs, strata: Ints) -> Outcome:
            gains, rival, noise = inputs
            return Outcome.of_margins(combined(gains + noise) - combined(rival))

        fading = Block("fading", wanted.size, Gaussian(_FADING))
        return Model((fading, replace(wanted, name="other"), wanted), function)

    def _combined(self, powers: Floats) -> Floats:
        return row_sum(np.sqrt(powers) if self.combiner == "envelope" else powers)


def _split(envelopes: Floats, sigma: float, rng: Generator) -> dict[str, Floats]:
    """The fading and the noise, drawn given the envelope of their sum."""
    share = _FADING**2 / (_FADING**2 + sigma**2)
    scatter = rng.standard_normal((*envelopes.shape, 2)) @ np.array([1, 1j])
    gains = share * envelopes + sigma * math.sqrt(share) * scatter
    noise = (envelopes - gains) * np.exp(-1j * np.angle(gains))
    return {"fading": np.abs(gains), "noise": np.hstack([noise.real, noise.imag])}


def _log_gamma_cdf(shape: int, values: Floats) -> Floats:
    """By Kummer's series below the mean, where the chance itself may be too small for a float."""
    low = np.minimum(values, shape)
    series = shape * log(low) - low - math.lgamma(shape + 1) + np.log(hyp1f1(1, shape + 1, low))
    return np.where(values < shape, series, log(gammainc(shape, values)))
