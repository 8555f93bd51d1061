"""From a Touchstone file to a rate, on a channel whose pulse is known in closed form."""

import contextlib

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import optimize, stats

import isbench
from benchmarks import exact
from benchmarks.channels import four_ports, touchstone
from tests.support import assert_right, model_of, point

BAUD, BAND = 10e9, np.linspace(0, 20e9, 81)
EDGE, TAIL = 0.25, 0.9  # symbols: a Gaussian's deviation, and an exponential's time constant


def passed(frequencies, delay=5.0, tail=TAIL):
    cycles = 2 * np.pi * frequencies / BAUD
    return np.exp(-((EDGE * cycles) ** 2) / 2 - 1j * cycles * delay) / (1 + 1j * cycles * tail)


def pulse(times):
    step = stats.exponnorm(TAIL / EDGE, scale=EDGE).cdf
    return step(times) - step(times - 1)


PEAK = optimize.minimize_scalar(lambda t: -pulse(t), (0, 1, 2)).x
TAPS = pulse(PEAK + np.arange(-2, 14))
LEFT = [TAPS[2], *TAPS[:2], *TAPS[5:]]  # by two feedback taps
FINE = {"samples_per_symbol": 512}
RIGHT = pytest.approx(TAPS, abs=0.0005)


def two_ports(values):
    return values[:, None, None] * (1 - np.eye(2))


@pytest.fixture
def saved(here):
    def save(matrices, frequencies=BAND, name="a", ohms=50):
        path = here / f"{name}.s{matrices.shape[1]}p"
        first, *rest = touchstone(frequencies, matrices, digits=9)
        path.write_text("\n".join([first.replace("50", str(ohms)), *rest]))
        return {"file": str(path)}

    return save


def link(channel, **keys):
    return {"kind": "pam", "baud": BAUD, "channel": channel, "dfe": 2} | FINE | keys


def taps_of(system):
    shown = model_of(system, {"sigma": 0.1}).details({})["pulse"]
    return np.array(shown["equalized"][16 :: shown["samples_per_symbol"]][: TAPS.size])


@settings(max_examples=40)
@given(delay=st.floats(-3, 130), every=st.sampled_from([1, 3, 4, 31, 32, 50, 512]))
def test_neither_delay_nor_sampling_moves_the_pulse_beyond_its_resolution(saved, delay, every):
    system = link(saved(two_ports(passed(BAND, delay))), samples_per_symbol=every)
    missed = 0.5 / every if every >= 32 else 0  # symbols, from the peak; the slope is under a half
    assert taps_of(system) == pytest.approx(TAPS, abs=0.0002 + missed / 2)


@pytest.mark.parametrize(("delay", "every"), [(5, 512), (38.5, 512), (5, 1), (38.53, 4)])
def test_the_rate_is_that_of_continuous_time(saved, delay, every):
    system = link(saved(two_ports(passed(BAND, delay))), samples_per_symbol=every)
    found = point(system, {"sigma": 0.09})
    assert_right(found, exact.pam(2, LEFT, 0.09), tolerance=0.02)
    assert not found.warnings


GAPPED = BAND[(BAND < 2e9) | (BAND > 5e9)]


@pytest.mark.parametrize(
    ("frequencies", "keys", "complaint"),
    [
        (BAND[::6], {}, "step of 1.5 GHz.*folds"),
        (BAND, {"tail": 20}, "step of 250 MHz.*folds"),
        (BAND[24:], {}, "starts at 6 GHz"),
        (BAND[4:], {}, "starts at 1 GHz"),
        (BAND[:21], {}, "stops at 5 GHz"),
        (GAPPED, {}, "from 1.75 GHz to 5.25 GHz"),
        (BAND + 30e6, {"delay": 50}, "too coarse to follow its delay"),
    ],
)
def test_a_file_that_cannot_give_the_pulse_says_why(saved, frequencies, keys, complaint):
    with pytest.raises(isbench.ExperimentError, match=f"system.channel: .*{complaint}"):
        taps_of(link(saved(two_ports(passed(frequencies, **keys)), frequencies)))


