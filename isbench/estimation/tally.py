"""What is kept of a batch of decisions. Tallies merge with `+`, in constant memory."""

import math
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.random import Generator

from isbench.arrays import Floats, Ints

LARGEST_KEPT = 256
_POWERS = np.arange(1, 5)


@dataclass(frozen=True, eq=False)
class Tally:
    """Sums over values y = score × weight × stratum's probability ÷ its share of the batch.

    Each batch is a whole stratified estimate, so the mean of y is unbiased however the shares
    change between batches. Values are in units of e^log_unit, so that no power underflows.
    """

    rows: int
    errors: int
    log_unit: float
    total: float
    squares: float
    central: Floats  # the sums of (y − its stratum's mean in the batch) to the powers 1 to 4
    section_rows: Floats
    section_totals: Floats
    stratum_rows: Floats
    stratum_sums: Floats  # [2, stratum]: of score × weight, and of its square
    largest: Floats
    probability: bool
    others: Mapping[str, "Tally"] = field(default_factory=dict)  # measures of the same decisions
    kinds: Mapping[int, float] = field(default_factory=dict)  # the total of each kind of error
    apart: int = 0  # of another measure: its errors in decisions that the first found right
    scored: float = math.nan  # the sum of y × score, where the scores are a plain count's

    @classmethod
    def of_batch(
        cls,
        log_values: Floats,
        counts: Ints,
        factors: Floats,
        *,
        shuffle: Generator | None,
        sections: int,
        errors: int,
        probability: bool,
    ) -> "Tally":
        """From log(score × weight), sorted by stratum, with `counts` rows in each stratum.

        Counts that were drawn at random come with a generator, to undo the sorting: sections
        must then differ in their strata as the whole batch does.
        """
        stratified = shuffle is None
        rows, peak = log_values.size, float(log_values.max())
        raw = np.exp(log_values - peak) if peak > -math.inf else np.zeros(rows)
        present = counts > 0
        starts = (np.cumsum(counts) - counts)[present]
        sums = np.zeros((2, counts.size))
        sums[:, present] = np.add.reduceat(raw, starts), np.add.reduceat(raw * raw, starts)
        values = raw * np.repeat(factors, counts)
        if shuffle is not None and peak > -math.inf:
            values = _scattered(values, shuffle)
        total = float(factors @ sums[0])
        groups = counts[present] if stratified else np.array([rows])
        means = (factors * sums[0])[present] / groups if stratified else np.array([total / rows])
        residuals = values - np.repeat(means, groups)
        squared = residuals * residuals
        # Bessel's correction, stratum by stratum.
        spread = np.add.reduceat(squared, np.cumsum(groups) - groups)
        variance = spread @ (groups / np.maximum(groups - 1, 1))
        section_rows = _by_section(np.ones(rows), sections)
        return cls(
            rows,
            errors,
            peak,
            total,
            float(values @ values),
            np.array([0.0, variance, squared @ residuals, squared @ squared]),
            section_rows,
            _by_section(residuals, sections) + section_rows * total / rows,
            counts.astype(float),
            sums,
            _largest(values),
            probability,
        )

    def _in_units(self, log_unit: float) -> "Tally":
        if log_unit == self.log_unit:
            return self
        factor = math.exp(self.log_unit - log_unit)
        return replace(
            self,
            log_unit=log_unit,
            total=self.total * factor,
            squares=self.squares * factor**2,
            central=self.central * factor**_POWERS,
            section_totals=self.section_totals * factor,
            stratum_sums=self.stratum_sums * factor ** _POWERS[:2, None],
            largest=self.largest * factor,
            kinds={code: total * factor for code, total in self.kinds.items()},
            scored=self.scored * factor,
        )

    def __add__(self, other: "Tally") -> "Tally":
        log_unit = max(self.log_unit, other.log_unit)
        first, second = self._in_units(log_unit), other._in_units(log_unit)
        return Tally(
            first.rows + second.rows,
            first.errors + second.errors,
            log_unit,
            first.total + second.total,
            first.squares + second.squares,
            first.central + second.central,
            first.section_rows + second.section_rows,
            first.section_totals + second.section_totals,
            first.stratum_rows + second.stratum_rows,
            first.stratum_sums + second.stratum_sums,
            _largest(np.concatenate([first.largest, second.largest])),
            first.probability and second.probability,
            {name: tally + second.others[name] for name, tally in first.others.items()},
            dict(Counter(first.kinds) + Counter(second.kinds)),
            first.apart + second.apart,
            first.scored + second.scored,
        )

    def absolute(self, value: float) -> float:
        """A value in the tally's units, as a plain number."""
        return math.exp(min(math.log(value) + self.log_unit, 709)) if value > 0 else 0.0

    @property
    def countable(self) -> bool:
        """Whether its scores are chances, or counts of errors."""
        return self.probability or not math.isnan(self.scored)

    @property
    def mean(self) -> float:
        """The estimate, as a plain number."""
        return self.absolute(self.total / self.rows)

    @property
    def log_mean(self) -> float:
        return math.log(self.total / self.rows) + self.log_unit if self.total > 0 else -math.inf

    @property
    def relative_error(self) -> float:
        """The standard error over the estimate, pooled over all decisions."""
        return math.sqrt(self.central[1]) / self.total if self.total > 0 else math.inf

    @property
    def effective(self) -> float:
        """The errors of equal weight that would be as good."""
        return self.total**2 / self.squares

    @property
    def varies(self) -> bool:
        """A variance at rounding level is that of equal values, and says nothing."""
        return bool(self.central[1] > 1e-24 * self.squares)

    @property
    def typical(self) -> float:
        """The score of an error in a plain count, whose variance is rate × (this − rate)."""
        score = self.scored / self.total
        return 1.0 if math.isnan(score) and self.probability else score

    @property
    def section_means(self) -> Floats:
        filled = self.section_rows > 0
        return self.section_totals[filled] / self.section_rows[filled]

    def stratum_moments(self) -> tuple[Floats, Floats]:
        """Each stratum's mean and standard deviation of score × weight, in the tally's units."""
        means, squares = self.stratum_sums / np.maximum(self.stratum_rows, 1)
        return means, np.sqrt(np.maximum(squares - means**2, 0))


def _scattered(values: Floats, rng: Generator) -> Floats:
    """The values in random order. Only those that are not zero need to move."""
    errors, scattered = values[values > 0], np.zeros(values.size)
    scattered[rng.choice(values.size, errors.size, replace=False)] = errors
    return scattered


def _by_section(values: Floats, sections: int) -> Floats:
    """Rows are dealt to the sections in turn, so that each gets its share of every stratum."""
    whole = values.size - values.size % sections
    sums = values[:whole].reshape(-1, sections).sum(axis=0)
    sums[: values.size - whole] += values[whole:]
    return sums


def _largest(values: Floats) -> Floats:
    if values.size > 16 * LARGEST_KEPT:
        # A floor from part of the values spares most of the work.
        floor = np.partition(values[::8], -LARGEST_KEPT)[-LARGEST_KEPT]
        values = np.concatenate([values[values > floor], np.full(LARGEST_KEPT, floor)])
    return np.sort(values[values > 0])[-LARGEST_KEPT:]
