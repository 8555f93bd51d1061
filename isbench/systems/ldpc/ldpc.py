"""The `ldpc` system."""

from collections.abc import Mapping
from functools import cached_property, partial
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import Field

from isbench.arrays import Ints
from isbench.errors import ExperimentError, Refusal
from isbench.files.matrices.checks import Checks, Ones
from isbench.files.matrices.elimination import rank
from isbench.model.model import Model
from isbench.model.narrow import NarrowWays
from isbench.noise.base import Energy, Noise
from isbench.noise.distribution import NORMAL_REACH
from isbench.spec import Count, Positive, Real, Word
from isbench.systems import coded
from isbench.systems.base import Link
from isbench.systems.ldpc import sets
from isbench.systems.ldpc.decoder import Decoder, Quantization, Receiver
from isbench.systems.ldpc.frame import Frame
from isbench.systems.ldpc.keys import Counted, Lifted, Matrix, Positions, marked
from isbench.systems.ldpc.noise import quickened
from isbench.systems.ldpc.symmetry import symmetries

_PLAIN_SPEED = 8  # about; most frames take a few iterations, and a failure all of them


class Ldpc(Link):
    """An LDPC code over BPSK, with a belief-propagation decoder."""

    kind: Literal["ldpc"] = "ldpc"
    matrix: Matrix
    punctured: Positions | None = None
    shortened: Positions | None = None
    decoder: Annotated[Literal["sum-product", "min-sum"], Word] = "sum-product"
    scale: Annotated[Positive, Field(le=10)] = 1.0
    offset: Annotated[Real, Field(ge=0, le=1e6)] = 0.0
    schedule: Annotated[Literal["layered", "flooding"], Word] = "layered"
    iterations: Annotated[Count, Field(le=100_000)] = 50
    clip: Positive | None = None
    quantization: Quantization | None = None
    measure: coded.Measure = "fer"
    counted: Counted = "all"

    @cached_property
    def checks(self) -> Checks:
        try:
            if isinstance(self.matrix, Lifted):
                return self.matrix.checks()
            given: Any = self.matrix
            return given if isinstance(given, Checks) else Ones.of_table(given).checks()
        except ExperimentError as error:
            raise Refusal("system.matrix", str(error)) from None

    @cached_property
    def _frame(self) -> Frame:
        whole, counted = self.checks, self.counted
        punctured = [bit + 1 for bit in whole.unsent] if self.punctured is None else self.punctured
        return Frame.of(
            whole,
            marked(punctured, whole.length, "system.punctured"),
            marked(self.shortened, whole.length, "system.shortened"),
            counted
            if isinstance(counted, str)
            else marked(counted, whole.length, "system.counted"),
        )

    @property
    def energy(self) -> Energy:
        return Energy(1.0, self._frame.rate)

    def build(self, noise: Noise) -> Model:
        if self.decoder == "sum-product" and (self.scale != 1 or self.offset):
            key = "system.offset" if self.offset else "system.scale"
            raise Refusal(key, 'belongs to min-sum; add decoder = "min-sum", or remove it')
        checks, sent, counted, _ = self._frame
        block = self.noise_block(noise, sent.size)
        coded.check_symmetric(block)
        decoder = Decoder(
            checks,
            counted,
            self.decoder == "sum-product",
            self.schedule == "layered",
            self.iterations,
            self.scale,
            self.offset,
            self.clip,
            self.quantization,
        )
        narrow = NarrowWays(
            sets.Suggestions(checks, sent),
            max(float(block.distribution.to_normal(np.array([-1.0]))[0]), -NORMAL_REACH / 4),
            partial(_symmetries, checks, sent),
        )
        receiver = Receiver(decoder, block.distribution, sent, self.measure)
        return Model(
            (quickened(block),),
            receiver,
            narrow=narrow,
            details=self._details,
            slow=True,
            plain_speed=_PLAIN_SPEED,
        )

    def _details(self, shares: Mapping[int, float]) -> dict[str, Any]:
        code = {"length": self.checks.length, "rank": rank(self.checks), "rate": self._frame.rate}
        return {"code": code, "sets": sets.commonest(shares)}


def _symmetries(checks: Checks, sent: Ints) -> Ints:
    """On the inputs, which are the bits that are sent."""
    inputs = np.full(checks.length, -1, dtype=np.int32)
    inputs[sent] = np.arange(sent.size)
    return inputs[symmetries(checks, np.sign(inputs + 1))[:, sent]]
