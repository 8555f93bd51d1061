"""What field solvers and network analysers put in comments, though the numbers depend on it."""

import math
import re

import numpy as np

from isbench import limits
from isbench.files.touchstone.heading import Line
from isbench.files.touchstone.modes import Mode
from isbench.files.touchstone.network import Complex

_IMPEDANCE = re.compile(r"port\s+impedances?\s*[:=]?\s*(?=[\d+.-])", re.IGNORECASE)
_WAVES = re.compile(r"uses the (power|pseudo|traveling) definition")
_MODE_LABEL = re.compile(r"s_?([dc])([dc])[_\[(]?([1-9]),?([1-9])|s([dc])([1-9])([dc])([1-9])")
_PLAIN_LABEL = re.compile(r"s[_\[(]?([1-9]),?([1-9])")
_MIXED = re.compile(r"mixed[\s_-]*mode|^port\W*\d+\W+(comm(on)?|cm)[\d_\s]*$")
_FEW_LABELS = 3  # a note such as "SDD21 is −10 dB" does not name the columns


def port_impedances(comments: list[Line], ports: int, frequencies: int) -> Complex | None:
    """[frequency, port], from the `! Port Impedance` that a solver puts after each frequency."""
    blocks, last = list[tuple[Line, list[float]]](), -1
    for line in comments:
        found = _IMPEDANCE.match(line.text)
        values = _floats(line.text[found.end() if found else 0 :])
        if found and values:
            blocks.append((line, values))
        elif values and line.number == last + 1:
            blocks[-1][1].extend(values)
        else:
            continue
        last = line.number
    if not blocks:
        return None
    if len(blocks) not in (1, frequencies):
        raise blocks[0][0].fault(
            f"Port Impedance stands {len(blocks):,} times, for {frequencies:,} frequencies"
        )
    return np.broadcast_to([_of_ports(*block, ports) for block in blocks], (frequencies, ports))


def _floats(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split()]
    except ValueError:
        return []


def _of_ports(line: Line, values: list[float], ports: int) -> Complex:
    """A solver may give a whole matrix, whose diagonal has the references."""
    if len(values) in (2 * ports, 2 * ports**2):
        impedances = np.array(values).view(complex)[:: 1 if len(values) == 2 * ports else ports + 1]
        if (impedances.real > 0).all() and (np.abs(impedances) < limits.MAGNITUDE).all():
            return impedances
    raise line.fault(
        f"Port Impedance should have a positive real part and an imaginary part for each of "
        f"{ports} ports; export the file renormalized to 50 ohms"
    )


def wave_kind(comments: list[Line]) -> str:
    """scikit-rf names it, and solvers use travelling waves."""
    named = (_WAVES.search(line.text.lower()) for line in comments)
    return next((found[1] for found in named if found), "traveling")


def labelled_modes(comments: list[Line], ports: int) -> list[Mode] | None:
    """The modes of a file whose columns are headed SDD11, SDD12 and so on. Of n pairs, the k-th
    is given the ports k and k + n. Mixed-mode data in an unknown order are refused."""
    labels, plain, signs = dict[tuple[Mode, Mode], Line](), set[tuple[str, str]](), []

    def mode(kind: str, pair: str) -> Mode:
        return Mode(kind, (int(pair), int(pair) + ports // 2))

    for line in comments:
        text = line.text.lower()
        for found in _MODE_LABEL.finditer(text):
            parts = found.group(1, 3, 2, 4) if found[1] else found.group(5, 6, 7, 8)
            labels.setdefault((mode(*parts[:2]), mode(*parts[2:])), line)
        plain.update(_PLAIN_LABEL.findall(text))
        signs += [line] * bool(_MIXED.search(text))
    if len(plain) >= min(ports, 9) ** 2 > len(labels):
        return None
    modes = [column for _, column in list(labels)[:ports]]
    every = {mode(kind, str(pair + 1)) for kind in "dc" for pair in range(math.ceil(ports / 2))}
    if set(modes) == every and list(labels) == [(row, column) for row in modes for column in modes]:
        return modes
    for line in [*signs, *list(labels.values())[_FEW_LABELS:]][:1]:
        raise line.fault(
            "the comments speak of mixed-mode data but do not give their order, which is "
            "ambiguous; save the file single-ended, or as version 2 with [Mixed-Mode Order]. If it "
            "is single-ended, delete those comments"
        )
    return None
