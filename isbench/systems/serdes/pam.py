"""The `pam` system."""

import math
from dataclasses import replace
from functools import partial
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from isbench import limits
from isbench.arrays import Floats
from isbench.errors import Refusal
from isbench.model.model import Model
from isbench.noise.base import Energy, Noise
from isbench.noise.distribution import Distribution
from isbench.noise.gaussian import Gaussian
from isbench.spec import Count, Flag, Real, Whole, Word
from isbench.systems.nonlinearity import IDENTITY, Nonlinearity
from isbench.systems.serdes import facts
from isbench.systems.serdes.bursts.proposal import MOST_LEVELS, Bursts
from isbench.systems.serdes.channels import Channels, check_signal
from isbench.systems.serdes.eye import Eye
from isbench.systems.serdes.fitting import fitted_taps
from isbench.systems.serdes.keys import Code, FittedTaps, Jitter, ReceiverTaps, code_of
from isbench.systems.serdes.line import COLOUR_SPAN, Line, minimum_phase
from isbench.systems.serdes.pulse import Pulse
from isbench.systems.serdes.sequence import Sequence, settling_time
from isbench.systems.serdes.window import Window

_AFTER_FEC = ("codeword", "post-fec-ber")


class Pam(Channels):
    """Levels ±1, ±3, … times the amplitude, through a channel and its equalizers, to a slicer."""

    kind: Literal["pam"] = "pam"
    levels: Annotated[Count, Field(ge=2, le=256)] = 2
    measure: Annotated[Literal["ser", "ber", "codeword", "post-fec-ber"], Word] = "ser"
    normalize: Flag = False
    rx_ffe: ReceiverTaps | None = None
    phase: Annotated[Real, Field(ge=-1, le=1)] = 0.0
    jitter: Jitter | None = None
    dfe: Whole = 0
    feedback: Annotated[Literal["correct", "decided"], Word] | None = None
    nonlinearity: Nonlinearity = None
    precoding: Flag = False
    fec: Code | None = None

    @model_validator(mode="after")
    def _with_feedback(self) -> Self:
        """After FEC, bursts are what sets the rate. It stays a default, and is written as one."""
        if self.feedback is None:
            vars(self)["feedback"] = "decided" if self.measure in _AFTER_FEC else "correct"
        return self

    @property
    def energy(self) -> Energy:
        return Energy(self.amplitude**2 * (self.levels**2 - 1) / 3, math.log2(self.levels))

    def _equalized(self, noise: Noise) -> tuple[Pulse, tuple[Floats, ...], Floats]:
        """The pulse, each aggressor's taps, and the receiver's FFE that they have passed."""
        pulse, aggressors, _ = self.arrivals
        if self.normalize:
            aggressors = [one.scaled_down(pulse.cursor) for one in aggressors]
            pulse = pulse.scaled_down(pulse.cursor)
        if isinstance(shape := self.rx_ffe, FittedTaps):
            products = self._autocorrelation(noise, shape.size) / self.energy.total
            taps, main = fitted_taps(shape, pulse, self.dfe, products, aggressors), shape.before
        else:
            taps, main = np.ones(1) if shape is None else shape, None
        if taps.size > limits.COLOURED_INPUTS // 2:
            raise Refusal(
                "system.rx_ffe", f"should be at most {limits.COLOURED_INPUTS // 2:,} taps"
            )
        pulse = pulse.filtered(taps, main)
        check_signal(pulse, "system.rx_ffe", "its taps")
        coupled = (one.filtered(taps) for one in aggressors)
        crosstalk = (np.trim_zeros(one.taps_at(one.strongest_phase())) for one in coupled)
        return pulse, tuple(one for one in crosstalk if one.size), taps

    def _autocorrelation(self, noise: Noise, lags: int) -> Floats:
        """Of the noise before `rx_ffe`."""
        law, colour = self.noise_block(noise, 1).distribution, noise.colour(COLOUR_SPAN)
        correlations = np.eye(lags)[0] if colour is None else (colour @ colour[0])[:lags]
        return law.deviation**2 * correlations + law.mean**2

    def _noise(self, noise: Noise, receiver: Floats) -> tuple[Distribution, Floats]:
        """The law of white samples, and the filter that makes the slicer's noise of them."""
        law, taps = self.noise_block(noise, 1).distribution, np.trim_zeros(receiver)
        alone = self.rx_ffe is None and not self._spans_time
        if alone or not isinstance(law, Gaussian):
            return law, taps
        return minimum_phase(law, taps, noise.colour(COLOUR_SPAN))

    @property
    def _spans_time(self) -> bool:
        return self.feedback == "decided" or self.precoding or self.measure in _AFTER_FEC

    def line(self, noise: Noise) -> Line:
        pulse, crosstalk, receiver = self._equalized(noise)
        line = Line(
            self.amplitude * np.arange(1 - self.levels, self.levels, 2),
            pulse,
            self.phase,
            self.jitter or Jitter(),
            self.dfe,
            self.feedback == "decided",
            self.precoding,
            crosstalk,
            self.nonlinearity or IDENTITY,
            *self._noise(noise, receiver),
            tuple(self.arrivals.warnings),
        )
        if np.unique(line.centres).size < self.levels or not np.isfinite(line.centres).all():
            raise Refusal("system.nonlinearity", "should keep the levels apart, and finite")
        return line

    def _check_measure(self) -> None:
        if self.measure != "ser" and self.levels & (self.levels - 1):
            raise Refusal(
                "system.measure",
                f'"{self.measure}" needs a power of two of levels, not {self.levels}; use "ser"',
            )
        if self.measure not in _AFTER_FEC:
            return
        if self.fec is None:
            raise Refusal("system.fec", f'is missing; "{self.measure}" needs a code, such as "kp4"')
        code, bits = code_of(self.fec), self.levels.bit_length() - 1
        if code.symbol_bits < bits:
            raise Refusal(
                "system.fec.symbol_bits", f"should be at least the {bits} bits of a level"
            )
        if (decisions := code.length * code.interleave * code.symbol_bits // bits) > limits.INPUTS:
            raise Refusal(
                "system.fec",
                f"spans {decisions:,} decisions, and the limit is {limits.INPUTS:,}; give a "
                "shorter code, or less interleaving",
            )

    def build(self, noise: Noise) -> Model:
        self._check_measure()
        line = self.line(noise)
        details = partial(facts.with_bursts, self._facts(line))
        if self.fec is None or self.measure not in _AFTER_FEC:
            return replace(_before_fec(line, self.measure), details=details)
        window = Window.of_codeword(
            self.levels, self.measure, settling_time(line), code_of(self.fec)
        )
        companion = "ber", partial(_uncorrected, line, details)
        return replace(_in_time(line, window), details=details, companion=companion)

    def _facts(self, line: Line) -> dict[str, Any]:
        pulse, of_file = self.unequalized
        code = {"fec": code_of(self.fec).model_dump()} if self.fec else {}
        feedback = {"feedback": self.feedback} if line.feedback.any() else {}
        return facts.pulse_facts(pulse, line) | of_file | code | feedback


def _before_fec(line: Line, measure: str) -> Model:
    if Eye.suffices(line):
        return Eye.of(line, measure == "ber").model()
    gap = max(line.echoes.size, line.precoding)
    return _in_time(line, Window.of_symbol(line.values.size, measure, settling_time(line), gap))


def _uncorrected(line: Line, details: Any) -> Model:
    return replace(_before_fec(line, "ber"), details=details)


def _in_time(line: Line, window: Window) -> Model:
    sequence = Sequence(line, window)
    tailored = partial(Bursts, sequence) if line.values.size <= MOST_LEVELS else None
    return Model(
        sequence.blocks,
        sequence,
        window.strata,
        tailored=tailored,
        arrays=sequence.arrays,
        slow=True,
        warnings=line.warnings,
    )
