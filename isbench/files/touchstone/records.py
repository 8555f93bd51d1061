"""The numbers of a file: for each frequency, a record of that frequency and a matrix."""

import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from isbench import limits
from isbench.arrays import Floats, Ints
from isbench.errors import ExperimentError
from isbench.files.text import check_count
from isbench.files.touchstone.heading import HERTZ, Heading, Line
from isbench.files.touchstone.network import Complex

_NOISE_WIDTH = 5  # numbers on a line of noise parameters
_TYPOGRAPHIC = str.maketrans("−–dD", "--ee")
_ALIKE = 0.01  # of the largest transmission, by which S12 may differ from S21


@dataclass(frozen=True, eq=False)
class Records:
    frequencies: Floats  # in Hz
    matrices: Complex  # of the file's own parameter: [frequency, row, column]
    lines: Ints  # on which each begins

    def refuse(self, faulty: Ints, reason: str) -> None:
        if faulty.size:
            raise ExperimentError(f"line {self.lines[faulty[0]]}: {reason}")


def read_records(heading: Heading, data: list[Line]) -> Records:
    ports, form = heading.ports, heading.options.form
    whole = heading.said("matrix format", "full") == "full"
    width = 1 + (2 * ports**2 if whole else ports * (ports + 1))
    numbers, counts = _numbers(data)
    if ports == 2 and not heading.keywords:
        counts = _without_noise(numbers, counts)
    starts = _starts(data, counts, width, heading)
    table = numbers[: counts.sum()].reshape(-1, width)
    first, second = table[:, 1::2], table[:, 2::2]
    with np.errstate(all="ignore"):  # −inf dB is a magnitude of 0
        sizes = 10 ** (first / 20) if form == "db" else first
        values = first + 1j * second if form == "ri" else sizes * np.exp(1j * np.radians(second))
        frequencies = table[:, 0] * HERTZ[heading.options.unit]
    records = Records(frequencies, _arranged(values.astype(complex), heading), starts)
    finite = (np.abs(values) < limits.MAGNITUDE).all(axis=1) & (frequencies < limits.MAGNITUDE)
    records.refuse(np.flatnonzero(~finite), "this frequency's numbers hold NaN or infinity")
    records.refuse(np.flatnonzero(frequencies < 0), "the frequency is negative")
    if form == "ma":
        reason = "a magnitude is negative; should the option line say RI or DB?"
        records.refuse(np.flatnonzero((first < 0).any(axis=1)), reason)
    declared = heading.keywords.get("number of frequencies")
    if declared and int(declared.text) != len(table):
        raise declared.fault(f"declares {int(declared.text):,} frequencies; found {len(table):,}")
    return records


def _numbers(data: list[Line]) -> tuple[Floats, Ints]:
    """All of them, and how many each line has."""
    text = "\n".join(line.text for line in data).translate(_TYPOGRAPHIC)
    rows = [row.split() for row in (text if "." in text else text.replace(",", ".")).split("\n")]
    counts = np.array([len(row) for row in rows])
    check_count(counts.sum())
    with suppress(ValueError):
        if "_" not in text:
            return np.array([word for row in rows for word in row], dtype=float), counts
    line, place = next(
        (line, place)
        for line, row in zip(data, rows, strict=True)
        for place, word in enumerate(row)
        if not re.fullmatch(r"(?i)[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf)", word)
    )
    raise line.fault(f"{line.text.split()[place][:40]!r} is no number")


def _without_noise(numbers: Floats, counts: Ints) -> Ints:
    """In version 1, two ports' noise parameters are the short lines after a frequency falls."""
    network = int(np.flatnonzero(counts != _NOISE_WIDTH).max(initial=-1)) + 1
    end = int(counts[:network].sum())
    falls = 0 < end < numbers.size and end % 9 == 0 and numbers[end] <= numbers[end - 9]
    return counts[:network] if falls else counts


def _starts(data: list[Line], counts: Ints, width: int, heading: Heading) -> Ints:
    """The line of each frequency. A record begins a line, and version 1 never parts a pair."""
    ends = np.cumsum(counts)
    begins = ends - counts
    starts = begins % width == 0
    broken = begins // width != (ends - 1) // width
    if not heading.keywords:
        broken |= (counts % 2 == 1) != starts
    broken[-1] |= ends[-1] % width > 0
    for at in np.flatnonzero(broken)[:1]:
        start = data[np.flatnonzero(starts[: at + 1])[-1]]
        raise start.fault(
            f"the numbers from here to line {data[at].number} do not fill whole frequencies, of "
            f"{width} numbers for {heading.ports} ports; is one missing, or the file cut short?"
        )
    return np.array([data[at].number for at in np.flatnonzero(starts)])


def _arranged(values: Complex, heading: Heading) -> Complex:
    ports, layout = heading.ports, heading.said("matrix format", "full")
    if layout != "full":
        rows, columns = np.tril_indices(ports) if layout == "lower" else np.triu_indices(ports)
        matrices = np.empty((len(values), ports, ports), dtype=complex)
        matrices[:, rows, columns] = matrices[:, columns, rows] = values
        return matrices
    matrices, order = values.reshape(-1, ports, ports), heading.said("two-port data order")
    if ports == 2 and heading.keywords and not order:
        with np.errstate(all="ignore"):
            if np.abs(values[:, 1] - values[:, 2]).max() > _ALIKE * np.abs(values[:, 1:3]).max():
                raise ExperimentError("needs [Two-Port Data Order], to tell S21 from S12")
    return matrices.mT if ports == 2 and order != "12_21" else matrices


def rising(records: Records) -> Ints:
    """The records to keep: sweeps may overlap, where they repeat each other exactly."""
    frequencies = records.frequencies
    new = np.concatenate([[True], frequencies[1:] > np.maximum.accumulate(frequencies)[:-1]])
    kept = np.flatnonzero(new)
    twins = kept[np.searchsorted(frequencies[kept], frequencies)]
    same = (records.matrices == records.matrices[twins]).all(axis=(1, 2))
    records.refuse(
        np.flatnonzero(~same | (frequencies != frequencies[twins])),
        "the frequencies should be rising, but here a second sweep begins, with other values "
        "than the first; keep one of them where they overlap",
    )
    if kept.size < 2:
        raise ExperimentError("should have at least two frequencies")
    return kept
