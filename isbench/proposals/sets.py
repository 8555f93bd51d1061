"""Small sets of inputs, and how hard each must be pushed for the model to fail."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.random import Generator
from scipy.sparse import csr_array
from scipy.special import ndtri

from isbench.arrays import Bools, Floats, Ints, bisect
from isbench.model.narrow import NarrowWays, Scores, Tilts
from isbench.model.space import Space
from isbench.proposals.events import MOST_CAUSES

_LOUD_BY_CHANCE = 2  # inputs of a failure that count as loud, though they play no part in it
_HARDEST, _HALVINGS = 2.2, 5  # times the model's usual push


@dataclass(frozen=True, eq=False)
class Sets:
    sizes: Ints
    inputs: Ints  # of each set in turn
    shapes: Floats  # how hard each of them is pushed; the mean square in a set is 1

    @classmethod
    def of(cls, sets: Sequence[Ints]) -> "Sets":
        """With all inputs pushed alike."""
        small = [own for own in sets if 0 < own.size <= MOST_CAUSES]
        inputs = np.concatenate([np.empty(0, dtype=np.intp), *small])
        sizes = np.array([own.size for own in small], dtype=np.intp)
        return cls(sizes, inputs, np.ones(inputs.size))

    @classmethod
    def marked(cls, marks: Bools) -> "Sets":
        """From a row for each."""
        return cls.of([np.flatnonzero(row) for row in marks])

    def with_shapes(self, shapes: Floats) -> "Sets":
        squares = np.bincount(self.owners, shapes * shapes, len(self)) / self.sizes
        return Sets(self.sizes, self.inputs, shapes / np.sqrt(squares)[self.owners])

    def leaning(self, narrow: NarrowWays) -> "Sets":
        """With each input pushed as hard as it needs."""
        return self if narrow.leanings is None else self.with_shapes(narrow.leanings[self.inputs])

    def thinned(self, share: float, rng: Generator) -> "Sets":
        """With each input kept by that chance, and at least one of each set."""
        kept = rng.random(self.inputs.size) < share
        kept[self.starts[:-1]] |= np.bincount(self.owners, kept) == 0
        sizes = np.bincount(self.owners[kept])
        return Sets(sizes, self.inputs[kept], self.shapes).with_shapes(self.shapes[kept])

    def __len__(self) -> int:
        return self.sizes.size

    def __add__(self, other: "Sets") -> "Sets":
        return Sets(
            np.append(self.sizes, other.sizes),
            np.append(self.inputs, other.inputs),
            np.append(self.shapes, other.shapes),
        )

    def __getitem__(self, picks: Ints) -> "Sets":
        sizes = self.sizes[picks]
        offsets = np.repeat(self.starts[picks] - (sizes.cumsum() - sizes), sizes)
        entries = np.arange(offsets.size) + offsets
        return Sets(sizes, self.inputs[entries], self.shapes[entries])

    @cached_property
    def starts(self) -> Ints:
        return np.concatenate([[0], self.sizes.cumsum()])

    @cached_property
    def owners(self) -> Ints:
        """The set of each entry of `inputs`."""
        return np.repeat(np.arange(len(self)), self.sizes)

    def fit(self, size: int) -> bool:
        """Whether these are sets among so many inputs."""
        listed = self.sizes.min() >= 1 and self.sizes.sum() == self.inputs.size == self.shapes.size
        if not listed or self.inputs.max() >= size:
            return False
        if not np.allclose(np.bincount(self.owners, self.shapes**2), self.sizes, rtol=1e-7):
            return False
        return np.unique(self.owners * size + self.inputs).size == self.inputs.size

    def pushes(self, depths: Floats, size: int) -> Floats:
        """[set, input]"""
        normals = np.zeros((len(self), size))
        normals[self.owners, self.inputs] = depths[self.owners] * self.shapes
        return normals

    def tilted(self, depths: Floats, scores: Scores) -> tuple["Sets", Tilts]:
        """The members that are pushed: one of each group, since its others are not independent."""
        keys = self.owners * (scores.groups.max() + 1) + scores.groups[self.inputs]
        _, kept, sharing = np.unique(keys, return_index=True, return_counts=True)
        owners, places = self.owners[kept], self.inputs[kept]
        tilts = scores.tilts(places, depths[owners] * self.shapes[kept], sharing)
        return Sets(np.bincount(owners), places, tilts.numbers.astype(float)), tilts

    def squares(self, depths: Floats, narrow: NarrowWays) -> Floats:
        """−2 log of Chernoff's bound on the chance of such pushes, or of others with their sum.
        On normal inputs, that is the squared distance."""
        if narrow.scores is None or not len(self):
            return self.sizes * depths**2
        pushed, tilts = self.tilted(depths, narrow.scores)
        slack = narrow.scores.slack(self.inputs, depths[self.owners] * self.shapes)
        bound = np.bincount(pushed.owners, tilts.cumulants) - np.bincount(self.owners, slack)
        return np.maximum(-2 * bound, self.sizes * depths**2 / 4)

    def images(self, symmetries: Ints) -> "Sets":
        count, inputs = len(symmetries), symmetries[:, self.inputs].ravel()
        return Sets(np.tile(self.sizes, count), inputs, np.tile(self.shapes, count))

    def prints(self, symmetries: Ints) -> Ints:
        """A number for each set, which its images share."""
        keys = np.random.default_rng(0).integers(
            2**63, size=(symmetries.shape[1],), dtype=np.uint64
        )
        least = np.full(len(self), 2**64 - 1, dtype=np.uint64)
        for places in symmetries if len(self) else ():
            least = np.minimum(least, np.add.reduceat(keys[places][self.inputs], self.starts[:-1]))
        return least

    def likeness(self, others: "Sets", symmetries: Ints) -> Floats:
        """For each, the largest cosine between one of its images and one of the others."""
        best, size = np.zeros(len(self)), symmetries.shape[1]
        if not (len(self) and len(others)):
            return best
        theirs = others._directions(others.inputs, size).T.tocsr()
        for places in symmetries:
            cosines = self._directions(places[self.inputs], size) @ theirs
            best = np.maximum(best, cosines.max(axis=1).toarray().ravel())
        return best

    def _directions(self, inputs: Ints, size: int) -> csr_array:
        values = self.shapes / np.sqrt(self.sizes)[self.owners]
        return csr_array((values, inputs, self.starts), shape=(len(self), size))

    def besides(self, known: "Sets", narrow: NarrowWays) -> "Sets":
        """Those that are no image of a known set, or of each other."""
        prints, firsts = np.unique(self.prints(narrow.symmetries), return_index=True)
        return self[np.sort(firsts[~np.isin(prints, known.prints(narrow.symmetries))])]


def among_sets(space: Space) -> Space:
    """That in which sets are tried: the model's own, or its stand-in's."""
    narrow = space.model.narrow
    return replace(space, model=narrow.stand_in) if narrow and narrow.stand_in else space


def _pushed(space: Space, sets: Sets, depths: Floats) -> Iterator[Floats]:
    """In batches: each set with its inputs at its normal score, and no other noise."""
    return (sets[own].pushes(depths[own], space.size) for own in space.pieces(len(sets)))


def fail_at(space: Space, sets: Sets, depths: Floats) -> Bools:
    fails = [space.fails(normals) for normals in _pushed(space, sets, depths)]
    return np.concatenate([np.empty(0, dtype=bool), *fails])


def own_causes(space: Space, sets: Sets, depths: Floats) -> Bools:
    """Whether the model names each set itself as the cause, and not another that it sets off."""
    named = [(causes_of(space, one) == (one != 0)).all(1) for one in _pushed(space, sets, depths)]
    return np.concatenate([np.empty(0, dtype=bool), *named])


def that_fail(space: Space, sets: Sets, furthest: float = np.inf) -> tuple[Sets, Floats]:
    """Those that fail within some distance, and the least such score for each."""
    assert space.model.narrow is not None
    push = space.model.narrow.push
    most = np.minimum(_HARDEST, furthest / abs(push) / np.sqrt(sets.sizes))
    failing = np.flatnonzero(fail_at(space, sets, push * most))
    own, most = sets[failing], most[failing]
    return own, push * bisect(lambda f: fail_at(space, own, push * f), most / 4, most, _HALVINGS)


def causes_of(space: Space, normals: Floats) -> Bools:
    """[row, input]; none in a row that does not fail."""
    causes = space.outcome(space.inputs(normals)).causes
    assert causes is not None
    return causes


def like_failures(space: Space, failures: Floats) -> tuple[Sets, Floats]:
    """Sets in the very shape of these failures' noise, with their depths.

    A decoder may end on other bits than those that misled it, so the loudest inputs join in.
    """
    assert space.model.narrow is not None
    pushes = np.sign(space.model.narrow.push) * failures
    loud = -ndtri(min(_LOUD_BY_CHANCE / space.size, 0.4))
    marks = pushes > np.where(causes_of(space, failures), 0, loud)
    marks &= space.noise
    marks[marks.sum(axis=1) > MOST_CAUSES] = False
    sets = Sets.marked(marks).with_shapes(pushes[marks])
    return that_fail(space, sets)
