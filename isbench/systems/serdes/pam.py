"""The `pam` system."""

import math
from copy import copy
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
from isbench.systems.serdes.bursts.proposal import Bursts
from isbench.systems.serdes.converter import Adc, Converter
from isbench.systems.serdes.detectors.feedback import Feedback
from isbench.systems.serdes.detectors.viterbi import MOST_BRANCHES, Viterbi
from isbench.systems.serdes.eye import Eye
from isbench.systems.serdes.histogram import wrong_symbols
from isbench.systems.serdes.keys import Code, Jitter, code_of
from isbench.systems.serdes.line import WHITE, Line, correlations_of, minimum_phase
from isbench.systems.serdes.receiver import Receiver
from isbench.systems.serdes.sequence import AnySequence, Sequence
from isbench.systems.serdes.window import Window

_AFTER_FEC = ("codeword", "block", "post-fec-ber")


class Pam(Receiver):
    """Levels ±1, ±3, … times the amplitude, through a channel and its equalizers, to a detector."""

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
            vars(self)["feedback"] = (
                "decided" if self.mlse or self.measure in _AFTER_FEC else "correct"
            )
        return self

    def _noise(self, noise: Noise, taps: Floats, further: Floats) -> tuple[Distribution, Floats]:
        """The law of white samples, and the filter that makes of them the noise after some taps.
        `further` is the autocorrelation of other noise before those."""
        law, taps = self.noise_block(noise, 1).distribution, np.trim_zeros(taps)
        alone = self.rx_ffe is None and not (self._spans_time or further.any())
        if alone or not isinstance(law, Gaussian):
            return law, taps
        correlations = correlations_of(noise)
        if not further.any():
            return minimum_phase(law, taps, correlations)
        own = WHITE if correlations is None else correlations
        products = law.sigma**2 * own + further
        return minimum_phase(
            Gaussian(math.sqrt(products[0]), law.centre), taps, products / products[0]
        )

    @property
    def _spans_time(self) -> bool:
        bursts = self.feedback == "decided" or self.precoding
        return bursts or self.adc is not None or self.measure in _AFTER_FEC

    def line(self, noise: Noise) -> Line:
        equalized = self.equalized(noise)
        if self.nonlinearity and (keys := self.further_noises + ["adc"] * bool(self.adc)):
            raise Refusal(
                f"system.{keys[0]}",
                "comes before rx_ffe and the nonlinearity after it, where isbench has the noise "
                "still apart from the signal; remove one",
            )
        line = Line(
            self.values,
            equalized.pulse,
            self.phase,
            self.jitter or Jitter(),
            self.tap_limits,
            self.precoding,
            equalized.crosstalk,
            self.nonlinearity or IDENTITY,
            *self._noise(noise, equalized.taps, equalized.further),
            tuple(equalized.misgivings),
        )
        if np.unique(line.centres).size < self.levels or not np.isfinite(line.centres).all():
            raise Refusal("system.nonlinearity", "should keep the levels apart, and finite")
        return line

    def _converted(self, noise: Noise, line: Line, adc: Adc) -> tuple[Line, Converter]:
        """With a line that stands in for the link. It has the rounding as noise, and also the
        jitter that is new for each sample."""
        equalized = self.equalized(noise)
        pulse, crosstalk = equalized.arriving
        law, colour = self._noise(noise, np.ones(1), equalized.further)
        front = replace(
            line, pulse=pulse, limits=line.limits[:0], crosstalk=crosstalk, law=law, colour=colour
        )
        rough = self.rounding + front.jitter_variance * WHITE
        law, colour = self._noise(noise, equalized.taps, equalized.further + rough)
        line = replace(
            line, jitter=Jitter(sinusoidal=line.jitter.sinusoidal), law=law, colour=colour
        )
        main = (line.pulse.centre - pulse.centre) // pulse.per_symbol
        return line, Converter(adc, front, equalized.taps, main)

    def _detector(self, line: Line) -> Feedback | Viterbi:
        if not self.mlse:
            return Feedback(line, self.feedback == "decided")
        if self.feedback == "correct":
            raise Refusal("system.feedback", "is for a DFE; a Viterbi detector has only its own")
        if (branches := self.levels ** (self.mlse + 1)) > MOST_BRANCHES:
            raise Refusal(
                "system.mlse",
                f"gives a trellis of {branches:,} branches, and the limit is {MOST_BRANCHES:,}; "
                "leave more of the taps to rx_ffe",
            )
        return Viterbi(line, self.mlse)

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
        line, converter = self.line(noise), None
        if self.adc:
            line, converter = self._converted(noise, line, self.adc)
        detector = self._detector(line)
        details = partial(
            facts.with_bursts, self._facts(line) | self.tuning_facts(self.equalized(noise))
        )
        if self.fec is None or self.measure not in _AFTER_FEC:
            return _before_fec(detector, converter, self.measure, details)
        margins = detector.settling_time(), detector.delay
        window = Window.of_code(self.levels, self.measure, margins, code_of(self.fec))
        companion = "ber", partial(_before_fec, detector, converter, "ber", details)
        model = _in_time(Sequence(detector, converter, window), surveyed=True)
        return replace(model, details=details, companion=companion)

    def _facts(self, line: Line) -> dict[str, Any]:
        pulse, of_file = self.unequalized
        code = {"fec": code_of(self.fec).model_dump()} if self.fec else {}
        feedback = {"feedback": self.feedback} if line.feedback.any() and not self.mlse else {}
        detector = {"mlse": self.mlse} if self.mlse else feedback
        return facts.pulse_facts(pulse, line) | of_file | code | detector


def _before_fec(
    detector: Feedback | Viterbi, converter: Converter | None, measure: str, details: Any
) -> Model:
    line = detector.line
    if Eye.suffices(line) and not (detector.memory or converter):
        return replace(Eye.of(line, measure == "ber").model(), details=details)
    gap = max(detector.memory, line.precoding)
    window = Window.of_symbol(line.values.size, measure, detector.settling_time(), gap)
    return replace(_in_time(Sequence(detector, converter, window)), details=details)


def _in_time(sequence: AnySequence, surveyed: bool = False) -> Model:
    tailored = partial(copy, Bursts(sequence)) if Bursts.suits(sequence) else None
    return Model(
        sequence.sampling.blocks,
        sequence,
        sequence.window.strata,
        tailored=tailored,
        survey=partial(wrong_symbols, sequence, tailored) if surveyed else None,
        arrays=sequence.arrays,
        slow=True,
        misgivings=sequence.line.misgivings,
    )
