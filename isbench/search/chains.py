"""Brings failures to where their like lie in true noise, by a Markov chain for each.

The chains never resample, so no way to fail crowds out another. Each knows its causes, and moves
those gently and all other inputs boldly. They tune their moves as they go, so they only suggest a
proposal, and never give a rate. Arrays are [chain, input].
"""

import math
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from isbench.arrays import Bools, Floats, Ints, row_sum
from isbench.model.space import Points, Space
from isbench.proposals.cloud import Cloud
from isbench.proposals.events import MOST_CAUSES, Sites
from isbench.search.causes import shrunk
from isbench.search.effort import Effort
from isbench.search.probes import mirrored
from isbench.search.ways import Cover
from isbench.smc.island import Region, within
from isbench.smc.moves import crank_nicolson, scaled

_GROWTH = np.array([0.8, 1.8])  # of a move's size, refused and accepted: 28 % are then accepted
_THIN = 0.08  # a step on the causes that has shrunk to this shows a thin region
_ROAMING = 5  # exchanges in a cycle, among a crowd of ways
_ALL, _CAUSES, _OTHERS, _TOGETHER, _APART = _MOVES = range(5)  # that have a size


@dataclass(frozen=True, eq=False)
class Chains:
    space: Space
    region: Region | None
    points: Points
    origins: Any  # the kind of probe that each started from
    causes: Bools
    squares: Floats  # each input's recent mean square
    sizes: Floats  # [chain, move]
    freedom: Floats  # how often its other inputs have lately been drawn afresh with success
    exposure: Floats  # its recent log weight, over the limit of what is well covered
    earlier: Floats  # its depth some cycles ago

    @classmethod
    def at(
        cls, space: Space, points: Points, origin: str, region: Region | None = None
    ) -> "Chains":
        """Until they are shrunk, all their noise counts as causes."""
        causes, sizes = np.tile(space.noise, (len(points), 1)), np.full((len(points), 5), 0.4)
        origins = np.full(len(points), origin, dtype=object)
        return cls(
            space,
            region,
            points,
            origins,
            causes,
            points.normals**2,
            sizes,
            *np.ones((3, len(points))),
        )

    def __len__(self) -> int:
        return len(self.points)

    def __getitem__(self, rows: Any) -> "Chains":
        return replace(self, **{f.name: getattr(self, f.name)[rows] for f in fields(self)[2:]})

    def __add__(self, other: "Chains") -> "Chains":
        pairs = {f.name: [getattr(self, f.name), getattr(other, f.name)] for f in fields(self)[2:]}
        points = Points.joined(pairs.pop("points"))
        return Chains(self.space, self.region, points, *map(np.concatenate, pairs.values()))

    @property
    def all_causes(self) -> Bools:
        return np.logical_or.reduce(self.causes)

    @property
    def sites(self) -> Sites:
        """Those of the block that has the largest input."""
        sizes = np.abs(self.points.normals).max(axis=0) * self.space.noise
        return Sites.about(self.space.model, int(sizes.argmax()))

    @property
    def depths(self) -> Floats:
        """About the negative logarithm of the chance of each one's causes, and of its score."""
        each = (self.squares - np.log(np.clip(self.squares, 1e-300, 1))) / 2
        return row_sum(np.where(self.space.noise, each, 0.7) * self.causes) - self.points.log_scores

    @property
    def loose(self) -> Bools:
        """Whether a chain's other inputs can all be drawn afresh."""
        return self.freedom > 0.8

    def cycle(self) -> None:
        """About nine calls for each chain."""
        everything, shape, rng = np.ones_like(self.causes), self.causes.shape, self.space.rng
        self.freedom[:] += (self._step(_OTHERS, ~self.causes) - self.freedom) / 6
        self._step(_CAUSES, self.causes & self.space.noise)
        self._rescale(_TOGETHER, rng.standard_normal((len(self), 1)))
        self._step(_ALL, everything)
        # A weak cause, such as a sign, forgets its value only by being drawn afresh.
        counts = self.causes.sum(axis=1)
        told = (self.freedom > 0.6) & (counts <= MOST_CAUSES)
        for _ in range(1 + int(np.median(counts * told)) // 4):
            self._redraw_a_cause()
        self._rescale(_APART, rng.standard_normal(shape) * (rng.random(shape) < 0.4))
        self._step(_ALL, everything)
        self._step(_CAUSES, self.causes & self.space.noise)
        self._turn()

    def _redraw_a_cause(self) -> None:
        rng, normals = self.space.rng, self.points.normals.copy()
        one = (self.causes * rng.random(self.causes.shape, dtype=np.float32)).argmax(axis=1)
        normals[np.arange(len(self)), one] = rng.standard_normal(len(self))
        self.tried(normals)

    def _turn(self) -> None:
        """The causes keep their energy, in any direction; or some blocks change their signs. In a
        fade the quiet causes turn alone, or each would keep to the size by which it steps."""
        old, rng, inputs = self.points.normals, self.space.rng, self.causes & self.space.noise
        faded = 2 * (inputs & (self.squares < 0.5)).sum(axis=1) > inputs.sum(axis=1)
        inputs = inputs & ~(faded[:, None] & (self.squares > 2))
        fresh = rng.standard_normal(old.shape) * inputs
        fresh *= np.sqrt(row_sum(old * old * inputs) / (row_sum(fresh * fresh) + 1e-300))[:, None]
        turned = np.where(inputs, fresh, old)
        self.tried(np.where(rng.random((len(self), 1)) < 0.5, turned, mirrored(self.space, old)))

    def tried(self, normals: Floats, log_ratios: Floats | float = 0.0) -> Bools:
        trials, rng = within(self.space, normals, self.region), self.space.rng
        floors = self.points.log_scores - log_ratios - rng.standard_exponential(len(self))
        accepted = trials.log_scores > floors
        self.points.put(accepted, trials[accepted])
        return accepted

    def _step(self, move: int, inputs: Bools) -> Bools:
        """Of Crank and Nicolson, and smaller in the causes that lie in a fade. A symbol has no
        small steps, so it is drawn afresh by chance."""
        rng, sizes, data = self.space.rng, self.sizes[:, move, None], ~self.space.noise
        self.squares[:] += (self.points.normals**2 - self.squares) / 6
        steps = sizes * np.where(self.causes, np.sqrt(np.minimum(3 * self.squares, 1)), 1)
        if data.any():
            steps[:, data] = (rng.random((len(self), data.sum())) < sizes**2) & ~self.causes[
                :, data
            ]
        accepted = self.tried(*crank_nicolson(self.points.normals, steps * inputs, rng))
        self._learn(move, accepted, 1)
        return accepted

    def _rescale(self, move: int, logs: Floats) -> None:
        logs = logs * (self.causes & self.space.noise)
        sizes = self.sizes[:, move] / np.sqrt(np.maximum(np.count_nonzero(logs, axis=1), 1))
        self._learn(move, self.tried(*scaled(self.points.normals, logs * sizes[:, None])), 3)

    def _learn(self, move: int, accepted: Bools, most: float) -> None:
        self.sizes[:, move] = np.clip(self.sizes[:, move] * _GROWTH[accepted * 1], 1e-9, most)

    def _along_the_others(self) -> None:
        """By the difference of two other chains (ter Braak's differential evolution). In a thin
        region that points along it, where a step in any direction would leave it."""
        old, rng, inputs = self.points.normals, self.space.rng, self.causes & self.space.noise
        gaps = old[rng.permutation(len(self))] - old[rng.permutation(len(self))]
        new = old + inputs * gaps * np.exp(rng.uniform(-2, 0.5, (len(self), 1)))
        self.tried(new, row_sum(old * old - new * new) / 2)

    def exchange(self, sites: Sites, alike: Ints) -> None:
        """One more move: a cause, mostly a large one, changes places with one of some sites."""
        rng, every = self.space.rng, np.arange(self.space.size)
        sums = np.cumsum(
            (self.causes & self.space.noise) * (4 + self.points.normals**2) ** 3, axis=1
        )
        cause = (sums >= sums[:, -1:] * rng.random((len(self), 1))).argmax(axis=1)
        places = sites.exchanged(sites.of(every)[cause], rng.choice(alike, len(self)))
        rows = self.tried(np.take_along_axis(self.points.normals, places, 1))
        for table in (self.causes, self.squares):
            table[rows] = np.take_along_axis(table[rows], places[rows], 1)

    def roam(self, tries: int) -> None:
        """Exchanges with any site. They join the ways that differ in the place of one cause."""
        sites = self.sites
        for _ in range(tries * (sites.count > 1)):
            self.exchange(sites, np.arange(sites.count))

    def kept_from(self, cover: Cover, cycles: int) -> "Chains":
        """After some cycles in which no chain may enter a known way. A probe is peeled to the very
        brink of those, and its first steps would fall in and lose the way that it has met."""
        barred = replace(self, region=cover.bar)
        for _ in range(cycles):
            barred.cycle()
        return replace(barred, region=self.region)

    def uncovered(self, cover: Cover, cycles: int) -> "Chains":
        """Moves on, and drops each chain that has lately been well covered. One that is so only
        half of the time is of a way that is half missed."""
        chains = self
        for _ in range(cycles):
            if not len(chains):
                break
            chains.cycle()
            chains.roam(_ROAMING * cover.crowded)
            chains.exposure[:] += (
                np.clip(cover.excess(chains.points), -4, 2) - chains.exposure
            ) / 3
            chains = chains[chains.exposure > -1.3]
        return chains

    def mix(self, sites: Sites, alike: Ints, least: int = 8) -> list[Points]:
        """Some states of the chains, once their causes have all but stopped drifting from where
        they began. Copies of one failure take long to part where many inputs matter."""
        first, everyone = self.points.normals.copy(), np.arange(len(self))
        squares = np.minimum(first**2, 1).mean(axis=0) + 1e-300
        inputs, states, drifts = self.all_causes & self.space.noise, [], []
        for cycles in range(1, max(48, least) + 1):
            for _ in range(2 * bool(alike.size)):
                self.exchange(sites, alike)
            for _ in range(6 * bool(np.median(self.sizes[:, _CAUSES]) < _THIN)):
                self._along_the_others()
            self.cycle()
            states.append(self.points[everyone])
            drifts.append(((self.points.normals - first) ** 2 / squares)[:, inputs].sum())
            if cycles >= least and drifts[-1] <= 1.25 * drifts[cycles // 2 - 1]:
                break
        most = max(min(least, 2**21 // first.size), 2)
        return states[len(states) // 4 :][:: -math.ceil(len(states) / 2 / most)]

    def cloud(self, states: list[Points], causes: Bools) -> Cloud:
        """Chain by chain. How far the chains' means differ tells what one state is worth."""
        order = np.arange(len(self) * len(states)).reshape(-1, len(self)).T.ravel()
        points, noise = Points.joined(states)[order], causes & self.space.noise

        def inflation(inputs: Bools) -> float:
            values = points.normals[:, np.flatnonzero(inputs)[:MOST_CAUSES]]
            values = np.hstack([values, np.log(np.abs(values) + 1e-300)])
            between = values.reshape(len(self), len(states), -1).mean(axis=1).var(axis=0)
            return len(states) * float(np.mean(between / (values.var(axis=0) + 1e-300)))

        worth = 1 / max(1.5, *(inflation(own) for own in (noise, ~causes) if own.any()))
        return Cloud.of(points, self.space, causes, worth)

    def find_more_causes(self) -> None:
        """For the chains whose other inputs are not free."""
        rows = ~self.loose & (self.causes.sum(axis=1) <= MOST_CAUSES)
        self.causes[rows] = shrunk(self.space, self.points[rows], self.region, self.causes[rows])[1]

    def settled(self, cover: Cover, effort: Effort) -> "Chains":
        """Those that stay uncovered, once they are shrunk and have come to rest. The more causes,
        the longer that takes."""
        points, causes = shrunk(self.space, self.points, self.region)
        sizes = np.where(np.array(_MOVES) == _OTHERS, 1.0, 0 * self.sizes + 0.4)
        chains = replace(self, points=points, causes=causes, squares=points.normals**2, sizes=sizes)
        done, (least, most) = chains[:0], effort.cycles
        for cycles in range(4, most + 1, 4):
            chains = replace(chains, earlier=chains.depths).uncovered(cover, 4)
            few = (chains.causes & self.space.noise).sum(axis=1)
            falling = chains.earlier - chains.depths > 1 + 1.5 * np.sqrt(few)
            needed = np.clip(few * np.where(chains.loose, 1.5, 4), least, most / 2)
            ended = ((cycles >= needed + least * ~chains.loose) & ~falling) | (cycles == most)
            done, chains = done + chains[ended], chains[~ended]
            if not len(chains):
                break
            if cycles == least:
                chains.find_more_causes()
        return done
