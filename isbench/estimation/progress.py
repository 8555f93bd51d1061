"""Where a run of an estimator stands, so that it can go on later as if it had never stopped."""

import math
from collections import Counter
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from isbench.arrays import Floats
from isbench.estimation.section import Cooled, Section
from isbench.estimation.tally import Tally

# A kind of error is a whole number. Its low bits are its class, and any others name the very error.
_CLASSES, _MOST_NAMED = 2**64, 200


@dataclass(frozen=True, eq=False)
class RunSoFar:
    tally: Tally | None = None
    batches: int = 0  # in the tally
    sections: tuple[Section, ...] = ()  # in place of a tally, where it cools
    pending: tuple[int, ...] = ()  # the rest of its round: each batch's rows, or 1 for an island
    shares: Floats | None = None  # of the strata, in that round
    precise_at: float = math.inf  # its length, when it first met the precision

    def saved(self) -> dict[str, Any]:
        """In JSON's types, with infinities."""
        return vars(self) | {
            "tally": self.tally and _saved_tally(self.tally),
            "sections": [_saved_limit(own) for own in zip(*self.sections, strict=True)],
            "precise_at": float(self.precise_at),
            "shares": None if self.shares is None else self.shares.tolist(),
        }

    @classmethod
    def restored(cls, saved: dict[str, Any]) -> "RunSoFar":
        return cls(
            saved["tally"] and _restored_tally(saved["tally"]),
            int(saved["batches"]),
            tuple(map(list, zip(*map(_restored_limit, saved["sections"]), strict=True))),
            tuple(map(int, saved["pending"])),
            None if saved["shares"] is None else np.array(saved["shares"], dtype=float),
            float(saved["precise_at"]),
        )


def _saved_kinds(kinds: Any) -> list[tuple[int, float]]:
    """Only the commonest keep their names."""
    named, saved = set(dict(Counter(kinds).most_common(_MOST_NAMED))), Counter[int]()
    for code, total in kinds.items():
        saved[code if code in named else code % _CLASSES] += total
    return list(saved.items())


def _saved_tally(tally: Tally) -> dict[str, Any]:
    numbers = {key: np.asarray(value).tolist() for key, value in vars(tally).items()}
    others = {name: _saved_tally(own) for name, own in tally.others.items()}
    return numbers | {"others": others, "kinds": _saved_kinds(tally.kinds)}


def _restored_tally(saved: dict[str, Any]) -> Tally:
    others = {name: _restored_tally(own) for name, own in saved["others"].items()}
    arrays = {k: np.array(v, float) for k, v in saved.items() if k != "kinds" and type(v) is list}
    parts: Any = saved | arrays | {"others": others, "kinds": dict(saved["kinds"])}
    return Tally(**parts)


def _saved_limit(islands: tuple[Cooled, ...]) -> list[dict[str, Any]]:
    """The heaviest island holds the kinds of all, as shares of its own mass."""
    logs, kinds = [one.log_masses[None] for one in islands], Counter[int]()
    for one, own in zip(islands, logs, strict=True):
        kinds.update({code: share * math.exp(own - max(logs)) for code, share in one.kinds.items()})
    saved = [vars(one) | {"log_masses": [*one.log_masses.items()], "kinds": []} for one in islands]
    saved[int(np.argmax(logs))]["kinds"] = _saved_kinds(kinds)
    return saved


def _restored_limit(saved: list[Any]) -> list[Cooled]:
    tables = ("log_masses", "kinds")
    return [Cooled(**one | {key: dict(one[key]) for key in tables}) for one in saved]


def finer(runs: tuple[RunSoFar, ...]) -> tuple[RunSoFar, ...]:
    """For a precision that they have yet to meet."""
    return tuple(replace(run, precise_at=math.inf) for run in runs)