@pytest.mark.parametrize("keys", [{}, {"levels": 4}, {"feedback": "decided"}], ids=str)
def test_a_file_that_barely_can_is_not_trusted(saved, keys):
    system = link(saved(two_ports(passed(BAND[:29])), BAND[:29]), **keys)
    found = point(system, {"sigma": 0.09}, target={"precision": 0.1})
    assert found.status == "unreliable"
    assert "stops at 7 GHz" in found.warnings[0]


def test_a_blocking_capacitor_does_not_fill_the_first_step(saved):
    band = np.linspace(0, 20e9, 401)
    blocked = four_ports(passed(band) * 1j * band / (1j * band + 16e3))
    assert taps_of(link(saved(blocked, band))) == RIGHT


def test_the_loads_are_asked_for_and_then_applied(saved):
    """A matched 50 Ω line between references of 75 Ω, by the sum of its reflections."""
    through, mismatch = passed(BAND), -0.2
    rounds = 1 - (mismatch * through) ** 2
    matrices = two_ports(through * (1 - mismatch**2) / rounds)
    matrices += (mismatch * (1 - through**2) / rounds)[:, None, None] * np.eye(2)
    system = link(saved(matrices, ohms=75))
    with pytest.raises(isbench.ExperimentError, match=r"system\.impedance.* 75 ohms"):
        taps_of(system)
    assert taps_of(system | {"impedance": 50}) == RIGHT
    assert taps_of(link(saved(two_ports(through), ohms=100))) == RIGHT


def test_a_tightly_coupled_pair_is_known_by_its_lowest_frequencies(saved):
    odd, even = passed(BAND), passed(BAND, delay=9)
    matrices = four_ports((even + odd) / 2) + four_ports((even - odd) / 2)[:, :, [2, 3, 0, 1]]
    assert taps_of(link(saved(matrices))) == RIGHT


def test_any_number_of_ports_will_do_once_they_are_named(saved):
    matrices = np.zeros((BAND.size, 8, 8), dtype=complex)
    matrices[:, :4, :4], matrices[:, 4:, 4:] = (
        four_ports(passed(BAND, tail=2)),
        four_ports(passed(BAND)),
    )
    system = link(saved(matrices))
    with pytest.raises(isbench.ExperimentError, match=r"system\.ports: is missing"):
        taps_of(system)
    for ports in ([5, 7, 6, 8], [7, 8]):
        assert taps_of(system | {"ports": ports}) == RIGHT


def test_an_aggressor_is_read_at_its_own_ports_and_resolution(saved):
    coupling = four_ports(0.1 * passed(BAND, delay=7.3))
    coupling[:, [0, 2], [2, 0]] = coupling[:, [1, 3], [3, 1]] = (
        0.5  # no through paths, yet stronger
    )
    aggressor = {"channel": saved(coupling)}
    with pytest.raises(isbench.ExperimentError, match=r"crosstalk\.0\.ports: is missing"):
        point(link([1], crosstalk=[aggressor]), {"sigma": 0.15})
    phases = pulse(np.arange(-1, 7)[:, None] + np.arange(64) / 64)
    expected = exact.pam(2, [1, *(0.1 * phases[:, (phases**2).sum(axis=0).argmax()])], 0.15)
    for keys in (
        {"crosstalk": [aggressor | {"ports": [1, 3, 2, 4]}]},
        {"crosstalk": [aggressor], "ports": [1, 3, 2, 4]},
    ):
        assert_right(
            point(link([1], samples_per_symbol=None, **keys), {"sigma": 0.15}),
            expected,
            tolerance=0.03,
        )


def test_an_aggressors_taps_stay_taps_beside_a_file(saved):
    # The delay puts one of the default's samples on the peak.
    system = link(saved(two_ports(passed(BAND, 5 + 1 / 64 - PEAK))), samples_per_symbol=None)
    found = point(system | {"crosstalk": [{"channel": [0.04, -0.04]}]}, {"sigma": 0.09})
    assert_right(found, exact.pam(2, [*LEFT, 0.04, 0.04], 0.09), tolerance=0.02)
    with pytest.raises(isbench.ExperimentError, match="samples_per_symbol: is missing"):
        taps_of(system | {"crosstalk": [{"channel": [0.01] * 64}]})


