"""Sparse shifts, for error floors: each draw pushes one small set of inputs toward failure.

A set stands for all its images under the model's symmetries. The other inputs may be a little
worse than usual too, as they are where a floor meets a waterfall. All this is in the first block of
inputs; any others are left as they are.
"""

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import Literal

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints, log_sum_exp, normalized, picked, row_sum
from isbench.errors import misfit
from isbench.model.model import Model
from isbench.model.narrow import Scores
from isbench.model.space import Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.part import Law, Louder, Part
from isbench.proposals.sets import Sets, among_sets, causes_of, like_failures, that_fail
from isbench.spec import Flag, Indices, Numbers, Positive, Real

# Inputs of all images of all sets: the density costs as many additions, and should cost no more
# than a few failures do. Codewords need so few draws that theirs may. Images of scores are stored.
_MOST_ENTRIES, _ENTRIES_PER_INPUT, _OF_WORDS, _OF_SCORES = 16_000_000, 2_500, 6_000_000, 1_500_000
_DECODED, _COPIED = 200, 60  # of the heaviest failures: whose causes are tried; and whose shapes
_NEW_CHANCE = 3e-4
_PRIOR_FAILURES = 3.0  # that a set's first shift counts as
_SEEN_SHARE = 0.5  # of the chances goes by the failures seen, at most
_POWERS = np.linspace(0.15, 1, 18)  # of a set's chance to fail by itself
_DEEPER = 1.12
_START_POWER, _START_DEPTH = 0.6, 0.85  # the other inputs help, so less will do than alone


_Tables = tuple[tuple[Ints, Ints, Floats, Floats], Ints]


def _tables(
    starts: Ints, inputs: Ints, shifts: Floats, constants: Floats, symmetries: Ints
) -> _Tables:
    """As the compiled density takes them."""
    places = starts.astype(np.uint32), inputs.astype(np.uint32)
    values = shifts.astype(np.float32), constants.astype(np.float32)
    return (*places, *values), np.ascontiguousarray(symmetries.T, np.uint32)


@dataclass(frozen=True, eq=False)
class _ShiftsLaw:
    size: int  # of the first block
    others: int
    sets: Sets
    symmetries: Ints
    shifts: Floats
    chances: Floats
    mean: float
    scale: float

    def sample(self, count: int, rng: Generator) -> Floats:
        picks = picked(self.chances, count, rng)
        normals, own = rng.standard_normal((count, self.size)), self.sets[picks]
        images = rng.integers(len(self.symmetries), size=count)
        places = self.symmetries[images[own.owners], own.inputs]
        normals[own.owners, places] += self.shifts[picks][own.owners] * own.shapes
        normals *= self.scale
        normals += self.mean
        if self.others:
            return np.hstack([normals, rng.standard_normal((count, self.others))])
        return normals

    @cached_property
    def _tables(self) -> _Tables:
        own = self.sets
        constants = np.log(self.chances / len(self.symmetries)) - own.sizes * self.shifts**2 / 2
        shifts = self.shifts[own.owners] * own.shapes
        return _tables(own.starts, own.inputs, shifts, constants, self.symmetries)

    def sums(self, normals: Floats, counts: Floats) -> tuple[Floats, Floats, Floats]:
        from isbench.compiled import sparse

        plain = ((normals[:, : self.size] - self.mean) / self.scale).astype(np.float32)
        return sparse.log_sums(plain, *self._tables, counts)

    def log_ratio(self, normals: Floats) -> Floats:
        normals = normals[:, : self.size]
        plain = (normals - self.mean) / self.scale
        base = row_sum(normals * normals - plain * plain) / 2 - self.size * math.log(self.scale)
        return base + self.sums(normals, np.empty(0))[0]


class _ThroughScores:
    """The same pushes, on scores that each stand for several inputs."""

    def __init__(self, law: _ShiftsLaw, through: Scores, size: int) -> None:
        count, images = len(law.symmetries), law.sets.images(law.symmetries)
        self.images, tilts = images.tilted(np.tile(law.shifts, count), through)
        owners, self.chances = self.images.owners, np.tile(law.chances / count, count)
        self.through, self.size = through, size
        used = tilts.slopes != 0
        starts = np.append(0, np.bincount(owners, used.sum(axis=1)).cumsum())
        constants: Floats = np.log(self.chances) - np.bincount(owners, tilts.cumulants)
        in_place = np.arange(tilts.terms.max() + 1)[None]
        self._tables = _tables(starts, tilts.terms[used], tilts.slopes[used], constants, in_place)

    def sample(self, count: int, rng: Generator) -> Floats:
        own = self.images[picked(self.chances, count, rng)]
        normals = rng.standard_normal((count, self.size))
        self.through.put(normals, own.owners, own.inputs, own.shapes.astype(np.intp), rng)
        return normals

    def log_ratio(self, normals: Floats) -> Floats:
        from isbench.compiled import sparse

        terms = self.through.terms(normals).astype(np.float32)
        return sparse.log_sums(terms, *self._tables, np.empty(0))[0]


