"""What puncturing and shortening leave of a code, and which of its bits count."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from isbench.arrays import Bools, Ints
from isbench.errors import Refusal
from isbench.files.matrices.checks import Checks
from isbench.files.matrices.elimination import information_set, rank


class Frame(NamedTuple):
    """Without the shortened bits, since a known zero adds nothing to its checks."""

    checks: Checks
    sent: Ints
    counted: Bools
    rate: float

    @classmethod
    def of(cls, whole: Checks, punctured: Bools, shortened: Bools, counted: Bools | str) -> "Frame":
        if (punctured & shortened).any():
            raise Refusal("system.shortened", "should have no position that is also punctured")
        checks, punctured = _among(whole, (~shortened).tobytes()), punctured[~shortened]
        information, sent = checks.length - rank(checks), np.flatnonzero(~punctured)
        if not (information and checks.count):
            raise Refusal(
                "system.shortened" if shortened.any() else "system.matrix",
                f"leaves {information} information bits and {checks.count} checks; the matrix "
                "should have a row for each check and a column for each bit",
            )
        counted = _named(checks, counted) if isinstance(counted, str) else counted[~shortened]
        if not counted.any():
            raise Refusal("system.counted", "should have a position that is not shortened")
        # The codewords that lie within the punctured bits are sent just as the zero word is.
        lost = _freedom(checks, punctured) - _freedom(checks, punctured & ~counted)
        if lost or not sent.size:
            raise Refusal(
                "system.punctured",
                f"hides {lost} of the {information} information bits, since whole codewords lie "
                "within it; no decoder can tell those apart, so puncture other bits",
            )
        return cls(checks, sent, counted, information / sent.size)


@lru_cache(maxsize=16)
def _among(checks: Checks, kept: bytes) -> Checks:
    """One object for all points of a sweep, so that its rank is found once."""
    return checks.among(np.frombuffer(kept, dtype=bool))


def _freedom(checks: Checks, bits: Bools) -> int:
    """The dimension of the codewords that are zero elsewhere."""
    return int(bits.sum()) - rank(_among(checks, bits.tobytes())) if bits.any() else 0


def _named(checks: Checks, name: str) -> Bools:
    counted = np.ones(checks.length, dtype=bool) if name == "all" else information_set(checks)
    if counted is None:
        raise Refusal(
            "system.counted",
            "cannot be the first bits, which do not fix a codeword, and the code is too long to "
            "search for bits that do; give their positions",
        )
    return counted
