"""The frozen schedule of a run. This layout is part of the stored format."""

import numpy as np

from isbench.model.model import Model
from isbench.smc.moves import repertoire
from isbench.smc.paths import Deepening, Path, SparseTempering, Splitting, Tempering
from isbench.spec import Count, Flag, Fraction, Indices, Numbers, Positive, Real, Size, Spec


class Schedule(Spec):
    """Each step lowers the heat, and then makes a few moves."""

    inputs: Indices | None = None  # that are louder at first; none where the heat is a margin
    scale: Positive = 1.0  # at a heat of 1
    share: Fraction | None = None  # of the inputs that get it, if not all
    deeper: Indices | None = None  # other inputs, that are moved down at first
    draws: Count  # at the first heat
    particles: Size
    chains: Size | None = None  # where it is waste-free: only so many move, and all states count
    heats: Numbers  # that each step goes to, down to 0
    carried: Numbers  # 1 where a step scales the particles with the noise
    sweeps: Indices  # the moves that follow each step
    moves: Numbers  # all of them in turn, by their numbers
    sizes: Numbers

    @property
    def cost(self) -> int:
        """The decisions of one island."""
        moves = (self.chains or self.particles) * self.moves.size
        return self.draws + moves + self.particles * (2 * int(self.carried.sum()) + 1)

    def path(self, size: int) -> Path:
        if self.inputs is None:
            return Splitting()
        inputs = np.isin(np.arange(size), self.inputs)
        if self.deeper is not None:
            return Deepening(inputs, self.scale, np.isin(np.arange(size), self.deeper) & ~inputs)
        if self.share is None:
            return Tempering(inputs, self.scale)
        return SparseTempering(inputs, self.scale, self.share)

    def fits(self, model: Model) -> bool:
        heats, moves, sizes, inputs = self.heats, self.moves, self.sizes, self.inputs
        path = inputs is None or (inputs.max() < model.size and heats[0] <= 1)
        path &= not self.carried.any() or (inputs is not None and self.share is None)
        return bool(
            path
            and (self.chains or 0) * self.sweeps.max() <= self.particles
            and moves.size == sizes.size == self.sweeps.sum()
            and heats.size == self.carried.size == self.sweeps.size
            and 0 <= moves.min() <= moves.max() < len(repertoire(model))
            and 0 < sizes.min() <= sizes.max() <= 2
            and heats[-1] == 0
            and (heats[1:] <= heats[:-1]).all()
        )


class Handover(Spec):
    """A proposal answers for failures up to a limit on their weight, and cooling for the rest."""

    log_limit: Real
    draws: Count  # from the proposal, beside each island
    log_floor: Real | None = None  # an island whose mass falls below it can no longer matter
    log_known: Real | None = None  # the mass above the limit that the search has itself found
    barred: Flag = False  # the particles keep above the limit all the way, not only at the end
