import contextlib
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import isbench
from benchmarks import channels
from benchmarks.channels import FREQUENCIES, four_ports, line, touchstone
from isbench.files.touchstone.reader import read_network
from tests.support import CONFIGS, model_of

PAIR = four_ports(line(FREQUENCIES), 0.02)


def details(here, name, lines, **keys):
    (here / name).write_text("\n".join(lines))
    system = {"kind": "pam", "channel": {"file": str(here / name)}, "baud": 20e9} | keys
    return model_of(system, {"sigma": 0.1}).details({})


def version_two(lines, count, ports=4):
    heading = [f"[Number of Ports] {ports}", f"[Number of Frequencies] {count}", "[Network Data]"]
    return ["[Version] 2.0", lines[0], *heading, *lines[1:], "[End]"]


def pair_at(frequencies):
    return touchstone(frequencies, four_ports(line(frequencies)), digits=9)


def two_ports():
    matrices = np.zeros((FREQUENCIES.size, 2, 2), dtype=complex)
    matrices[:, 1, 0] = line(FREQUENCIES)
    return touchstone(FREQUENCIES, matrices)


FORMS = {
    "hertz.s4p": touchstone(FREQUENCIES, PAIR, "Hz", "MA", 7),
    "decibels.S4P": touchstone(FREQUENCIES, PAIR, "MHz", "DB", 7),
    "renumbered.s4p": touchstone(FREQUENCIES, PAIR[:, [0, 2, 1, 3]][:, :, [0, 2, 1, 3]]),
    "two.s2p": two_ports(),
    "version.ts": version_two(touchstone(FREQUENCIES, PAIR), FREQUENCIES.size),
    "late.s4p": pair_at(np.linspace(0.05e9, 30e9, 600)),
    "shifted.s4p": pair_at(np.linspace(0.0003e9, 30e9, 400)),
    "uneven.s4p": pair_at(np.geomspace(0.01e9, 30e9, 500)),
}


@pytest.mark.parametrize("name", FORMS)
def test_every_form_gives_the_same_pulse(here, name):
    found = details(here, name, FORMS[name])
    # Straight from the response, finely sampled, by the inverse FFT.
    frequencies = np.fft.rfftfreq(2**16, 1 / 640e9)
    impulse = np.fft.irfft(line(frequencies) * (frequencies <= 30e9))
    pulse = np.convolve(impulse, np.ones(32))
    expected = pulse[pulse.argmax() - 128 :: 4][: len(found["pulse"]["equalized"])]
    assert found["pulse"]["equalized"] == pytest.approx(expected, abs=0.006)
    assert found["nyquist_loss_db"] == pytest.approx(-20 * np.log10(abs(line(10e9))), abs=0.05)


def test_given_ports_stand(here):
    lines = touchstone(FREQUENCIES, PAIR)
    plain, crossed = (details(here, "a.s4p", lines, ports=p) for p in ([1, 3, 2, 4], [1, 3, 4, 2]))
    assert crossed["cursor"] == -plain["cursor"] < 0


