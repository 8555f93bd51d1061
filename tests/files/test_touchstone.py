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
        ("a.s4p", touchstone(FREQUENCIES, PAIR), {"ports": [1, 1, 2, 3]}, "should be 1 to 4"),
        ("a.s4p", touchstone(FREQUENCIES, PAIR)[:-2], {}, "whole frequencies"),
        ("a.s4p", touchstone(FREQUENCIES[::-1], PAIR), {}, "rising"),
        ("a.s3p", two_ports(), {}, "two ports, or four"),
        ("a.ts", version_two(touchstone(FREQUENCIES, PAIR), 300), {}, "declares 300"),
    ],
)
def test_a_file_that_will_not_do_says_why(here, name, lines, keys, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        details(here, name, lines, **keys)


def test_a_pickle_is_never_loaded(here):
    class Marker:
        def __reduce__(self):
            return open, (str(here / "loaded"), "w")

    for protocol in (0, 4):
        with pytest.raises(isbench.ExperimentError):
            read_network(pickle.dumps(Marker(), protocol), ".s4p")
    assert not (here / "loaded").exists()


@given(st.integers(0, 200), st.text("0123.e- \n#![]RIxé", max_size=4))
def test_a_changed_file_is_read_or_refused(place, inserted):
    text = "\n".join(touchstone(FREQUENCIES[:3], PAIR[:3]))
    with contextlib.suppress(isbench.ExperimentError):
        network = read_network((text[:place] + inserted + text[place + 1 :]).encode(), ".s4p")
        assert np.isfinite(network.matrices).all()


def test_the_bundled_channels_are_the_synthetic_ones():
    for name, (_, matrices) in channels.examples().items():
        network = read_network((CONFIGS / name).read_bytes(), ".s4p")
        assert network.matrices == pytest.approx(matrices, abs=1e-4)
