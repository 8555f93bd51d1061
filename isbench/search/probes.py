"""Probes: inputs that provoke every sort of failure, kept clear of the ways that are known.

Loud noise alone meets the way that is commonest in loud noise, and that hides the others. So the
probes are of several kinds, at every strength. In one that a known way would explain, the causes of
that way are put back toward their true scale, while all other inputs stay as they are (peeling).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from isbench.arrays import Bools, Floats, Ints, bisect
from isbench.model.space import Points, Space
from isbench.noise.distribution import NORMAL_REACH
from isbench.proposals.events import Sites
from isbench.proposals.part import Law
from isbench.search.ways import Cover, Way

_PEELED = 0.3  # share of the probes that leave all known causes as in nature
_HALVINGS, _LANDED = 6, 16  # and the probes of a batch that are kept, of those in a known way


def distance(log_rate: float) -> float:
    """About that of a plane with this rate, and far enough for loud noise to be any louder."""
    return math.sqrt(max(-2 * log_rate, 16)) if log_rate > -math.inf else 6.0


def loud_inputs(space: Space) -> Bools:
    """Those that can be made louder. Bounded ones, such as phases, count only if all are."""
    blocks = space.model.blocks
    endless = space.model.per_input([b.scalable or b.distribution.discrete for b in blocks]) > 0
    return next((own for own in (space.noise & endless, space.noise) if own.any()), ~space.noise)


@dataclass(frozen=True, eq=False)
class Probes:
    """Normal scores base × e^logs, a row each. With the logs at zero they are little unusual."""

    base: Floats
    logs: Floats

    def __getitem__(self, rows: Any) -> "Probes":
        return Probes(self.base[rows], self.logs[rows])

    def at(self, heat: Any = 1.0) -> Floats:
        normals = self.base * np.exp(heat * self.logs, dtype=np.float32)
        return np.clip(normals, -NORMAL_REACH, NORMAL_REACH, out=normals)

    def softest_failures(self, space: Space) -> Points:
        """For probes that fail: about the least heat at which they still do."""

        def fail(heats: Floats) -> Bools:
            return space.fails(self.at(heats[:, None]))

        heats = bisect(fail, np.zeros(len(self.base)), 1.0, 5) if space.countable else np.ones(1)
        return space.at(self.at(heats[:, None]))


@dataclass(frozen=True, eq=False)
class _Draws:
    """The random choices of so many probes."""

    space: Space
    cover: Cover
    rows: int

    @property
    def far(self) -> float:
        return distance(self.cover.log_rate)

    def normals(self) -> Floats:
        return self.space.rng.standard_normal((self.rows, self.space.size))

    def between(self, low: float, high: float) -> Floats:
        """A logarithm for each probe, of a value that is as likely at any scale."""
        return self.space.rng.uniform(math.log(low), math.log(high), (self.rows, 1))

    def coin(self, chance: float = 0.5) -> Bools:
        return self.space.rng.random((self.rows, 1)) < chance

    def some(self, among: Bools, shares: Any) -> Bools:
        """Each input with its probe's chance, and at least one."""
        marks = self.space.rng.random((self.rows, among.size), dtype=np.float32) < shares
        marks[np.arange(self.rows), self.space.rng.choice(np.flatnonzero(among), self.rows)] = True
        return marks & among

    def fade(self) -> Floats:
        """A fade in one input is as deep as the rate is small."""
        return -np.exp(self.between(1, self.far**2 / 2 + 8))

    def known(self) -> Floats:
        blend = self.cover.blend
        return self.normals() if blend is None else blend.sample(self.rows, self.space.rng)


def _loud(draws: _Draws) -> Probes:
    """All the noise is louder: for energies, planes, and any k of n."""
    return Probes(draws.normals(), loud_inputs(draws.space) * draws.between(1.4, 2 * draws.far))


def _spikes(draws: _Draws) -> Probes:
    """From one input to all are large, with either sign: for peaks, and short runs."""
    space, base = draws.space, draws.normals()
    inputs = space.noise if space.noise.any() else ~space.noise
    shares = np.exp(draws.between(0.5 / inputs.sum(), 2))
    marks = draws.some(inputs, shares)
    base = np.where(marks, np.sign(base) * space.rng.uniform(0.85, 1.15, base.shape), base)
    return Probes(base, marks * draws.between(0.4 * draws.far, 1.6 * draws.far))


def _signs(draws: _Draws) -> Probes:
    """No input is small, so only signs are left to chance: for long runs, spreading and bursts."""
    inputs, base = loud_inputs(draws.space), draws.normals()
    spread = np.exp(draws.between(0.05, 1))
    sizes = (1 + spread * np.abs(base)) / (1 + spread)
    logs = inputs * draws.between(0.4 * draws.far, 1.6 * draws.far)
    return Probes(np.where(inputs, np.copysign(sizes, base), base), logs)


