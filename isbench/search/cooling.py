"""Where no family fits, the sampler itself makes the estimate. Trial islands fix its schedule."""

import math

import numpy as np

from isbench.arrays import Floats, log_sum_exp
from isbench.biasing.found import Found
from isbench.estimation.islands import LEAST_LINEAGES
from isbench.estimation.section import LEAST_ISLANDS
from isbench.model.model import Model
from isbench.model.space import Space
from isbench.search.context import NoErrorsFound, Search, Searched
from isbench.search.fringe import Reach
from isbench.search.heating import Heating
from isbench.smc.moves import moved_apart
from isbench.smc.sampler import Pace, Run
from isbench.smc.schedule import Handover, Schedule

PARTICLES = 128
_LEAST_SHARE = 0.25  # of the rate, that cooling is sized for; less if its whole mass is far less
_LINEAGES, JUDGED = 2.5 * LEAST_LINEAGES, 2  # wanted of an island, and of a trial
# Beside cooling the blend draws this share of an island's decisions, or it would add most of the
# variance. Islands are small where they have little of the rate, so it draws at least what so many
# particles cost. It keeps the failures of which one draw moves the estimate by up to that share.
_BESIDE, _LEAST_PARTICLES, _HEAVIEST = 0.15, 24, 0.02


def trial(space: Space, heating: Heating, particles: int = PARTICLES) -> Run:
    """At the pace that an estimate needs: with a move or two a step for each block, it is far too
    low. Carried particles need fewer, unless their block has to settle against others."""
    blocks = max(len(moved_apart(space.model)), 1)
    if heating.path.waste_free:
        return heating.run(space, Pace(8 * particles, 16 * blocks - 1, 1.6))
    return heating.run(space, Pace(particles, 8 * blocks, 0.5, 4 if blocks == 1 else 8 * blocks))


def most_particles(model: Model) -> int:
    return min(16_384, 2**22 // model.size)


def frozen(
    heating: Heating, first: Run, beside: Reach | None = None, missed: float = 0, trust: float = 1
) -> Schedule:
    """From a first trial, and `beside` a blend that is known to miss some share of the rate. Where
    cooling has much of the rate, trials grow until they keep a few lineages, which set the size.
    A trial that is larger than usual earns more `trust` that the blend misses no more."""
    space, done = first.island.space, first
    most = most_particles(space.model)
    while 4 * (island := done.island).size <= most:
        much = beside is None or beside.verdict(island.failures).missed > 0.5
        if island.heat == 0 and (island.lineages >= JUDGED or not much):
            break
        larger = trial(space, heating, 4 * island.size // (8 if heating.path.waste_free else 1))
        if island.heat == 0 and not len(larger.island.failures):
            break
        done = larger
    if island.heat > 0 or island.log_mass == -math.inf:
        raise NoErrorsFound("The search saw errors in loud noise, but could not follow them.")
    share = 1.0
    if beside is not None:  # a trial's mass may be ten times too low
        mass = math.exp(min(island.log_mass - beside.measured.log_rate, 0))
        missed = max(missed, beside.verdict(island.failures).missed)
        share = max(missed, min(10 * mass, _LEAST_SHARE / trust))
    lineages = max(island.lineages, JUDGED * (share < 1), 1)
    # Too few lineages make an estimate unreliable, and a trial's many may be luck.
    assured = min(lineages, math.sqrt(JUDGED * lineages))
    wanted = island.size * _LINEAGES * max(share / lineages, share**2 / assured)
    return done.schedule(int(min(max(wanted, share * PARTICLES, _LEAST_PARTICLES), most)))


def alone(heating: Heating, first: Run, search: Search) -> Searched:
    """Unless counting does as well. A count's decisions are quicker, and need no audit."""
    space, failures = first.island.space, first.island.failures
    schedule = frozen(heating, first)
    if len(failures):
        log_chance = log_chance_of(failures.log_masses, failures.points.log_scores, space)
        search.count_if_under(log_chance, 2 * cost(schedule, space.model) / search.precision**2)
    inputs = space.inputs(failures.points.normals[:64]) if len(failures) else None
    return Searched(Found.of(schedules=[schedule]), {"route": "cooling"}, failures=inputs)


def beside(
    reach: Reach, schedule: Schedule, log_known: float | None = None, missed: float = 0
) -> Found:
    """A blend, with cooling to answer for the failures that it hardly draws. Where the islands
    were barred from the others all the way, `log_known` is what they must find of those. The more
    of the rate the blend has `missed`, the fewer draws it gets."""
    share = min(max(_BESIDE, _LEAST_PARTICLES / schedule.particles), 1)
    planned = reach.planned * (1 - missed) ** 2
    draws = math.ceil(max(planned / LEAST_ISLANDS, share * cost(schedule, reach.space.model)))
    log_limit = reach.measured.log_rate + math.log(_HEAVIEST * draws * LEAST_ISLANDS)
    split = Handover(
        log_limit=max(log_limit, reach.log_limit) if log_known is None else reach.log_limit,
        draws=draws,
        log_floor=reach.floor(0.01),
        log_known=log_known if log_known is not None and log_known > -math.inf else None,
        barred=log_known is not None,
    )
    variation = reach.measured.variation
    return Found.of(parts=reach.blend.parts, variation=variation, schedules=[schedule], split=split)


def cost(schedule: Schedule, model: Model) -> float:
    """Of an island, in decisions that are as slow as a failure."""
    return schedule.cost - schedule.draws + schedule.draws / model.plain_speed


def log_chance_of(log_masses: Floats, log_scores: Floats, space: Space) -> float:
    """That a plain decision errs, by some failures; −∞ if counting is no way to their mean."""
    if not space.countable or np.ptp(log_scores) >= 5:
        return -math.inf
    return float(log_sum_exp(log_masses - log_scores)) + math.log(space.model.plain_speed)
