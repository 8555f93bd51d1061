import numpy as np
import pytest

import isbench
from benchmarks.exact import Q
from benchmarks.hard_cases import HARD_CASES
from benchmarks.many_ways import MANY_WAYS
from benchmarks.receivers import RECEIVERS
from benchmarks.rician import RICIAN
from benchmarks.textbook import TEXTBOOK
from tests.support import CONFIGS, ROOT, assert_right, python_point


@pytest.mark.parametrize("name", HARD_CASES)
def test_a_hard_case_is_right(name):
    case = HARD_CASES[name]
    assert_right(case.run(target__max_seconds=600), case.rate, tolerance=1e-3)


@pytest.mark.parametrize(
    ("case", "precision"),
    [
        (MANY_WAYS["knee within one block"], 0.05),
        (TEXTBOOK["a majority of 7 in Student noise"], 0.03),
        (TEXTBOOK["a vote inside a Hamming word"], 0.1),
        (TEXTBOOK["a false alarm by the 12th of 16 cells"], 0.03),
        (RICIAN["BPSK over 3 Rician branches"], 0.1),
        (RICIAN["the same with an uneven threshold"], 0.1),
    ],
)
def test_ways_that_are_easily_lost_are_all_counted(case, precision):
    assert_right(case.run(target__precision=precision, target__max_seconds=600), case.rate)


@pytest.mark.parametrize(
    ("name", "precision"), [("QPSK by noisy pilots", 0.1), ("a relay between two faded hops", 0.03)]
)
def test_several_ways_that_lie_far_apart_are_all_covered(name, precision):
    """The first has eight ways, and the second two deep fades."""
    case = RECEIVERS[name]
    found = case.run(target__precision=precision, target__max_seconds=600)
    assert_right(found, case.rate)
    assert found.decisions.estimate < 500_000


def test_a_centre_follows_a_signal_that_is_spread_over_many_samples():
    """In loud noise, no one sample shows clearly that its noise opposes the carrier."""
    case = TEXTBOOK["a missed preamble"]
    found = case.run(target__precision=0.03, target__max_seconds=600)
    assert_right(found, case.rate)
    assert found.decisions.estimate < 500_000


def test_a_failure_by_a_ratio_of_powers_is_found_though_louder_noise_does_nothing():
    case = TEXTBOOK["a false alarm over 24 cells"]
    assert_right(case.run(target__precision=0.05), case.rate)


def test_a_needle_that_the_audit_found_and_cooling_loses_is_no_ok():
    """The file holds such a search. Half of the rate lies in a slab that is 0.004 thick."""
    (found,) = isbench.run(ROOT / "tests/fixtures/schema-1-links/needle.toml").points
    assert found.status == "unreliable"
    assert "47% of the rate where cooling finds little" in found.warnings[0]


@pytest.mark.parametrize("config", ["python-wide", "python-hamming", "python-laplace"])
def test_linear_faces_need_only_a_short_search(config):
    (found,) = isbench.run(CONFIGS / f"{config}.toml").points
    assert found.decisions.search < 8_000


def test_a_margin_that_is_linear_only_near_the_origin_is_not_tilted():
    def margin(x):
        return np.minimum(20 - x[:, 0], 100 * (19 - x[:, 1]))

    found = python_point(margin, size=2, noise={"kind": "laplace", "sigma": 2**0.5})
    assert_right(found, (np.exp(-20) + np.exp(-19)) / 2)


def test_a_loose_precision_still_gets_a_sound_fit():
    overrides = {"target.precision": 0.1, "sweep.seed": range(6)}
    for found in isbench.run(CONFIGS / "python-fading.toml", overrides).points:
        assert_right(found, 2.8388e-12)


def test_a_mixture_keeps_to_its_most_components():
    biasing = {"kind": "mixture", "components": 2}
    found = python_point(lambda x: 36 - x[:, 0] ** 2, size=3, biasing=biasing)
    assert_right(found, 2 * Q(6))
    assert len(found.biasing["found"]["components"]) == 2


def test_a_fade_is_found_from_right_or_wrong_alone():
    def fails(fading, noise):
        return (fading**2).sum(axis=1) < (noise**2).sum(axis=1)

    blocks = [
        {"name": "fading", "size": 2, "sigma": 1},
        {"name": "noise", "size": 2, "sigma": 0.002},
    ]
    system = {"kind": "python", "function": fails, "returns": "score"}
    (found,) = isbench.run({"system": system, "noise": blocks}).points
    assert_right(found, 1 / (1 + 0.002**-2))
