"""On a frozen schedule, an island's mass has no bias."""

import numpy as np
import pytest
from scipy import stats

from isbench.model.space import Space
from isbench.smc import sampler
from isbench.smc.island import Start
from isbench.smc.paths import SparseTempering, Splitting, Tempering
from tests.support import model_of

EVERY = np.ones(6, dtype=bool)


@pytest.mark.parametrize(
    "path",
    [Splitting(), Tempering(EVERY, 3.0), SparseTempering(EVERY, 4.0, 0.3)],
    ids=lambda path: type(path).__name__,
)
def test_the_mean_mass_is_the_rate(path):
    system = {"kind": "python", "function": lambda x: 4.5 - x[:, :2].max(axis=1)}
    model = model_of(system, [{"name": "x", "size": 6, "sigma": 1.0}])
    rng = np.random.default_rng(0)
    space = Space(model, lambda model, inputs, strata: model.evaluate(inputs, strata, rng), rng)
    start = Start.drawn(space, path, 2_000, None)
    schedule = sampler.run(space, path, None, start, sampler.Pace(256, 7, 1.0)).schedule(256)
    masses = np.exp([sampler.follow(space, schedule, None).log_mass for _ in range(100)])
    rate = stats.binom.sf(0, 2, stats.norm.sf(4.5))
    assert abs(masses.mean() - rate) < 4 * stats.sem(masses) < 0.4 * rate
