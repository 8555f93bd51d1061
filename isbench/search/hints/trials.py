"""The first trial of the sampler on a model with hints, and the islands that it then plans."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from isbench.arrays import log_sum_exp
from isbench.biasing.found import Found
from isbench.estimation.islands import LEAST_LINEAGES
from isbench.estimation.section import LEAST_ISLANDS
from isbench.model.space import Space
from isbench.search import cooling, heating
from isbench.search.context import Search, Searched
from isbench.search.effort import Effort
from isbench.search.fringe import Reach
from isbench.search.heating import Heating
from isbench.search.hints import fades, levels
from isbench.search.hints.levels import SLIGHT
from isbench.smc.island import Start
from isbench.smc.paths import Deepening
from isbench.smc.sampler import Run

BY_MARGIN = "Splitting on the decoder's margin, which falls toward every failure, answers for all."
# Between a waterfall and a floor few lineages survive, and a small trial that shows this share of
# the rate may have lost the most of it.
_MAY_BE_MOST = 0.03
_BLIND = math.log(10)  # a trial may be so much too low, and yet large islands right
_DEEPENING = 1.1 ** np.arange(12)  # scales of the noise, while the fades deepen
_WATCHING, _LEAST_DRAWS = 24, 20_000  # particles of such an island; and draws beside them all
# Louder noise is slow to cool among many inputs. So a rough margin leads there instead, unless its
# trial finds far less.
_MANY_INPUTS, _ASTRAY = 300, math.log(30)


def is_plain(space: Space) -> bool:
    """Its ways to fail are no trapping sets, which only the decoder's own failures show."""
    narrow = space.model.narrow
    return narrow is not None and (narrow.words or narrow.suggest is None)


def plenty(space: Space) -> int:
    """A short model is quicker, and its ways to fail are harder to tell from its graph. Its search
    gets more particles, draws and attempts, in proportion."""
    return 1 if is_plain(space) else int(np.clip(200 / space.model.blocks[0].size, 1, 6))


@dataclass(frozen=True, eq=False)
class Trial:
    path: Heating
    run: Run
    failures: Start

    @classmethod
    def _of(cls, path: Heating, run: Run) -> "Trial":
        return cls(path, run, run.island.failures)

    @classmethod
    def first(cls, space: Space, effort: Effort) -> "Trial":
        """Fades are far quicker to cool than the noise alone, if they help to cause failures."""
        if space.model.narrow and space.model.narrow.by_margin:
            return cls._of(levels.PATH, levels.trial(space))
        paths = [heating.easiest(space, effort.splitting)]
        if (faded := fades.among(space)).any():
            both: heating.Ladder = [
                Deepening(space.noise & ~faded, scale, faded) for scale in _DEEPENING
            ]
            tried = (heating.climb(space, own, None) for own in (heating.ladder(faded), both))
            paths += [own for own in tried if own and own.share >= paths[0].share / 4]
        path = min(paths, key=lambda path: path.steps)
        return cls._of(path, cooling.trial(space, path, cooling.PARTICLES * plenty(space)))

    @property
    def space(self) -> Space:
        return self.run.island.space

    @property
    def log_chance(self) -> float:
        """That a plain count errs, in the time of a failing decision."""
        failures = self.failures
        return cooling.log_chance_of(failures.log_masses, failures.points.log_scores, self.space)

    def lineages_in(self, reach: Reach) -> float:
        """Zero, unless it has found about the rate of a blend, and not all of that elsewhere."""
        failures, least = self.failures, reach.measured.log_rate - _BLIND
        drawn = failures.log_masses[reach.excess(failures.points) <= 0]
        found = drawn.size and min(failures.log_mass, float(log_sum_exp(drawn)) + _BLIND) > least
        return self.run.island.lineages if found else 0.0

    def larger(self, reach: Reach) -> "Trial | None":
        """None, if it is as large as may be, or far from the rate that a blend draws."""
        hopeful = self.failures.log_mass > reach.measured.log_rate - 3 * _BLIND
        return self._larger if hopeful else None

    @cached_property
    def _larger(self) -> "Trial | None":
        if (particles := 4 * self.run.island.size) > cooling.most_particles(self.space.model):
            return None
        trial = self._of(self.path, cooling.trial(self.space, self.path, particles))
        return trial if len(trial.failures) else None

    def or_by_a_rough_margin(self) -> "Trial":
        if self.path is levels.PATH or not self.space.has_margins or self.space.size < _MANY_INPUTS:
            return self
        split = self._of(levels.PATH, levels.trial(self.space, patient=False))
        return split if split.failures.log_mass > self.failures.log_mass - _ASTRAY else self

    def alone(self, search: Search, audit: str) -> Searched:
        """With that statement of its power, unless a graded margin leads it."""
        narrow = self.space.model.narrow
        audit = BY_MARGIN if narrow and narrow.by_margin else audit
        if self.path is levels.PATH:
            searched = levels.alone(self.run, search)
        else:
            searched = cooling.alone(self.path, self.run, search)
        return replace(searched, found=searched.found.but(audit=audit))

    def beside(self, reach: Reach, missed: float) -> Found:
        """Where codewords are seen to leave nothing out, the least of islands only keep watch."""
        if self.path is levels.PATH:
            return cooling.beside(reach, levels.frozen(self.run, reach, missed))
        run, seen = self.run, reach.verdict(self.failures).missed
        if not is_plain(self.space) or max(missed, seen) > SLIGHT:
            first = cooling.PARTICLES * plenty(self.space)
            thin = run.island.size <= first and run.island.lineages < LEAST_LINEAGES
            if thin and seen > _MAY_BE_MOST and (larger := self.larger(reach)):
                run, seen = larger.run, reach.verdict(larger.failures).missed
            trust = math.sqrt(max(run.island.size / first, 1))
            schedule = cooling.frozen(self.path, run, reach, missed, trust)
            return cooling.beside(reach, schedule, None, seen)
        found = cooling.beside(reach, self.run.schedule(_WATCHING))
        split = found.split
        assert split is not None
        draws = math.ceil(max(reach.planned, _LEAST_DRAWS) / LEAST_ISLANDS)
        log_limit = max(split.log_limit + math.log(draws / split.draws), reach.log_limit)
        return found.but(split=split.model_copy(update={"draws": draws, "log_limit": log_limit}))
