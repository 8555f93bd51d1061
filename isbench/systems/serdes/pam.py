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
from isbench.noise.base import Noise
from isbench.noise.distribution import Distribution
from isbench.noise.gaussian import Gaussian
from isbench.spec import Flag, Real, Word
from isbench.systems.nonlinearity import IDENTITY, Nonlinearity
from isbench.systems.serdes import facts
from isbench.systems.serdes.bursts.proposal import MOST_LEVELS, MOST_OPEN, Bursts
from isbench.systems.serdes.eye import Eye
from isbench.systems.serdes.keys import Code, Jitter, code_of
from isbench.systems.serdes.line import COLOUR_SPAN, Line, minimum_phase
from isbench.systems.serdes.receiver import Equalized, Receiver
from isbench.systems.serdes.sequence import Sequence, settling_time
from isbench.systems.serdes.window import Window

_AFTER_FEC = ("codeword", "block", "post-fec-ber")


class Pam(Receiver):
    """Levels ±1, ±3, … times the amplitude, through a channel and its equalizers, to a slicer."""

    kind: Literal["pam"] = "pam"
    measure: Annotated[Literal["ser", "ber", "codeword", "block", "post-fec-ber"], Word] = "ser"
    phase: Annotated[Real, Field(ge=-1, le=1)] = 0.0
    jitter: Jitter | None = None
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

    def _noise(self, noise: Noise, equalized: Equalized) -> tuple[Distribution, Floats]:
        """The law of white samples, and the filter that makes the slicer's noise of them."""
        law, taps = self.noise_block(noise, 1).distribution, np.trim_zeros(equalized.taps)
        alone = self.rx_ffe is None and not (self._spans_time or self.further_noises)
        if alone or not isinstance(law, Gaussian):
            return law, taps
        colour = noise.colour(COLOUR_SPAN)
        correlations = None if colour is None else colour @ colour[0]
        if not self.further_noises:
            return minimum_phase(law, taps, correlations)
        if self.nonlinearity:
            raise Refusal(
                f"system.{self.further_noises[0]}",
                "would pass the nonlinearity, and isbench adds all noise after that; remove one",
            )
        own = np.eye(1, COLOUR_SPAN)[0] if correlations is None else correlations
        products = law.sigma**2 * own + equalized.further
        return minimum_phase(
            Gaussian(math.sqrt(products[0]), law.centre), taps, products / products[0]
        )

    @property
    def _spans_time(self) -> bool:
        return self.feedback == "decided" or self.precoding or self.measure in _AFTER_FEC

    def line(self, noise: Noise) -> Line:
        equalized = self.equalized(noise)
        line = Line(
            self.amplitude * np.arange(1 - self.levels, self.levels, 2),
            equalized.pulse,
            self.phase,
            self.jitter or Jitter(),
            self.tap_limits,
            self.feedback == "decided",
            self.precoding,
            equalized.crosstalk,
            self.nonlinearity or IDENTITY,
            *self._noise(noise, equalized),
            tuple(equalized.warnings),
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
        details = partial(
            facts.with_bursts, self._facts(line) | self.tuning_facts(self.equalized(noise))
        )
        if self.fec is None or self.measure not in _AFTER_FEC:
            return replace(_before_fec(line, self.measure), details=details)
        window = Window.of_code(
            self.levels, self.measure, settling_time(line), code := code_of(self.fec)
        )
        companion = "ber", partial(_uncorrected, line, details)
        model = replace(_in_time(line, window), details=details, companion=companion)
        together = math.ceil(code.multiplex / code.interleave)
        return model if together <= MOST_OPEN else replace(model, tailored=None)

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
