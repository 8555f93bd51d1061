"""The audit's power, measured on planted ways to fail, which cost no call of the model.

A planted way is of a plain kind, on random inputs, and has a small share of the rate. Had the model
failed there too, a probe that lands in it would have shown that. Its signs, taps and data pattern
are random, so each probe has a known chance to land in it. Those chances also say which kind of
probe is worth making next. A way counts as met, too, if the blend draws it well.
"""

import math
from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from isbench.arrays import Bools, Floats, Ints, energy_of
from isbench.model.space import Space
from isbench.search.effort import Effort
from isbench.search.ways import Cover

_SHARES = (0.01, 0.2)  # of the rate; the second for the kinds that are hard to meet
_PLANTED, _POWER = 20, 0.9  # ways of each kind; and the share of them that must be met
_WORTH_PROBING = 0.5  # the power that further probes must promise
_UNEVEN, _FEW_TAPS = 2.0, 16  # kurtosis of a probe, which is 3 in loud noise; and where any will do
_SOUGHT = 0.98  # the power that probes go on to, for a way behind a known one
_BITS = 8  # symbols of a pattern


class _Kind(NamedTuple):
    """Sizes are the inputs' absolute values, [..., input]."""

    inputs: tuple[int, int]  # the fewest, and as many as it takes if there are
    level: Callable[[float, int], float]  # from its rate and its inputs
    chance: Callable[[Floats, float], Floats | Bools]  # that inputs of these sizes fail at a level
    failing: Callable[[Floats, float], Floats]  # plain values, changed to fail at a level
    bits: int = 0  # of the data, that must fall its way
    anywhere: bool = False  # it has a place at every input, and the share is that of all places


def _score(rate: float) -> float:
    return -float(special.ndtri(min(rate, 0.4)))


def _with_energy(values: Floats, energy: float) -> Floats:
    return values * np.sqrt(energy / energy_of(values))[:, None]


def _peaks(inputs: tuple[int, int], rest: float | None = None) -> _Kind:
    """All inputs pass a level, each with a sign of its own; or one does, and the `rest` another."""

    def level(rate: float, count: int) -> float:
        if rest is None:
            return _score(rate ** (1 / count))
        return _score(rate / special.ndtr(-rest) ** (count - 1))

    def levels(first: float, count: int) -> Floats:
        return np.append(first, np.full(count - 1, first if rest is None else rest))

    def chance(sizes: Floats, first: float) -> Floats:
        return (sizes > levels(first, count := sizes.shape[-1])).all(axis=-1) / 2**count

    def failing(values: Floats, first: float) -> Floats:
        least = levels(first, values.shape[1])
        return least + np.abs(values) / (1 + least)

    return _Kind(inputs, level, chance, failing)


def _filter(inputs: tuple[int, int]) -> _Kind:
    def chance(sizes: Floats, level: float) -> Floats:
        """The share of a sphere beyond a plane, by Fisher's normal approximation. That is a mean
        over all taps, and many inputs of one size reach only the rare taps that are as even."""
        count, energy = sizes.shape[-1], energy_of(sizes) + 1e-30
        uneven = count * energy_of(sizes * sizes) > _UNEVEN * energy**2 * (count > _FEW_TAPS)
        inside = np.maximum(1 - level**2 / energy, 0) * uneven
        with np.errstate(divide="ignore"):
            return special.ndtr(-np.sqrt(-(count - 1.4) * np.log(inside))) * (inside > 0)

    def failing(values: Floats, level: float) -> Floats:
        return values - values.mean(axis=1, keepdims=True) + level / math.sqrt(values.shape[1])

    return _Kind(inputs, lambda rate, _: _score(rate), chance, failing)


_KINDS = {
    "a peak": _peaks((1, 1)),
    "a run of peaks": _peaks((2, 5)),
    f"a peak in a pattern of {_BITS} symbols": _peaks((1, 1))._replace(bits=_BITS),
    "a peak that spreads": _peaks((9, 9), rest=0.3),
    "a burst": _peaks((7, 7), rest=1.0)._replace(bits=6, anywhere=True),
    "a short filter's output": _filter((2, 16)),
    "a long filter's output": _filter((24, 128)),
    "an energy": _Kind(
        (2, 8),
        lambda rate, inputs: special.chdtri(inputs, rate),
        lambda sizes, level: energy_of(sizes) > level,
        _with_energy,
    ),
    "a fade": _Kind(
        (1, 8),
        lambda rate, inputs: 2 * special.gammaincinv(inputs / 2, rate),
        lambda sizes, level: energy_of(sizes) < level,
        _with_energy,
    ),
    "a ratio of powers": _Kind(
        (3, 7),
        lambda rate, inputs: special.betaincinv((inputs - 1) / 2, 0.5, rate),
        lambda sizes, level: energy_of(sizes[..., 1:]) < level * energy_of(sizes),
        lambda values, level: np.c_[
            np.full(len(values), 2), _with_energy(values[:, 1:], 4 * level)
        ],
    ),
}
_ALONG_A_KNOWN_WAY = "a filter on the inputs of a known way", _filter((8, 256))
# A link with a crowd of slight ways may lead from one to the next, and so to one that is not.
_IN_A_CROWD = "a long burst", _peaks((9, 9), rest=0.7)._replace(bits=8, anywhere=True)


