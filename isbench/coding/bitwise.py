"""A channel with levels or fades, seen as one standard normal for each bit.

A bit's ratio against the nearest level that would flip it is a + √(2a)·z, for a normal z and
a = (gain × distance ÷ σ)² ÷ 2. The normal score of that ratio, over all levels and gains, plays the
part that the noise has on BPSK, so a code's sets can be pushed there. A push becomes Chernoff's
tilt e^(−t·ratio) of the same mean score, which leans on the level, the fade and the noise together.
Where a set has further bits in one fade, each deepens it by a factor e^(−t(1 − t)·a).
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.special import log_ndtr, ndtr, ndtri

from isbench.arrays import Floats, Ints, log_sum_exp, normalized
from isbench.coding.channel import Channel
from isbench.model.model import Inputs
from isbench.model.narrow import Tilts
from isbench.noise.distribution import CERTAIN, normal_scores

# Of the cells of a fade's normal score, within which its gain is taken as one.
_EDGES = np.concatenate([[-np.inf], np.arange(-6, 0, 0.15), np.arange(0, 3.1, 0.3), [np.inf]])
_POINTS, _REACH = 500, 12.0  # of a ratio's table, and the normal scores that it spans
_STEPS, _SHARING = 151, 4  # of the tilt; and bits of one fade that count
# By a tilt's number. One of 1 gives the law of the opposite bit.
_TILTS = np.tile(np.linspace(1, -0.5, _STEPS), _SHARING)
_DEEPER = np.maximum(_TILTS * (1 - _TILTS), 0) * np.repeat(np.arange(_SHARING), _STEPS)


@dataclass(frozen=True, eq=False)
class _Ratio:
    """The law of one bit of a real dimension, as a mixture over the fade's cells and the levels."""

    means: Floats  # [cell, level]
    sides: Floats  # [level]: the sign of the noise that helps
    ratios: Floats  # rising
    scores: Floats
    # By tilt: the mean score, the log of the normaliser, and the components' cumulative chances.
    pushes: Floats
    cumulants: Floats
    sums: Floats  # plus the tilt's number

    @classmethod
    def of(cls, distances: Floats, gains: Floats, log_chances: Floats) -> "_Ratio":
        means = np.clip(np.outer(gains, distances) ** 2 / 2, 1e-12, 1e12)
        own, spreads = means.ravel(), np.sqrt(2 * means.ravel())
        logs = np.repeat(log_chances, distances.size) - np.log(distances.size)
        # Steps are finest at zero, where deep fades crowd.
        end = np.arcsinh((own + _REACH * spreads).max() / spreads.min())
        ratios = spreads.min() * np.sinh(np.linspace(-end, end, _POINTS))
        normals = (ratios[:, None] - own) / spreads
        below, above = (log_sum_exp(logs + log_ndtr(side * normals)) for side in (1, -1))
        scores = normal_scores(below, above)
        tilted = logs - np.outer(_TILTS * (1 - _TILTS) + _DEEPER, own)
        centres, chances = np.outer(1 - 2 * _TILTS, own), normalized(tilted)
        seen = sum(np.interp(centres + side * spreads, ratios, scores) / 2 for side in (-1, 1))
        pushes = np.maximum.accumulate((chances * seen).sum(axis=1)[:_STEPS])
        sums = np.minimum(chances.cumsum(axis=1), 1) + np.arange(_TILTS.size)[:, None]
        return cls(means, np.sign(distances), ratios, scores, pushes, log_sum_exp(tilted), sums)

    def draw(self, tilts: Ints, rng: Generator) -> tuple[Ints, Ints, Floats]:
        """A cell, a level and a normal score of the noise, under the tilts of those numbers."""
        picks = np.searchsorted(self.sums.ravel(), tilts + rng.random(tilts.size))
        picks = np.clip(picks - tilts * self.means.size, 0, self.means.size - 1)
        cells, levels = np.divmod(picks, self.sides.size)
        shifts = -_TILTS[tilts] * np.sqrt(2 * self.means[cells, levels]) * self.sides[levels]
        return cells, levels, shifts + rng.standard_normal(tilts.size)


