"""The list of a code's sets is whole when those that were met once have little of the rate."""

import numpy as np

from isbench.experiment.experiment import load
from isbench.proposals.sets import Sets
from isbench.search.hints.census import Census
from tests.support import CONFIGS, space_for


def test_the_share_of_the_sets_met_once_is_measured_by_their_failures():
    model = load(CONFIGS / "ldpc-tanner.toml").settings(2).model()
    census = Census(space_for(model), model.narrow)
    census.meet(Sets.of(model.narrow.suggest(10, census.space.rng)), 24)
    near = census.squares < np.median(census.squares)
    shares = []
    for once in (near, ~near):
        census.sightings = np.where(once, 1, 2)
        shares.append(census._added_by_those_met_once())
    assert shares[1] < 0.3 < 0.7 < shares[0]
