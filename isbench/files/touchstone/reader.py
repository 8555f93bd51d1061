"""From a file's bytes to its network."""

import re

import numpy as np

from isbench import limits
from isbench.arrays import Floats
from isbench.errors import ExperimentError
from isbench.files.text import decode
from isbench.files.touchstone.comments import labelled_modes, port_impedances, wave_kind
from isbench.files.touchstone.heading import SUFFIX, Heading, Line, split_heading
from isbench.files.touchstone.modes import Mode, mode_references, mode_waves
from isbench.files.touchstone.network import (
    USUAL_OHMS,
    Complex,
    Network,
    renormalized,
    scattering,
)
from isbench.files.touchstone.records import read_records, rising

_WORD = rb"(?:[kmg]?hz|[syzhg]|db|ma|ri|r[ \t]+[\d.e+-]+)"
_OPTIONS = re.compile(
    rb"(?:^|[\r\n])[ \t]*(?:\[version\]|#(?:[ \t]*%b){3,}[ \t]*[!\r\n])" % _WORD, re.IGNORECASE
)
_BY_CURRENT = {"z": [True], "y": [False], "h": [True, False], "g": [False, True]}


def is_touchstone(content: bytes, suffix: str) -> bool:
    """By its name, or by its option line."""
    head = content[:65536].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe")
    return bool(SUFFIX.fullmatch(suffix) or _OPTIONS.search(head))


def read_network(content: bytes, suffix: str) -> Network:
    lines, comments = list[Line](), list[Line]()
    for number, line in enumerate(decode(content).split("\n"), 1):
        text, _, comment = (part.strip() for part in line.partition("!"))
        lines += [Line(number, text)] if text else []
        comments += [Line(number, comment)] if comment else []
    heading, data = split_heading(lines, suffix)
    records, ports, modes = read_records(heading, data), heading.ports, heading.modes
    if modes is None and ports > 2:
        modes = labelled_modes([one for one in comments if one.number < data[0].number], ports)
    kept, stated = rising(records), np.array(heading.references or [USUAL_OHMS] * ports)
    own = mode_references(modes, stated) if modes else stated
    matrices = _as_scattering(records.matrices, heading, own)
    if modes:
        matrices = mode_waves(modes).T @ matrices @ mode_waves(modes)
    solved = port_impedances(comments, ports, len(matrices))
    if solved is not None and (solved != stated).any():
        if modes or heading.options.parameter != "s":
            raise ExperimentError(
                "has Port Impedance comments, which only single-ended S-parameters can follow; "
                "export it renormalized to 50 ohms"
            )
        stated = solved[kept]
    return _network(records.frequencies[kept], matrices[kept], stated, wave_kind(comments), modes)


def _as_scattering(matrices: Complex, heading: Heading, references: Floats) -> Complex:
    """Version 1 has Z, Y, H and G normalized to the reference, and version 2 has them in units."""
    if heading.options.parameter == "s":
        return matrices
    by_current = np.resize(_BY_CURRENT[heading.options.parameter], heading.ports)
    if heading.keywords:
        scales = references ** np.where(by_current, -0.5, 0.5)
        matrices = scales[:, None] * matrices * scales
    elif np.ptp(references) > 0:
        raise ExperimentError(
            f"has {heading.options.parameter.upper()}-parameters normalized to several references, "
            "which is ambiguous; save S-parameters, or version 2"
        )
    return scattering(matrices, by_current)


def _network(
    frequencies: Floats,
    matrices: Complex,
    references: Complex | Floats,
    waves: str,
    modes: list[Mode] | None,
) -> Network:
    ohms = float(references.flat[0].real)
    stated = " to ".join(dict.fromkeys(f"{end(references.real):g}" for end in (np.min, np.max)))
    if not np.allclose(references, ohms, rtol=1e-6, atol=0):
        stated = f"complex, {stated}" if np.imag(references).any() else stated
        with np.errstate(all="ignore"):
            matrices, ohms = renormalized(matrices, references, USUAL_OHMS, waves), USUAL_OHMS
    if not (np.abs(matrices) < limits.MAGNITUDE).all():
        raise ExperimentError("gives S-parameters that hold NaN or infinity")
    pairs = sorted((mode.ports for mode in modes or [] if mode.kind == "d"), key=min)
    return Network(frequencies, matrices, ohms, stated, tuple((a, b) for a, b in pairs))
