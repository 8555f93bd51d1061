"""One random network, written in every legal form. scikit-rf converts its parameters."""

import itertools

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from skrf import network as convert

from tests.support import model_of

BAUD, FREQUENCIES = 10e9, np.linspace(0, 15e9, 31)
UNITS = {"Hz": 1, "kHz": 1e3, "MHz": 1e6, "GHz": 1e9}
PAIRS = [(3, 1), (4, 2)]  # of the signal: from the first to the second


def random_network(rng, ports, reciprocal):
    """Passive, and of a few smooth echoes. Its through paths are 1 to 2 and 3 to 4."""
    shape = 2, ports, ports
    gains, delays = rng.uniform(-0.04, 0.04, shape), rng.uniform(0.4e-9, 0.8e-9, shape)
    if ports > 2 or not reciprocal:
        gains[0, range(1, ports, 2), range(0, ports - 1, 2)] = 0.6
    gains[0, 1, 0], delays[0] = 0.6, 0.5e-9
    if reciprocal:
        gains, delays = (np.tril(part) + np.tril(part, -1).mT for part in (gains, delays))
    turns = np.exp(-2j * np.pi * FREQUENCIES[:, None, None, None] * delays)
    return (gains * turns).sum(axis=1) * np.exp(-((FREQUENCIES / 6e9) ** 2))[:, None, None]


def pulse_of(matrices, times):
    """By the sum of its sinusoids, at so many symbols after the largest of 32 samples a symbol."""
    passed = matrices[:, 1, 0]
    if matrices.shape[1] > 2:
        passed = (passed - matrices[:, 1, 2] - matrices[:, 3, 0] + matrices[:, 3, 2]) / 2
    cycles = FREQUENCIES / BAUD
    terms = passed * np.sinc(cycles) * np.where(cycles, 2, 1) * cycles[1]

    def at(places):
        return (np.exp(2j * np.pi * np.outer(places, cycles)) @ terms).real

    grid = (np.arange(4 * 32, 6 * 32) + 0.5) / 32
    return at(grid[at(grid).argmax()] + times)


def in_modes(matrices, order):
    """Each entry from its definition, as a signed sum of four single-ended ones."""
    mixed = np.zeros_like(matrices)
    for (row, out), (column, into) in itertools.product(enumerate(order), repeat=2):
        for i, j in itertools.product(range(2), repeat=2):
            sign = (-1) ** (i * (out[0] == "D") + j * (into[0] == "D"))
            mixed[:, row, column] += sign * matrices[:, out[1][i] - 1, into[1][j] - 1] / 2
    return mixed


def data_lines(rng, form, matrices):
    layout, version, ports = form["layout"], form["version"], form["ports"]
    sizes, angles = np.abs(matrices), np.angle(matrices, deg=True)
    parts = {"RI": (matrices.real, matrices.imag), "MA": (sizes, angles)}
    tables = np.stack(parts.get(form["format"]) or (20 * np.log10(sizes), angles), axis=-1)
    for frequency, table in zip(FREQUENCIES, tables, strict=True):
        table = table.transpose(1, 0, 2) if (ports, form["order"]) == (2, "21_12") else table
        kept = {"Lower": np.tri(ports), "Upper": np.tri(ports).T}.get(
            layout, np.ones(table.shape[:2])
        )
        rows = [row[own > 0].ravel() for row, own in zip(table, kept, strict=True)]
        rows = [np.concatenate(rows)] if ports == 2 or version == 2 else rows
        width = 8 if version == 1 else int(rng.integers(1, 40))
        rows = [row[start : start + width] for row in rows for start in range(0, row.size, width)]
        first, *rest = (" ".join(f"{value:.12e}" for value in row) for row in rows)
        yield [f"{frequency / UNITS[form['unit']]:.12g}\t{first} ! a note", *rest]


