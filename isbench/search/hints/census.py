"""Tries the narrow ways to fail that a model suggests, until it seems to have met them all."""

import math

import numpy as np
from scipy.special import log_ndtr

from isbench.arrays import Bools, Floats, Ints, log_sum_exp, normalized
from isbench.model.narrow import NarrowWays
from isbench.model.space import Space
from isbench.proposals.sets import Sets, causes_of, own_causes, that_fail
from isbench.proposals.shifts import Shifts

LARGEST = 24  # set that is asked for
# The further sets are many more, and other noise helps them more. So the first batches keep those
# out to e^−12 of the nearest one's chance. The later ones only look for what might rival it.
_REACH, _WIDE_BATCHES = 24.0, 2
# Batches in a row that must show no lack, since the sets that are easy to meet come first. It takes
# more where cooling has found far less than the sets, and so could not make up for any.
_CALM, _CALM_UNAIDED, _MOST_BATCHES, _BRIEF = 2, 15, 400, 6
_BEFORE_GROWTH = 40  # batches at most, where the list is grown and measured afterward
_ENDLESS = 0.7  # share of the chance in sets met once, at which a brief search gives up
_HELPED = math.log(1e4)  # sets this far below the rate play no part, however other noise helps
_ENOUGH_WORDS = 0.995  # share of the chance
_LARGE, _ALIKE, _FAR_NEARER = 16, 0.85, 6.0  # inputs; a cosine; and a fall of the squared distance


class Census:
    """A set stands for all its images under the model's symmetries.

    The search goes in independent batches. If much of the chance lies in sets that only one batch
    has met, then as many again are still unknown (Good and Turing's argument).
    """

    def __init__(self, space: Space, narrow: NarrowWays) -> None:
        self.space, self.narrow = space, narrow
        self.sets, self.depths = Sets.of([]), np.empty(0)
        self.squares: Floats = np.empty(0)  # of the distance at which each set fails
        self.sightings: Ints = np.empty(0, dtype=np.intp)  # the batches that have met each
        # A set that only sets off another is no further way to fail.
        self._own: Bools = np.empty(0, dtype=bool)
        self._prints = self._tried = self.sets.prints(narrow.symmetries)

    @property
    def chances(self) -> Floats:
        """Their shares, were each to fail only by itself."""
        return normalized(-self.squares / 2)

    @property
    def log_rate(self) -> float:
        """Likewise."""
        one_image = log_sum_exp(log_ndtr(-np.sqrt(self.squares)))
        return float(one_image + np.log(len(self.narrow.symmetries)))

    @property
    def met_once(self) -> float:
        """Their share of the chance."""
        chances = self.chances * self._own
        return float(chances[self.sightings == 1].sum() / max(chances.sum(), 1e-300))

    def limit(self, reach: float) -> float:
        """The squared distance that lies so far beyond the least; further, on a deep floor."""
        nearest = self.squares.min(initial=np.inf)
        return float(nearest + reach * max(1, 0.025 * nearest))

    def meet(self, sets: Sets, reach: float) -> Ints:
        """Tries the new ones, of which the first few limit the distance for the rest. Returns the
        places of all that fail within the reach."""
        prints, firsts = np.unique(sets.prints(self.narrow.symmetries), return_index=True)
        new = self.space.rng.permutation(np.flatnonzero(~np.isin(prints, self._tried)))
        self._tried = np.append(self._tried, prints[new])
        for picks in np.split(firsts[new], [400]):
            own = sets[picks].leaning(self.narrow)
            failing, depths = that_fail(self.space, own, np.sqrt(self.limit(reach)))
            failing, depths = self._novel(failing, depths)
            self.sets, self.depths = self.sets + failing, np.append(self.depths, depths)
            self.squares = np.append(self.squares, failing.squares(depths, self.narrow))
            self._own = np.append(self._own, own_causes(self.space, failing, depths))
            self._prints = np.append(self._prints, failing.prints(self.narrow.symmetries))
        self.sightings = np.pad(self.sightings, (0, len(self.sets) - self.sightings.size))
        return np.flatnonzero(np.isin(self._prints, prints))

    def _novel(self, sets: Sets, depths: Floats) -> tuple[Sets, Floats]:
        """A large set with a bit or two more or less is the same way to fail, and there is no end
        of those. So they are left out, unless they are far nearer than the known ones."""
        large = np.flatnonzero((sets.sizes >= _LARGE) & (not self.narrow.words))
        kept, squares = np.ones(len(sets), dtype=bool), sets.squares(depths, self.narrow)[large]
        for band in np.unique(squares // _FAR_NEARER):
            own = large[squares // _FAR_NEARER == band]
            known = self.sets[np.flatnonzero(self.squares < (band + 2) * _FAR_NEARER)]
            kept[own] = sets[own].likeness(known, self.narrow.symmetries) < _ALIKE
        return sets[np.flatnonzero(kept)], depths[kept]

    def complete(self, log_rate: float, wanted: float, brief: bool = False) -> bool:
        """Searches until at most the `wanted` share of the chance is in sets that were met once,
        or twice that for long. `log_rate` is what cooling has found. Returns whether no set that
        matters seems missing."""
        assert self.narrow.suggest is not None
        largest, shares = LARGEST, [math.inf]
        for batch in range(_MOST_BATCHES if self.narrow.words else _BEFORE_GROWTH):
            reach = _REACH if batch < _WIDE_BATCHES else _REACH / 2
            met = self.meet(Sets.of(self.narrow.suggest(largest, self.space.rng)), reach)
            if met.size:
                met = np.union1d(met, self.meet(_led_to(self, met), reach))
            if not len(self.sets) or self.log_rate + _HELPED < log_rate:
                return True
            self.sightings[met] += 1
            shares.append(self.met_once)
            calm = _CALM_UNAIDED if log_rate + math.log(10) < self.log_rate else _CALM
            if max(shares[-calm:]) <= wanted or max(shares[-2 * _CALM_UNAIDED :]) <= 2 * wanted:
                break
            if brief and batch >= _BRIEF and (self.met_once > _ENDLESS or batch >= _BRIEF**2):
                break
            largest = min(_largest_weighty(self) + 2, LARGEST)
        return self.met_once <= 2 * wanted

    def shifts(self) -> Shifts:
        near = np.flatnonzero(self.squares <= self.limit(_REACH))
        if self.narrow.words:  # the heavier ones are very many, and the density pays for each
            order = np.argsort(self.squares, kind="stable")
            last = order[np.searchsorted(self.chances[order].cumsum(), _ENOUGH_WORDS)]
            near = np.flatnonzero(self.squares <= self.squares[last] + 1)
        return Shifts.onto(self.sets[near], self.depths[near], self.space.model)


def _led_to(census: Census, places: Ints) -> Sets:
    """The causes that the model names, when these sets are pushed amid other noise."""
    space, chances = census.space, normalized(-0.3 * census.squares[places] / 2)
    picks = space.rng.choice(places, next(space.batches(400)), p=chances)
    normals = census.sets[picks].pushes(census.depths[picks], space.size)
    return Sets.marked(causes_of(space, normals + space.rng.standard_normal(normals.shape)))


def _largest_weighty(census: Census) -> int:
    order = np.argsort(-census.chances)
    weighty = order[: np.searchsorted(census.chances[order].cumsum(), 0.98) + 1]
    return int(census.sets.sizes[weighty].max())
