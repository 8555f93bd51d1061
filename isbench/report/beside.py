"""What a table shows beside the rate: other measures, and what the system says of its errors."""

from rich.text import Text

from isbench.report import words
from isbench.report.result import Other, Point

_SETS_SHOWN = 3
SETS_NOTE = "A set is (wrong bits, unsatisfied checks), with its share of the rate."


def cells(point: Point) -> dict[str, str | Text]:
    """By the column's name."""
    shown: dict[str, str | Text] = {
        words.value_text(name): _other_text(other) for name, other in point.others.items()
    }
    if tuned := point.details.get("tuned"):
        shown |= {
            name: words.value_text(tuned[key]) for key, name in words.short_keys(tuned).items()
        }
        shown["slicer SNR, dB"] = f"{point.details['slicer_snr_db']:.2f}"
    if bursts := point.details.get("bursts"):
        shown["mean burst"] = f"{bursts['mean']:.3g}"
    if sets := point.details.get("sets"):
        shown["commonest sets"] = ", ".join(
            f"({one['bits']},{one['unsatisfied']}) {_percent(one['share'])}"
            for one in sets[:_SETS_SHOWN]
            if one is sets[0] or one["share"] >= 0.005
        )
    return shown


def _percent(share: float) -> str:
    return f"{100 * share:.0f} %" if share > 0.005 else "<1 %"


def _other_text(other: Other) -> str | Text:
    if other.estimate is None or other.standard_error is None:
        return words.ABSENT
    if other.status == "unreliable":
        return Text(f"{other.estimate:.0e} unreliable", "red")
    spread = other.standard_error
    if other.interval and other.interval.high is not None:
        spread = other.interval.high - other.estimate
    if spread >= other.estimate:
        return f"{other.estimate:.0e}, < {other.estimate + spread:.1e}"
    percent = float(f"{100 * spread / other.estimate:.2g}")
    return f"{other.estimate:.2e} ±{percent:g} %"


def notes(points: list[Point]) -> list[str]:
    """Facts of the link itself, each as its range over the points."""

    def span(values: list[float], form: str) -> str:
        return " to ".join(dict.fromkeys(format(end(values), form) for end in (min, max)))

    facts, lines = [point.details for point in points], []
    if codes := [one["code"] for one in facts if "code" in one]:
        length, rank, rate = ([code[key] for code in codes] for key in ("length", "rank", "rate"))
        lines.append(
            f"The code has length {span(length, ',')}, rank {span(rank, ',')} and rate "
            f"{span(rate, '.4g')}."
        )
    if losses := [one["nyquist_loss_db"] for one in facts if "nyquist_loss_db" in one]:
        cursors = [one["cursor"] for one in facts if "cursor" in one]
        lines.append(
            f"The channel loses {span(losses, '.1f')} dB at half the baud; equalized, its cursor "
            f"is {span(cursors, '.4g')}."
        )
    if pairs := [one["ports"] for one in facts if len(one.get("ports", [])) == 4]:
        routes = (f"{a} and {b} to {c} and {d}" for a, b, c, d in pairs)
        lines.append(f"The pair runs from ports {'; from '.join(dict.fromkeys(routes))}.")
    if any(one.get("feedback") == "correct" for one in facts):
        lines.append(
            'Errors do not propagate where feedback is "correct": the DFE is fed the symbols sent.'
        )
    return lines
