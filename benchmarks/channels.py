"""A synthetic backplane and its aggressors. Run it to write the examples' files."""

import numpy as np

from benchmarks.runs import CONFIGS

FREQUENCIES = np.linspace(0, 30e9, 241)


def line(frequencies, delay=2e-9, skin=0.25, dielectric=0.085):
    """Skin and dielectric loss, in nepers at 1 GHz, each with its causal phase, and one echo."""
    s = 1j * frequencies / 1e9
    loss = skin * np.sqrt(2 * s) + dielectric * s**0.9 / np.cos(0.45 * np.pi) - 0.32 * s
    echo = 1 + 0.04 * np.exp(-2j * np.pi * frequencies * 0.35e-9)
    return np.exp(-loss - 2j * np.pi * frequencies * delay) * echo / 1.04


def coupling(frequencies):
    return 0.004j * frequencies / 1e9 * line(frequencies)


def near_coupling(frequencies):
    """It meets little of the line's loss."""
    return 0.0002j * frequencies / 1e9 * line(frequencies, 0.5e-9, 0.1, 0.05)


def four_ports(response, across=0.0):
    """[frequency, port out, port in] of a pair whose through paths are 1 to 2 and 3 to 4."""
    matrices = np.zeros((response.size, 4, 4), dtype=complex)
    matrices[:, [1, 3], [0, 2]] = (response * (1 + across))[:, None]
    matrices[:, [3, 1], [0, 2]] = (response * across)[:, None]
    return matrices + matrices.transpose(0, 2, 1)


def touchstone(frequencies, matrices, unit="GHz", form="RI", digits=4):
    """The lines of version 1."""
    scale = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}[unit]
    sizes, angles = np.abs(matrices), np.angle(matrices, deg=True)
    pairs = {
        "RI": (matrices.real, matrices.imag),
        "MA": (sizes, angles),
        "DB": (20 * np.log10(np.maximum(sizes, 1e-30)), angles),
    }[form]
    lines = [f"# {unit} S {form} R 50"]
    for frequency, table in zip(frequencies, np.stack(pairs, axis=-1), strict=True):
        rows = (table.transpose(1, 0, 2) if len(table) == 2 else table).reshape(-1, 8)
        texts = [" ".join(f"{value + 0:.{digits}g}" for value in row) for row in rows]
        lines += [f"{frequency / scale:.12g} {texts[0]}", *texts[1:]]
    return lines


def examples():
    return {
        "backplane.s4p": ("a lossy differential pair", four_ports(line(FREQUENCIES), 0.02)),
        "neighbour.s4p": ("far-end crosstalk into it", four_ports(coupling(FREQUENCIES))),
        "near-end.s4p": ("near-end crosstalk into it", four_ports(near_coupling(FREQUENCIES))),
    }


if __name__ == "__main__":
    for name, (what, matrices) in examples().items():
        lines = [f"! Synthetic: {what}.", *touchstone(FREQUENCIES, matrices)]
        (CONFIGS / name).write_text("\n".join(lines) + "\n")
