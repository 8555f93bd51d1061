"""Cooling, chosen like a biasing. It has no proposal: its islands make the estimate themselves."""

from dataclasses import dataclass
from typing import Literal

from isbench.biasing.base import Biasing, Family
from isbench.biasing.found import Found
from isbench.model.derived import without_strata
from isbench.model.model import Model
from isbench.model.proposal import Proposal


@dataclass(frozen=True, eq=False)
class CoolingFamily(Family):
    optimizer = "pilot"

    def proposal(self, found: Found) -> Proposal:
        raise NotImplementedError("cooling draws no independent decisions")


class Cooling(Biasing):
    """Starts from failures in loud noise, and lowers the noise while it keeps them failing."""

    kind: Literal["cooling"] = "cooling"

    def family_on(self, model: Model) -> Family:
        return CoolingFamily(without_strata(model))
