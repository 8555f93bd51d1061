"""The keys of a `pam` system from its CTLE to its slicer: equalizers, noises, and their tuning."""

import math
from functools import cached_property
from itertools import product
from typing import Annotated, Any, NamedTuple

import numpy as np
from pydantic import Field

from isbench import limits
from isbench.arrays import Floats, autocorrelation
from isbench.errors import Refusal
from isbench.noise.base import Energy, Noise
from isbench.noise.gaussian import Gaussian
from isbench.spec import Count, Decibels, Flag, Real, Whole
from isbench.systems.serdes.channels import Channels, check_signal
from isbench.systems.serdes.converter import Adc
from isbench.systems.serdes.fitting import fitted_taps
from isbench.systems.serdes.keys import Ctle, FittedTaps, ReceiverTaps, TapLimits, Tune
from isbench.systems.serdes.line import COLOUR_SPAN, WHITE, correlations_of, feedback_of
from isbench.systems.serdes.pulse import Pulse


class Setting(NamedTuple):
    """What a receiver can tune."""

    ctle: Ctle | None
    ffe: Floats
    phase: float


class Equalized(NamedTuple):
    setting: Setting
    pulse: Pulse
    crosstalk: tuple[Floats, ...]  # each aggressor's taps
    taps: Floats  # of the receiver's FFE, which both have passed
    further: Floats  # autocorrelation before that FFE, of the transmitter's and the input's noise
    snr_db: float  # of the cursor, over all that the feedback leaves
    misgivings: list[str]
    arriving: tuple[Pulse, tuple[Floats, ...]]  # the pulse and the crosstalk, before that FFE


