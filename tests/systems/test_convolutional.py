import contextlib
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import isbench
from tests.support import COUNTING, assert_agree, assert_right, model_of, point

CODE = {"kind": "convolutional", "generators": ["15", "17"], "bits": 8}


def encoded(bits):
    """The highest bit of a generator meets the newest input."""
    return np.column_stack([np.convolve(bits, taps) % 2 for taps in ([1, 1, 0, 1], [1, 1, 1, 1])])


@pytest.mark.parametrize("puncturing", [[[1], [1]], [[1, 1, 0], [1, 0, 1]]])
def test_the_decoder_finds_the_likeliest_word(puncturing):
    model = model_of(CODE | {"puncturing": puncturing, "measure": "ber"}, {"sigma": 1.0})
    messages = np.array(list(itertools.product([0, 1], repeat=8)))
    sent = np.resize(np.array(puncturing).T, (11, 2)) > 0
    words = np.array([1 - 2 * encoded(message)[sent] for message in messages])
    noise = np.random.default_rng(0).normal(size=(300, model.size))
    wrong = messages[((1 + noise) @ words.T).argmax(axis=1)].mean(axis=1)
    assert wrong.any()
    assert np.exp(model.function([noise], None).log_scores) == pytest.approx(wrong)


@pytest.mark.parametrize(
    ("keys", "noise"),
    [
        ({}, {"ebn0_db": 4.5}),
        ({"decoder": "hard", "measure": "ber"}, {"ebn0_db": 6.5}),
        ({"puncturing": [[1, 1], [1, 0]]}, {"kind": "laplace", "ebn0_db": 6}),
    ],
    ids=str,
)
def test_error_events_agree_with_counting(keys, noise):
    system = CODE | {"bits": 24} | keys
    biased = point(system, noise, biasing={"kind": "tailored"}, target={"precision": 0.02})
    assert_agree(biased, point(system, noise, biasing=COUNTING, target={"precision": 0.04}, seed=1))


def test_hard_decisions_break_ties_fairly():
    from scipy import stats

    # One bit makes two words, which differ in four places.
    system = {"kind": "convolutional", "generators": ["3", "3"], "bits": 1, "decoder": "hard"}
    flips = stats.binom(4, stats.norm.sf(4))
    found = point(system, {"sigma": 0.25})
    assert found.estimate == pytest.approx(flips.sf(2) + flips.pmf(2) / 2, rel=0.04)


def test_erasures_leave_fair_ties():
    """Uniform noise erases a third of the bits, and the decoder picks among the words that fit."""
    messages = np.array(list(itertools.product([0, 1], repeat=8)))
    words = np.array([encoded(message).ravel() for message in messages])
    known = np.random.default_rng(0).random((40_000, 22)) > 1 / 3
    expected = 1 - np.mean(1 / (known @ words.T.astype(float) == 0).sum(axis=1))
    noise = {"kind": "uniform", "low": -1.5, "high": 1.5}
    for biasing in (COUNTING, {"kind": "tailored"}):
        assert_right(point(CODE, noise, biasing=biasing, target={"precision": 0.03}), expected, 0.1)


@given(arrays(int, (2, 4), elements=st.integers(0, 1)).filter(lambda rows: rows.sum() >= 4))
def test_puncturing_is_refused_just_where_messages_share_a_word(puncturing):
    sent = np.resize(puncturing.T, (9, 2)) > 0
    words = {bytes(encoded(bits)[sent]) for bits in itertools.product([0, 1], repeat=6)}
    refused = pytest.raises(isbench.ExperimentError, match=r"system\.puncturing: leaves out")
    with refused if len(words) < 64 else contextlib.nullcontext():
        model = model_of(CODE | {"bits": 6, "puncturing": puncturing.tolist()}, {"sigma": 1})
        assert model.size == sent.sum()


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [({"generators": [171, 133]}, "octal"), ({"puncturing": [[1, 0], [0, 0]]}, "at least one bit")],
)
def test_a_mistake_is_named(keys, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        point(CODE | keys, {"sigma": 0.5})
