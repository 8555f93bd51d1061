"""Each compiled decoder against a plain one."""

import itertools

import numpy as np
import pytest

from isbench.coding.decoders import screening_loops
from tests.support import model_of


def decoder_of(system):
    return model_of(system, {"sigma": 1}).function.decoder


def noisy(frames, length, sigma):
    return (1 + sigma * np.random.default_rng(0).normal(size=(frames, length))).astype(np.float32)


def polar_word(u):
    if len(u) == 1:
        return np.array(u, dtype=int)
    left, right = polar_word(u[: len(u) // 2]), polar_word(u[len(u) // 2 :])
    return np.append(left ^ right, right)


def next_ratio(ratios, u):
    half = len(ratios) // 2
    if not half:
        return ratios[0]
    low, high = ratios[:half], ratios[half:]
    if len(u) < half:
        return next_ratio(np.sign(low * high) * np.minimum(abs(low), abs(high)), u)
    return next_ratio(high + (1 - 2 * polar_word(u[:half])) * low, u[half:])


def passes_crc6(bits):
    remainder = 0
    for bit in bits:
        remainder = 2 * remainder + bit
        remainder ^= 0b1100001 * (remainder >> 6)
    return remainder == 0


def plain_list(ratios, free, size, crc):
    """The winner's u, whether it passes, whether the zero path was lost, and the margin."""
    paths, margin = [(0.0, ())], np.inf
    for is_free in free:
        grown = []
        for metric, u in paths:
            ratio = next_ratio(ratios, u)
            grown += [(metric + max(ratio * (2 * b - 1), 0), (*u, b)) for b in range(1 + is_free)]
        grown.sort()
        sent, rivals = ([m for m, u in grown if any(u) == rival] for rival in (False, True))
        if sent and len(rivals) >= size:
            margin = min(margin, rivals[size - 1] - sent[0])
        paths = grown[:size]
    passing = [(m, u) for m, u in paths if not crc or passes_crc6(np.array(u)[free])]
    sent = [m for m, u in paths if not any(u)]
    margin = min([margin] + [m - own for m, u in passing if any(u) for own in sent])
    return (passing or paths)[0][1], bool(passing), not sent, margin


@pytest.mark.parametrize(("size", "crc"), [(1, 0), (2, 1), (3, 0), (8, 1), (24, 1)])
def test_the_list_decoder_is_the_plain_one(size, crc):
    system = {"kind": "polar", "length": 32, "information": 14, "list": size}
    decoder = decoder_of(system | {"crc": "crc6" if crc else "none"})
    ratios, free = noisy(35, 32, 1.1), decoder.code.free
    found = decoder.decode(ratios, None)
    plain = [plain_list(frame.astype(float), free, size, crc) for frame in ratios]
    winners, passes, left, margins = map(np.array, zip(*plain, strict=True))
    errors = winners[:, free][:, :14].sum(axis=1)
    assert 3 <= np.count_nonzero(errors) <= 32
    assert found.errors.tolist() == errors.tolist()
    assert found.wrong[errors > 0].tolist() == [polar_word(u).tolist() for u in winners[errors > 0]]
    assert (found.detected.tolist(), found.marks.tolist()) == ((~passes).tolist(), left.tolist())
    assert found.margins == pytest.approx(margins, abs=1e-4)


@pytest.mark.parametrize(("size", "sigma"), [(1, 0.7), (4, 0.6), (8, 0.8), (32, 1.0)])
def test_a_count_screens_its_frames_and_decides_as_the_list_does(size, sigma):
    system = {"kind": "polar", "length": 64, "information": 30, "crc": "crc6", "list": size}
    model, ratios = model_of(system, {"sigma": 1}), noisy(20_003, 64, sigma)
    ratios[::2] = np.round(2 * ratios[::2])  # with many ties
    whole, screened = (
        chain.decoder.decode(ratios, np.arange(len(ratios)))
        for chain in (model.function, model.counter)
    )
    for name in ("errors", "wrong", "detected", "marks"):
        assert np.array_equal(getattr(screened, name), getattr(whole, name))
    doubts = screening_loops.in_doubt(ratios, model.function.decoder._program[0])
    assert 0 < np.count_nonzero(whole.errors) <= doubts.sum() < len(ratios)


def plain_osd(ratios, words, order):
    """By picking among all codewords. Returns the list, the likeliest first."""
    reliable, distinct = [], 1
    for bit in np.argsort(-abs(ratios)):
        keys = words[:, [*reliable, bit]] @ 2 ** np.arange(len(reliable) + 1)
        if np.unique(keys).size > distinct:
            reliable, distinct = [*reliable, bit], 2 * distinct
    listed = words[(words[:, reliable] != (ratios[reliable] < 0)).sum(axis=1) <= order]
    return listed[np.argsort(listed @ ratios)]


@pytest.mark.parametrize(("length", "order"), [(15, 0), (20, 1), (20, 3), (70, 2), (140, 8)])
def test_ordered_statistics_is_the_plain_one(length, order):
    generator = np.random.default_rng(1).integers(2, size=(7, length))
    words = np.array(list(itertools.product([0, 1], repeat=7))) @ generator % 2
    ratios = noisy(40, length, 0.3 * length**0.5)
    system = {"kind": "block", "generator": generator.tolist(), "order": order}
    found = decoder_of(system).decode(ratios, None)
    lists = [plain_osd(frame, words, order) for frame in ratios]
    assert 3 <= np.count_nonzero(found.errors) <= 37
    assert found.wrong.tolist() == [own[0].tolist() for own in lists]
    assert found.marks.tolist() == [own.any(axis=1).all() for own in lists]
    assert (found.margins[found.errors > 0] <= 0).all()
    if order >= 7:
        assert found.margins == pytest.approx((ratios @ words[1:].T).min(axis=1), abs=1e-3)


def shift_register(message, recursive, state):
    """Generators 13 and 15. Returns the outputs and the last state."""
    outputs = []
    for bit in message:
        fed_back = (state[1] ^ state[2]) * recursive
        new = 0 if bit is None else bit ^ fed_back
        outputs += [new ^ state[1] ^ state[2], new ^ state[0] ^ state[2]]
        state = (new, *state[:2])
    return outputs, state


def convolutional_word(message, recursive, termination):
    if termination == "zero":
        return shift_register([*message, None, None, None], recursive, (0, 0, 0))[0]
    runs = {s: shift_register(message, recursive, s) for s in itertools.product([0, 1], repeat=3)}
    (word,) = [outputs for start, (outputs, end) in runs.items() if start == end]
    return word


@pytest.mark.parametrize("termination", ["zero", "tail-biting"])
@pytest.mark.parametrize(
    "keys", [{"generators": ["13", "15"]}, {"generators": ["15"], "feedback": "13"}], ids=str
)
def test_viterbi_finds_the_likeliest_word(keys, termination):
    system = {"kind": "convolutional", "bits": 9, "termination": termination} | keys
    messages = np.array(list(itertools.product([0, 1], repeat=9)))
    words = np.array([convolutional_word(m, "feedback" in keys, termination) for m in messages])
    ratios = noisy(200, words.shape[1], 1.2)
    found, best = decoder_of(system).decode(ratios, None), (ratios @ words.T).argmin(axis=1)
    assert np.count_nonzero(best) > 20
    assert found.wrong.tolist() == words[best].tolist()
    assert found.errors.tolist() == messages[best].sum(axis=1).tolist()
    own = decoder_of(system | {"decoder": lambda llr: words[(llr @ words.T).argmin(axis=1)]})
    assert own.code.encode(messages).tolist() == words.tolist()
    assert own.decode(ratios, messages[:200]).errors.tolist() == found.errors.tolist()


def test_the_margin_of_propagation_is_the_iterations_to_spare():
    system = {"kind": "ldpc", "matrix": {"standard": "5g-nr", "information": 40, "length": 120}}
    chain = model_of(system | {"counted": "all"}, {"sigma": 1}).function
    ratios, seeds = chain.matching.recovered(2 * noisy(100, 120, 1)), np.arange(100)
    margins = chain.decoder.decode(ratios, seeds).margins
    hurried = decoder_of(system | {"counted": "all", "iterations": 3}).decode(ratios, seeds)
    assert 10 < np.count_nonzero(hurried.errors) < 90
    assert (hurried.errors == 0).tolist() == (margins > 47).tolist()
