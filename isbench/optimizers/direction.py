"""A direction by regression: the linear response that best explains the model's margins."""

import numpy as np

from isbench.arrays import Floats, unit
from isbench.biasing.base import Family
from isbench.biasing.found import Found
from isbench.biasing.maps.directed import DirectedFamily
from isbench.search.context import Search

_ROWS_PER_INPUT, _LEAST_ROWS = 20, 1_000
_MOST_ENTRIES = 2**23
# Where a model says only right or wrong, errors must be provoked by louder noise.
_LOUDNESS = (1.0, 2.0, 3.0, 5.0, 8.0)
_LEAST_SPREAD = 0.03  # share of rows that differ from the rest


def lacks_direction(family: Family, found: Found) -> bool:
    directed = isinstance(family, DirectedFamily) and family.known_direction() is None
    return directed and found.direction is None


def with_direction(family: Family, found: Found, search: Search) -> Found:
    """Adds a direction for each stratum, where the family needs one and has none."""
    if not lacks_direction(family, found):
        return found
    assert isinstance(family, DirectedFamily)
    rows = [_regress(family, stratum, search) for stratum in range(family.count)]
    return found.but(direction=np.array(rows))


def _regress(family: DirectedFamily, stratum: int, search: Search) -> Floats:
    model, movable = family.model, family.movable > 0
    rows = min(max(_ROWS_PER_INPUT * model.size, _LEAST_ROWS), _MOST_ENTRIES // model.size)
    strata = np.full(rows, stratum)
    for loudness in _LOUDNESS:
        inputs = model.from_normal(
            loudness * search.rng.standard_normal((rows, model.size)), strata
        )
        outcome = search.evaluate(model, inputs, strata)
        danger = outcome.log_scores if outcome.margins is None else -outcome.margins
        finite = danger[np.isfinite(danger)]
        danger = np.clip(danger, finite.min() - 1, finite.max() + 1) if finite.size else 0 * strata
        if np.mean(danger != np.median(danger)) >= _LEAST_SPREAD:
            break
    values = np.hstack(inputs)
    slopes = np.linalg.lstsq(values - values.mean(axis=0), danger - danger.mean())[0]
    # The likeliest way to an error weighs each slope by its input's variance.
    variances = model.per_input([np.mean(b.distribution.deviation) ** 2 for b in model.blocks])
    return unit(slopes * variances * movable)
