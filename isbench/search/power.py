"""The audit's power, measured on planted ways to fail, which cost no call of the model.

A planted way is of a plain kind, on random inputs, and has a small share of the rate. Had the model
failed there too, a probe that lands in it would have shown that. It also counts as met if the blend
draws it well, since the estimate itself would then find it.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import special

from isbench.arrays import Floats, Ints
from isbench.model.space import Space
from isbench.search.ways import Cover

_SHARES = (0.01, 0.2)  # of the rate; the second for the kinds that are hard to meet
_PLANTED, _POWER = 20, 0.9  # ways of each kind; and the share of them that must be met
_BITS = 8  # of a pattern


class _Kind(NamedTuple):
    """Values are [..., input], and each input has a random sign."""

    inputs: tuple[int, int]  # the fewest, and as many as it takes if there are
    statistic: Callable[[Floats], Floats]  # it fails above a level of this
    level: Callable[[float, int], float]  # from its rate and its inputs
    failing: Callable[[Floats, float], Floats]  # plain values, changed to fail at a level
    bits: int = 0  # data that follow its noise


def _score(rate: float) -> float:
    return -float(special.ndtri(min(rate, 0.4)))


def _energy(values: Floats) -> Floats:
    return (values * values).sum(axis=-1)


def _sum(values: Floats) -> Floats:
    return values.sum(axis=-1) / math.sqrt(values.shape[-1])


def _with_energy(values: Floats, energy: float) -> Floats:
    return values * np.sqrt(abs(energy) / _energy(values))[:, None]


_KINDS = {
    "a peak": _Kind(
        (1, 1), _sum, lambda rate, _: _score(rate), lambda values, level: 0 * values + level + 0.1
    ),
    "a run of peaks": _Kind(
        (2, 5),
        lambda values: values.min(axis=-1),
        lambda rate, inputs: _score(rate ** (1 / inputs)),
        lambda values, level: level + np.abs(values) / 3,
    ),
    f"a peak in a pattern of {_BITS} symbols": _Kind(
        (1, 1),
        lambda values: np.where(values[..., 1:].min(axis=-1) > 0, values[..., 0], -np.inf),
        lambda rate, _: _score(rate * 2**_BITS),
        lambda values, level: np.c_[np.full(len(values), level + 0.1), np.abs(values[:, 1:])],
        _BITS,
    ),
    "a filter's output": _Kind(
        (2, 16),
        _sum,
        lambda rate, _: _score(rate),
        lambda values, level: values + (level - _sum(values))[:, None] / values.shape[1] ** 0.5,
    ),
    "an energy": _Kind(
        (2, 8), _energy, lambda rate, inputs: special.chdtri(inputs, rate), _with_energy
    ),
    "a fade": _Kind(
        (1, 4),
        lambda values: -_energy(values),
        lambda rate, inputs: -2 * special.gammaincinv(inputs / 2, rate),
        _with_energy,
    ),
    "a ratio of powers": _Kind(
        (3, 7),
        lambda values: -_energy(values[..., 1:]) / (_energy(values) + 1e-300),
        lambda rate, inputs: -special.betaincinv((inputs - 1) / 2, 0.5, rate),
        lambda values, level: np.c_[
            np.full(len(values), 2), _with_energy(values[:, 1:], 4 * level)
        ],
    ),
}


class Power:
    """Counts the probes that land in each planted way."""

    def __init__(self, space: Space, needed: int) -> None:
        """A way is met by so many probes: one that lands in it may also fail in a known way."""
        self.space, self.needed = space, needed
        self._ways: dict[str, tuple[Ints, Floats, Ints]] = {}  # [way, input] twice, and the hits
        rng, noise, data = space.rng, np.flatnonzero(space.noise), np.flatnonzero(~space.noise)
        for name, kind in _KINDS.items():
            if noise.size >= kind.inputs[0] and data.size >= kind.bits:
                sizes = (noise, min(kind.inputs[1], noise.size)), (data, kind.bits)
                picks = [rng.choice(*own, replace=False) for _ in range(_PLANTED) for own in sizes]
                inputs = np.concatenate(picks).reshape(_PLANTED, -1)
                hits = np.zeros((len(_SHARES), _PLANTED), dtype=np.intp)
                self._ways[name] = inputs, rng.choice([-1.0, 1.0], inputs.shape), hits

    def _level(self, name: str, share: float, cover: Cover) -> float:
        rate = share * math.exp(min(max(cover.log_rate, -600), 0))
        return _KINDS[name].level(rate, self._ways[name][0].shape[1] - _KINDS[name].bits)

    def see(self, normals: Floats, cover: Cover) -> None:
        """Probes that have been made, and whose failures have all been followed up."""
        for name, (inputs, signs, hits) in self._ways.items():
            if (unmet := hits[0] < self.needed).any():
                statistics = _KINDS[name].statistic(normals[:, inputs[unmet]] * signs[unmet])
                for own, share in zip(hits, _SHARES, strict=True):
                    own[unmet] += (statistics > self._level(name, share, cover)).sum(axis=0)

    def _unmet(self, name: str, share: float, cover: Cover) -> float | None:
        """If too few of these ways are met: the mean hits on those that the blend leaves."""
        (inputs, signs, hits), rows = self._ways[name], np.c_[:_PLANTED]
        normals = self.space.rng.standard_normal((_PLANTED, self.space.size))
        failing = _KINDS[name].failing(normals[rows, inputs], self._level(name, share, cover))
        normals[rows, inputs] = signs * failing
        left = np.minimum(hits[_SHARES.index(share), cover.bar(normals) < 0], self.needed)
        met = _PLANTED - np.count_nonzero(left < self.needed)
        return None if met >= _POWER * _PLANTED else float(left.mean())

    def wants_more(self, cover: Cover, times: float) -> bool:
        """Whether some kind is not yet met, and might be by so many times the probes so far."""
        unmet = (self._unmet(name, share, cover) for name in self._ways for share in _SHARES)
        return any(hits and hits * times > self.needed for hits in unmet)

    def statement(self, cover: Cover) -> str:
        left, clauses = list(self._ways), []
        for share in _SHARES:
            if met := [name for name in left if self._unmet(name, share, cover) is None]:
                clauses.append(f"with {100 * share:g} % of the rate, if it were {_either(met)}")
                left = [name for name in left if name not in met]
        if not clauses:
            return "The audit could have missed a further way to fail."
        text = "9 times in 10, the audit would have met a further way to fail "
        missed = f" It could have missed {_either(left)}." if left else ""
        return f"{text}{'; or '.join(clauses)}.{missed}"


def _either(names: list[str]) -> str:
    return " or ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
