"""Follows some failures down to the true problem, for as long as their mass may matter."""

from isbench.estimation.cooling.island import Island, Region, Start
from isbench.estimation.cooling.moves import Tuner
from isbench.estimation.cooling.paths import Path
from isbench.estimation.cooling.steering import Pace, Steering
from isbench.optimizers.blackbox.exploration import Failures, settled, way_of
from isbench.optimizers.blackbox.sounding import Sounder

# An island's mass can be far too low, the more so the smaller it is. So each size goes on until
# its mass is this far below what is tolerated.
SCOUTS, _SCOUTS_FLOOR, SCOUTING = 24, 1e-7, Pace(3, 0.8)
PARTICLES, FLOOR, _MEASURING = 96, 1e-2, Pace(5, 0.6)


class Pursuit:
    """Islands on one path, which share what they learn of the moves. Each gives its strays."""

    def __init__(self, sounder: Sounder, path: Path, start: Start, region: Region | None) -> None:
        self.sounder, self.path, self.start, self.region = sounder, path, start, region
        self.reach, self.tuner = sounder.reach, Tuner(sounder.space.model)

    def run(self) -> Failures:
        return self.measured(self.scouted(2 * SCOUTS))

    def scouted(self, scouts: int) -> Failures:
        return self.cooled(scouts, SCOUTING, _SCOUTS_FLOOR)

    def measured(self, scouted: Failures) -> Failures:
        """If the scouts have found anything that may matter, a larger island measures it."""
        reach, tolerated, found = self.reach, self.reach.floor(1), self.sounder.checked(scouted)
        proved = scouted.log_mass < tolerated < found.log_mass
        if proved or scouted.log_mass <= reach.floor(FLOOR / 10):
            return found
        again = self.sounder.checked(self.cooled(PARTICLES, _MEASURING, FLOOR))
        lost = reach.is_apart(scouted) and again.log_mass < min(tolerated, found.log_mass)
        return found if lost else again

    def cooled(self, size: int, pace: Pace, floor: float) -> Failures:
        reach, path, start = self.reach, self.path, self.start
        island = Island(reach.space, path, start, reach.effort(size, 12), self.region)
        settled(Steering(island, self.tuner, pace), reach.floor(floor))
        return reach.strays_among(Failures.of(island, way_of(path, start)))
