"""What each step of the route may spend, in calls. No size follows the clock or the budget."""

from dataclasses import dataclass, replace

from isbench.smc.sampler import Pace

COOLING_VARIATION = 10_000  # the relative variance of a decision, typically
TOLERATED = 0.25  # share of the rate that a blend may miss, in standard errors
_SPLITTING, _TEMPERING = Pace(192, 7, 1.6), Pace(64, 4, 0.7)


@dataclass(frozen=True)
class Effort:
    wanted: float  # the precision of the estimate

    # The audit makes at least so many probes, and more while planted ways ask for them.
    probes: tuple[int, int] = (20_000, 150_000)
    behind_a_way: int = 1_000_000  # at most, for one that is planted on a known way's own inputs
    in_a_crowd: int = 600_000  # and for a long burst, where the link has many slight ways
    shortcut: int = 6_000  # probes, where derivatives have given the proposal
    carried: int = 2_000  # and where a quieter point has, whose audit was whole
    batch: tuple[int, int] = (500, 4_000)  # of probes: after a find, and at most
    chains: int = 32  # failures that are shrunk to their causes side by side
    cycles: tuple[int, int] = (8, 80)  # of nine calls, in which one such chain comes to rest
    draws: tuple[int, int] = (600, 20_000)  # of a round of cross-entropy
    rounds: int = 8
    ways: int = 80  # that get a part each; cooling answers for any more
    mends: int = 4  # parts for the fringes of the others

    splitting: Pace = _SPLITTING  # of an island that searches or measures
    tempering: Pace = _TEMPERING

    @property
    def precision(self) -> float:
        """An estimate goes on to about 8 %, however little is asked, until its weights settle."""
        return min(self.wanted, 0.08)

    @property
    def cooling(self) -> float:
        """What an estimate by cooling takes, typically."""
        return COOLING_VARIATION / self.precision**2

    def finest(self, missed: float) -> float:
        """The finest precision that a search for this one serves, if it missed some share. The
        fringe is followed down to a tenth of what is tolerated."""
        return max(self.precision / 10, missed / TOLERATED)

    def brief(self, probes: int) -> "Effort":
        return replace(
            self,
            probes=(probes, probes),
            batch=(self.carried, self.carried),
            behind_a_way=probes,
            in_a_crowd=probes,
        )