def _trigger(draws: _Draws) -> Probes:
    """One input is large, and all others are of a size that does no harm: for what one error can
    set off. Few of these fail in a known way, so all their failures can be followed."""
    probes, one = _signs(draws), draws.some(loud_inputs(draws.space), 0)
    rest = np.minimum(draws.between(0.25 * draws.far, 0.7 * draws.far), probes.logs)
    return Probes(probes.base, np.where(one, draws.between(0.8 * draws.far, 1.2 * draws.far), rest))


def _within(draws: _Draws) -> Probes:
    """Only the inputs of one known way are louder: for another way on the same inputs."""
    space, inputs = draws.space, loud_inputs(draws.space)
    groups = [way.causes & inputs for way in draws.cover.fitted if way.new > 0.5] or [inputs]
    own = np.array(groups)[space.rng.integers(len(groups), size=draws.rows)]
    return Probes(draws.normals(), own * draws.between(1.4, draws.far))


def _quiet(draws: _Draws) -> Probes:
    """Most of the noise is far quieter, and the rest perhaps large: for fades and ratios."""
    space = draws.space
    inputs = space.noise if space.noise.any() else ~space.noise
    quiet = draws.some(inputs, 1 - np.exp(draws.between(0.02, 0.6)) * draws.coin(0.8))
    loud, base = draws.between(1, 1.3 * draws.far) * draws.coin(0.6), draws.normals()
    base = np.where(inputs & ~quiet & draws.coin(), np.sign(base) + base / 4, base)
    return Probes(base, np.where(quiet, draws.fade(), loud * inputs))


def _blocks(draws: _Draws) -> Probes:
    """Each block of noise is louder, quieter or as it is, by itself."""
    logs = np.zeros((draws.rows, draws.space.size))
    for block, columns in zip(draws.space.model.blocks, draws.space.model.columns, strict=True):
        own = np.where(draws.coin(), draws.between(1.4, 2 * draws.far), draws.fade())
        logs[:, columns] = own * draws.coin(0.7) * (not block.is_data)
    return Probes(draws.normals(), logs)


def _patterns(draws: _Draws) -> Probes:
    """Stress patterns: along each block, the data and the noise's signs stay or alternate for a
    while. That meets the runs, bursts and overflows that independent inputs hardly ever make."""
    space, base = draws.space, draws.normals()
    for block, columns in zip(space.model.blocks, space.model.columns, strict=True):
        own, places = base[:, columns], np.arange(block.size)
        renewed = space.rng.random(own.shape) < np.exp(draws.between(0.003, 0.2))
        held = np.take_along_axis(own, np.maximum.accumulate(renewed * places, axis=1), 1)
        held *= np.where(draws.coin(), 1, 1 - 2 * (places % 2))
        own[:] = np.where(draws.coin(0.85), held if block.is_data else np.copysign(own, held), own)
    return Probes(base, loud_inputs(space) * draws.between(1, draws.far))


def _one_cause_fewer(draws: _Draws) -> Probes:
    """A known failure keeps some of its inputs. The others are drawn again, a little louder."""
    fresh = draws.some(np.ones(draws.space.size, dtype=bool), np.exp(draws.between(0.1, 0.7)))
    logs = fresh * loud_inputs(draws.space) * draws.between(1, 3)
    return Probes(np.where(fresh, draws.normals(), draws.known()), logs)


def _images(draws: _Draws) -> Probes:
    base = images(draws.space, draws.known())
    return Probes(base, np.zeros_like(base))


def mirrored(space: Space, normals: Floats) -> Floats:
    """Each with the signs of some blocks changed, or as its complex conjugate. The faded inputs
    may change signs too, since gains need not have a block of their own."""
    model, rng = space.model, space.rng
    signs = rng.choice([-1, 1], (len(normals), len(model.blocks)))
    odd = (np.arange(space.size) - model.per_input([own.start for own in model.columns])) % 2
    conjugates = np.where(rng.random((len(normals), 1)) < 0.3, 1 - 2 * odd, 1)
    levels = rng.uniform(-1, 0.6, (len(normals), 1))
    normals = np.where(space.noise & (np.abs(normals) < levels), -normals, normals)
    return normals * conjugates * np.repeat(signs, [block.size for block in model.blocks], axis=1)


