"""5G's codes and constellations, against py3gpp."""

import numpy as np
import py3gpp
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from py3gpp.nrDLSCHInfo import getCBSInfo, getZarray
from py3gpp.nrLDPCEncode import _encode, _gen_submat, _load_basegraph
from py3gpp.nrRateMatchPolar import subblock_interleaving

from isbench.coding.codes import cyclic, nr_ldpc, polar
from isbench.coding.codes.linear import LinearCode
from isbench.coding.modem import BITS, Modem
from isbench.systems.coded.polar import Polar


def random_bits(count):
    return np.random.default_rng(count).integers(2, size=count)


def encoded_by_py3gpp(message, graph, sizes):
    """Its own nrLDPCEncode takes the wrong set of shifts for short blocks of base graph 2."""
    lifting, filled = sizes["Zc"], np.append(message, [0] * sizes["F"]).astype(int)
    number = next(at for at, own in enumerate(getZarray()) if lifting in own)
    parts = _gen_submat(_load_basegraph(number, graph), sizes["K"] // lifting, lifting, graph)
    word = _encode(filled, *parts).astype(int)
    word[message.size : filled.size] = -1
    return word[2 * lifting :, None]


@pytest.mark.parametrize(
    ("information", "length", "graph", "modulation"),
    [
        (256, 768, 2, "bpsk"),
        (40, 600, 2, "qpsk"),  # repeated
        (100, 132, 2, "16qam"),  # with core parity that is not sent
        (570, 1152, 2, "64qam"),
        (650, 1000, 2, "256qam"),
        *(
            (size, size * 5 // 8 * 2, 1, "qpsk")
            for size in (300, 330, 350, 390, 440, 470, 520, 570)
        ),
    ],
)
def test_an_ldpc_code_block(information, length, graph, modulation):
    assert nr_ldpc.base_graph(information, length) == graph
    message, sizes = random_bits(information), getCBSInfo(information, graph)
    encoded = encoded_by_py3gpp(message, graph, sizes)
    expected = py3gpp.nrRateMatchLDPC(encoded, length, 0, modulation.upper(), 1)
    block = nr_ldpc.code_block(information, length, graph)
    (word,) = LinearCode.of_checks(block.checks).encode(message[None])
    assert block.lifting == sizes["Zc"]
    assert word[block.interleaved(BITS[modulation])].tolist() == expected.tolist()


def test_the_shifts_of_a_whole_block_keep_its_checks():
    block = nr_ldpc.code_block(256, 768, 2)
    rows = np.split(block.checks.bits, block.checks.starts[1:-1])
    shifts = block.shifts()
    assert len(np.unique(shifts, axis=0)) == 32
    assert {frozenset(shifts[5, row]) for row in rows} == set(map(frozenset, rows))


@pytest.mark.parametrize("crc", ["6", "11", "16", "24C"])
def test_a_polar_word_with_its_crc_and_repetition(crc):
    message = random_bits(50)
    with_crc = py3gpp.nrCRCEncode(message, crc)[:, 0]
    expected = py3gpp.nrPolarEncode(with_crc, 128, nmax=7)
    system = Polar(length=128, information=50, crc=f"crc{crc}", sent=136)
    (word,) = LinearCode(system.code.generator).encode(message[None])
    assert word.tolist() == expected.tolist()
    assert system.code.messages(word[None])[0].tolist() == message.tolist()
    selected = iter(py3gpp.nrRateMatchPolar(expected, 0, 136))
    triangle = [[next(selected) for _ in range(16 - row)] for row in range(16)]
    columns = [row[column] for column in range(16) for row in triangle if column < len(row)]
    assert word[system.matching().sent].tolist() == columns


@settings(max_examples=40, deadline=None)
@given(st.sampled_from([32, 128, 512]), st.floats(0.52, 0.99), st.floats(0.1, 0.9))
def test_polar_puncturing_and_shortening(length, share, rate):
    """py3gpp has only the interleaver for these."""
    sent = int(share * length)
    system = Polar(length=length, information=max(int(rate * sent), 1), sent=sent)
    matching, order = system.matching(), subblock_interleaving(np.arange(length))
    punctures = system.information / sent <= 7 / 16
    assert sorted(matching.sent) == sorted(order[-sent:] if punctures else order[:sent])
    assert matching.known.size == (0 if punctures else length - sent)
    assert not system.code.generator[:, matching.known].any()
    assert not system.code.free[np.setdiff1d(order, matching.sent)].any()
    assert not polar.unfit_to_be_free(matching)[system.code.free].any()


@pytest.mark.parametrize("modulation", ["qpsk", "16qam", "64qam", "256qam"])
def test_the_labels_of_a_constellation(modulation):
    modem = Modem(BITS[modulation])
    bits = random_bits(200 * modem.bits)
    numbers = (
        bits.reshape(200, modem.depth, 2).transpose(0, 2, 1) @ 2 ** np.arange(modem.depth)[::-1]
    )
    expected = py3gpp.nrSymbolModulate(bits, modulation.upper())
    assert modem.levels[numbers] @ [1, 1j] == pytest.approx(expected)


def test_bch_generators_are_the_published_ones():
    assert dict(cyclic.bch_polynomials(4)) == {11: 0o23, 7: 0o721, 5: 0o2467, 1: 0o77777}
    assert dict(cyclic.bch_polynomials(6))[36] == 0o1033500423
    for degree in cyclic.PRIMITIVE:
        assert np.unique(cyclic.powers(degree)).size == 2**degree - 1