class _Planted:
    """Some ways of one kind. A way's hits are the negative logarithm of the chance that all probes
    so far have missed it."""

    def __init__(self, space: Space, name: str, kind: _Kind, inputs: Ints) -> None:
        self.space, self.name, self.kind, self.inputs = space, name, kind, inputs  # [way, input]
        self.places = int(space.noise.sum()) if kind.anywhere else 1
        self.hits, self.drawn = dict[str, Floats](), Counter[str]()  # by the kind of probe

    @property
    def _all_hits(self) -> Floats:
        """[share, way]"""
        return sum(self.hits.values(), np.zeros((len(_SHARES), len(self.inputs))))

    def _level(self, share: float, cover: Cover) -> float:
        rate = share * math.exp(min(max(cover.log_rate, -600), 0)) / self.places
        return self.kind.level(rate * 2**self.kind.bits, self.inputs.shape[1])

    def see(self, sizes: Floats, cover: Cover, notice: float, probe: str, drawn: int) -> None:
        kind, unmet = self.kind, np.exp(-self._all_hits[0]) > 1 - _SOUGHT
        hits = self.hits.setdefault(probe, 0 * self._all_hits)
        self.drawn[probe] += drawn
        if (own := sizes[:, self.inputs[unmet]]).size:
            for row, share in zip(hits, _SHARES, strict=True):
                chances = kind.chance(own, self._level(share, cover)) / 2**kind.bits
                each = -np.log1p(-notice * chances).sum(axis=0)
                row[unmet] += self.places * each.mean() if kind.anywhere else each

    def _misses(self, share: float, cover: Cover) -> Floats:
        """The chance that each has escaped both the probes and the blend."""
        rng, rows, misses = (
            self.space.rng,
            np.c_[:_PLANTED],
            np.exp(-self._all_hits[_SHARES.index(share)]),
        )
        if misses.mean() <= 1 - _SOUGHT:
            return misses
        normals = rng.standard_normal((_PLANTED, self.space.size))
        failing = self.kind.failing(normals[rows, self.inputs], self._level(share, cover))
        normals[rows, self.inputs] = rng.choice([-1, 1], failing.shape) * failing
        return misses * (cover.bar(normals) < 0)

    def is_met(self, share: float, cover: Cover) -> bool:
        return bool(self._misses(share, cover).mean() <= 1 - _POWER)

    def best_probe(self, share: float, cover: Cover, more: int, power: float) -> str | None:
        """Of which so many more would meet these ways, unless they are met or out of reach."""
        if more <= 0 or not self.hits or (misses := self._misses(share, cover)).mean() <= 1 - power:
            return None
        gains = {
            k: own[_SHARES.index(share)] * more / max(self.drawn[k], 1)
            for k, own in self.hits.items()
        }
        left, probe = min((np.mean(misses * np.exp(-own)), probe) for probe, own in gains.items())
        return probe if left < min(1 - _WORTH_PROBING, 0.8 * misses.mean()) else None


class Power:
    def __init__(self, space: Space, notice: float = 0.99) -> None:
        """`notice` is the chance that a probe in a new way shows it, and fails in no known one."""
        self.space, self.notice = space, notice
        self._beside: dict[bytes, _Planted] = {}  # by the inputs of a known way; none for a crowd
        self._at_random = [one for own in _KINDS.items() if (one := self._planted(*own))]

    def _planted(self, name: str, kind: _Kind) -> _Planted | None:
        space, noise = self.space, np.flatnonzero(self.space.noise)
        if noise.size < kind.inputs[0] or space.size - noise.size < kind.bits:
            return None
        count = min(kind.inputs[1], noise.size)
        picks = [space.rng.choice(noise, count, replace=False) for _ in range(_PLANTED)]
        return _Planted(space, name, kind, np.array(picks))

    def see(self, normals: Floats, cover: Cover, probe: str = "", drawn: int = 0) -> None:
        """Probes whose failures have all been followed up, of so many that were `drawn`. Peeling
        keeps a known way's inputs quiet, so a way on just those is the hardest to meet."""
        name, kind = _ALONG_A_KNOWN_WAY
        for way in cover.fitted:
            own = np.flatnonzero(way.causes & self.space.noise)
            if (
                kind.inputs[0] <= own.size <= kind.inputs[1]
                and way.new > 0.5
                and own.tobytes() not in self._beside
            ):
                self._beside[own.tobytes()] = _Planted(self.space, name, kind, own[None])
        if cover.crowded and b"" not in self._beside and (one := self._planted(*_IN_A_CROWD)):
            self._beside[b""] = one
        sizes = np.abs(normals)
        for planted in (*self._at_random, *self._beside.values()):
            planted.see(sizes, cover, self.notice, probe, drawn)

    def wanted(self, cover: Cover, spent: int, effort: Effort) -> set[str]:
        """The kinds of probe that are worth making. Only a way with much of the rate is worth a
        long audit."""
        (least, most), (slight, heavy) = effort.probes, _SHARES
        wants = [(one, slight, min(2 * least, most), _POWER) for one in self._at_random]
        wants += [(one, heavy, most, _POWER) for one in self._at_random]
        wants += [
            (one, slight, effort.in_a_crowd, _SOUGHT)
            if one.kind.anywhere
            else (one, heavy, effort.behind_a_way, _SOUGHT)
            for one in self._beside.values()
        ]
        probes = (
            one.best_probe(share, cover, limit - spent, power) for one, share, limit, power in wants
        )
        return {probe for probe in probes if probe}

    def statement(self, cover: Cover) -> str:
        every = *self._at_random, *self._beside.values()
        left, clauses = list(dict.fromkeys(one.name for one in every)), []
        for share in _SHARES:
            unmet = {one.name for one in every if one.name in left and not one.is_met(share, cover)}
            if met := [name for name in left if name not in unmet]:
                clauses.append(f"with {100 * share:g} % of the rate, if it were {_either(met)}")
                left = [name for name in left if name in unmet]
        if not clauses:
            return "The audit could have missed a further way to fail."
        text = "9 times in 10, the audit would have met a further way to fail "
        missed = f" It could have missed {_either(left)}." if left else ""
        return f"{text}{'; or '.join(clauses)}.{missed}"


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
