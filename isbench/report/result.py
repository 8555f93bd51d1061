"""The result types. Their fields are the keys of the JSON file."""

from dataclasses import dataclass, field
from typing import Any, Literal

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


@dataclass(frozen=True)
class Seconds:
    search: float = 0.0
    estimate: float = 0.0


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


def succeeded(point: Point) -> bool:
    return point.status in ("ok", "skipped")


def finished(point: Point) -> bool:
    """Whether running it again would give nothing new."""
    return point.status not in ("failed", "interrupted")
