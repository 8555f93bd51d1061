"""The `[design]` table."""

from typing import Annotated, Literal, Self

from pydantic import model_validator

from isbench.spec import Numbers, Positive, Rate, Spec, Text, Word


class Design(Spec):
    """Searches one numeric key at each point, and then estimates there."""

    method: Annotated[Literal["robbins-monro", "kiefer-wolfowitz"], Word] = "robbins-monro"
    parameter: Text
    bounds: Numbers
    tolerance: Positive
    error_rate: Rate | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.bounds.size != 2 or self.bounds[0] >= self.bounds[1]:
            raise ValueError("should have bounds = [low, high], with low below high")
        if self.method == "robbins-monro" and self.error_rate is None:
            raise ValueError("should have an error_rate for robbins-monro to reach")
        if self.method == "kiefer-wolfowitz" and self.error_rate is not None:
            raise ValueError("should have no error_rate: kiefer-wolfowitz finds the least one")
        if self.parameter.split(".")[0] not in ("system", "noise"):
            raise ValueError('should have a parameter of system or noise, such as "noise.snr_db"')
        return self
