"""The `[target]` table, and the budget that it gives each point."""

import time
from dataclasses import dataclass, field
from typing import Annotated, Self

from pydantic import Field, model_validator

from isbench.spec import Count, Fraction, Positive, Rate, Spec


class Target(Spec):
    """When an estimate is finished, and what it may cost."""

    precision: Annotated[Fraction, Field(ge=1e-9)] = 0.01
    confidence: Fraction = 0.95
    max_decisions: Count = 1_000_000_000
    max_seconds: Positive = 60.0
    sections: Annotated[Count, Field(ge=2, le=1000)] = 20
    decisions: Count | None = None
    runs: Annotated[Count, Field(le=100_000)] = 1
    stop_below: Rate | None = None

    @model_validator(mode="after")
    def _fills_its_sections(self) -> Self:
        if self.decisions is not None and self.decisions < self.sections:
            raise ValueError(f"should have at least as many decisions as sections, {self.sections}")
        return self


@dataclass
class Budget:
    """What one point has left, for its search and its estimate together.

    The decisions may shape a plan. The deadline only ever stops a run, so that a slow machine or
    model gives the same numbers as a quick one, or says that it has not finished.
    """

    decisions: int
    deadline: float
    spent: int = field(default=0, init=False)

    @classmethod
    def starting_now(cls, decisions: int, seconds: float) -> "Budget":
        return cls(decisions, time.monotonic() + seconds)

    @property
    def decisions_left(self) -> int:
        return max(self.decisions - self.spent, 0)

    @property
    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()
