"""Whole links: their rates beside closed forms, a user's decoder, and what is refused."""

import itertools
from functools import partial

import numpy as np
import pytest
from scipy import stats

import isbench
from isbench.coding.codes.automorphisms import automorphisms
from isbench.systems.coded.block import BlockCode
from tests.support import COUNTING, assert_agree, assert_right, model_of, point, shell

HAMMING = {"kind": "block", "bch": {"length": 8, "information": 4}}
POLAR = {"kind": "polar", "length": 32, "information": 12}
NR = {"kind": "ldpc", "matrix": {"standard": "5g-nr", "information": 20, "length": 48}}
VITERBI = {"kind": "convolutional", "generators": ["7", "5"], "bits": 10}
ROUGH = {"precision": 0.1}


def likeliest(llr, generator):
    messages = np.array(list(itertools.product([0, 1], repeat=len(generator))))
    words = messages @ generator % 2
    return words[(llr @ words.T).argmin(axis=1)]


def union_bound(words, weight, sigma):
    return words * stats.norm.sf(weight**0.5 / sigma)


def count(system, noise, decisions=10_000, **tables):
    return point(system, noise, biasing=COUNTING, target={"decisions": decisions}, **tables)


def test_splitting_finds_the_rate_of_a_list_decoder():
    """With every word in its list it is the likeliest-word decoder of the (8, 4) Hamming code."""
    system = {"kind": "polar", "length": 8, "information": 4, "list": 16}
    found = point(system, {"sigma": 0.35}, target=ROUGH)
    assert found.biasing["kind"] == "cooling"
    assert_right(found, union_bound(14, 4, 0.35), 0.01)
    assert found.details["list"] == pytest.approx({"left": 0, "outvoted": 1})
    assert len(found.details["failures"][0]["positions"]) == 4


def test_light_words_find_the_rate_of_ordered_statistics():
    system = {"kind": "block", "bch": {"length": 16, "information": 7}, "modulation": "qpsk"}
    found = point(system, {"sigma": 0.25}, target={"precision": 0.05})
    assert_right(found, union_bound(48, 6, 0.25 * 2**0.5), 0.01)
    assert found.others["undetected"].estimate == pytest.approx(found.estimate)


def test_a_tail_biting_code_has_the_rate_of_its_lightest_words():
    found = point(
        VITERBI | {"termination": "tail-biting", "bits": 16}, {"sigma": 0.3}, target=ROUGH
    )
    assert_right(found, union_bound(16, 5, 0.3) + union_bound(32, 6, 0.3), 0.01)


def test_a_planted_fault_shows_its_floor():
    def overflows(llr, generator):
        return likeliest(llr, generator) ^ ((llr[:, 2] > 65) & (llr[:, 5] > 65))[:, None]

    found = point(HAMMING | {"decoder": overflows}, {"sigma": 0.25}, target=ROUGH)
    # Both bits are sent as 0, and both ratios are 32 × (1 + noise).
    floor = stats.norm.sf((65 / 32 - 1) / 0.25) ** 2 / 4
    assert floor > 1000 * union_bound(14, 4, 0.25)
    assert_right(found, floor, 0.01)


@pytest.mark.parametrize(
    ("system", "keys"),
    [
        (HAMMING | {"order": 4}, {"modulation": "64qam", "fading": {"symbols": 1}}),
        (POLAR | {"information": 4, "list": 16, "sent": 18}, {"measure": "ber"}),
        (POLAR | {"information": 5, "list": 32, "sent": 11}, {}),
        (VITERBI | {"bits": 6, "puncturing": [[1, 1], [1, 0]]}, {"modulation": "16qam"}),
    ],
    ids=["block", "punctured", "shortened", "convolutional"],
)
def test_the_zero_word_stands_for_the_random_ones_that_a_users_decoder_gets(system, keys):
    own = count(system | keys | {"decoder": likeliest}, {"ebn0_db": 1}, seed=1)
    assert_agree(count(system | keys, {"ebn0_db": 1}), own)