@settings(max_examples=100)
@given(
    st.lists(st.sampled_from([0, 0.01, 1, 2, 3, 5, 9, 40]), min_size=2, unique=True),
    st.lists(st.sampled_from([0, 1, -1, 0.5j, 1e-30, 1e30]), min_size=8, max_size=8),
    st.sampled_from([1e8, 1e9, BAUD]),
)
def test_any_sweep_gives_a_pulse_or_a_refusal(saved, gigahertz, values, baud):
    channel = saved(two_ports(np.array(values)[: len(gigahertz)] + 0j), np.sort(gigahertz) * 1e9)
    for keys in ({"channel": channel}, {"channel": [1], "crosstalk": [{"channel": channel}]}):
        with contextlib.suppress(isbench.ExperimentError):
            assert np.isfinite(taps_of(link(baud=baud, samples_per_symbol=None, **keys))).all()


@pytest.mark.parametrize("coarse", [BAND, np.linspace(0, 24e9, 61)])
def test_a_cascade_has_the_reflections_between_its_files(saved, coarse):
    import skrf

    def section(frequencies, delay, tail, mismatch):
        through = passed(frequencies, delay, tail)
        return two_ports(0.9 * through) + np.diag(mismatch) * np.ones((frequencies.size, 1, 1))

    def package(frequencies):
        return section(frequencies, 1.0, 0.1, [0.1, 0.3])

    board, band = section(BAND, 3.0, TAIL, [-0.3, 0.2]), skrf.Frequency.from_f(BAND, unit="Hz")
    first, second = (skrf.Network(frequency=band, s=one) for one in (package(BAND), board))
    files = [saved(package(coarse), coarse, "package"), saved(board, name="board")]
    whole = taps_of(link(saved((first**second**first).s, name="whole")))
    assert taps_of(link([*files, files[0]])) == pytest.approx(whole, abs=2e-4)
    with pytest.raises(isbench.ExperimentError, match="joins a pair to a single line"):
        point(link([files[0], saved(four_ports(passed(BAND)), name="pair")]), {"sigma": 0.1})


def test_a_cascade_does_not_hide_a_coarse_file(saved):
    coarse, line = np.linspace(0, 24e9, 5), two_ports(np.ones(BAND.size))
    files = [saved(line, name="line"), saved(two_ports(passed(coarse)), coarse, "board")]
    with pytest.raises(isbench.ExperimentError, match=r"channel\.1: has a step of 6 GHz"):
        point(link(files), {"sigma": 0.1})


@pytest.mark.parametrize("cascade", [False, True])
def test_a_lone_zero_is_passed_over_in_ripple_and_in_a_cascade(saved, cascade):
    band, fine = np.linspace(0, 20e9, 401), np.linspace(0, 20e9, 1201)
    values = passed(band) * np.concatenate([[0, 0.995], np.ones(band.size - 2)])
    files = [saved(two_ports(values), band), saved(two_ports(np.ones(fine.size)), fine, "line")]
    system = link(files if cascade else files[0], **FINE)
    assert taps_of(system) == pytest.approx(TAPS, abs=0.002)


@pytest.mark.parametrize("zeros", [0, 30])
def test_a_ctle_on_one_sample_a_symbol_is_not_trusted(zeros):
    ctle = {"dc_gain_db": -6, "zero": 4e9, "poles": [16e9, 32e9]}
    system = {"kind": "pam", "channel": [0] * zeros + [1, 0.4, 0.1], "baud": 32e9, "ctle": ctle}
    found = point(system, {"sigma": 0.1}, target={"precision": 0.1})
    assert found.status == "unreliable"
    assert "too few samples" in found.warnings[0]


@pytest.mark.parametrize("baseline", [-0.5, 0.02])
def test_a_step_response_with_a_baseline_is_refused(baseline):
    step = np.array([0, 0, 0.1, 0.8, 0.95, 1, 1]) + baseline
    with pytest.raises(isbench.ExperimentError, match="subtract that baseline"):
        point({"kind": "pam", "response": "step", "channel": step.tolist()}, {"sigma": 0.1})
    risen = point({"kind": "pam", "response": "step", "channel": [0.8, 1, 1]}, {"sigma": 0.1})
    assert_right(risen, (exact.Q(6) + exact.Q(10)) / 2)