def _seen_by_sets(cloud: Cloud, space: Space) -> tuple[Cloud, Space]:
    """With any message, which both models have last."""
    if (own := among_sets(space)) is space:
        return cloud, space
    assert space.model.narrow is not None and space.model.narrow.scores is not None
    scores = space.model.narrow.scores.scores(cloud.normals)
    rest = cloud.normals[:, space.size - (own.size - scores.shape[1]) :]
    return cloud.at(np.hstack([scores, rest])), own


class Shifts(Part):
    kind: Literal["shifts"] = "shifts"
    sizes: Indices
    inputs: Indices  # of each set in turn
    shapes: Numbers | None = None  # how hard each of those is pushed, unless all are alike
    depths: Numbers  # the normal score at which a set fails with no other noise
    shifts: Numbers
    chances: Numbers
    mean: Real = 0.0
    scale: Positive = 1.0
    alone: Flag | None = None  # a set stands only for itself, and its shift is fixed

    @property
    def sets(self) -> Sets:
        shapes = np.ones(self.inputs.size) if self.shapes is None else self.shapes
        return Sets(self.sizes, self.inputs, shapes)

    @property
    def distance(self) -> float:
        """Of the mean shift, with its sign."""
        return float(np.average(self.shifts * np.sqrt(self.sizes), weights=self.chances))

    def law(self, model: Model) -> Law:
        if (narrow := model.narrow) and narrow.scores and narrow.stand_in:
            return _ThroughScores(self._law(narrow.stand_in), narrow.scores, model.size)
        return self._law(model)

    def _law(self, model: Model) -> _ShiftsLaw:
        size = model.blocks[0].size
        same = self.sizes.size == self.depths.size == self.shifts.size == self.chances.size
        if not (model.narrow and same and self.sets.fit(size) and self.shifts.all()):
            raise misfit("parts")
        if self.chances.min() <= 0:
            raise misfit("parts")
        symmetries = model.narrow.symmetries[: 1 if self.alone else None]
        own = self.sets, symmetries, self.shifts, self.chances / self.chances.sum()
        return _ShiftsLaw(size, model.size - size, *own, self.mean, self.scale)

    @classmethod
    def in_place(cls, sets: Sets, shifts: Floats, chances: Floats) -> "Shifts":
        own = {"depths": shifts, "shifts": shifts, "chances": chances, "alone": True}
        return cls.model_construct(**asdict(sets), **own)  # type: ignore[arg-type]

    @classmethod
    def onto(cls, sets: Sets, depths: Floats, model: Model) -> "Shifts":
        assert model.narrow is not None
        chances = normalized(-_START_POWER * sets.squares(depths, model.narrow) / 2)
        return cls._likeliest(sets, depths, _START_DEPTH * depths, chances, model)

    @classmethod
    def _likeliest(
        cls, sets: Sets, depths: Floats, shifts: Floats, chances: Floats, model: Model
    ) -> "Shifts":
        assert model.narrow is not None
        order = np.argsort(-chances, kind="stable")
        entries = sets.sizes[order].cumsum() * len(model.narrow.symmetries)
        most = _OF_SCORES if model.narrow.scores else _MOST_ENTRIES
        most = min(most, _ENTRIES_PER_INPUT * model.blocks[0].size)
        most = _OF_WORDS if model.narrow.words else most
        kept = order[: max(np.count_nonzero(entries <= most), 1)]
        own = sets[kept]
        return cls.model_construct(
            sizes=own.sizes,
            inputs=own.inputs,
            shapes=own.shapes,
            depths=depths[kept],
            shifts=shifts[kept],
            chances=np.maximum(chances[kept], 1e-12),
        )

    def deeper(self) -> "Shifts | None":
        """Nothing, once the shifts are well past the sets' own depths."""
        shifts = _DEEPER * self.shifts
        return (
            self.model_copy(update={"shifts": shifts})
            if (shifts / self.depths).max() < 1.3
            else None
        )

    def refit(self, cloud: Cloud, space: Space) -> "Shifts":
        """One step of expectation-maximisation, drawn toward what the sets' depths suggest."""
        if self.alone:
            return self
        (cloud, space), through = _seen_by_sets(cloud, space), among_sets(space) is not space
        narrow, size = space.model.narrow, space.model.blocks[0].size
        assert narrow is not None
        # Where a margin leads to the other failures, codewords need no sets of other shapes.
        own = self if narrow.by_margin else self.with_causes(cloud, space)
        sets, sizes = own.sets, own.sizes
        _, seen, sums = own._law(space.model).sums(cloud.normals, cloud.shares * cloud.count)
        means = sums / np.maximum(seen, 1e-300)[sets.owners] * self.scale + self.mean
        # The mean of all inputs is the common shift's and the sets'; so is their power.
        shares = seen[sets.owners] / cloud.count
        rest = max(size - shares.sum(), 1)
        mean = (cloud.mean[:size].sum() - shares @ means) / rest
        power = (cloud.powers[:size].sum() - shares @ (means * means + 1)) / rest
        scale = math.sqrt(float(np.clip(power - mean**2, 1, 4)))
        mean, scale = (0.0, 1.0) if through else (mean, scale)
        means = (means - mean) / scale
        pushed = np.bincount(sets.owners, means * sets.shapes) / sizes
        seen_shapes = (seen / own.shifts)[sets.owners] * means
        sets = sets.with_shapes(seen_shapes + _PRIOR_FAILURES * sets.shapes)
        factor = np.clip(
            (seen * sizes * own.depths) @ pushed / ((seen * sizes) @ own.depths**2), 0.2, 1.2
        )
        shifts = (seen * pushed + _PRIOR_FAILURES * factor * own.depths) / (seen + _PRIOR_FAILURES)
        shifts = own.depths * np.clip(shifts / own.depths, 0.1, 2)
        priors = -_POWERS[:, None] * own.sets.squares(own.depths, narrow) / 2
        priors -= log_sum_exp(priors)[:, None]
        prior = np.exp(priors[max(int((priors @ seen).argmax()) - 1, 0)])
        share = _SEEN_SHARE * cloud.count / (cloud.count + 30)
        chances = (
            share * seen / seen.sum() + (1 - share) * (prior + own.chances / own.chances.sum()) / 2
        )
        fitted = self._likeliest(sets, own.depths, shifts, chances, space.model)
        return fitted.model_copy(update={"mean": float(mean), "scale": scale})

    def rescaled(self, louder: Louder, model: Model) -> "Shifts | None":
        # A fault lies at some ratios, not at some noise; and a margin's levels are not carried.
        if self.alone or (model.narrow and (model.narrow.by_margin or model.narrow.scores)):
            return None
        moved = {key: getattr(self, key) / louder.most for key in ("depths", "shifts", "mean")}
        return self.model_copy(update=moved | {"chances": self.chances ** (1 / louder.most**2)})

    def with_causes(self, cloud: Cloud, space: Space) -> "Shifts":
        """With new sets from the heaviest of these failures: the inputs that the model names as
        their causes, and for some of them the very shape of their noise."""
        cloud, space = _seen_by_sets(cloud, space)
        narrow, ties = space.model.narrow, space.rng.random(len(cloud))
        assert narrow is not None
        heaviest = cloud.normals[np.lexsort((ties, -cloud.weights))[:_DECODED]]
        named = Sets.marked(causes_of(space, heaviest))
        new, depths = that_fail(space, named.besides(self.sets, narrow).leaning(narrow))
        shaped, own = like_failures(space, heaviest[:_COPIED])
        new, depths = new + shaped, np.append(depths, own)
        factor = np.average(self.shifts / self.depths, weights=self.chances)
        return self.joined(self.moved(new, depths, factor * depths), _NEW_CHANCE * len(new))

    def moved(self, sets: Sets, depths: Floats, shifts: Floats) -> "Shifts":
        """Onto other sets, each as often."""
        own = {"depths": depths, "shifts": shifts, "chances": np.ones(len(sets))}
        return self.model_copy(update=asdict(sets) | own)

    def joined(self, new: "Shifts", odds: float) -> "Shifts":
        chances = self.chances / self.chances.sum(), odds * new.chances / max(new.chances.sum(), 1)
        return self.model_copy(
            update={
                **asdict(self.sets + new.sets),
                "depths": np.append(self.depths, new.depths),
                "shifts": np.append(self.shifts, new.shifts),
                "chances": np.concatenate(chances),
            }
        )
