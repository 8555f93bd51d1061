"""The curves in some results: the key that they run along, and each one's name and points."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any, NamedTuple

from isbench.report import words
from isbench.report.result import Point, Result

Titled = Sequence[tuple[str, Result]]

LEVELS = {
    "snr_db": "SNR (dB)",
    "ebn0_db": "Eb/N0 (dB)",
    "esn0_db": "Es/N0 (dB)",
    "sigma": "noise σ",
    "power": "noise power",
}
MEASURES = {
    "fer": "frame error rate",
    "ber": "bit error rate",
    "ser": "symbol error rate",
    "undetected": "undetected frame error rate",
    "codeword": "codeword error rate",
    "block": "block error rate",
    "post-fec-ber": "bit error rate after FEC",
}


class Placed(NamedTuple):
    place: Any  # along the key; without a key, the series' name
    point: Point
    published: float | None
    measure: str


def is_number(value: Any) -> bool:
    return type(value) in (int, float)


def setting(result: Result, point: Point, key: str) -> Any:
    """A key's value at a point, whether it is swept or not."""
    names = key.split(".")
    given = max(
        at for at in range(len(names) + 1) if not at or ".".join(names[:at]) in point.parameters
    )
    value = point.parameters[".".join(names[:given])] if given else result.experiment
    for name in names[given:]:
        if isinstance(value, list):
            value = {block.get("name"): block for block in value if isinstance(block, dict)}
        value = value.get(name) if isinstance(value, dict) else None
    return value


def confidence_of(result: Result, point: Point) -> float:
    given = setting(result, point, "target.confidence")
    return given if is_number(given) and 0 < given < 1 else 0.95


def measure_of(result: Result, point: Point) -> str:
    """What the point's estimate is a rate of."""
    kind, measure = (str(setting(result, point, f"system.{key}")) for key in ("kind", "measure"))
    if kind == "python":
        function = str(setting(result, point, "system.function")).rpartition(":")[2]
        return f"error rate of {function}" if function.isidentifier() else "error rate"
    usual = "chance of a wrong decision" if kind == "detection" else MEASURES["ber"]
    return MEASURES.get(measure, usual)


def across(results: Titled) -> str | None:
    """The key along the x axis: a noise level if one is swept, else the last numeric key. Points
    that sweep nothing stand at their noise level, if they share one."""
    pairs = [(result, point) for _, result in results for point in result.points]
    swept = dict.fromkeys(key for _, point in pairs for key in point.parameters)
    noise = results[0][1].experiment.get("noise")
    blocks = [f"{one.get('name')}." for one in noise] if isinstance(noise, list) else [""]
    levels = [f"noise.{block}{level}" for block in blocks for level in LEVELS]
    values = {key: [setting(*pair, key) for pair in pairs] for key in reversed(swept or levels)}

    def merit(key: str) -> tuple[bool, ...]:
        varies = any(value != values[key][0] for value in values[key])
        numeric = all(map(is_number, values[key]))
        return varies, key != "seed", numeric, key.rpartition(".")[2] in LEVELS

    return max((key for key in values if None not in values[key]), key=merit, default=None)


def series(results: Titled, key: str | None) -> dict[str, list[Placed]]:
    """By name, which is empty if there is only one. Each is in the order of its places."""
    found, titles = defaultdict(list), [title for title, _ in results]
    measures = {measure_of(result, point) for _, result in results for point in result.points}
    for number, (title, result) in enumerate(results, 1):
        expect = result.experiment.get("expect")
        published = expect.get("published") if isinstance(expect, dict) else None
        if not isinstance(published, list) or len(published) != len(result.points):
            published = [None] * len(result.points)
        title = f"{title} ({number})" if titles.count(title) > 1 else title
        for point, value in zip(result.points, published, strict=True):
            others = {name: item for name, item in point.parameters.items() if name != key}
            measure, named = measure_of(result, point), len(results) > 1
            parts = [title * named, words.describe(others), measure * (named and len(measures) > 1)]
            name = ": ".join(filter(None, parts))
            place = name or title if key is None else setting(result, point, key)
            found[name].append(Placed(place, point, value if is_number(value) else None, measure))
    numeric = all(is_number(at.place) for own in found.values() for at in own)
    return {
        name: sorted(own, key=lambda at: at.place) if numeric else own
        for name, own in found.items()
    }
