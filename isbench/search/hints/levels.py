"""Splitting on a decoder's margin, which needs no fit (subset simulation; Au and Beck).

It is waste-free (Dau and Chopin): a level keeps about an eighth, and a few long chains refill it.
Trial islands fix the levels, the moves and the number of chains.
"""

import math

import numpy as np

from isbench.biasing.found import Found
from isbench.estimation.section import LEAST_ISLANDS
from isbench.model.space import Space
from isbench.search import cooling
from isbench.search.context import Search, Searched
from isbench.search.fringe import Reach
from isbench.search.heating import Heating
from isbench.smc.paths import Splitting
from isbench.smc.sampler import Pace, Run
from isbench.smc.schedule import Schedule

PATH = Heating(Splitting(), None, 1.0, 20)
SLIGHT = 0.003  # share of the rate that plays no part
_STATES, _FALL = 48, 2.0  # of a chain; and of the log mass at a level
_CHAINS, _FEWEST_CHAINS = 48, 16  # of a first trial; and of an island that has little of the rate
# An island that keeps few of its first draws' lineages is mostly too low. They number about the
# chains over the levels, and a few more are needed than an estimate insists on.
_CHAINS_A_LEVEL, _LINEAGES = 8, 5
# After a steep step few failures are left, and small islands find none. So it is where most of
# the particles stop at the very brink, as detected errors do if only the others count.
_IF_STEEP, _BRINK = 256, 1e-20
_MOST_ENTRIES = 2**23  # of an island's particles


def _most_chains(space: Space) -> int:
    return max(_MOST_ENTRIES // space.size // _STATES, _FEWEST_CHAINS)


def _run(space: Space, chains: int) -> Run:
    return PATH.run(space, Pace(chains * _STATES, _STATES - 1, _FALL))


def trial(space: Space, patient: bool = True) -> Run:
    """A `patient` one grows until it reaches failures, as where the margin ends on a plateau."""
    chains = min(_CHAINS, _most_chains(space))
    while True:
        done = _run(space, chains)
        if len(done.island.failures) or not patient or chains == _most_chains(space):
            return done
        chains = min(4 * chains, _most_chains(space))


def frozen(first: Run, beside: Reach | None = None, missed: float = 0) -> Schedule:
    """`beside` a blend that is known to miss some share of the rate, it is sized for that share."""
    island, share = first.island, 1.0
    assert island.chains
    steep = island.log_mass < -_FALL * len(first.steps) - 0.5
    steep |= any(0 < level < _BRINK for level, *_ in first.steps)
    if beside is not None:
        seen = max(missed, beside.verdict(island.failures).missed)
        if not steep or (seen <= SLIGHT and _leaves_nothing(beside)):
            share = seen
    chains = max(
        _CHAINS_A_LEVEL * len(first.steps), _LINEAGES * island.chains / max(island.lineages, 1)
    )
    chains = max(chains, _IF_STEEP * steep)
    chains = np.clip(math.ceil(chains * share), _FEWEST_CHAINS, _most_chains(island.space))
    return first.schedule(int(chains) * _STATES)


def _leaves_nothing(blend: Reach) -> bool:
    """By a trial that is large enough for a steep step."""
    chains = min(_IF_STEEP, _most_chains(blend.space))
    failures = _run(blend.space, chains).island.failures
    return len(failures) > 0 and blend.verdict(failures).missed <= SLIGHT


def alone(first: Run, search: Search) -> Searched:
    """Unless counting does as well. A step of a chain costs about two plain decisions."""
    schedule, failures = frozen(first), first.island.failures
    log_chance = cooling.log_chance_of(
        failures.log_masses, failures.points.log_scores, first.island.space
    )
    islands = max(LEAST_ISLANDS, 0.3 / search.precision**2)
    search.count_if_under(log_chance, 2 * islands * schedule.cost)
    return Searched(Found.of(schedules=[schedule]), {"route": "splitting"})