@pytest.mark.parametrize(
    ("name", "lines", "keys", "complaint"),
    [
        ("a.s4p", touchstone(FREQUENCIES, PAIR), {"baud": 80e9}, "30 GHz, below half the baud"),
        ("a.s4p", touchstone(FREQUENCIES, PAIR), {"baud": 25.8}, "symbols a second"),
        ("a.s4p", touchstone(FREQUENCIES, 0 * PAIR + 0.2), {}, "ports: are ambiguous"),
        ("a.s4p", touchstone(FREQUENCIES, PAIR), {"ports": [1, 1, 2, 3]}, "different ports"),
        ("a.s4p", touchstone(FREQUENCIES, PAIR), {"ports": [1, 3, 2, 5]}, "should be 1 to 4"),
        ("a.s4p", touchstone(FREQUENCIES, PAIR)[:-2], {}, "whole frequencies"),
        ("a.s4p", touchstone(FREQUENCIES[::-1], PAIR), {}, "rising"),
        ("a.s3p", two_ports(), {}, "line 2.*for 3 ports"),
        ("a.s1p", two_ports(), {}, "two ports or more"),
        ("a.ts", version_two(touchstone(FREQUENCIES, PAIR), 300), {}, "declares 300"),
    ],
)
def test_a_file_that_will_not_do_says_why(here, name, lines, keys, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        details(here, name, lines, **keys)


TWO = ["# GHz S RI R 50", *(f"{f} 0 0 0.{9 - f} 0 0.1 0 0 0" for f in range(4))]
SECOND = ["[Version] 2.0", TWO[0], "[Number of Ports] 2", "[Two-Port Data Order] 21_12", *TWO[1:]]
FOUR = touchstone(FREQUENCIES[:3], PAIR[:3])


def changed(lines, number, *texts):
    return [*lines[: number - 1], *texts, *lines[number:]]


@pytest.mark.parametrize(
    ("suffix", "lines", "complaint"),
    [
        (".s2p", changed(TWO, 3, "1 0 0 n/a 0 0.1 0 0 0"), "line 3: 'n/a' is no number"),
        (".s2p", changed(TWO, 3, "1 0 0 nan 0 0.1 0 0 0"), "line 3.*NaN"),
        (".s2p", changed(TWO, 3, "1 0 0 0.8 0 0.1 0 0"), "line 3.*whole frequencies"),
        (".s2p", [TWO[0], *(f"{f} 0.5 0" for f in range(6))], "line 2.*whole frequencies"),
        (".s2p", FOUR, "whole frequencies"),
        (".s2p", [*TWO, "2 0 0 0.5 0 0.1 0 0 0"], "line 6.*second sweep"),
        (".s2p", [*TWO, "2.5 0 0 0.5 0 0.1 0 0 0"], "line 6.*second sweep"),
        (".s2p", changed(TWO, 4, "# MHz S RI R 50", TWO[3]), "line 4.*another option line"),
        (".s2p", changed(TWO, 1, "# GHz S RI MA"), "line 1: 'ma' has no place"),
        (".s2p", changed(TWO, 1, "# GHz S RI R 0"), "line 1.*above 0"),
        (".s2p", changed(TWO, 1, "# GHz S RI R 50 50 50"), "line 1: R should"),
        (".s2p", changed(TWO, 1, "# GHz Z RI R 50 75"), "several references"),
        (".s2p", ["#", "0 -30 0 -1 0 -1 0 -30 0", *TWO[2:]], "line 2.*RI or DB"),
        (".s2p", ["A line", *TWO], "line 1.*before the option line"),
        (".s2p", [*TWO, "! Port Impedance 28 0"], "line 6: Port Impedance"),
        (".s2p", [*TWO, *["! Port Impedance 28 0 28 0"] * 2], "2 times, for 4"),
        (".s4p", changed(FOUR, 1, "# GHz H RI R 50"), "two ports only"),
        (".s4p", ["! Mixed-mode data", *FOUR], "line 1.*ambiguous"),
        (".s4p", ["! Sdd11 Sdd21 Sdc11 Scc22", *FOUR], "line 1.*ambiguous"),
        (".s4p", ["! Port[1] = Diff1", "! Port[2] = Comm1", *FOUR], "line 2.*ambiguous"),
        (".ts", changed(SECOND, 1, "[Version] 3.0"), "line 1.*2.0 or 2.1"),
        (".ts", changed(SECOND, 3, "[Number of Ports]"), "line 3.*a count"),
        (".ts", changed(SECOND, 4, "[Colour] red"), "line 4.*no keyword"),
        (".ts", changed(SECOND, 4), "tell S21 from S12"),
        (".ts", changed(SECOND, 4, "[Begin Information]"), "line 4.*no .End Information"),
        (".ts", changed(SECOND, 4, SECOND[3], "[Reference] 1 2 3"), "line 5.*2 values"),
        (".ts", changed(SECOND, 4, SECOND[3], "[Mixed-Mode Order] D1,2 S1"), "line 5.*once"),
        (".ts", [*SECOND, "[End]", TWO[1]], "line 10.*after .End"),
    ],
)
def test_what_cannot_be_vouched_for_is_refused_by_its_line(suffix, lines, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        read_network("\n".join(lines).encode(), suffix)


@pytest.mark.parametrize(
    "lines",
    [
        [*TWO[:4], *TWO[2:]],
        [*TWO, "1 0.5 0.3 20 0.4", "9 0.6 0.3 25 0.4"],
        [line.replace(".", ",") for line in TWO],
        [f"{TWO[0]} Ohms", *TWO[1:]],
        ["! SDD21 of a pair, in mixed-mode terms", *TWO],
    ],
    ids=["a repeated sweep", "noise data", "decimal commas", "a unit", "a note"],
)
def test_what_leaves_the_numbers_clear_is_read(lines):
    network = read_network("\n".join(lines).encode(), ".s2p")
    assert network.frequencies.tolist() == [0, 1e9, 2e9, 3e9]
    assert network.matrices[:, 1, 0].tolist() == [0.9, 0.8, 0.7, 0.6]


def test_a_pickle_is_never_loaded(here):
    class Marker:
        def __reduce__(self):
            return open, (str(here / "loaded"), "w")

    for protocol in (0, 4):
        with pytest.raises(isbench.ExperimentError):
            read_network(pickle.dumps(Marker(), protocol), ".s4p")
    assert not (here / "loaded").exists()


@given(
    st.sampled_from([FOUR, version_two(FOUR, 3)]),
    st.integers(0, 300),
    st.text("0123.e- \n#![]RIxé_,", max_size=4),
)
def test_a_changed_file_is_read_or_refused(lines, place, inserted):
    text = "\n".join(lines)
    with contextlib.suppress(isbench.ExperimentError):
        network = read_network((text[:place] + inserted + text[place + 1 :]).encode(), ".s4p")
        assert np.isfinite(network.matrices).all()


def test_the_bundled_channels_are_the_synthetic_ones():
    for name, (_, matrices) in channels.examples().items():
        network = read_network((CONFIGS / name).read_bytes(), ".s4p")
        assert network.matrices == pytest.approx(matrices, abs=1e-4)
