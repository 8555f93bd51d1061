"""What a result tells of a SerDes link, beside its error rate."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from isbench.arrays import Floats
from isbench.systems.serdes.line import Line
from isbench.systems.serdes.pulse import Pulse
from isbench.systems.serdes.window import burst_shares

_BEFORE, _AFTER = 4, 12  # symbols of a pulse that are kept, before its cursor and after the DFE's
_MOST_PER_SYMBOL, _MOST_CANCELLED = 8, 52


def pulse_facts(received: Pulse, line: Line) -> dict[str, Any]:
    """Both pulses around their cursors, enough to draw them."""
    every = min(line.pulse.per_symbol, _MOST_PER_SYMBOL)
    after = min(line.feedback.size, _MOST_CANCELLED) + _AFTER
    times = np.arange(-_BEFORE * every, after * every + 1) / every

    def shown(pulse: Pulse, phase: float) -> list[float]:
        places = pulse.centre + (times + phase) * pulse.per_symbol
        return rounded(np.interp(places, np.arange(pulse.samples.size), pulse.samples, 0, 0))

    return {
        "cursor": float(line.taps()[line.pulse.lead]),
        "pulse": {
            "start": -_BEFORE,
            "samples_per_symbol": every,
            "channel": shown(received, 0.0),
            "equalized": shown(line.pulse, line.phase),
            "feedback": rounded(line.feedback[:_MOST_CANCELLED]),
        },
    }


def with_bursts(facts: dict[str, Any], kinds: Mapping[int, float]) -> dict[str, Any]:
    if not kinds:
        return facts
    shares = burst_shares(dict(kinds))
    mean = float(shares @ np.arange(1, shares.size + 1))
    return facts | {"bursts": {"mean": mean, "shares": rounded(shares)}}


def rounded(values: Floats) -> list[float]:
    return [float(f"{value:.5g}") for value in values]
