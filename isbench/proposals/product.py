"""The product family, for any k of n: like groups of inputs share one histogram.

A group is one input, a complex sample's two, or all those whose energy decides the error. Of a
larger group the histogram is of its energy's normal score, and its direction is as in nature. Where
each input meets a data symbol, there is a histogram for each value of that symbol.
"""

from collections.abc import Iterator
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.random import Generator
from scipy import special

from isbench.arrays import Bools, Floats, Ints, energy_of, log, row_sum
from isbench.errors import misfit
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.noise.cells import GRID, PER_UNIT, grid_cells
from isbench.noise.choice import Choice
from isbench.proposals.cloud import CLEAR, Cloud
from isbench.proposals.histogram import Histogram, Steps, fit_steps
from isbench.proposals.part import Louder, Part
from isbench.proposals.symbols import Symbols
from isbench.spec import Indices, Size, Spec

_PLAIN = 0.04  # share of the draws in which some group ignores its histogram
MOST_APART = 24  # inputs that may each have a histogram of their own; and values of a partner

_WORTH_COMPILING = 300  # lookups for a row, from which they outweigh the start of numba


class Factor(Spec):
    inputs: Indices
    width: Size = 1  # of a group, whose inputs follow each other here
    partners: Indices | None = None  # the data symbol that each input meets
    steps: list[Steps]  # for each value of the partner


class _Groups(NamedTuple):
    inputs: Ints
    width: int = 1
    partners: Ints | None = None


def _energy_scores(groups: Floats) -> Floats:
    """The normal score of the energy along the last axis, which has a chi-square law."""
    shape, halves = groups.shape[-1] / 2, energy_of(groups) / 2
    if shape == 1:
        return -special.ndtri_exp(np.minimum(-halves, -1e-300))
    upper = halves > shape
    tails = np.where(upper, special.gammaincc(shape, halves), special.gammainc(shape, halves))
    return np.where(upper, -1, 1) * special.ndtri(np.maximum(tails, 1e-308))


def _with_energy_scores(groups: Floats, scores: Floats) -> Floats:
    shape, tails, upper = groups.shape[1] / 2, special.ndtr(-np.abs(scores)), scores > 0
    halves = np.empty(scores.size)
    halves[upper] = special.gammainccinv(shape, tails[upper])
    halves[~upper] = special.gammaincinv(shape, tails[~upper])
    return groups * np.sqrt(2 * halves / row_sum(groups * groups))[:, None]


class _Reader:
    """Finds each group's cell in a flat table, by its partner's value and then by its own."""

    def __init__(self, groups: Factor | _Groups, symbols: Symbols) -> None:
        inputs, self.width, self.partners = groups.inputs, groups.width, groups.partners
        in_a_row = (np.diff(inputs) == 1).all()
        self.places, self.inputs = inputs, slice(inputs[0], inputs[-1] + 1) if in_a_row else inputs
        self.own = symbols.law_of(inputs[0])
        self.met = None if self.partners is None else symbols.law_of(self.partners[0])
        self.cell_count = GRID.size - 1 if self.own is None else self.own.values.size
        self.classes = 1 if self.met is None else self.met.values.size

    def cells(self, normals: Floats) -> Ints:
        """[row, group]"""
        values = normals[:, self.inputs]
        if self.width > 1:
            values = _energy_scores(values.reshape(len(values), -1, self.width))
        cells = grid_cells(values) if self.own is None else self.own.cells(values)
        if self.met is None:
            return cells
        return cells + self.cell_count * self.met.cells(normals[:, self.partners])

    def looked_up(self, table: Floats, normals: Floats) -> Floats:
        """The sum over each row's groups."""
        if self.places.size < _WORTH_COMPILING or self.width > 1 or self.own:
            return row_sum(table.take(self.cells(normals)))
        from isbench.compiled import lookups

        sums, steps = np.zeros(len(normals)), self.met.normal_steps if self.met else np.empty(0)
        partners = self.places if self.partners is None else self.partners
        table = table.reshape(self.classes, -1)
        lookups.over_inputs(sums, table, normals, self.places, partners, steps, PER_UNIT)
        return sums

    def redraw(self, normals: Floats, laws: list[Histogram], rng: Generator) -> None:
        values = normals[:, self.inputs]
        if self.width > 1:
            groups = values.reshape(-1, self.width).copy()
            scores = _energy_scores(groups)
            new = laws[0].redraw(scores.copy(), rng)
            groups[new != scores] = _with_energy_scores(groups[new != scores], new[new != scores])
            values = groups.reshape(values.shape)
        elif self.met is None:
            laws[0].redraw(values, rng)
        else:
            classes = self.met.cells(normals[:, self.partners])
            for index, law in enumerate(laws):
                values[classes == index] = law.redraw(values[classes == index], rng)
        normals[:, self.inputs] = values


