"""`isbench crossing`."""

import math
from pathlib import Path

from rich.text import Text

from isbench.cli.session import Session
from isbench.errors import ExperimentError
from isbench.report import words
from isbench.report.crossing import Crossing, crossings
from isbench.report.json_file import as_line, read_titled
from isbench.report.series import confidence_of
from isbench.report.table import plain_table


def show_crossings(session: Session, paths: list[Path], rate: float, json: bool) -> None:
    """Those of the curves that have one. Any other curve is then refused."""
    if not 0 < rate < 1:
        raise ExperimentError(f"--rate {rate:g}: should lie between 0 and 1, such as 1e-9")
    results = read_titled(paths)
    key, found, refusals = crossings(results, rate)
    confidence = confidence_of(first := results[0][1], first.points[0])
    if found and json:
        answer = {"rate": rate, "key": key, "confidence": confidence, "crossings": found}
        print(as_line(answer), file=session.results)
    elif found:
        header = ["curve", words.short_keys([key])[key], "low", "high", "from the first"]
        rows = [_cells(one, one is not found[0]) for one in found]
        shown = len(header) - (len(found) == 1)
        session.out.print(Text(f"Where the rate is {rate:g}", "bold"))
        session.out.print(plain_table(header[:shown], [row[:shown] for row in rows], left=1))
        note = f"{100 * confidence:g} % intervals, with the errors of the points and between them."
        session.out.print(Text(note, "dim"))
    if refusals:
        raise ExperimentError("\n".join(refusals))


def _cells(one: Crossing, compared: bool) -> list[str]:
    """To two digits of the interval's width."""
    width = max(one.high - one.low, 1e-6 * abs(one.value), 1e-12)
    digits = max(1 - math.floor(math.log10(width)), 0)
    spread = max(one.distance_high - one.distance, one.distance - one.distance_low)
    distance = f"{one.distance:+.{digits}f} ± {spread:.{digits}f}" if compared else words.ABSENT
    values = (f"{value:.{digits}f}" for value in (one.value, one.low, one.high))
    return [words.printable(one.series), *(f" {value}" for value in values), f" {distance}"]
