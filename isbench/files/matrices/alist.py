"""MacKay's alist format."""

import numpy as np

from isbench.arrays import Ints
from isbench.errors import ExperimentError
from isbench.files.matrices.checks import Ones


def read_alist(lines: list[tuple[int, list[str]]]) -> Ones:
    """The sizes, the largest degrees, the degrees, and then the lists: each first of the columns
    and then of the rows. `lines` have their numbers, and their words."""
    for number, words in lines:
        for word in words:
            if not (word.isascii() and word.isdecimal() and len(word) < 10):
                raise ExperimentError(f"line {number}: {word[:40]!r} is no whole number from 0")
    numbers = np.array([word for _, words in lines for word in words], dtype=np.intp)
    places = np.repeat([number for number, _ in lines], [len(words) for _, words in lines])
    if numbers.size < 4 or numbers.size < 4 + numbers[:2].sum():
        raise ExperimentError(
            f"line {places[-1] if lines else 1}: the file ends within the degrees"
        )
    first, second = numbers[:2].tolist()
    end = 4 + first + second
    degrees = numbers[4:end]
    # Zeros are padding, unless it takes them to fill the lists: then the positions count from 0.
    start = int(numbers.size - end != degrees.sum() or numbers[end:].all())
    listed = np.flatnonzero(numbers[end:] >= start) + end
    _check_lists(degrees, places[listed], int(places[-1]), int(places[end - 1]))
    owners = np.repeat(np.arange(degrees.size), degrees)
    entries = numbers[listed] - start
    places = places[listed]
    late = owners >= first
    for at in np.flatnonzero(entries >= np.where(late, first, second))[:1]:
        raise ExperimentError(f"line {places[at]}: {entries[at] + start} lies outside the matrix")
    pairs = np.where(late, entries * second + owners - first, owners * second + entries)
    for side in (~late, late):
        twice = np.ones(side.sum(), dtype=bool)
        twice[np.unique(pairs[side], return_index=True)[1]] = False
        for at in np.flatnonzero(side)[twice | ~np.isin(pairs[side], pairs[~side])][:1]:
            raise ExperimentError(
                f"line {places[at]}: the lists of the rows and of the columns disagree: "
                f"{entries[at] + start} stands here twice, or its own list does not name this one"
            )
    return Ones(entries[~late], owners[~late], (second, first))


def _check_lists(degrees: Ints, places: Ints, last_line: int, degrees_line: int) -> None:
    """Each list must end where a line does, and have as many entries as its degree."""
    ends = np.cumsum(degrees[degrees > 0])
    inner = ends[ends < places.size]
    for at in np.flatnonzero(places[inner - 1] == places[inner])[:1]:
        start = inner[at - 1] if at else 0
        if places[0] != places[-1]:
            raise ExperimentError(
                f"line {places[start]}: should list {inner[at] - start} positions, by its degree; "
                f"found {np.count_nonzero(places == places[start])}, besides padding zeros"
            )
    if places.size < degrees.sum():
        raise ExperimentError(
            f"line {last_line}: the file is cut short: it lists {places.size:,} of the "
            f"{degrees.sum():,} positions that the degrees up to line {degrees_line} promise"
        )
    if places.size > degrees.sum():
        raise ExperimentError(
            f"line {places[degrees.sum()]}: there are more positions than degrees"
        )