class _ProductLaw:
    def __init__(self, factors: list[Factor], symbols: Symbols) -> None:
        self.size, self.factors = symbols.smooth.size, []
        for factor in sorted(factors, key=lambda factor: factor.partners is not None):
            reader = _Reader(factor, symbols)
            if len(factor.steps) != reader.classes:
                raise misfit("parts")
            cells = None if reader.own is None else reader.own.normal_steps
            laws = [Histogram(steps, cells) for steps in factor.steps]
            self.factors.append((reader, laws, np.concatenate([law.log_ratios for law in laws])))
        self._biasing = [one for one in self.factors if np.abs(one[2]).max() > 1e-12]

    def sample(self, count: int, rng: Generator) -> Floats:
        normals = rng.standard_normal((count, self.size))
        for reader, laws, _ in self._biasing:
            reader.redraw(normals, laws, rng)
        return normals

    def log_ratio(self, normals: Floats) -> Floats:
        logs = (reader.looked_up(table, normals) for reader, _, table in self._biasing)
        return sum(logs, np.zeros(len(normals)))


class Product(Part):
    kind: Literal["product"] = "product"
    factors: list[Factor]

    def law(self, model: Model) -> _ProductLaw:
        symbols = Symbols(model)
        taken = np.concatenate([[model.size], *(factor.inputs for factor in self.factors)])
        distinct = np.unique(taken).size == taken.size > 1 and taken.max() == model.size
        if not distinct or not all(_fits(factor, symbols) for factor in self.factors):
            raise misfit("parts")
        return _ProductLaw(self.factors, symbols)

    @classmethod
    def fit(cls, cloud: Cloud, space: Space) -> Iterator["Product"]:
        def key(layout: list[_Groups]) -> tuple[Any, ...]:
            noise = [one for one in layout if cloud.symbols.smooth[one.inputs[0]]] or layout
            return tuple((one.inputs.tobytes(), one.width, one.partners is None) for one in noise)

        layouts = [one for inputs in _subsets(cloud) for one in _layouts(inputs, cloud) if one]
        for layout in {key(one): one for one in layouts[::-1]}.values():
            yield (part := cls._of(layout, cloud))
            yield from part.variants(cloud, space)

    def variants(self, cloud: Cloud, space: Space) -> Iterator["Product"]:
        """Without the inputs that clearly do better as in nature, and with those that do not."""
        layout = [_Groups(f.inputs, f.width, f.partners) for f in self.factors]
        for place, factor in enumerate(self.factors):
            others = np.concatenate([one.inputs for one in layout])
            layout[place] = _regrouped(factor, np.setdiff1d(others, factor.inputs), cloud)
        pairs = zip(layout, self.factors, strict=True)
        if not all(np.array_equal(new.inputs, old.inputs) for new, old in pairs):
            yield self._of(layout, cloud)

    def refit(self, cloud: Cloud, space: Space) -> "Product":
        return self._of([_Groups(f.inputs, f.width, f.partners) for f in self.factors], cloud)

    @classmethod
    def apart(cls, inputs: Bools, cloud: Cloud, plain: float = _PLAIN) -> "Product":
        """With a histogram for each of these inputs."""
        return cls._of([_Groups(own) for own in np.flatnonzero(inputs)[:, None]], cloud, plain)

    @classmethod
    def _of(cls, layout: list[_Groups], cloud: Cloud, plain: float = _PLAIN) -> "Product":
        least = plain / sum(groups.inputs.size // groups.width for groups in layout)
        return cls.model_construct(factors=[_fit(groups, cloud, least) for groups in layout])

    def rescaled(self, louder: Louder, model: Model) -> "Product | None":
        factors = []
        for factor in self.factors:
            ratio = float(louder.ratios[factor.inputs].mean())
            if ratio > 1 and factor.width > 2:
                return None
            steps = [own.shrunk(ratio) if ratio > 1 else own for own in factor.steps]
            factors.append(factor.model_copy(update={"steps": steps}))
        return self.model_copy(update={"factors": factors})


def _fits(factor: Factor, symbols: Symbols) -> bool:
    inputs, partners, smooth = factor.inputs, factor.partners, symbols.smooth
    if partners is None:
        return factor.width == 1 or bool(smooth[inputs].all() and inputs.size % factor.width == 0)
    paired = factor.width == 1 and partners.size == inputs.size and partners.max() < smooth.size
    return bool(paired and smooth[inputs].all() and not smooth[partners].any())


def _fit(groups: _Groups, cloud: Cloud, least: float) -> Factor:
    reader = _Reader(groups, cloud.symbols)
    cells = reader.cells(cloud.normals)
    weights = np.repeat(cloud.shares * cloud.count, cells.shape[1])
    counts = np.bincount(cells.ravel(), weights, reader.classes * reader.cell_count)
    steps = [
        _symbol_steps(own, reader.own, least) if reader.own else fit_steps(own, least)
        for own in counts.reshape(reader.classes, -1) + 1e-300 * (np.arange(reader.cell_count) == 0)
    ]
    return Factor.model_construct(**groups._asdict(), steps=steps)


def _regrouped(factor: Factor, taken: Ints, cloud: Cloud) -> _Groups:
    """By each input's likelihood under the histogram, if that is shared by some of a block."""
    inputs, partners, symbols = factor.inputs, factor.partners, cloud.symbols
    same = _Groups(inputs, factor.width, partners)
    lags = np.zeros(1, dtype=np.intp) if partners is None else np.unique(partners - inputs)
    if factor.width > 1 or inputs.size < 2 or lags.size > 1 or not symbols.smooth[inputs[0]]:
        return same
    block = next(own for own in symbols.model.columns if own.start <= inputs[0] < own.stop)
    every = np.setdiff1d(np.arange(block.start, block.stop), taken)
    met = None if partners is None else symbols.law_of(partners[0])
    if any(symbols.law_of(end + lags[0]) is not met for end in every[[0, -1]]):
        return same
    reader = _Reader(_Groups(every, 1, None if partners is None else every + lags[0]), symbols)
    table = np.concatenate([Histogram(steps).log_ratios for steps in factor.steps])
    gains = cloud.count * cloud.shares @ table.take(reader.cells(cloud.normals))
    own = every[gains > np.where(np.isin(every, inputs), -CLEAR, CLEAR)]
    return _Groups(own, 1, None if partners is None else own + lags[0]) if own.size else same


def _symbol_steps(counts: Floats, law: Choice, least: float) -> Steps:
    """Drawn toward the true chances where the counts differ from them only by noise."""
    seen, true = counts / counts.sum(), law.probabilities
    surprise = counts.sum() * ((seen - true) ** 2 / true).sum()
    trust = max(1 - 2 * true.size / max(surprise, 1e-9), 0)
    return Steps.model_construct(log_ratios=log(np.maximum(1 + trust * (seen / true - 1), least)))


def _subsets(cloud: Cloud) -> Iterator[Bools]:
    """The sets of inputs that may be the ones that matter."""
    symbols, model = cloud.symbols, cloud.symbols.model
    known = cloud.causes | cloud.unusual
    yield known
    yield cloud.unusual | (cloud.causes & ~symbols.smooth)
    yield model.per_input([bool((known | cloud.active)[own].any()) for own in model.columns]) > 0


def _layouts(inputs: Bools, cloud: Cloud) -> Iterator[list[_Groups]]:
    """Ways to put some inputs into groups. Within a block, the quiet ones stand apart."""
    symbols, quiet = cloud.symbols, cloud.unusual & (cloud.powers < 1)
    sets = [
        (columns, own)
        for columns in symbols.model.columns
        for side in (inputs & quiet, inputs & ~quiet)
        if (own := columns.start + np.flatnonzero(side[columns])).size
    ]
    noise = [(columns, own) for columns, own in sets if symbols.smooth[own[0]]]
    data = [_Groups(own) for _, own in sets if not symbols.smooth[own[0]]]
    yield [_Groups(own) for _, own in sets]
    if not noise:
        return
    yield [_Groups(own, own.size) for _, own in noise] + data
    if not (inputs & quiet).any():
        yield [_Groups(np.flatnonzero(every := inputs & symbols.smooth), int(every.sum())), *data]
    if all(own.size % 2 == 0 and (np.diff(own)[::2] == 1).all() for _, own in noise):
        yield [_Groups(own, 2) for _, own in noise] + data
    if inputs.sum() <= MOST_APART and not cloud.alike(inputs):
        yield [_Groups(own) for own in np.flatnonzero(inputs)[:, None]]
    for block, law in symbols.blocks:
        if law.values.size <= MOST_APART and cloud.causes[block].any():
            yield [one for pair in noise for one in _partnered(*pair, block)] + data


def _partnered(columns: slice, inputs: Ints, data: Ints) -> list[_Groups]:
    """A symbol meets the noise input of its own number, or a few in a row: a complex sample's
    real and imaginary parts, say, which then each have their own histograms."""
    lanes, odd = divmod(columns.stop - columns.start, data.size)
    if odd:
        return [_Groups(inputs)]
    sites, lane = np.divmod(inputs - columns.start, lanes)
    sides = [lane == own for own in np.unique(lane)] if lanes == 2 else [lane >= 0]
    return [_Groups(inputs[side], 1, data[sites[side]]) for side in sides]