class Receiver(Channels):
    levels: Annotated[Count, Field(ge=2, le=256)] = 2
    tx_snr_db: Decibels | None = None
    input_noise: Annotated[Real, Field(ge=0)] = 0.0
    normalize: Flag = False
    adc: Adc | None = None
    rx_ffe: ReceiverTaps | None = None
    dfe: Whole = 0
    mlse: Annotated[Whole, Field(le=16)] = 0
    dfe_limits: TapLimits | None = None
    tune: Tune | None = None

    @property
    def energy(self) -> Energy:
        return Energy(self.amplitude**2 * (self.levels**2 - 1) / 3, math.log2(self.levels))

    @property
    def values(self) -> Floats:
        return self.amplitude * np.arange(1 - self.levels, self.levels, 2)

    @cached_property
    def tap_limits(self) -> Floats:
        """A row for each tap that the detector cancels or resolves."""
        if self.mlse and (self.dfe or self.dfe_limits is not None):
            key = "dfe" if self.dfe else "dfe_limits"
            raise Refusal("system.mlse", f"takes the place of a DFE; remove it or {key}")
        given = np.array([[-np.inf, np.inf]]) if self.dfe_limits is None else self.dfe_limits
        if self.dfe_limits is not None and (not self.dfe or len(given) not in (1, self.dfe)):
            raise Refusal(
                "system.dfe_limits",
                f"should be one pair, or one for each of the {self.dfe} taps of dfe; "
                f"found {len(given)}",
            )
        return np.broadcast_to(given, (min(self.dfe or self.mlse, limits.INPUTS), 2))

    @property
    def further_noises(self) -> list[str]:
        """The keys of those that are given, beside `[noise]`."""
        return ["tx_snr_db"] * (self.tx_snr_db is not None) + ["input_noise"] * bool(
            self.input_noise
        )

    @property
    def rounding(self) -> Floats:
        """The autocorrelation of the converter's error, were it white noise."""
        return WHITE * (self.adc.step**2 / 12 if self.adc else 0.0)

    def equalized(self, noise: Noise) -> Equalized:
        """By the setting of least mean-square error."""
        law, products = self.noise_block(noise, 1).distribution, self._autocorrelation(noise)
        if self.further_noises and not isinstance(law, Gaussian):
            reason = f"is Gaussian, and cannot be added to {noise.kind} noise"
            raise Refusal(f"system.{self.further_noises[0]}", reason)
        if (key := products.tobytes()) not in self._tuned:
            tried = (self._equalized(products, setting) for setting in self._settings)
            self._tuned[key] = max(tried, key=lambda one: one.snr_db)
        return self._tuned[key]

    def tuning_facts(self, equalized: Equalized) -> dict[str, Any]:
        (ctle, ffe, phase), tune = equalized.setting, self.tune or Tune.model_construct()
        chosen: dict[str, Any] = {"ctle.dc_gain_db": ctle.dc_gain_db} if ctle and tune.gains else {}
        chosen |= {"ffe": ffe.tolist()} if tune.ffe else {}
        chosen |= {"phase": phase} if tune.phase else {}
        fitted = {"rx_ffe": equalized.taps.tolist()} if isinstance(self.rx_ffe, FittedTaps) else {}
        return {"slicer_snr_db": equalized.snr_db} | fitted | ({"tuned": chosen} if chosen else {})

    @cached_property
    def _tuned(self) -> dict[bytes, Equalized]:
        """By the noise's autocorrelation."""
        return {}

    @property
    def _settings(self) -> list[Setting]:
        tune, ctles = self.tune or Tune.model_construct(), [self.ctle]
        if tune.gains:
            if self.ctle is None:
                raise Refusal("system.ctle", "is missing; tune needs its zero and poles")
            ctles = [self.ctle.model_copy(update={"dc_gain_db": gain}) for gain in tune.gains]
        return [
            Setting(*own) for own in product(ctles, tune.ffe or [self.ffe], tune.phase or [0.0])
        ]

    def _equalized(self, noise: Floats, setting: Setting) -> Equalized:
        single, aggressors, misgivings = self.arrivals(setting.ctle)
        pulse = single.filtered(setting.ffe).later(setting.phase)
        check_signal(pulse, "system.channel", "it and ffe")
        further = self._further(setting.ctle, single.later(setting.phase))
        if self.normalize:
            aggressors = [one.scaled_down(pulse.cursor) for one in aggressors]
            pulse, further = pulse.scaled_down(pulse.cursor), further / pulse.cursor**2
        products = (noise + further + self.rounding) / self.energy.total
        if self.adc:
            arriving = [pulse.taps(), *(one.taps_at(one.strongest_phase()) for one in aggressors)]
            cut = self.adc.clipping(np.concatenate(arriving), self.values, noise[0] + further[0])
            products[0] += cut / self.energy.total
        main: int | None
        if isinstance(shape := self.rx_ffe, FittedTaps):
            main = shape.before
            taps = fitted_taps(shape, pulse, self.tap_limits, products[: shape.size], aggressors)
        else:
            taps, main = (np.ones(1), 0) if shape is None else (shape, None)
        if taps.size > limits.COLOURED_INPUTS // 2:
            raise Refusal(
                "system.rx_ffe", f"should be at most {limits.COLOURED_INPUTS // 2:,} taps"
            )
        single, pulse = pulse, pulse.filtered(taps, main)
        check_signal(pulse, "system.rx_ffe", "its taps")
        coupled = [one.filtered(taps) for one in aggressors]
        phases = [one.strongest_phase() for one in coupled]
        crosstalk, before = _read(coupled, phases), _read(aggressors, phases)
        left, fed = np.delete(pulse.taps(), pulse.lead), feedback_of(pulse, self.tap_limits)
        left[pulse.lead :][: fed.size] -= fed
        lags = autocorrelation(taps)[:COLOUR_SPAN]
        error = sum(own @ own for own in (left, *crosstalk))
        error += 2 * lags @ products[: lags.size] - lags[0] * products[0]
        snr_db = 20 * math.log10(abs(pulse.cursor)) - 10 * math.log10(max(error, 1e-300))
        return Equalized(
            setting, pulse, crosstalk, taps, further, snr_db, misgivings, (single, before)
        )

    def _autocorrelation(self, noise: Noise) -> Floats:
        """Of `[noise]`, which enters just before `rx_ffe`."""
        law = self.noise_block(noise, 1).distribution
        correlations = None if self.rx_ffe is None else correlations_of(noise)
        return law.deviation**2 * (WHITE if correlations is None else correlations) + law.mean**2

    def _further(self, ctle: Ctle | None, pulse: Pulse) -> Floats:
        products = np.zeros(COLOUR_SPAN)
        if self.tx_snr_db is not None:
            taps = pulse.taps()[max(pulse.lead - COLOUR_SPAN // 8, 0) :][:COLOUR_SPAN]
            own = autocorrelation(taps)
            products[: own.size] = own * self.energy.total * 10 ** (-self.tx_snr_db / 10)
        if self.input_noise:
            if ctle is None or len(ctle.poles) < 2:
                raise Refusal(
                    "system.input_noise",
                    "needs a ctle with two poles or more, or its power would have no bound",
                )
            own = ctle.autocorrelation(self._baud("input_noise"), COLOUR_SPAN)
            products += own * self.input_noise / 1e9
        return products


def _read(pulses: list[Pulse], phases: list[int]) -> tuple[Floats, ...]:
    taps = (np.trim_zeros(one.taps_at(phase)) for one, phase in zip(pulses, phases, strict=True))
    return tuple(own for own in taps if own.size)
