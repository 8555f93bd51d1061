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

from isbench.arrays import Bools, Floats, Ints
from isbench.model.space import Space
from isbench.search.ways import Cover

SHARES = (0.01, 0.2)  # of the rate; the second for the kinds that are hard to meet
_PLANTED, _POWER = 20, 0.9  # ways of each kind; and the share of them that must be met
_WORTH_PROBING = 0.5  # the power that further probes must promise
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


def _energy(values: Floats) -> Floats:
    return np.einsum("...i,...i", values, values)


def _with_energy(values: Floats, energy: float) -> Floats:
    return values * np.sqrt(energy / _energy(values))[:, None]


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
        """The share of a sphere beyond a plane, by Fisher's normal approximation."""
        inside = np.maximum(1 - level**2 / (_energy(sizes) + 1e-30), 0)
        with np.errstate(divide="ignore"):
            return special.ndtr(-np.sqrt(-(sizes.shape[-1] - 1.4) * np.log(inside))) * (inside > 0)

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
        lambda sizes, level: _energy(sizes) > level,
        _with_energy,
    ),
    "a fade": _Kind(
        (1, 8),
        lambda rate, inputs: 2 * special.gammaincinv(inputs / 2, rate),
        lambda sizes, level: _energy(sizes) < level,
        _with_energy,
    ),
    "a ratio of powers": _Kind(
        (3, 7),
        lambda rate, inputs: special.betaincinv((inputs - 1) / 2, 0.5, rate),
        lambda sizes, level: _energy(sizes[..., 1:]) < level * _energy(sizes),
        lambda values, level: np.c_[
            np.full(len(values), 2), _with_energy(values[:, 1:], 4 * level)
        ],
    ),
}


class Power:
    """Keeps, for each planted way, the negative logarithm of the chance that all probes miss it."""

    def __init__(self, space: Space, notice: float = 0.99) -> None:
        """`notice` is the chance that a probe in a new way shows it, and fails in no known one."""
        self.space, self.notice, self._seen = space, notice, Counter[str]()
        self._inputs: dict[str, Ints] = {}  # [way, input]
        self._hits: dict[str, dict[str, Floats]] = {}  # then by the kind of probe: [share, way]
        noise = np.flatnonzero(space.noise)
        for name, kind in _KINDS.items():
            if noise.size >= kind.inputs[0] and space.size - noise.size >= kind.bits:
                count = min(kind.inputs[1], noise.size)
                picks = [space.rng.choice(noise, count, replace=False) for _ in range(_PLANTED)]
                self._inputs[name], self._hits[name] = np.array(picks), {}

    def _places(self, name: str) -> int:
        return int(self.space.noise.sum()) if _KINDS[name].anywhere else 1

    def _level(self, name: str, share: float, cover: Cover) -> float:
        rate = share * math.exp(min(max(cover.log_rate, -600), 0)) / self._places(name)
        return _KINDS[name].level(rate * 2 ** _KINDS[name].bits, self._inputs[name].shape[1])

    def _all_hits(self, name: str) -> Floats:
        return sum(self._hits[name].values(), np.zeros((len(SHARES), _PLANTED)))

    def see(self, normals: Floats, cover: Cover, probe: str = "", drawn: int = 0) -> None:
        """Probes whose failures have all been followed up, of so many that were `drawn`."""
        self._seen[probe] += drawn
        sizes = np.abs(normals)
        for name, inputs in self._inputs.items():
            kind, unmet = _KINDS[name], np.exp(-self._all_hits(name)[0]) > (1 - _POWER) / 4
            hits = self._hits[name].setdefault(probe, np.zeros((len(SHARES), _PLANTED)))
            if not (own := sizes[:, inputs[unmet]]).size:
                continue
            for row, share in zip(hits, SHARES, strict=True):
                chances = kind.chance(own, self._level(name, share, cover)) / 2**kind.bits
                each = -np.log1p(-self.notice * chances).sum(axis=0)
                row[unmet] += self._places(name) * each.mean() if kind.anywhere else each

    def _met(self, name: str, share: float, cover: Cover) -> Callable[[Floats | float], float]:
        """The share of these ways that is met, given some more hits on each."""
        rng, inputs, rows = self.space.rng, self._inputs[name], np.c_[:_PLANTED]
        normals = rng.standard_normal((_PLANTED, self.space.size))
        failing = _KINDS[name].failing(normals[rows, inputs], self._level(name, share, cover))
        normals[rows, inputs] = rng.choice([-1, 1], inputs.shape) * failing
        missed = np.exp(-self._all_hits(name)[SHARES.index(share)]) * (cover.bar(normals) < 0)
        return lambda more: 1 - float(np.mean(missed * np.exp(-more)))

    def wanted(self, cover: Cover, left: tuple[int, ...]) -> set[str]:
        """The best kind of probe for each kind of way that is not yet met, and may be by the
        probes that are `left` for its share."""
        probes = set[str]()
        for name, hits in self._hits.items():
            for place, (share, more) in enumerate(zip(SHARES, left, strict=True)):
                if more > 0 and hits and (met := self._met(name, share, cover))(0) < _POWER:
                    promise, probe = max(
                        (met(own[place] * more / max(self._seen[probe], 1)), probe)
                        for probe, own in hits.items()
                    )
                    probes |= {probe} if promise > max(_WORTH_PROBING, met(0) + 0.02) else set()
        return probes

    def statement(self, cover: Cover) -> str:
        left, clauses = list(self._inputs), []
        for share in SHARES:
            if met := [name for name in left if self._met(name, share, cover)(0) >= _POWER]:
                clauses.append(f"with {100 * share:g} % of the rate, if it were {_either(met)}")
                left = [name for name in left if name not in met]
        if not clauses:
            return "The audit could have missed a further way to fail."
        text = "9 times in 10, the audit would have met a further way to fail "
        missed = f" It could have missed {_either(left)}." if left else ""
        return f"{text}{'; or '.join(clauses)}.{missed}"


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
