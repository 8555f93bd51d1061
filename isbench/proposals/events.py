"""The events family: a mixture over error events, each of which pushes a few inputs.

An event fixes some data, gives some noise a Gaussian of its own, and leaves all else as in nature.
It stands for its images too: the same at other places along the blocks, and with other signs. That
covers a run, a worst pattern or a burst anywhere in a frame. Two kinds of event have a form of their
own: the half-spaces in `faces`, and a code's sets in `shifts`.
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.random import Generator

from isbench.arrays import Bools, Floats, Ints, log_sum_exp
from isbench.errors import misfit
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.noise.choice import Choice
from isbench.proposals.cloud import Cloud
from isbench.proposals.gaussian import DEFENCES, widened
from isbench.proposals.part import Louder, Part
from isbench.proposals.symbols import Symbols
from isbench.spec import Indices, Numbers, Rows, Size

MOST_CAUSES = 64  # more make no narrow way to fail
_WIDER = 1.2  # than the failures: beyond a threshold their tail is exponential
_MOST_ENTRIES = 2**18  # at a time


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
        return starts + (inputs - starts + lags * widths) % sizes

    def exchanged(self, first: Ints, second: Ints) -> Ints:
        """[pair, input]: where each input comes from, when two sites change places."""
        every = np.arange(self.model.size)
        own, first, second = self.of(every), first[:, None], second[:, None]
        lags = ((own == first) * 1 - (own == second)) * (second - first) * (first >= 0)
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
    def __init__(self, part: "Events", model: Model) -> None:
        self.part, self.sites = part, Sites(model, part.sites)
        self.signs = np.array([model.per_input(row) for row in np.atleast_2d(part.signs)])
        self.symbols = Symbols(model, np.isin(np.arange(model.size), part.inputs))
        self.noise = part.inputs[self.symbols.smooth[part.inputs]]
        defence, true = DEFENCES["free"], self.symbols.true
        self.shares = np.array([copy[0] for copy in defence])
        self.deviations = np.array([widened(part.deviations, n, w) for _, n, w, _ in defence])
        fitted = true if part.chances is None else part.chances
        self.chances = np.array([fitted + copy[3] * (true - fitted) for copy in defence])
        self.places = self.sites.moved(self.noise, part.lags[:, None])
        self.symbol_places = self.sites.moved(self.symbols.inputs, part.lags[:, None])

    def sample(self, count: int, rng: Generator) -> Floats:
        normals = rng.standard_normal((count, self.signs.shape[1]))
        copies = np.searchsorted(self.shares.cumsum()[:-1], rng.random(count))
        normals[:, self.noise] = self.part.means + self.deviations[copies] * normals[:, self.noise]
        self.symbols.draw(normals, self.chances, copies, rng)
        normals *= self.signs[rng.integers(len(self.signs), size=count)]
        if not self.part.lags.any():
            return normals
        lags = rng.choice(self.part.lags, (count, 1))
        return np.take_along_axis(normals, self.sites.moved(np.arange(normals.shape[1]), -lags), 1)

    def log_ratios(self, normals: Floats) -> Floats:
        """[row, mirror, lag, copy]"""
        precisions, means = self.deviations**-2.0, self.part.means
        constants = np.log(self.shares / len(self.signs) / self.part.lags.size)
        constants -= (np.log(self.deviations) + precisions * means**2 / 2).sum(axis=1)
        values = normals[:, self.places]
        even = values**2 @ ((1 - precisions) / 2).T + constants
        logs = np.stack(
            [even + values @ (precisions * means * s[self.noise]).T for s in self.signs], 1
        )
        table = np.log(self.chances / self.symbols.true).T
        for inputs, law in self.symbols.blocks:
            own = np.flatnonzero(np.isin(self.symbols.inputs, inputs))
            for mirror, signs in enumerate(self.signs):
                cells = law.cells(signs[inputs[0]] * normals[:, self.symbol_places[:, own]])
                for slot, start in enumerate(self.symbols.starts[own]):
                    logs[:, mirror] += table[start:].take(cells[..., slot], axis=0)
        return logs

    def _in_pieces(self, normals: Floats) -> list[Floats]:
        entries = len(normals) * self.part.lags.size * (self.part.inputs.size + 8)
        return np.array_split(normals, 1 + entries // _MOST_ENTRIES)

    def log_ratio(self, normals: Floats) -> Floats:
        width = len(self.signs) * self.part.lags.size * self.shares.size
        pieces = (self.log_ratios(one).reshape(-1, width) for one in self._in_pieces(normals))
        return np.concatenate([log_sum_exp(logs) for logs in pieces])

    def aligned(self, normals: Floats) -> Floats:
        """Each point moved and mirrored, from its likeliest image onto the event itself."""
        logs = np.concatenate(
            [self.log_ratios(one).max(axis=3) for one in self._in_pieces(normals)]
        )
        mirrors, lags = np.divmod(logs.reshape(len(logs), -1).argmax(axis=1), self.part.lags.size)
        places = self.sites.moved(np.arange(normals.shape[1]), self.part.lags[lags, None])
        return np.take_along_axis(normals, places, 1) * self.signs[mirrors]


class Events(Part):
    kind: Literal["events"] = "events"
    inputs: Indices  # rising
    means: Numbers  # of those that are no symbols
    deviations: Numbers
    chances: Numbers | None = None  # of each value of the others
    sites: Size = 1
    lags: Indices  # in sites
    signs: Rows  # [mirror, block]

    def law(self, model: Model) -> _EventsLaw:
        inputs, signs = self.inputs, np.atleast_2d(self.signs)
        if inputs[-1] >= model.size or (np.diff(inputs) <= 0).any() or self.deviations.min() <= 0:
            raise misfit("parts")
        symbols = Symbols(model, np.isin(np.arange(model.size), inputs))
        shaped = self.means.size == self.deviations.size == inputs.size - symbols.inputs.size
        mirrored = signs.shape[1] == len(model.blocks) and (np.abs(signs) == 1).all()
        mirrored = mirrored and (signs[:, ~mirrorable(model)] == 1).all()
        if not (shaped and mirrored and (self.chances is None or symbols.allow(self.chances))):
            raise misfit("parts")
        return _EventsLaw(self, model)

    @classmethod
    def about(
        cls, point: Floats, causes: Bools, sites: Sites, lags: Ints, signs: Floats
    ) -> "Events":
        """A first guess from one failure, good enough to tell which image another one is of."""
        symbols = Symbols(sites.model, causes)
        means = point[causes & symbols.smooth]
        return cls.model_construct(
            inputs=np.flatnonzero(causes),
            means=means,
            deviations=np.full(means.size, 0.8),
            chances=(symbols.indicators(point[None])[0] + symbols.true) / 2 if symbols else None,
            sites=sites.count,
            lags=lags,
            signs=signs,
        )

    def refit(self, cloud: Cloud, space: Space) -> "Events":
        own, every = cloud.at(self.law(space.model).aligned(cloud.normals)), cloud.symbols
        chances = every.fitted(own.normals, own.shares, own.count) if every else every.true
        biased = every.biased(chances)
        if not own.unusual.any() or (own.unusual | biased).sum() > MOST_CAUSES:
            return self
        variances = np.maximum(own.powers - own.mean**2, 1e-40)[own.unusual]
        kept = np.repeat(biased[every.inputs], every.sizes)
        fitted = {
            "inputs": np.flatnonzero(own.unusual | biased),
            "means": own.mean[own.unusual],
            "deviations": np.sqrt(variances) * np.where(variances < 0.5, _WIDER, 1),
            "chances": chances[kept] if kept.any() else None,
        }
        return self.model_copy(update=fitted)

    def rescaled(self, louder: Louder, model: Model) -> "Events":
        """A mean that a threshold sets moves with it; a lesser one only picks a sign."""
        ratios = louder.ratios[self.inputs[Symbols(model).smooth[self.inputs]]]
        means = np.where(np.abs(self.means) > 1.5, self.means / ratios, self.means)
        return self.model_copy(update={"means": means})
