"""`biasing.found`: all that a search found. This layout is part of the stored format."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import Field, model_validator

from isbench.arrays import Floats
from isbench.biasing.stored import migrated
from isbench.errors import misfit
from isbench.proposals import AnyPart
from isbench.proposals.gaussian import Component
from isbench.smc.schedule import Handover, Schedule
from isbench.spec import Count, Flag, Numbers, Real, Rows, Spec, Text, Whole


class Found(Spec):
    """Written by isbench. Lists have an entry, and tables a row, for each stratum."""

    amounts: Numbers | None = None
    direction: Rows | None = None
    shift: Rows | None = None
    scale: Rows | None = None
    margin: Numbers | None = None  # of a black box that is linear: the offset, then each gain
    candidates: Annotated[Count, Field(le=64)] | None = None  # that it screens for each decision
    states: Rows | None = None  # of interference: the chances of each source
    edges: Rows | None = None
    log_masses: Rows | None = None
    components: list[Component] | None = None
    parts: list[AnyPart] | None = None
    schedules: Annotated[list[Schedule], Field(max_length=1)] | None = None
    split: Handover | None = None  # between the parts and the schedules, where there are both
    shares: Numbers | None = None  # of the decisions
    stratum: Whole | None = None  # the worst one, where that was asked for
    confirmed: Flag | None = None  # to cover every way to fail
    variation: Real | None = None  # the relative variance of a decision, as the search saw it
    fair_variation: Real | None = None  # the same by a fair sample: the least that a run reports
    missed: Real | None = None  # the share of the rate that the audit says may be missed
    planned: Count | None = None  # the decisions that the audit assumed
    least: Count | None = None  # the fewest with which its findings do no harm
    finest: Real | None = None  # the precision, beyond which its checks must be made again
    doubts: list[Text] | None = None  # that make the estimate unreliable
    audit: Text | None = None  # what it would have met, in plain words
    apart: list[Text] | None = None  # other measures, that were seen to err without the first
    made_for: dict[str, Text] | None = None  # digests of the link on which it was checked
    outdated: Flag | None = None  # it was cut short, or stored in a form that is gone

    _migrated = model_validator(mode="before")(migrated)

    @classmethod
    def of(cls, **parts: Any) -> "Found":
        """From a search's own arrays, which need no validation."""
        return cls.model_construct(**parts)

    @property
    def needs_search(self) -> bool:
        """It is out of date, or a blend that was confirmed with no audit of stated power."""
        unaudited = self.parts and self.confirmed and not (self.audit or self.split)
        return bool(self.outdated or unaudited)

    def unchecked(self) -> Self:
        """Its weights stay right on any link, but what its search has ruled out does not."""
        searched = bool(self.parts or self.schedules)
        return self.but(confirmed=None, made_for=None, outdated=searched or None)

    def but(self, **parts: Any) -> Self:
        return self.model_copy(update=parts)

    def array(self, key: str, *shape: int) -> Floats:
        """One of the arrays, which must fit the model at hand."""
        array = getattr(self, key)
        if array is not None and array.shape in (shape, (1, *shape[1:]), shape[1:]):
            return np.broadcast_to(array, shape)
        raise misfit(key)
