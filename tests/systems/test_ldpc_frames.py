"""Which bits of a code are sent and count, beside a list of all its codewords."""

import itertools

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import isbench
from benchmarks.exact import Q
from tests.support import COUNTING, assert_right, model_of, point

WORDS = np.array(list(itertools.product([0, 1], repeat=8)))
MATRICES = arrays(int, (4, 8), elements=st.integers(0, 1), fill=st.nothing())
ROLES = arrays(str, 8, elements=st.sampled_from("ttttps"), fill=st.nothing())
REPETITIONS = {"kind": "ldpc", "matrix": [[1, 1, 0, 0, 0], [0, 1, 1, 0, 0], [0, 0, 0, 1, 1]]}


def distinct(words):
    return len({bytes(word) for word in words})


@given(MATRICES, ROLES)
def test_the_rate_and_the_information_bits_are_those_of_the_codewords(matrix, roles):
    """Each bit is transmitted, punctured or shortened."""
    words = WORDS[~(WORDS @ matrix.T % 2).any(axis=1) & ~WORDS[:, roles == "s"].any(axis=1)]
    assume(len(words) > 1 and matrix[:, roles != "s"].any())
    system = {"kind": "ldpc", "matrix": matrix.tolist(), "counted": "information"}
    system |= {
        key: (np.flatnonzero(roles == key[0]) + 1).tolist() for key in ("punctured", "shortened")
    }
    if distinct(words[:, roles == "t"]) < len(words):
        with pytest.raises(isbench.ExperimentError, match=r"system\.punctured: hides"):
            model_of(system, {"sigma": 1})
        return
    model = model_of(system, {"sigma": 1})
    assert model.details({})["code"]["rate"] == np.log2(len(words)) / np.sum(roles == "t")
    free = np.diff([distinct(words[:, :end]) for end in range(9)]) > 0
    assert model.function.decoder.counted.tolist() == free[roles != "s"].tolist()


def test_information_bits_need_not_come_first():
    found = point(
        REPETITIONS | {"counted": "information"}, {"sigma": 0.4}, target={"precision": 0.05}
    )
    assert_right(found, Q(2**0.5 / 0.4) + Q(3**0.5 / 0.4))


@pytest.mark.parametrize("decoder", ["sum-product", "min-sum"])
def test_shortening_dependent_bits_costs_only_their_rank(decoder):
    """Two bits of the threefold repetition leave the twofold one, at a rate of a third."""
    system = REPETITIONS | {"shortened": [1, 2], "decoder": decoder}
    found = point(system, {"ebn0_db": 3}, biasing=COUNTING, target={"precision": 0.03})
    assert_right(found, Q((4 / 3 * 10**0.3) ** 0.5))


def test_positions_may_be_several_spans_or_none():
    system = {"kind": "ldpc", "matrix": {"base": [[0, 0, 0, 0], [0, 1, 2, 3]], "lifting": 7}}
    spans = [{"start": 1, "stop": 2}, 9, {"start": 27, "stop": 28}]
    sent = model_of(system | {"punctured": spans}, {"sigma": 1}).function.matching.sent
    assert sorted({*range(28)} - {*sent}) == [0, 1, 8, 26, 27]
    assert model_of(system | {"punctured": []}, {"sigma": 1}).size == 28


@pytest.mark.parametrize("decoder", ["sum-product", "min-sum"])
def test_a_check_with_two_erased_bits_says_nothing_of_either(decoder):
    rng, frames = np.random.default_rng(0), 20_000
    ratios = rng.uniform(0.1, 1, (frames, 6)).astype(np.float32)
    ratios[:, [1, 4]] = 0
    system = {"kind": "ldpc", "matrix": [[1] * 6], "decoder": decoder, "iterations": 1}
    decoded = model_of(system, {"sigma": 1}).function.decoder.decode(ratios, np.arange(frames) * 9)
    assert decoded.errors.mean() == pytest.approx(1, abs=4 * (0.5 / frames) ** 0.5)