def test_a_users_decoder_gets_the_whole_matrix_and_its_shortened_bits():
    rows = [[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]]

    def hard(llr, matrix, iterations, word_of):
        assert (matrix.tolist(), iterations) == (rows, 7)
        assert llr[:, 1].min() > 1e6
        return {"word": word_of(llr, 0), "margin": abs(llr).min(axis=1)}

    system = {"kind": "ldpc", "matrix": rows, "shortened": [2], "iterations": 7, "decoder": hard}
    found = count(system | {"parameters": {"word_of": np.less}}, {"sigma": 1.0}, 50_000)
    flip = stats.norm.sf(1)
    assert_right(found, 1 - (1 - flip) ** 6)
    # The shortened code has four words of weight 3, and three of weight 4.
    undetected = 4 * flip**3 * (1 - flip) ** 3 + 3 * flip**4 * (1 - flip) ** 2
    assert found.others["undetected"].estimate == pytest.approx(undetected, rel=0.15)
    singles = [one["positions"] for one in found.details["failures"][:6]]
    assert sorted(singles) == [[1], [3], [4], [5], [6], [7]]


def test_a_decoder_in_a_file_is_stored_with_its_result(here):
    (here / "own.py").write_text("def hard(llr):\n    return llr < 0\n")
    (here / "rows.txt").write_text("1 0 1\n0 1 1\n")
    (here / "link.toml").write_text(
        '[system]\nkind = "block"\ngenerator = { file = "rows.txt" }\n[noise]\nsigma = 1.0\n'
        '[sweep]\n"system.decoder" = ["own.py:hard", "osd"]\n'
    )
    assert shell("run", "link.toml").returncode == 0
    own, built_in = isbench.run(here / "results/link.resolved.toml").points
    assert_right(own, 1 - stats.norm.cdf(1) ** 3)
    assert built_in.estimate < 0.8 * own.estimate


def test_a_crc_lets_through_about_one_in_its_number_of_remainders():
    found = count(POLAR | {"crc": "crc6"}, {"sigma": 30.0}, 100_000)
    assert found.others["undetected"].estimate == pytest.approx(1 / 64, rel=0.1)


def test_5g_counts_the_information_and_has_its_rate():
    model = model_of(NR | {"modulation": "16qam"}, {"ebn0_db": 0})
    assert model.function.decoder.counted_bits == 20
    assert model.blocks[0].distribution.sigma ** 2 == pytest.approx(48 / 20 / 4 / 2)


def test_an_extended_bch_code_has_the_affine_group_and_its_lightest_words():
    code = BlockCode(bch={"length": 32, "information": 16}).code
    group, words = automorphisms(code), code.light_words(np.random.default_rng(0))
    assert len(group) == 32 * 31
    assert len(np.unique(words[words.sum(axis=1) <= 8][:20, group].reshape(-1, 32), axis=0)) == 620


def returning(value, llr):
    return value(llr)


@pytest.mark.parametrize(
    ("system", "complaint"),
    [
        (POLAR | {"length": 48}, "system.length.*power of two"),
        (POLAR | {"crc": "crc24c"}, "system.information: should be at most 8"),
        (POLAR | {"frozen": [1, 2]}, "system.frozen: should have 20"),
        (POLAR | {"frozen": {"start": 1, "stop": 20}, "sent": 24}, "system.frozen: leaves"),
        (POLAR | {"length": 2048}, "system.frozen: is needed"),
        (POLAR | {"decoder": "osd"}, "system.decoder.*file.py:function"),
        (POLAR | {"parameters": {"a": 1}}, "system.parameters: belongs"),
        (NR | {"punctured": [1]}, "system.punctured: is set"),
        ({**NR, "matrix": NR["matrix"] | {"length": 50}, "modulation": "16qam"}, "multiple"),
        ({**NR, "matrix": NR["matrix"] | {"standard": "lte"}}, "system.matrix.standard"),
        (HAMMING | {"bch": {"length": 63, "information": 37}}, "nearest are"),
        (HAMMING | {"bch": {"length": 255, "information": 131}, "order": 6}, "system.order"),
        (HAMMING | {"generator": [1, 1]}, "one of generator"),
        ({"kind": "block", "generator": [[1, 1], [1, 1]]}, "rank 1"),
        (VITERBI | {"feedback": "3"}, "system.feedback"),
        (VITERBI | {"feedback": "7", "bits": 9, "termination": "tail-biting"}, "bite its tail"),
        (HAMMING | {"decoder": lambda ratios: ratios}, "cannot be called with llr"),
        (HAMMING | {"decoder": partial(returning, lambda llr: llr[:, :4] < 0)}, "every bit"),
        (HAMMING | {"decoder": partial(returning, np.sign)}, "should be 0 and 1"),
        (HAMMING | {"decoder": partial(returning, lambda llr: {"bits": llr})}, "the keys"),
        (HAMMING | {"decoder": partial(returning, lambda llr: 1 / 0)}, "ZeroDivisionError"),
    ],
)
def test_a_mistake_is_named(system, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        point(system, {"sigma": 0.5})
