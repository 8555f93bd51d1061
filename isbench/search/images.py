"""The images of a failure: the same causes at other places, or with other signs, that fail too."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from isbench.arrays import Bools, Floats, Ints
from isbench.model.space import Space
from isbench.proposals.events import MOST_CAUSES, Events, Sites, mirrorable
from isbench.proposals.product import MOST_APART
from isbench.search.causes import shrunk
from isbench.search.chains import Chains
from isbench.search.ways import Cover

_PUSH = 1.15  # on a large cause, since another place may need a little more
_MOST_SITES, _LUCKY = 0.6, 0.03  # shares of the sites, and of the tries at the others
_SHRUNK = 8  # images, of which the simplest is taken
_ALL_TRIED, _FIRST_TRIED = 256, 64  # sites; of more, all are tried only if some of these fail


@dataclass(frozen=True, eq=False)
class Images:
    sites: Sites
    alike: Ints  # the sites to which the main cause can move by itself
    inputs: Bools  # the causes, and their like at those sites
    event: Events | None  # with all its images, where the causes are few
    causes: Bools
    few: int  # the noise inputs among them

    @property
    def rivals(self) -> list[Events]:
        """The event, unless the product form, which is far quicker, does as well: for one noise
        input that can be anywhere, or where there is no image."""
        if self.event is None or (self.few == 1 and self.alike.size):
            return []
        if self.event.lags.size * len(self.event.signs) == 1 and self.inputs.sum() <= MOST_APART:
            return []
        return [self.event]

    @property
    def fixed(self) -> bool:
        """Whether the failure is known at this place only."""
        return self.alike.size <= self.few and (self.event is None or self.event.lags.size == 1)

    @property
    def unmoved(self) -> "Images":
        """With no cause that moves by itself."""
        return replace(self, alike=self.alike[:0], inputs=self.causes)

    def widened(self, known: list[Bools]) -> "Images":
        """Free to try every site, if a known way has nearly these inputs. What it has missed then
        lies at sites that do only with some luck, and those would come to light one by one."""
        if not self.alike.size or all(
            (own & self.inputs).mean() < 0.8 * self.inputs.mean() for own in known
        ):
            return self
        return replace(self, alike=np.arange(self.sites.count))

    @property
    def log_count(self) -> float:
        """Of the images, generously: as if every cause could move as the main one does."""
        assert self.event is not None
        moves = self.few * math.log(max(self.alike.size, 1))
        return max(moves, math.log(self.event.lags.size)) + math.log(len(self.event.signs))

    @classmethod
    def of(cls, chain: Chains) -> "Images":
        space, point, causes = chain.space, chain.points.normals[0], chain.causes[0]
        every, noise = np.arange(space.size), causes & space.noise
        main = int((noise * (1 + np.abs(point))).argmax())
        sites = Sites.about(space.model, main)
        if not noise.any() or causes.sum() > MOST_CAUSES:
            return cls(sites, every[:0], causes, None, causes, int(noise.sum()))
        pushed = point * np.where(noise & (np.abs(point) > 1.5), _PUSH, 1)

        def fail(normals: Floats) -> Bools:
            return space.at(normals).log_scores > chain.points.log_scores[0] - 3

        def lucky(lags: Ints) -> bool:
            """Whether it fails there too, when the other inputs fall its way."""
            rows = next(space.batches(_FIRST_TRIED))
            normals = np.where(causes, pushed, space.rng.standard_normal((rows, space.size)))
            places = sites.moved(every, -space.rng.choice(lags, (rows, 1)))
            return bool(fail(np.take_along_axis(normals, places, 1)).mean() > _LUCKY)

        lags = _failing(
            space, sites.count, lambda own: fail(pushed[sites.moved(every, -own[:, None])])
        )
        others = np.setdiff1d(np.arange(sites.count), lags)
        if lags.size > _MOST_SITES * sites.count or (lags.size > 1 and lucky(others)):
            lags = np.arange(sites.count)
        noisy = np.array([not block.is_data for block in space.model.blocks])
        signs = np.unique(1 - 2 * (mirrorable(space.model) & [noisy | True, noisy, ~noisy]), axis=0)
        signs = signs[fail(pushed * [space.model.per_input(row) for row in signs])]
        signs = np.unique(np.vstack([np.ones(noisy.size), signs]), axis=0)
        event = Events.about(point, causes, sites, np.union1d(lags, [0]), signs)

        # Unless the failure needs its main cause, it would go on whatever took that one's place.
        lone = np.where(every == main, pushed, point)
        without = np.where(every == main, np.c_[[-1.0, 1.0]], point)
        if fail(without).any() or (home := sites.of(every[[main]])) < 0:
            return cls(sites, every[:0], causes, event, causes, int(noise.sum()))
        alike = _failing(
            space, sites.count, lambda own: fail(lone[sites.exchanged(home + 0 * own, own)])
        )
        inputs = causes.copy()
        inputs[sites.moved(every[causes & (sites.of(every) == home)], (alike - home)[:, None])] = (
            True
        )
        return cls(
            sites, alike if alike.size > 1 else every[:0], inputs, event, causes, int(noise.sum())
        )


def simplest(chain: Chains, cover: Cover) -> Chains:
    """An image of it with fewer causes, or itself. A burst is shorter where it starts well."""
    space, sites, few = chain.space, chain.sites, int((chain.causes & chain.space.noise).sum())
    if few < 3 or chain.causes.sum() > MOST_CAUSES or sites.count == 1:
        return chain
    lags = space.rng.integers(sites.count, size=(next(space.batches(_FIRST_TRIED)), 1))
    points = space.at(chain.points.normals[0, sites.moved(np.arange(space.size), lags)]).failures
    points, causes = shrunk(space, points[cover.excess(points) > 0][:_SHRUNK], None)
    counts = (causes & space.noise).sum(axis=1)
    if counts.min(initial=few) >= few:
        return chain
    one, own = points[[counts.argmin()]], causes[[counts.argmin()]]
    return replace(chain, points=one, causes=own, squares=one.normals**2, freedom=np.zeros(1))


def _failing(space: Space, count: int, fail: Callable[[Ints], Bools]) -> Ints:
    def among(sites: Ints) -> Ints:
        return sites[np.concatenate([fail(sites[own]) for own in space.pieces(sites.size)])]

    if count > _ALL_TRIED and not among(space.rng.choice(count, _FIRST_TRIED)).size:
        return np.empty(0, dtype=np.intp)
    return among(np.arange(count))
