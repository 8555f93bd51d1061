"""A binary link through a FIR filter and a memoryless nonlinearity, with noise on each sample."""

from dataclasses import dataclass, replace
from typing import Annotated, Literal

import numpy as np
from pydantic import Field

from isbench.arrays import Floats, Ints, unit
from isbench.errors import Refusal
from isbench.model.additive import Additive
from isbench.model.model import Inputs, Model, Outcome, direction_of, with_strata
from isbench.noise.base import Energy, Noise
from isbench.noise.block import Block
from isbench.noise.choice import Choice
from isbench.noise.wmc import Avalanche, WmcNoise
from isbench.spec import (
    LIST,
    NUMBER,
    TABLE,
    WORD,
    Numbers,
    Positive,
    Real,
    Size,
    Spec,
    Whole,
    Word,
    by_shape,
)
from isbench.systems.base import CLOSED_EYE, Link, check_inputs, enumerable, patterns
from isbench.systems.nonlinearity import IDENTITY, Curve, Nonlinearity


class Lowpass(Spec):
    """A windowed-sinc low-pass filter of unit norm; the cutoff is in cycles per sample."""

    length: Size
    cutoff: Annotated[Positive, Field(lt=0.5)]

    def design(self) -> Floats:
        # The same as scipy.signal.firwin, whose import takes longer than a whole run.
        times = np.arange(self.length) - (self.length - 1) / 2
        return unit(np.sinc(2 * self.cutoff * times) * np.hamming(self.length))


@dataclass(frozen=True, eq=False)
class Receiver:
    """In each stratum the filter's output is w = offset + Σ over blocks of gains · inputs."""

    blocks: tuple[Block, ...]
    gains: tuple[Floats, ...]
    offsets: Floats
    signs: Floats  # +1 where a 1 is sent
    bits: Floats | None  # ±1: all that the filter spans, the newest first; none if they are inputs
    curve: Curve
    threshold: float

    def centres(self) -> Floats:
        return self.offsets + sum(
            (gains * block.distribution.mean).sum(axis=-1)
            for block, gains in zip(self.blocks, self.gains, strict=True)
        )

    def margins(self, outputs: Floats, signs: Floats) -> Floats:
        bent = outputs if self.curve is IDENTITY else self.curve(outputs)
        return signs * (bent - self.threshold)

    def model(self) -> Model:
        """Strata are data patterns. A pattern may have several stretches of w that are errors."""
        crossings = self.curve.crossings(self.threshold)
        ends = np.concatenate([[-np.inf], crossings, [np.inf]])
        ones_first = self.curve(np.array([-1e100]))[0] > self.threshold
        decided = np.where((np.arange(ends.size - 1) % 2 == 0) == ones_first, 1, -1)
        wrong = self.signs[:, None] != decided
        centres = self.centres()[:, None]
        gaps = np.abs(np.clip(centres, ends[:-1], ends[1:]) - centres)
        nearest = np.where(wrong, gaps, np.inf).argmin(axis=1)
        model = self._aimed(np.arange(nearest.size), ends[nearest], ends[nearest + 1], False)
        if crossings.size < 2:
            return model
        rows, stretches = np.nonzero(wrong)
        return replace(
            model, one_way=lambda: self._aimed(rows, ends[stretches], ends[stretches + 1], True)
        )

    def _aimed(self, rows: Ints, low: Floats, high: Floats, only: bool) -> Model:
        """A stratum for each of `rows`, aimed at the stretch of w between `low` and `high`."""
        offsets, signs, centres = self.offsets[rows], self.signs[rows], self.centres()[rows]

        def function(inputs: Inputs, strata: Ints) -> Outcome:
            outputs = offsets.take(strata)
            for values, gains in zip(inputs, self.gains, strict=True):
                outputs += values @ gains
            if only:
                return Outcome.of_margins(np.maximum(low[strata] - outputs, outputs - high[strata]))
            return Outcome.of_margins(self.margins(outputs, signs.take(strata)))

        # +1 where the errors lie above the stretch's nearer end.
        upward = np.where(np.abs(centres - low) <= np.abs(centres - high), 1.0, -1.0)
        edges = np.where(upward > 0, low, high)
        edges = np.where(np.isfinite(edges), edges, centres)
        blocks = tuple(
            replace(block, distribution=block.distribution.take(rows)) for block in self.blocks
        )
        ways = upward[:1, None] if np.ptp(upward) == 0 else upward[:, None]
        additive = Additive.linear(
            upward * (edges - offsets),
            [(block, -ways * gains) for block, gains in zip(blocks, self.gains, strict=True)],
        )
        return Model(
            blocks,
            function,
            np.full(rows.size, 1 / self.offsets.size),
            direction_of(blocks, {"noise": additive.terms[-1].gains}),
            additive,
            arrays=with_strata(
                blocks, sent=signs, **({} if self.bits is None else {"data": self.bits[rows]})
            ),
            warnings=(CLOSED_EYE,) if self._closed() else (),
        )

    def _closed(self) -> bool:
        reach = sum(np.abs(gains).sum() for gains in self.gains[:-1])
        outputs = self.centres()[:, None] + reach * np.linspace(-1, 1, 33)
        return bool((self.margins(outputs, self.signs[:, None]) <= 0).any())


