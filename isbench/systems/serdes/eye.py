"""One decision of a link whose earlier decisions are right: an eye, with its ways to close."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints
from isbench.model.additive import Additive
from isbench.model.conditional import outer_model
from isbench.model.model import Inputs, Model, Outcome, direction_of
from isbench.noise.block import Block
from isbench.noise.choice import Choice
from isbench.noise.gaussian import Gaussian
from isbench.systems.base import CLOSED_EYE, enumerable, patterns
from isbench.systems.nonlinearity import IDENTITY, Curve
from isbench.systems.serdes.line import Line
from isbench.systems.serdes.slicer import Slicer


class Ways(NamedTuple):
    """Ways to fail: a pattern's noise crosses its threshold on one `side`, while the random
    interference lies between `low` and `high`, most likely at `likeliest`."""

    rows: Ints
    sides: Ints
    low: Floats
    high: Floats
    likeliest: Floats


@dataclass(frozen=True, eq=False)
class Eye:
    """In each pattern the slicer sees curve(offset + taps · data) + noise."""

    centres: Floats  # of the levels, without interference
    gray: bool
    sent: Ints
    offsets: Floats
    patterns: Floats  # of the levels sent: the decided one, then the listed interferers
    taps: Floats  # empty where the patterns cover all interference
    symbols: Choice
    curve: Curve
    noise: Block
    misgivings: tuple[str, ...]

    @staticmethod
    def suffices(line: Line) -> bool:
        """Whether errors after right feedback depend on one noise sample and one set of taps."""
        one_sample = line.colour.tolist() == [1] or isinstance(line.law, Gaussian)
        return one_sample and not (line.precoding or line.jitter.present)

    @classmethod
    def of(cls, line: Line, gray: bool) -> "Eye":
        own, law, count = line.taps(), line.law, line.values.size
        taps = line.interference[line.interference != 0]
        law = line.gaussian if line.colour.size > 1 else law
        listed = taps.size if enumerable(count, taps.size + 1) else 0
        table = patterns(count, listed + 1)
        return cls(
            line.centres,
            gray,
            table[:, 0],
            line.values[table] @ np.concatenate([[own[line.pulse.lead]], taps[:listed]]),
            line.values[table],
            taps[listed:],
            Choice.among(line.values),
            line.curve,
            Block("noise", 1, law),
            line.misgivings,
        )

    def model(self) -> Model:
        """Strata are patterns. They are aimed at their nearer threshold, and count both."""
        slicer, rows = self._slicer, np.arange(self.sent.size)
        clean = self.curve(self.offsets) + self.noise.distribution.mean
        sides = np.where(slicer.high - clean <= clean - slicer.low, 1, -1)
        model = self._aimed(_whole(rows, sides), slicer)
        if self.centres.size == 2 and (self.curve is IDENTITY or not self.taps.size):
            return model
        return replace(model, one_way=self._one_way)

    @cached_property
    def _slicer(self) -> Slicer:
        return Slicer.between(self.centres, self.gray, self.sent, 0 * self.sent)

    def _one_way(self) -> Model:
        slicer = self._slicer
        rows, upper = np.nonzero(np.isfinite(np.column_stack([slicer.low, slicer.high])))
        ways = _whole(rows, 2 * upper - 1)
        if self.taps.size and self.curve is not IDENTITY:
            ways = self._basins(ways)
        return self._aimed(ways, replace(slicer, own=slicer.own[ways.rows], side=ways.sides))

    def _gaps(self, ways: Ways, interference: Floats) -> Floats:
        """The noise that reaches the threshold; a column of interference for each way."""
        slicer = self._slicer
        edges = np.where(ways.sides > 0, slicer.high[ways.rows], slicer.low[ways.rows])
        return edges - self.curve(self.offsets[ways.rows] + interference)

    def _basins(self, ways: Ways) -> Ways:
        """A nonlinearity can make several amounts of interference likely causes of an error.

        The cost of each amount is its large-deviation rate plus the noise's log tail. Every
        basin of that cost becomes a way of its own.
        """
        spread = np.linalg.norm(self.taps) * self.symbols.deviation
        tilts = np.sinh(np.linspace(-6, 6, 401)) / spread
        amounts = np.array([self.taps @ self.symbols.tilted(t * self.taps).mean for t in tilts])
        rates = tilts * amounts - [self.symbols.cumulant(t * self.taps).sum() for t in tilts]
        distinct = np.diff(amounts, prepend=-np.inf) > 1e-3 * spread
        amounts, rates = amounts[distinct], rates[distinct]
        law, gaps = self.noise.distribution, self._gaps(ways, amounts[:, None])
        tails = np.where(ways.sides > 0, law.log_survival(gaps), law.log_cdf(gaps))
        found = []
        for row, side, cost in zip(ways.rows, ways.sides, (rates[:, None] - tails).T, strict=True):
            peaks = np.flatnonzero((cost[1:-1] > cost[:-2]) & (cost[1:-1] >= cost[2:])) + 1
            cuts = np.concatenate([[-np.inf], amounts[peaks], [np.inf]])
            for index, basin in enumerate(np.split(np.arange(cost.size), peaks)):
                likeliest = amounts[basin[cost[basin].argmin()]]
                found.append((row, side, cuts[index], cuts[index + 1], likeliest))
        return Ways(*(np.array(column) for column in zip(*found, strict=True)))

    def _aimed(self, ways: Ways, slicer: Slicer) -> Model:
        offsets = self.offsets[ways.rows]

        def clean(inputs: Inputs, strata: Ints) -> tuple[Floats, Floats]:
            """The sample without noise, and how far the interference is outside its basin."""
            interference = inputs[0] @ self.taps if self.taps.size else 0.0
            samples = offsets.take(strata) + interference
            if self.curve is IDENTITY:
                return samples, np.zeros(1)
            outside = np.maximum(ways.low[strata] - interference, interference - ways.high[strata])
            return self.curve(samples), outside

        def counted(outcome: Outcome, outside: Floats) -> Outcome:
            if not (outside > 0).any():
                return outcome
            return Outcome(np.where(outside > 0, -np.inf, outcome.log_scores))

        def function(inputs: Inputs, strata: Ints) -> Outcome:
            samples, outside = clean(inputs, strata)
            return counted(slicer.decide(samples + inputs[-1][:, 0], strata), outside)

        def exact(inputs: Inputs, strata: Ints) -> Outcome:
            samples, outside = clean(inputs, strata)
            return counted(slicer.expect(samples, strata, self.noise.distribution), outside)

        def arrays(seen: Inputs, strata: Ints, rng: Generator) -> dict[str, Floats]:
            levels = np.hstack([self.patterns[ways.rows[strata]], *seen[:-1]])
            sample = clean(seen, strata)[0] + seen[-1][:, 0]
            return {
                "sent": levels[:, 0],
                "data": levels[:, 1:],
                "noise": seen[-1],
                "sample": sample,
            }

        additive = self._tangents(ways)
        blocks = tuple(term.block for term in additive.terms)
        model = Model(
            blocks,
            function,
            np.full(ways.rows.size, 1 / self.sent.size),
            direction_of(blocks, {"noise": additive.terms[-1].gains}),
            additive,
            arrays=arrays,
            warnings=(CLOSED_EYE,) * self._closed(),
            misgivings=self.misgivings,
        )
        outer = replace(outer_model(model, exact), additive=additive)
        return replace(model, conditionals={"exact": lambda draws: outer})

    def _tangents(self, ways: Ways) -> Additive:
        """The margin of each way, linear about its likeliest interference."""
        gaps, sides = self._gaps(ways, ways.likeliest), ways.sides[:, None].astype(float)
        if not self.taps.size:
            return Additive.linear(ways.sides * gaps, [(self.noise, -sides)])
        step = 1e-4 * np.linalg.norm(self.taps)
        slopes = (gaps - self._gaps(ways, ways.likeliest + step)) / step
        data = Block("data", self.taps.size, self.symbols)
        return Additive.linear(
            ways.sides * (gaps + slopes * ways.likeliest),
            [(data, -sides * slopes[:, None] * self.taps), (self.noise, -sides)],
        )

    def _closed(self) -> bool:
        reach = np.abs(self.taps).sum() * self.symbols.values[-1]
        samples = self.curve(self.offsets + reach * np.linspace(-1, 1, 33)[:, None])
        return bool((self._slicer.margins(samples, np.arange(self.sent.size)) <= 0).any())


def _whole(rows: Ints, sides: Ints) -> Ways:
    endless = np.full(rows.size, np.inf)
    return Ways(rows, sides, -endless, endless, np.zeros(rows.size))
