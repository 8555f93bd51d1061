"""Mixed-mode data: which mode of which ports each row of the matrix is."""

import re
from typing import NamedTuple

import numpy as np

from isbench.arrays import Floats
from isbench.errors import ExperimentError

_ENTRY = re.compile(r"s\d{1,4}|[dc]\d{1,4},\d{1,4}")


class Mode(NamedTuple):
    kind: str  # "d" for differential, "c" for common, "s" for single-ended
    ports: tuple[int, ...]  # from 1; of a pair, + and then −


def parse_modes(text: str, ports: int, line: int) -> list[Mode]:
    """The argument of [Mixed-Mode Order], such as D1,3 D2,4 C1,3 C2,4."""
    words = re.sub(r"\s*,\s*", ",", text.lower()).split()
    modes = [
        Mode(word[0], tuple(map(int, word[1:].split(","))))
        for word in words
        if _ENTRY.fullmatch(word)
    ]
    used = sorted(port for mode in modes if mode.kind != "c" for port in mode.ports)
    pairs = [sorted(sorted(mode.ports) for mode in modes if mode.kind == kind) for kind in "dc"]
    if len(modes) < len(words) or used != list(range(1, ports + 1)) or pairs[0] != pairs[1]:
        raise ExperimentError(
            f"line {line}: [Mixed-Mode Order] should name each of the {ports} ports once, alone or "
            "in a pair with both its modes, as D1,3 D2,4 C1,3 C2,4 does"
        )
    return modes


def mode_waves(modes: list[Mode]) -> Floats:
    """The orthogonal M, [mode, port], for which mixed-mode S is M · S · Mᵀ."""
    waves = np.zeros((len(modes), len(modes)))
    for row, (kind, ports) in zip(waves, modes, strict=True):
        row[np.array(ports) - 1] = [1, -1] if kind == "d" else 1
    return waves / np.linalg.norm(waves, axis=1, keepdims=True)


def mode_references(modes: list[Mode], references: Floats) -> Floats:
    """A pair's two references are in series for its difference, and in parallel for its sum."""
    for _, ports in modes:
        if references[ports[0] - 1] != references[ports[-1] - 1]:
            raise ExperimentError(f"gives the pair of ports {ports} two different references")
    factors = {"d": 2, "c": 0.5, "s": 1}
    return np.array([factors[kind] * references[ports[0] - 1] for kind, ports in modes])