def images(space: Space, normals: Floats) -> Floats:
    """Each mirrored, and moved along its blocks: the same error on the opposite bit, or on another
    hop, carrier or user. An image is exactly as likely as its original."""
    normals, sizes = mirrored(space, normals), np.array([one.size for one in space.model.blocks])
    counts = 1 + np.flatnonzero((sizes[:, None] % np.arange(1, sizes.max() + 1) == 0).any(axis=0))
    picks = space.rng.choice(counts, len(normals))
    for count in np.unique(picks):
        rows = picks == count
        lags = space.rng.integers(count, size=(rows.sum(), 1))
        places = Sites(space.model, count).moved(np.arange(space.size), lags)
        normals[rows] = np.take_along_axis(normals[rows], places, 1)
    return normals


# With each kind's share of the probes.
KINDS: dict[str, tuple[Callable[[_Draws], Probes], float]] = {
    "loud": (_loud, 0.19),
    "spikes": (_spikes, 0.16),
    "signs": (_signs, 0.13),
    "trigger": (_trigger, 0.05),
    "within": (_within, 0.04),
    "quiet": (_quiet, 0.12),
    "blocks": (_blocks, 0.07),
    "patterns": (_patterns, 0.14),
    "one-cause-fewer": (_one_cause_fewer, 0.06),
    "images": (_images, 0.04),
}


FROM_KNOWN = ("one-cause-fewer", "images")  # the kinds that start from a known failure


def shared_out(rows: int) -> dict[str, int]:
    return {kind: math.ceil(share * rows) for kind, (_, share) in KINDS.items()}


def draw(
    space: Space, cover: Cover, kind: str, rows: int, heat: float = 1.0
) -> tuple[Probes, dict[Way, Floats]]:
    """At most so many, since those that stay covered are left out; and those that lay in each known
    way before they were peeled. It calls no model."""
    probes = KINDS[kind][0](draws := _Draws(space, cover, rows))
    logs = (heat * probes.logs).astype(np.float32)
    if cover.ways and not (known := np.any([way.causes for way in cover.ways], axis=0)).all():
        logs[draws.coin(_PEELED) & known & logs[:, ~known].any(axis=1, keepdims=True)] = 0
    return _peeled(Probes(probes.base, logs), draws)


def mixed(space: Space, cover: Cover, rows: int) -> Floats:
    """Normal scores of all kinds."""
    return np.vstack([draw(space, cover, *own)[0].at() for own in shared_out(rows).items()])


def _peeled(probes: Probes, draws: _Draws) -> tuple[Probes, dict[Way, Floats]]:
    """A probe that a way covers is made as loud as is safe in that way's causes, or failing that
    in all inputs. It stops a random way short of the bar, where the way's own failures begin."""
    cover, blend, rng = draws.cover, draws.cover.blend, draws.space.rng
    if blend is None:
        return probes, {}
    normals, kept = probes.at(), np.ones(draws.rows, dtype=bool)
    landed = dict[Way, Floats]()
    # A score far above 1 would pass any bar.
    barred = draws.coin(1 if draws.space.countable else 0.5)[:, 0]
    for way, law, share in zip(cover.fitted, blend.laws, blend.shares, strict=True):
        bar, rows = -cover.log_limit - math.log(share), np.flatnonzero(barred & kept)
        rows = rows[law.log_ratio(normals[rows]) > bar] if rows.size else rows
        landed[way] = normals[rows[:_LANDED]]
        for inputs in (way.causes, np.ones_like(way.causes))[: 2 - way.causes.all()]:
            if rows.size:
                natural = np.where(inputs, probes.base[rows], normals[rows])
                freed = law.log_ratio(natural) < bar
                own, rows = rows[freed], rows[~freed]
                bars = bar - rng.exponential(1, own.size)
                _cool(probes, normals, own, np.flatnonzero(inputs), law, bars)
        kept[rows] = False
    return probes[kept], landed


def _cool(
    probes: Probes, normals: Floats, rows: Ints, inputs: Ints, law: Law, bars: Floats
) -> None:
    """In place: some inputs of some probes, until a law's density there is below the bars."""
    if not rows.size:
        return
    # Inputs that no probe has made louder, such as data, stay as they are.
    inputs, trials = inputs[np.logical_or.reduce(probes.logs[rows])[inputs]], normals[rows]
    in_a_row = inputs.size and inputs[-1] - inputs[0] < inputs.size
    columns = slice(inputs[0], inputs[-1] + 1) if in_a_row else inputs
    own = (rows, columns) if in_a_row else np.ix_(rows, inputs)
    causes = Probes(probes.base[own], probes.logs[own])

    def is_safe(cooled: Floats) -> Bools:
        trials[:, columns] = causes.at(1 - cooled[:, None].astype(np.float32))
        return law.log_ratio(trials) < bars

    heats = 1 - bisect(is_safe, np.zeros(rows.size), 1.0, _HALVINGS)[:, None].astype(np.float32)
    probes.logs[own], normals[own] = heats * causes.logs, causes.at(heats)
