import numpy as np
import pytest
from isbench.optimizers.blackbox import looks
from isbench.optimizers.blackbox.climbing import climbed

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


HIDDEN = {  # with seeds whose exploring meets only the other way to fail
    "two fades": (5_038, 5_054, 5_058, 7_068),
    "energy or spike": (7_110,),
    "corner or plane": (10_132,),
    "energy, or one of its 40 samples clips": (108, 122, 128),
    "mean with a rare large part": (7_092, 7_168),
}


@pytest.mark.parametrize(("name", "seed"), [(name, s) for name in HIDDEN for s in HIDDEN[name]])
def test_the_audit_finds_a_hidden_way_to_fail(name, seed):
    case = HARD_CASES[name]
    assert_right(case.run(seed=seed, target__precision=0.1), case.rate)


@pytest.mark.parametrize(
    ("name", "seed", "precision"),
    [
        ("knee with rotated narrow ways", 9_076, 0.1),  # cooling is blind to what the audit found
        ("knee with rotated narrow ways", 9_244, 0.1),  # it finds only a little of that
        ("knee with rotated narrow ways", 9_166, 0.1),  # a new part covers only most of its way
        ("knee within one block", 9_015, 0.05),  # the run is far longer than its audit assumed
    ],
)
def test_a_way_that_is_only_partly_covered_gives_no_wrong_ok(name, seed, precision):
    case = MANY_WAYS[name]
    found = case.run(seed=seed, target__precision=precision)
    assert (
        found.status == "unreliable" or abs(found.estimate - case.rate) < 4 * found.standard_error
    )


def test_a_way_that_exploring_all_but_loses_is_found_about_its_witnesses():
    """With this seed, nearly all of its failures have the same bit."""
    case = TEXTBOOK["a majority of 7 in Student noise"]
    assert_right(case.run(seed=11_193, target__precision=0.03), case.rate)


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        *(("BPSK over 3 Rician branches", seed) for seed in (12_000, 12_015, 12_027)),
        *(("the same with an uneven threshold", seed) for seed in (2, 5, 6)),
    ],
)
def test_a_way_that_every_island_loses_is_found(name, seed):
    """With these seeds, exploring keeps only one value of the bit."""
    case = RICIAN[name]
    assert_right(case.run(seed=seed, target__precision=0.1, target__max_seconds=600), case.rate)


@pytest.mark.parametrize(
    ("name", "seed", "precision"),
    [("QPSK by noisy pilots", 14_006, 0.1), ("a relay between two faded hops", 14_013, 0.03)],
)
def test_several_ways_that_lie_far_apart_are_all_covered(name, seed, precision):
    """The first has eight ways, of which exploring meets three. The second has two deep fades."""
    case = RECEIVERS[name]
    found = case.run(seed=seed, target__precision=precision, target__max_seconds=600)
    assert_right(found, case.rate)
    assert found.decisions.estimate < 500_000


def test_a_part_that_covers_only_its_own_witnesses_does_not_pass():
    """Each of two wrong bits may have either sign, and the first fits know only equal signs."""
    case = TEXTBOOK["a vote inside a Hamming word"]
    assert_right(case.run(seed=13_002, target__precision=0.1, target__max_seconds=600), case.rate)


def test_a_centre_follows_a_signal_that_is_spread_over_many_samples():
    """In loud noise, no one sample shows clearly that its noise opposes the carrier."""
    case = TEXTBOOK["a missed preamble"]
    found = case.run(target__precision=0.03, target__max_seconds=600)
    assert_right(found, case.rate)
    assert found.decisions.estimate < 500_000


def test_a_failure_by_a_ratio_of_powers_is_found_though_louder_noise_does_nothing():
    case = TEXTBOOK["a false alarm over 24 cells"]
    assert_right(case.run(target__precision=0.05), case.rate)


@pytest.mark.parametrize(("seed", "precision"), [(0, 0.1), (11, 0.03)])
def test_the_audit_sees_the_tail_that_a_fits_own_failures_lack(seed, precision, monkeypatch):
    """All the cells shrink together in some failures, which no product of histograms follows."""
    shares = []

    def noted(reach, way):
        for found in climbed(reach, way):
            shares.append(np.exp(found.log_mass - reach.floor(1)))
            yield found

    monkeypatch.setattr(looks, "climbed", noted)
    case = TEXTBOOK["a false alarm by the 12th of 16 cells"]
    found = case.run(seed=seed, target__precision=precision, target__max_seconds=600)
    assert max(shares) > 0.7  # of what is tolerated; without wandering it is at most about half
    assert_right(found, case.rate)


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