@dataclass(frozen=True, eq=False)
class Bitwise:
    """It is a channel too, of independent bits with those ratios, on which sets are tried.

    Normals are the real channel's: [point, the noise, then any fades, then any levels].
    """

    channel: Channel
    steady = True

    @cached_property
    def _layout(self) -> tuple[Ints, Ints]:
        """Each place's real dimension, and which of its bits it is."""
        modem, places = self.channel.modem, np.arange(self.channel.places)
        symbols, within = np.divmod(places, modem.bits)
        return symbols * modem.axes + within % modem.axes, within // modem.axes

    @cached_property
    def _columns(self) -> tuple[Ints, Ints]:
        """Of each place's fade and level."""
        channel, dimensions = self.channel, self._layout[0]
        first, fades = channel.modem.dimensions(channel.places), channel.fades
        count = fades.count(first) if fades else 0
        return first + dimensions // (fades.dimensions if fades else 1), first + count + dimensions

    @property
    def groups(self) -> Ints:
        """Places that share an input have the same one, and only one of them can be pushed."""
        return self._columns[0]

    @cached_property
    def _edges(self) -> Floats:
        return _EDGES if self.channel.fades else _EDGES[[0, -1]]

    @cached_property
    def _laws(self) -> list[_Ratio]:
        modem, fades, chances = self.channel.modem, self.channel.fades, np.diff(ndtr(self._edges))
        middles = ndtri(ndtr(self._edges[:-1]) + chances / 2)
        gains = fades.gains(middles[:, None], 1)[:, 0] if fades else np.ones(1)
        sent, laws = modem.levels[: modem.levels.size // 2], []
        for labels in modem.labels.T:
            gaps = np.where(
                labels[: sent.size, None] != labels, sent[:, None] - modem.levels, np.inf
            )
            nearest = gaps[np.arange(sent.size), np.abs(gaps).argmin(axis=1)]
            laws.append(_Ratio.of(nearest / self.channel.law.deviation, gains, np.log(chances)))
        return laws

    @property
    def pushes(self) -> Floats:
        """The score at which each place's ratio is zero."""
        return np.array([np.interp(0, law.ratios, law.scores) for law in self._laws])[
            self._layout[1]
        ]

    def tilts(self, places: Ints, pushes: Floats, sharing: Ints) -> Tilts:
        numbers = _STEPS * (np.minimum(sharing, _SHARING) - 1) * bool(self.channel.fades)
        cumulants = np.empty(places.size)
        for bit, law in enumerate(self._laws):
            own = self._layout[1][places] == bit
            numbers[own] += np.searchsorted(law.pushes[:-1], pushes[own])
            cumulants[own] = law.cumulants[numbers[own]]
        terms = np.column_stack([places, self.channel.places + places])
        return Tilts(numbers, terms, -np.column_stack([_TILTS, _DEEPER])[numbers], cumulants)

    def slack(self, places: Ints, pushes: Floats) -> Floats:
        slopes = _TILTS[self.tilts(places, pushes, np.ones_like(places)).numbers]
        ratios = np.empty(places.size)
        for bit, law in enumerate(self._laws):
            own = self._layout[1][places] == bit
            ratios[own] = np.interp(pushes[own], law.scores, law.ratios)
        return -slopes * ratios

    def scores(self, normals: Floats) -> Floats:
        """[point, place]"""
        found = self.terms(normals)[:, : self.channel.places]
        for bit, law in enumerate(self._laws):
            own = self._layout[1] == bit
            found[:, own] = np.interp(found[:, own], law.ratios, law.scores)
        return found

    def terms(self, normals: Floats) -> Floats:
        """[point, term]: each place's ratio, and then its a."""
        (dimensions, bits), found = self._layout, np.empty((len(normals), 2, self.channel.places))
        for bit, law in enumerate(self._laws):
            own, cells, levels = bits == bit, np.zeros((1, 1), np.intp), np.zeros((1, 1), np.intp)
            if self.channel.fades:
                cells = np.searchsorted(self._edges[1:-1], normals[:, self._columns[0][own]])
            if (count := law.sides.size) > 1:
                cuts = ndtri(np.arange(1, count) / count)
                levels = np.searchsorted(cuts, normals[:, self._columns[1][own]])
            means = law.means[cells, levels]
            noise = law.sides[levels] * normals[:, dimensions[own]]
            found[:, 0, own], found[:, 1, own] = means + np.sqrt(2 * means) * noise, means
        return found.reshape(len(normals), -1)

    def put(self, normals: Floats, rows: Ints, places: Ints, tilts: Ints, rng: Generator) -> None:
        """Draws again, in place, the inputs of some bits of some points, under those tilts."""
        dimensions, bits = self._layout
        for bit, law in enumerate(self._laws):
            own = bits[places] == bit
            at, where = rows[own], places[own]
            cells, levels, normals[at, dimensions[where]] = law.draw(tilts[own], rng)
            if self.channel.fades:
                low, high = ndtr(self._edges[cells]), ndtr(self._edges[cells + 1])
                normals[at, self._columns[0][where]] = ndtri(rng.uniform(low, high))
            if law.sides.size > 1:
                shares = (levels + rng.uniform(1e-9, 1 - 1e-9, levels.size)) / law.sides.size
                normals[at, self._columns[1][where]] = ndtri(shares)

    def ratios(self, inputs: Inputs) -> Floats:
        found = np.empty(inputs[0].shape, dtype=np.float32)
        for bit, law in enumerate(self._laws):
            own = self._layout[1] == bit
            found[:, own] = np.interp(inputs[0][:, own], law.scores, law.ratios)
        return np.sign(found) if self.channel.hard else np.clip(found, -CERTAIN, CERTAIN)

    def untied(self, ratios: Floats, noise: Floats) -> Floats:
        return ratios
