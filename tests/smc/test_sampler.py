"""On a frozen schedule, an island's mass has no bias."""

import numpy as np
import pytest
from scipy import stats

from isbench.model.space import Points
from isbench.smc import sampler
from isbench.smc.island import Island, Start
from isbench.smc.paths import SparseTempering, Splitting, Tempering
from tests.support import space_of

BLOCKS = [{"name": "x", "size": 6, "sigma": 1.0}]
EVERY = np.ones(6, dtype=bool)


@pytest.mark.parametrize(
    "path",
    [Splitting(), Tempering(EVERY, 3.0), SparseTempering(EVERY, 4.0, 0.3)],
    ids=lambda path: type(path).__name__,
)
def test_the_mean_mass_is_the_rate(path):
    space = space_of(lambda x: 4.5 - x[:, :2].max(axis=1), BLOCKS, "margin")
    start = Start.drawn(space, path, 2_000, None)
    schedule = sampler.run(space, path, None, start, sampler.Pace(256, 7, 1.0)).schedule(256)
    masses = np.exp([sampler.follow(space, schedule, None).log_mass for _ in range(100)])
    rate = stats.binom.sf(0, 2, stats.norm.sf(4.5))
    assert abs(masses.mean() - rate) < 4 * stats.sem(masses) < 0.4 * rate


def test_quiet_inputs_widen_in_steps_whose_weights_have_a_variance():
    """These particles are all alike, so their weights would allow any step."""
    path, particles = Tempering(EVERY, 0.01), Points(np.full((50, 6), 0.01), *np.zeros((2, 50)))
    assert 1 < 0.01 ** (path.next_heat(particles, 1.0, 0.5) - 1) < 2**0.5


def test_thin_fades_move_too_at_a_size_that_suits_thick_ones():
    """Two inputs are large, and all but equal. Only a fine step leaves them so."""
    space = space_of(lambda x: np.abs(x[:, 0] - x[:, 1]) - 1e-5, BLOCKS, "margin")
    start = Start(space.at(np.full((2_000, 6), 0.01)), np.zeros(2_000))
    island, accepted = Island(space, Tempering(EVERY, 0.01), None, start, 2_000), []
    island.rejuvenate([(0, 0.03)], accepted.append)
    assert accepted[0] > 0.1
