"""Direct-sequence multiple access, with a linear or a limiting correlator."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.random import Generator
from scipy.special import erf

from isbench import limits
from isbench.arrays import Floats, Ints, per_row
from isbench.errors import Refusal
from isbench.model.additive import Additive, Interference, Term
from isbench.model.conditional import Given, shift_to_plane, with_shift
from isbench.model.model import Inputs, Model, Outcome, by_name, direction_of
from isbench.noise.base import Energy, Noise
from isbench.noise.block import Block
from isbench.noise.choice import Choice
from isbench.noise.uniform import Uniform
from isbench.spec import LIST, TABLE, Decibels, Flag, Positive, Rows, Word, by_shape
from isbench.systems.base import Link, check_inputs, check_signs
from isbench.systems.cdma.gold import GoldFamily

_SIGN_PAIRS = np.array([[1.0, 1.0], [1.0, -1.0], [-1.0, 1.0], [-1.0, -1.0]])
_FINEST = 16  # cells for a chip's delay, and for a quarter turn of phase


@dataclass(frozen=True, eq=False)
class Interferers:
    """The other users. Each has a state, which a biasing can weigh, and a place within it.

    A state is the two data bits, the delay in whole chips, and a cell of the fractional delay
    and of the phase. The phase spans a quarter turn, since the data bits supply its sign.
    """

    codes: Floats
    amplitude: float
    synchronous: bool

    @property
    def delays(self) -> int:
        return 1 if self.synchronous else self.codes.shape[1]

    @property
    def cells(self) -> int:
        room = limits.TABLE_ENTRIES // (4 * self.delays * len(self.codes))
        return 1 if self.synchronous else max(1, min(_FINEST, math.isqrt(room)))

    @cached_property
    def blocks(self) -> tuple[Block, ...]:
        users = len(self.codes)
        states = Block("states", users, Choice.among(np.arange(4 * self.delays * self.cells**2)))
        return (states,) if self.synchronous else (states, Block("places", 2 * users, Uniform()))

    @cached_property
    def streams(self) -> Floats:
        """[user, data bits, chip]: the previous bit's chips, then the current one's."""
        streams = _SIGN_PAIRS[None, :, :, None] * self.codes[:, None, None, :]
        return streams.reshape(len(self.codes), 4, -1)

    def _mix(self, cell: Ints, place: tuple[Floats | float, ...]) -> tuple[Floats, Floats]:
        """The gains on a chip and on the one before it."""
        if self.synchronous:
            return np.full(cell.shape, self.amplitude), np.zeros(cell.shape)
        late = (cell // self.cells + place[0]) / self.cells
        gain = self.amplitude * np.cos((cell % self.cells + place[1]) / self.cells * np.pi / 2)
        return gain * (1 - late), gain * late

    def chips(self, outer: Inputs) -> Floats:
        length = self.codes.shape[1]
        timing, cell = np.divmod(outer[0].astype(np.intp), self.cells**2)
        bits, delay = np.divmod(timing, self.delays)
        now, before = self._mix(cell, () if self.synchronous else tuple(np.hsplit(outer[1], 2)))
        total = np.zeros((len(cell), length))
        for user, streams in enumerate(sliding_window_view(self.streams, length + 1, axis=2)):
            window = streams[bits[:, user], length - 1 - delay[:, user]]
            total += now[:, user, None] * window[:, 1:] + before[:, user, None] * window[:, :-1]
        return total

    def as_seen_by(self, code: Floats) -> Interference:
        """How many chips of a code meet each pair of signs, from three correlations."""

        def correlated(streams: Floats, weights: Floats) -> Floats:
            return (sliding_window_view(streams, code.size, axis=2) @ weights)[..., ::-1]

        shifted = correlated(self.streams, code)
        both = correlated(self.streams[..., 1:] * self.streams[..., :-1], np.ones(code.size))
        sums = np.stack([shifted[..., :-1], shifted[..., 1:], both], axis=-1)[:, :, : self.delays]
        counts = (code.size + sums @ np.vstack([_SIGN_PAIRS.T, _SIGN_PAIRS.prod(axis=1)])) / 4
        gains = np.column_stack(self._mix(np.arange(self.cells**2), (0.5, 0.5)))
        counts = counts.reshape(len(self.codes), -1, 4)
        return Interference(self.blocks[0], counts, gains @ _SIGN_PAIRS.T, self.chips)


class Cdma(Link):
    """One sample per chip. The statistic is Σ a_j·g(r_j), for the first user's code a."""

    kind: Literal["cdma"] = "cdma"
    codes: Annotated[
        Annotated[Rows, LIST] | Annotated[GoldFamily, TABLE],
        by_shape('lists of ±1, or { family = "gold", degree, users }'),
    ]
    detector: Annotated[Literal["linear", "hard-limiter", "smooth-limiter"], Word] = "linear"
    softness: Positive = 1.0
    synchronous: Flag = False
    interference_db: Decibels = 0.0

    @cached_property
    def all_codes(self) -> Floats:
        return (
            self.codes.codes() if isinstance(self.codes, GoldFamily) else np.atleast_2d(self.codes)
        )

    @property
    def energy(self) -> Energy:
        return Energy(float(self.all_codes.shape[1]))

    def limited(self, noise: Floats, signal: Floats) -> Floats:
        chips = noise + signal
        if self.detector == "smooth-limiter":
            return erf(chips / (self.softness * math.sqrt(2)))
        return np.sign(chips) if self.detector == "hard-limiter" else chips

    def build(self, noise: Noise) -> Model:
        check_signs("system.codes", self.all_codes)
        code, others = self.all_codes[0], self.all_codes[1:]
        check_inputs(code.size + 3 * len(others))
        if self.all_codes.size > limits.TABLE_ENTRIES:
            raise Refusal("system.codes", f"should hold at most {limits.TABLE_ENTRIES:,} chips")
        block = self.noise_block(noise, code.size)
        law = block.distribution
        sent = np.outer([1.0] if law.symmetric else [1.0, -1.0], code)
        users = Interferers(others, 10 ** (self.interference_db / 20), self.synchronous)

        def given(outer: Inputs, strata: Ints) -> Given:
            wanted = per_row(sent, strata)
            signal = wanted + users.chips(outer) if len(others) else wanted
            clearances = np.broadcast_to(((signal + law.mean) * wanted).sum(axis=1), strata.shape)
            return Given(
                shift_to_plane(clearances, block.white_gains(wanted)),
                lambda noise: np.einsum("ij,ij->i", self.limited(noise, signal), wanted),
            )

        blocks = (*users.blocks, block) if len(others) else (block,)

        def arrays(seen: Inputs, strata: Ints, rng: Generator) -> dict[str, Floats]:
            interference = users.chips(seen) if len(others) else 0 * seen[-1]
            return by_name(blocks, seen) | {"sent": sent[strata], "interference": interference}

        model = Model(
            blocks,
            lambda inputs, strata: Outcome.of_margins(given(inputs, strata).margins(inputs[-1])),
            np.full(len(sent), 1 / len(sent)),
            direction_of(blocks, {"noise": block.white_gains(sent)}),
            arrays=arrays,
        )
        if block.colour is None:
            interference = users.as_seen_by(code) if len(others) else None
            term = Term(block, sent, self.limited, sent)
            model = replace(model, additive=Additive(np.zeros(len(sent)), (term,), interference))
        return with_shift(model, given)
