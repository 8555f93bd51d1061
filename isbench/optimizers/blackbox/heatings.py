"""The ways to make failures common, each a ladder of ever easier problems.

No one of them finds every way to fail. Louder noise does nothing for a fade, and where a broad way
to fail needs only a little more noise, it hides the narrow ones that need much more.
"""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from isbench.arrays import Bools, Floats
from isbench.estimation.cooling.paths import Loudness, Spikes
from isbench.model.space import Points, Space

Ladder = list[Loudness]

LOUD = 1.5 ** np.arange(9)  # from the noise as it is
# A fade in one or two inputs is as deep as its rate is small. Well inside it, most draws fail.
DEEP = np.array([3e-4, 1e-5, 1e-7, 1e-10])
_QUIET = np.append(3.0 ** -np.arange(1, 7), DEEP)
_FADES = 0.3, DEEP[-1]
_MOST_BLOCKS = 8  # that are tried one at a time
_FEW = (1, 4, 16)  # inputs made louder at a time
_MOST_VARIETY = 64


def distance(log_rate: float) -> float:
    """About that of a plane with this rate, and far enough for loud noise to be any louder."""
    return math.sqrt(max(-2 * log_rate, 16))


def noise_inputs(space: Space) -> Bools:
    """Those that can be made louder. Bounded ones, such as phases, count only if all are."""
    blocks = space.model.blocks
    endless = space.model.per_input([b.scalable or b.distribution.discrete for b in blocks]) > 0
    noise = space.data == 0
    return next((inputs for inputs in (noise & endless, noise) if inputs.any()), ~noise)


def ladder(inputs: Bools, scales: Iterable[float]) -> Ladder:
    return [Loudness(inputs, float(scale)) for scale in scales]


def each_block(space: Space) -> list[Bools]:
    model = space.model
    noise = [block for block in model.blocks if not block.is_data][:_MOST_BLOCKS]
    return [model.per_input([other is block for other in model.blocks]) > 0 for block in noise]


def by_block(space: Space, loud: Floats = LOUD[2::2], quiet: Floats = _QUIET) -> Iterator[Ladder]:
    """Each block louder by itself, and each one quieter."""
    for inputs in each_block(space):
        if (inputs != noise_inputs(space)).any():
            yield ladder(inputs, loud)
        yield ladder(inputs, quiet)


def quiet_probes(space: Space, rows: int) -> Iterator[Points]:
    """So many with each block in turn ever quieter, where a fade shows."""
    for inputs in each_block(space):
        scales = np.where(inputs, np.geomspace(*_FADES, rows)[:, None], 1.0)
        yield space.at(scales * space.rng.standard_normal(scales.shape))


def few_louder(space: Space, scale: float) -> Ladder:
    """A few inputs much louder, and the rest as they are."""
    inputs = noise_inputs(space)
    return [Spikes(inputs, scale, few / inputs.sum()) for few in _FEW if 4 * few <= inputs.sum()]


def variety(space: Space) -> int:
    """How many times the probes a search needs, since a way to fail may belong to one symbol."""
    data = [block for block in space.model.blocks if block.is_data]
    values = [len(getattr(block.distribution, "values", ())) for block in data]
    # A long block of symbols is a packet, whose ways to fail each belong to only one of them.
    counts = [
        count ** (block.size if block.size <= 2 else 1)
        for count, block in zip(values, data, strict=True)
    ]
    return int(np.clip(max(counts, default=1) // 2, 1, _MOST_VARIETY))
