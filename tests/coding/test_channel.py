import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import special, stats

from isbench.coding.fading import Fades
from isbench.coding.matching import KNOWN, RateMatching
from isbench.coding.modem import Modem
from tests.support import COUNTING, assert_right, model_of, point

UNCODED = {"kind": "block", "generator": np.eye(12).tolist(), "order": 0, "measure": "ber"}


@settings(max_examples=40, deadline=None)
@given(
    st.sampled_from([2, 4, 6, 8]),
    st.booleans(),
    st.sampled_from(["gaussian", "laplace"]),
    st.floats(0.01, 2),
)
def test_ratios_are_those_of_the_whole_constellation(bits, exact, kind, sigma):
    modem, rng = Modem(bits, exact), np.random.default_rng(0)
    law = model_of(UNCODED, {"kind": kind, "sigma": sigma}).blocks[0].distribution
    noise, gains = rng.normal(0, 2 * sigma, (600, 2)), rng.rayleigh(size=(600, 1)).repeat(2, 1)
    sent = rng.integers(modem.levels.size // 2, size=(600, 2))
    pairs = np.array(list(np.ndindex(modem.levels.size, modem.levels.size)))
    labels = modem.labels[pairs].transpose(0, 2, 1).reshape(len(pairs), bits)
    offsets = (gains * modem.levels[sent] + noise)[:, None] - gains[:, None] * modem.levels[pairs]
    logs = -((offsets / sigma) ** 2) / 2 if kind == "gaussian" else -abs(offsets) * 2**0.5 / sigma
    logs, total = logs.sum(axis=2), special.logsumexp if exact else np.max
    ratios = [
        total(logs[:, own == 0], axis=1) - total(logs[:, own == 1], axis=1) for own in labels.T
    ]
    expected = np.transpose(ratios) * (1 - 2 * labels[sent @ [modem.levels.size, 1]])
    found = modem.ratios(law, noise, sent if bits > 2 else None, gains)
    assert np.allclose(found, expected, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("factor", [0, 0.5, 10])
def test_gains_follow_rices_law_far_into_deep_fades(factor):
    scores = np.array([[-9.3, -5.1, -2.2, 0.4, 3.7]])
    gains = Fades(1, factor).gains(scores, 5)
    below = stats.ncx2.cdf(2 * (1 + factor) * gains**2, 2, max(2 * factor, 1e-30))
    assert stats.norm.ppf(below) == pytest.approx(scores, abs=2e-4)


def test_16qam_has_its_textbook_bit_error_rate():
    system = UNCODED | {"modulation": "16qam", "demapper": "max-log"}
    tails = stats.norm.sf(np.array([1, 3, 5]) * (0.8 * 10**0.6) ** 0.5)
    found = point(system, {"ebn0_db": 6}, biasing=COUNTING, target={"precision": 0.01})
    assert_right(found, tails @ [3 / 4, 1 / 2, -1 / 4])


@pytest.mark.parametrize(("modulation", "symbols", "branches"), [("bpsk", 2, 2), ("qpsk", 2, 1)])
def test_a_repetition_code_has_the_diversity_of_its_fades(modulation, symbols, branches):
    system = {"kind": "block", "generator": [1, 1, 1, 1], "fading": {"symbols": symbols}}
    tables = {"biasing": COUNTING, "target": {"precision": 0.02}}
    found = point(system | {"modulation": modulation}, {"ebn0_db": 7}, **tables)
    one = (1 - (1 + branches / 10**0.7) ** -0.5) / 2
    assert_right(found, one if branches == 1 else one**2 * (3 - 2 * one))


@given(st.lists(st.integers(0, 6), min_size=1, max_size=20))
def test_the_copies_of_a_bit_add_up(sent):
    matching, ratios = RateMatching(8, np.array(sent), np.array([7])), np.arange(len(sent)) + 1.0
    expected = [*np.bincount(sent, ratios, 7), KNOWN]
    assert matching.recovered(ratios[None])[0].tolist() == expected
    assert sorted(matching.places(np.array([1, 2]))) == [
        i for i, b in enumerate(sent) if b in (1, 2)
    ]