def written(rng, form, matrices):
    ports, version, parameter, modes = (
        form[key] for key in ("ports", "version", "parameter", "modes")
    )
    ohms = np.full(ports, form["ohms"]) + 10 * np.arange(ports) * form["uneven"]
    solved = ohms * (1 - 0.1j) + rng.uniform(0, 5, (FREQUENCIES.size, ports))
    references = solved if form["waves"] else ohms
    # Its conversion goes by way of impedances, and the kinds of waves agree at 50 ohms.
    matrices = convert.renormalize_s(matrices, 50, references, form["waves"] or "power")
    lines, own = [f"! S-parameter uses the {form['waves']} definition"] * bool(form["waves"]), ohms
    if modes:
        order = list(itertools.product("DC", PAIRS))
        order = [order[place] for place in rng.permutation(4)]
        matrices, own = in_modes(matrices, order), ohms * [2 if m == "D" else 0.5 for m, _ in order]
        names = [(mode.lower(), PAIRS.index(pair) + 1) for mode, pair in order]
        labels = [" ".join(f"S{a}{b}{i}{j}" for b, j in names) for a, i in names]
        lines += [f"! {row}" for row in labels] * (version == 1)
    if parameter != "S":
        matrices = getattr(convert, f"s2{parameter.lower()}")(matrices, own if version == 2 else 1)
    reference = ohms[: ports if form["uneven"] and version == 1 else 1]
    options = [form["unit"], parameter, form["format"], "R " + " ".join(map(str, reference))]
    options = [word for word in options if word not in ("GHz", "S", "MA") or rng.integers(2)]
    lines += ["[Version] 2.1"] * (version == 2) + ["# " + " ".join(rng.permutation(options))]
    if version == 2:
        keywords = [
            f"[Number of Frequencies] {FREQUENCIES.size}",
            f"[Matrix Format] {form['layout']}",
        ]
        keywords += ["[Reference] " + "\n".join(map(str, ohms))] * form["uneven"]
        keywords += [f"[Two-Port Data Order] {form['order']}"] * (ports == 2)
        keywords += ["[Begin Information]\n[Maker] 3 lines\n1 2\n[End Information]"]
        if modes:
            keywords += ["[Mixed-Mode Order] " + " ".join(f"{m}{a},{b}" for m, (a, b) in order)]
        lines += [f"[Number of Ports] {ports}", *rng.permutation(keywords), "[Network Data]"]
    for record, row in zip(data_lines(rng, form, matrices), solved, strict=True):
        lines += record
        if form["waves"]:
            values = "\n! ".join(f"{value.real} {value.imag}" for value in row)
            lines += ["! Gamma ! 0 1", "! 0 1", f"! Port Impedance{values}", ""]
    lines += ["[Noise Data]"] * (version == 2 == ports) + ["0 1 0.5 10 0.3"] * (ports == 2)
    return form["end"].join(
        form["case"]("\n".join([*lines, *["[End]"] * (version == 2)])).split("\n")
    )


@st.composite
def forms(draw):
    def among(*choices):
        return draw(st.sampled_from(choices))

    version, ports = among(1, 2), among(2, 4, 2, 4, 5)
    parameter, modes = among(*"SSYZ", *"HG" * (ports == 2)), ports == 4 and among(False, True)
    return {
        "version": version,
        "ports": ports,
        "parameter": parameter,
        "modes": modes and (version == 2 or parameter == "S"),
        "uneven": not modes and (version == 2 or parameter == "S") and among(False, True),
        "waves": not modes and parameter == "S" and among("", "", "traveling", "power", "pseudo"),
        "layout": among("Full", *("Lower", "Upper") * (version == 2 and parameter in "YZ")),
        "order": among("21_12", *["12_21"] * (version == 2)),
        "ohms": among(50.0, 42.5, 75.0),
        "unit": among(*UNITS),
        "format": among("RI", "MA", "DB"),
        "case": among(str, str.lower, str.upper),
        "end": among("\n", "\r\n", "\r"),
    }


PLAIN = {"version": 2, "ports": 2, "parameter": "S", "modes": False, "uneven": False, "waves": ""}
PLAIN |= {"order": "21_12", "ohms": 50.0, "unit": "GHz", "format": "RI", "case": str, "end": "\n"}


@settings(max_examples=200)
@given(form=forms())
@example(form=PLAIN | {"layout": "Lower"})
@example(form=PLAIN | {"layout": "Upper", "ports": 4, "modes": True})
def test_every_legal_form_gives_one_pulse(here, form):
    matrices = random_network(np.random.default_rng(0), form["ports"], form["layout"] != "Full")
    path = here / ("a.ts" if form["version"] == 2 else f"a.s{form['ports']}p")
    rng = np.random.default_rng(list(repr(form | {"case": ""}).encode()))
    path.write_bytes(written(rng, form, matrices).encode())
    system = {"kind": "pam", "channel": {"file": str(path)}, "baud": BAUD, "impedance": 50}
    system |= {"ports": [1, 3, 2, 4]} if form["ports"] > 4 else {}
    found = model_of(system | {"dfe": 12}, {"sigma": 0.1}).details({})["pulse"]["channel"]
    assert found[16:97] == pytest.approx(pulse_of(matrices, np.arange(-16, 65) / 8), abs=2e-5)
