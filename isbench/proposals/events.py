"""The events family: a mixture over error events, each of which pushes a few inputs.

An event gives each of its causes, noise or data, a histogram, and leaves all else as in nature.
It stands for its images too: the same at other places along the blocks, and with other signs. That
covers a run, a worst pattern or a burst anywhere in a frame. Two kinds of event have a form of
their own: the half-spaces in `faces`, and a code's sets in `shifts`.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from isbench.arrays import Bools, Floats, Ints, log, row_sum
from isbench.errors import misfit
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.noise.cells import grid_cells
from isbench.noise.choice import Choice
from isbench.proposals.cloud import Cloud
from isbench.proposals.part import Louder, Part
from isbench.proposals.product import Product
from isbench.proposals.symbols import Symbols
from isbench.spec import Indices, Rows, Size

MOST_CAUSES = 64  # more make no narrow way to fail
# Share of the draws that leave a cause out. At another place an event may do with one cause fewer,
# and is then far likelier.
_ONE_FEWER = 0.2
_MOST_ENTRIES = 2**15  # at a time
_ABSENT = 10.0  # a key whose log ratio is so far below its mean is not in place
_LARGEST = 690.0  # log ratio, of the least rate that a float can hold


@dataclass(frozen=True, eq=False)
class Sites:
    """The blocks whose sizes are multiples of `count`, each cut into so many equal pieces: a
    frame's symbols, say, each with its noise."""

    model: Model
    count: int

    @classmethod
    def about(cls, model: Model, place: int) -> "Sites":
        """The coarsest ones, by any block's size, along the block of one input."""
        sizes = [block.size for block in model.blocks]
        own = int(model.per_input(sizes)[place])
        return cls(model, min((size for size in sizes if size > 1 and own % size == 0), default=1))

    def of(self, inputs: Ints) -> Ints:
        """Each one's site; −1 in a block that has none."""
        starts, _, widths = self._blocks(inputs)
        return np.where(widths, (inputs - starts) // np.maximum(widths, 1), -1)

    def moved(self, inputs: Ints, lags: Ints) -> Ints:
        """The inputs so many sites further on, round the ends."""
        starts, sizes, widths = self._blocks(inputs)
        return np.asarray(starts + (inputs - starts + lags * widths) % sizes, dtype=np.intp)

    def exchanged(self, first: Ints, second: Ints) -> Ints:
        """[pair, input]: where each input comes from, when two sites change places."""
        every = np.arange(self.model.size)
        own, first, second = self.of(every), first[:, None], second[:, None]
        lags = ((own == first).astype(np.intp) - (own == second)) * (second - first) * (first >= 0)
        return self.moved(every, lags)

    def _blocks(self, inputs: Ints) -> tuple[Ints, Ints, Ints]:
        ends = np.array([own.stop for own in self.model.columns])
        blocks = np.searchsorted(ends, inputs, side="right")
        sizes = np.diff(ends, prepend=0)[blocks]
        return ends[blocks] - sizes, sizes, sizes // self.count * (sizes % self.count == 0)


def mirrorable(model: Model) -> Bools:
    """The blocks in which the opposite normal score is an input of the same chance."""
    laws = [block.distribution for block in model.blocks]
    chances = [law.probabilities if isinstance(law, Choice) else np.ones(1) for law in laws]
    return np.array([np.allclose(own, own[::-1], rtol=1e-12, atol=0) for own in chances])


class _EventsLaw:
    """The most telling cause, its key, is nearly always large. Where it is not, the draw is a plain
    one instead. So the density has to be summed only over the few images whose key is in place."""

    def __init__(self, part: "Events", model: Model) -> None:
        self.lags, self.sites = part.lags, Sites(model, part.sites)
        self.event, self.symbols = part.event.law(model), Symbols(model)
        self.signs = np.array([model.per_input(row) for row in np.atleast_2d(part.signs)])
        self.count = self.lags.size * len(self.signs)
        readers, laws, tables = zip(*self.event.factors, strict=True)
        self.inputs = np.concatenate([reader.places for reader in readers])
        self.places = self.sites.moved(self.inputs, self.lags[:, None])  # [lag, cause]
        self.table, self.starts = np.concatenate(tables), np.cumsum([0, *map(len, tables[:-1])])
        means = [own.chances @ own.log_ratios for (own,) in laws]
        self.key = int(np.argmax(means))
        self.key_cells = readers[self.key].own.cells if readers[self.key].own else grid_cells
        self.present = tables[self.key] > means[self.key] - _ABSENT
        self.log_plain = max(float(log(laws[self.key][0].chances @ ~self.present)), -_LARGEST)

    def sample(self, count: int, rng: Generator) -> Floats:
        normals = self.event.sample(count, rng)
        rows = np.flatnonzero(self.present[self.key_cells(normals[:, self.inputs[self.key]])])
        signs = self.signs[:, self.inputs][rng.integers(len(self.signs), size=rows.size)]
        causes = normals[rows[:, None], self.inputs] * signs
        normals[:, self.inputs] = rng.standard_normal((count, self.inputs.size))
        normals[rows[:, None], self.places[rng.integers(self.lags.size, size=rows.size)]] = causes
        return normals

    def _logs(self, values: Floats) -> Floats:
        """From [image, cause]."""
        cells = grid_cells(values)
        for inputs, law in self.symbols.blocks:
            own = (self.inputs >= inputs[0]) & (self.inputs <= inputs[-1])
            cells[:, own] = law.cells(values[:, own])
        return row_sum(self.table.take(cells + self.starts))

    def _terms(self, normals: Floats, every: bool = False) -> Iterator[tuple[Ints, Ints, Floats]]:
        """Rows, images and their log ratios: where the key is in place, or for `every` image."""
        step, signs = max(_MOST_ENTRIES // self.count, 1), self.signs[:, self.inputs]
        for first in range(0, len(normals), step):
            own = np.ascontiguousarray(normals[first : first + step])
            cells = self.key_cells(own[:, None, self.places[:, self.key]] * signs[:, [self.key]])
            rows, images = np.divmod(np.flatnonzero(self.present.take(cells) | every), self.count)
            mirrors, lags = np.divmod(images, self.lags.size)
            values = own.take(self.places[lags] + own.shape[1] * rows[:, None]) * signs[mirrors]
            yield first + rows, images, self._logs(values)

    def log_ratio(self, normals: Floats) -> Floats:
        sums = np.zeros(len(normals))
        for rows, _, logs in self._terms(normals):
            sums += np.bincount(rows, np.exp(np.minimum(logs, _LARGEST)), len(normals))
        return np.logaddexp(log(sums / self.count), self.log_plain)

    def images_of(self, normals: Floats, every: bool = False) -> Ints:
        """Each point's likeliest, by mirror and then by lag."""
        best, images = np.full(len(normals), -np.inf), np.zeros(len(normals), dtype=np.intp)
        for rows, own, logs in self._terms(normals, every):
            np.maximum.at(best, rows, logs)
            won = logs == best[rows]
            images[rows[won]] = own[won]
        if not every and (lost := best == -np.inf).any():
            images[lost] = self.images_of(normals[lost], every=True)
        return images

    def aligned(self, normals: Floats) -> Floats:
        """Each point moved and mirrored, from its image onto the event itself."""
        mirrors, lags = np.divmod(self.images_of(normals), self.lags.size)
        places = self.sites.moved(np.arange(normals.shape[1]), self.lags[lags, None])
        return np.take_along_axis(normals, places, 1) * self.signs[mirrors]


class Events(Part):
    kind: Literal["events"] = "events"
    event: Product  # with a factor for each cause
    sites: Size = 1
    lags: Indices  # in sites
    signs: Rows  # [mirror, block]

    def law(self, model: Model) -> _EventsLaw:
        signs, factors = np.atleast_2d(self.signs), self.event.factors
        single = all(one.inputs.size == 1 and one.partners is None for one in factors)
        mirrors = signs.shape[1] == len(model.blocks) and (np.abs(signs) == 1).all()
        if not (single and mirrors and (signs[:, ~mirrorable(model)] == 1).all()):
            raise misfit("parts")
        return _EventsLaw(self, model)

    @classmethod
    def about(
        cls, point: Floats, causes: Bools, sites: Sites, lags: Ints, signs: Floats
    ) -> "Events":
        """A first guess from one failure, good enough to tell which image another one is of."""
        symbols, spread = Symbols(sites.model), np.linspace(-1, 1, 24)[:, None]
        near = point + spread * symbols.smooth * np.minimum(np.abs(point), 1)
        event = Product.apart(causes, Cloud(near, 0 * spread, np.ones(24), 1.0, symbols, causes))
        return cls.model_construct(event=event, sites=sites.count, lags=lags, signs=signs)

    def refit(self, cloud: Cloud, space: Space) -> "Events":
        own = cloud.at(self.law(space.model).aligned(cloud.normals))
        causes = np.isin(np.arange(space.size), [one.inputs for one in self.event.factors])
        more = causes | own.unusual
        event = Product.apart(more if more.sum() <= MOST_CAUSES else causes, own, _ONE_FEWER)
        return self.model_copy(update={"event": event})

    def log_unseen(self, first: Cloud, second: Cloud) -> float:
        """How many times more images it has than these two clouds have visited."""
        law = self.law(first.symbols.model)
        shares = (
            np.bincount(law.images_of(c.normals), c.shares, law.count) for c in (first, second)
        )
        return math.log(max(law.count * float(np.dot(*shares)), 1))

    def rescaled(self, louder: Louder, model: Model) -> "Events":
        return self.model_copy(update={"event": self.event.rescaled(louder, model)})