class Filter(Link):
    """Bits of ±amplitude, each held for some samples, then noise, a filter and a threshold."""

    kind: Literal["filter"] = "filter"
    taps: Annotated[
        Annotated[Numbers, LIST] | Annotated[Lowpass, TABLE],
        by_shape("a list of numbers, or { length, cutoff }"),
    ]
    samples_per_bit: Size = 8
    amplitude: Positive = 1.0
    threshold: Real = 0.0
    sent: Annotated[
        Annotated[Literal["both"], Word, WORD] | Annotated[Whole, Field(le=1), NUMBER],
        by_shape('"both", 0 or 1'),
    ] = "both"
    nonlinearity: Nonlinearity = None

    @property
    def energy(self) -> Energy:
        return Energy(self.amplitude**2 * self.samples_per_bit)

    def build(self, noise: Noise) -> Model:
        taps = self.taps.design() if isinstance(self.taps, Lowpass) else self.taps
        check_inputs(taps.size)
        if not taps.any():
            raise Refusal("system.taps", "should not all be zero")
        owners = np.arange(taps.size) // self.samples_per_bit
        sums = np.bincount(owners, taps)
        decided = int(np.argmax(sums >= sums.max() - 1e-12 * np.abs(sums).max()))
        sent = [0, 1] if self.sent == "both" else [self.sent]
        listed = enumerable(2, sums.size, taps.size)
        if listed:
            bits = patterns(2, sums.size)
            bits = bits[np.isin(bits[:, decided], sent)]
            signs = 2.0 * bits[:, decided] - 1
            offsets = self.amplitude * (2.0 * bits - 1) @ sums
        else:
            signs = 2.0 * np.array(sent) - 1
            offsets = self.amplitude * sums[decided] * signs
        if isinstance(noise, WmcNoise):
            if not listed:
                raise Refusal(
                    "system.taps",
                    f"span {sums.size} bits, whose patterns are too many for wmc noise, which "
                    "depends on them; shorten the filter, or use additive noise",
                )
            light: Avalanche = noise.for_bits(bits[:, owners])
            parts, offsets = [(Block("noise", taps.size, light), taps)], 0 * offsets
        else:
            parts = [(self.noise_block(noise, taps.size), taps)]
        if not listed:
            data = Block("data", sums.size - 1, Choice.among([-1, 1]))
            parts.insert(0, (data, self.amplitude * np.delete(sums, decided)))
        blocks, gains = zip(*parts, strict=True)
        curve = self.nonlinearity or IDENTITY
        table = 2.0 * bits - 1 if listed else None
        return Receiver(blocks, gains, offsets, signs, table, curve, self.threshold).model()
