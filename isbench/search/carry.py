"""Carries what the search found at one point of a curve to the next, in louder noise.

That is the safe direction. A way to fail that matters here, and did not in the quieter noise, gains
faster with loudness than the known ways do, so a few probes show it.
"""

import math

import numpy as np

from isbench.model.model import Model
from isbench.model.space import Space
from isbench.proposals.part import Blend, Part
from isbench.search import cooling, heating
from isbench.search.context import Quieter, Search, Searched
from isbench.search.effort import Effort
from isbench.search.fringe import Reach
from isbench.search.hints import growth, route
from isbench.search.hints.trials import Trial
from isbench.search.refine import POOR
from isbench.smc.schedule import Schedule

_PARTICLES = 500  # if cooling found the whole rate. An island never shrinks: a small one is low.


def rescaled(quieter: Quieter, model: Model) -> list[Part]:
    """None at all unless each can be; nor after a shortcut, since that is as quick again. The
    fringe is measured afresh, so its parts stay behind, or they would pile up along the curve."""
    found = quieter.found
    if not found.parts or not (found.planned or (found.split and not found.split.barred)):
        return []
    wanted = [part for part in found.parts if found.split or not part.fringe]
    parts = [new for part in wanted if (new := part.rescaled(quieter.louder, model))]
    return parts if len(parts) == len(wanted) else []


def with_cooling(
    space: Space, parts: list[Part], quieter: Quieter, search: Search, effort: Effort
) -> Searched | None:
    """This needs no audit, since cooling answers for whatever the blend misses."""
    variation = min(quieter.found.variation or 0, POOR) / 4
    if (reach := Reach.of(space, Blend.of(parts, space.model), variation, effort)) is None:
        return None
    failures, cloud = reach.measured.failures, reach.measured.cloud
    log_masses = failures.log_masses + max(quieter.log_rate - reach.measured.log_rate, 0)
    log_chance = cooling.log_chance_of(log_masses, failures.points.log_scores, space)
    search.count_if_under(log_chance, route.cost(space.model, search.precision))
    if cloud is not None and len(parts) == 1:
        reach.blend = Blend.of([parts[0].refit(cloud, space)], space.model)
    if quieter.found.missed is not None and growth.applies(space.model):
        return _grown(reach, search)
    if (schedule := _shortened(quieter, space.model)) is None:
        path = heating.easiest(space, effort.splitting)
        schedule = cooling.frozen(path, cooling.trial(space, path), reach)
    found = cooling.beside(reach, schedule).but(
        audit=quieter.found.audit, finest=quieter.found.finest, missed=quieter.found.missed
    )
    return Searched(found, {"route": "carried"})


def _grown(reach: Reach, search: Search) -> Searched | None:
    """Cooling was blind at the quieter point, and in louder noise more sets matter."""
    if not len((trial := Trial.first(reach.space, reach.effort)).failures):
        return None
    (grown := growth.Growth(trial, reach, search)).run()
    found = grown.with_its_power(grown.trial.beside(grown.reach, 0))
    return Searched(found, {"route": "carried"})


def _shortened(quieter: Quieter, model: Model) -> Schedule | None:
    """Cooling passes every louder noise on its way, so its schedule need only end sooner."""
    assert quieter.found.schedules
    (old,), louder = quieter.found.schedules, quieter.louder
    if old.inputs is None or old.share or old.deeper is not None:
        return None
    scale = old.scale / louder.most
    if scale < 1.02 or not np.array_equal(old.inputs, np.flatnonzero(louder.ratios > 1)):
        return None
    heats = 1 - (1 - old.heats) * math.log(old.scale) / math.log(scale)
    steps = min(int(np.count_nonzero(heats > 0)) + 1, heats.size)
    moves, wanted = int(old.sweeps[:steps].sum()), _PARTICLES * (quieter.cooled_share or 0)
    particles = max(old.particles, int(min(wanted, cooling.most_particles(model))))
    return old.model_copy(
        update={
            "scale": scale,
            "draws": math.ceil(old.draws * particles / old.particles),
            "particles": particles,
            "heats": np.append(heats[: steps - 1], 0.0),
            "carried": old.carried[:steps],
            "sweeps": old.sweeps[:steps],
            "moves": old.moves[:moves],
            "sizes": old.sizes[:moves],
        }
    )
