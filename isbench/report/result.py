"""The result types. Their fields are the keys of the JSON file."""

import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Self

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Status = Literal["ok", "budget", "unreliable", "out-of-bounds", "skipped", "failed", "interrupted"]


@dataclass(frozen=True)
class Bounds:
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Interval:
    """The interval to quote, and which of `intervals` it is."""

    method: str
    low: float | None
    high: float | None


@dataclass(frozen=True)
class Intervals:
    sectioned: Bounds | None = None
    poisson: Bounds | None = None
    runs: Bounds | None = None


@dataclass(frozen=True)
class Decisions:
    search: int = 0
    estimate: int = 0

    @property
    def total(self) -> int:
        return self.search + self.estimate


@dataclass(frozen=True)
class Seconds:
    search: float = 0.0
    estimate: float = 0.0

    @property
    def total(self) -> float:
        return self.search + self.estimate


@dataclass(frozen=True)
class NoiseLevel:
    sigma: float | None = None
    snr_db: float | None = None
    ebn0_db: float | None = None


@dataclass(frozen=True)
class DesignResult:
    parameter: str
    value: float
    low: float
    high: float
    iterations: int
    method: str
    iterates: list[float]
    rates_at_bounds: list[float | None]
    decisions: int
    counting_decisions: float | None  # what plain Monte Carlo needs for the same observations


@dataclass(frozen=True)
class Other:
    """Another measure that the same decisions give."""

    status: Status
    estimate: float | None = None
    standard_error: float | None = None
    interval: Interval | None = None


@dataclass(frozen=True)
class Point:
    """The estimate at one point of a sweep."""

    parameters: dict[str, Any]
    status: Status
    estimate: float | None = None
    standard_error: float | None = None
    interval: Interval | None = None
    intervals: Intervals = Intervals()
    errors: int = 0
    decisions: Decisions = Decisions()
    seconds: Seconds = Seconds()
    improvement: float | None = None
    speedup: float | None = None
    noise: NoiseLevel = NoiseLevel()
    biasing: dict[str, Any] = field(default_factory=dict)
    optimizer: dict[str, Any] = field(default_factory=dict)  # its kind, and its curves
    diagnostics: dict[str, Any] = field(default_factory=dict)
    design: DesignResult | None = None
    warnings: list[str] = field(default_factory=list)
    # Only some links have these, and the JSON leaves them out where they are empty.
    others: dict[str, Other] = field(default_factory=dict, metadata={"optional": True})
    details: dict[str, Any] = field(default_factory=dict, metadata={"optional": True})
    # Its tallies, packed, from which `--resume` goes on.
    work: str | None = field(default=None, repr=False, metadata={"optional": True})


@dataclass(frozen=True)
class Origin:
    """Where a result came from, which `Result.save` needs."""

    name: str = "experiment"
    folder: Path = field(default_factory=Path)  # from which its files are named
    resolved: dict[str, Any] | None = None  # the resolved experiment, unless that is a file there


@dataclass(frozen=True)
class Result:
    """An experiment, with its defaults filled in, and its points in order."""

    schema: int
    version: str
    experiment: dict[str, Any]
    points: list[Point]
    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of its data and model files
    read: list[dict[str, Any]] = field(default_factory=list)  # what each data file held
    # A Python model's answers to some inputs, by which `--resume` knows it again.
    fingerprint: list[dict[str, Any]] = field(default_factory=list, metadata={"optional": True})

    _origin: ClassVar[Origin] = Origin()  # an instance's own is no field, and so no key of the JSON

    def _from(self, origin: Origin) -> Self:
        vars(self)["_origin"] = origin
        return self

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each point, with the columns of the CSV file. It needs the extra `pandas`."""
        from isbench.report.notebook import as_frame

        return as_frame(self)

    def plot(self, *others: "Result", view: str = "rates") -> "Figure":
        """A matplotlib figure, as `isbench plot` draws it, with any other results beside it."""
        from isbench.report.plots.views import figure_of

        return figure_of([one._titled for one in (self, *others)], view)

    def save(self, folder: str | os.PathLike[str], name: str | None = None) -> list[Path]:
        """Writes the files that `isbench run` writes, and returns their paths."""
        from isbench.report.saving import write_files

        return write_files(self, self._origin, Path(folder), name)

    @property
    def _titled(self) -> tuple[str, "Result"]:
        return str(self.experiment.get("title") or self._origin.name), self

    def _repr_html_(self) -> str:
        from isbench.report.notebook import as_html

        return as_html(*self._titled)


def trusted(point: Point) -> Point:
    """With nothing, if it is unreliable: what is measured of its spread would only mislead."""
    return point if point.status != "unreliable" else Point({}, point.status)


def succeeded(point: Point) -> bool:
    return point.status in ("ok", "skipped")


def finished(point: Point) -> bool:
    """Whether running it again would give nothing new."""
    return point.status not in ("failed", "interrupted")
