"""Exported failures fail again, and each way to fail has its true share of them."""

import numpy as np
import pytest
import tomli_w
from scipy import stats

import isbench
from benchmarks.exact import Q
from isbench.experiment.experiment import load
from tests.support import CONFIGS, RLS, model_of, shell

MODEL = """
def fails(file, bits):
    return (file[:, 0].real * (2 * bits[:, 0] - 1) > 6) | ((abs(file[:, 1:]) ** 2).sum(axis=1) > 52)
"""
TWO_WAYS = {
    "system": {"kind": "python", "function": "link.py:fails", "returns": "score"},
    "noise": [
        {"name": "file", "size": 4, "complex": True, "sigma": 1},
        {"name": "bits", "kind": "choice", "values": [0, 1], "integer": True},
    ],
    "target": {"precision": 0.1},
}
PEAK, ENERGY = Q(6), stats.chi2.sf(52, 6)


@pytest.fixture
def exported(cli, here):
    (here / "link.py").write_text(MODEL)

    def exported(document, count=200):
        (here / "link.toml").write_text(tomli_w.dumps({"target": {"precision": 0.1}} | document))
        done = cli("run", "link.toml", "--failures", count)
        assert done.exit_code == 0, done.stderr
        arrays = dict(np.load("results/link.failures.0.npz"))
        assert {len(own) for own in arrays.values()} == {count}
        return arrays, done.stderr

    return exported


def assert_share(marks, share):
    assert abs(marks.mean() - share) < 4 * np.sqrt(share * (1 - share) / marks.size)


def test_two_ways_have_their_shares_and_fail_again(exported):
    arrays, said = exported(TWO_WAYS, 2_000)
    exec(MODEL, names := {})
    assert names["fails"](**arrays).all()
    assert_share(abs(arrays["file"][:, 0].real) > 6, PEAK / (PEAK + ENERGY))
    assert f"of which {len(np.unique(arrays['file'], axis=0)):,} are distinct" in said


def test_cooled_failures_lie_as_they_do_in_nature(exported):
    system = {"kind": "detection", "signal": [1, 1]}
    arrays, _ = exported(
        {"system": system, "noise": {"sigma": 0.15}, "biasing": {"kind": "cooling"}}
    )
    depths, edge = arrays["noise"].sum(axis=1) / 2**0.5 / 0.15, 2**-0.5 / 0.15
    assert depths.min() > edge
    assert_share(depths > edge + 0.2, Q(edge + 0.2) / Q(edge))


def test_workers_and_dask_export_the_same_failures(exported, here, cluster):
    exported(TWO_WAYS)
    alone = (file := here / "results/link.failures.0.npz").read_bytes()
    for options in (["--workers=2"], ["--scheduler", cluster.scheduler_address]):
        file.unlink()
        assert shell("run", "link.toml", "--resume", "--failures=200", *options).returncode == 0
        assert file.read_bytes() == alone


def equalized_wrongly(arrays):
    equalizer = load({"system": RLS, "noise": {"sigma": 1}}).settings(0).system.equalizer()
    received = [np.convolve(row, RLS["channel"], "valid")[::-1] for row in arrays["data"]]
    outputs = (equalizer.train(arrays["training"]) * (received + arrays["fresh"])).sum(axis=1)
    return outputs * arrays["data"][:, -1] < 0


def outshouted(arrays):
    in_phase, quadrature = np.hsplit(arrays["noise"], 2)
    return np.hypot(arrays["fading"] + in_phase, quadrature).sum(1) < arrays["other"].sum(1)


def filtered_wrongly(arrays):
    samples = np.repeat(arrays["data"], 2, axis=1) + arrays["noise"]
    return samples @ [1, 1, 0.3, 0.1] * arrays["sent"] < 0


def sliced_wrongly(arrays):
    samples = arrays["sent"] + arrays["data"] @ [0.1, 0.05] + arrays["noise"][:, 0]
    return np.clip(2 * np.floor(samples / 2) + 1, -3, 3) != arrays["sent"]


def despread_wrongly(arrays):
    chips = arrays["sent"] + arrays["interference"] + arrays["noise"]
    return (chips * arrays["sent"]).sum(axis=1) < 0


@pytest.mark.parametrize(
    ("system", "noise", "replay"),
    [
        (RLS | {"pattern": "worst"}, {"snr_db": 27}, equalized_wrongly),
        ({"kind": "diversity", "branches": 3}, {"snr_db": 35}, outshouted),
        (
            {"kind": "filter", "taps": [1, 1, 0.3, 0.1], "samples_per_bit": 2},
            {"sigma": 0.2},
            filtered_wrongly,
        ),
        ({"kind": "pam", "levels": 4, "channel": [1, 0.1, 0.05]}, {"sigma": 0.08}, sliced_wrongly),
        (
            {"kind": "cdma", "codes": {"family": "gold", "degree": 5, "users": 2}},
            {"sigma": 0.7},
            despread_wrongly,
        ),
    ],
)
def test_a_links_failures_fail_again(exported, system, noise, replay):
    assert replay(exported({"system": system, "noise": noise})[0]).all()


def test_a_lost_codeword_has_more_wrong_symbols_than_it_corrects(exported):
    code = {"length": 30, "corrects": 2, "symbol_bits": 4}
    system = {"kind": "pam", "channel": [1, 0.4], "dfe": 1, "measure": "codeword", "fec": code}
    arrays, _ = exported({"system": system, "noise": {"sigma": 0.2}})
    assert ((arrays["sent"] != arrays["decided"]).sum(axis=1) > 2).all()


@pytest.mark.parametrize(
    "system",
    [
        {"kind": "convolutional", "generators": ["7", "5"], "bits": 32},
        {"kind": "polar", "length": 32, "information": 12, "list": 2},
        {"kind": "ldpc", "matrix": {"standard": "5g-nr", "information": 40, "length": 80}},
    ],
)
def test_a_decoder_fails_again(exported, system):
    noise = {"ebn0_db": 3 if system["kind"] == "ldpc" else 8}
    arrays, _ = exported({"system": system, "noise": noise}, 50)
    chain = model_of(system, noise).function
    assert (chain.decoder.decode(arrays["llr"], np.zeros(50, np.uint64)).errors > 0).all()
    assert (arrays["sent"] != arrays["decoded"]).any(axis=1).all()


def test_a_codes_failures_have_the_shares_of_its_words(exported):
    """A word of weight w wins with the chance Q(√w ÷ σ), and two hardly ever do at once."""
    rows = [[1, 1, 1, 0, 0, 0, 0], [0, 0, 0, 1, 1, 1, 1]]
    arrays, _ = exported(
        {"system": {"kind": "block", "generator": rows}, "noise": {"sigma": 0.4}}, 3_000
    )
    three, four = Q(3**0.5 / 0.4), Q(2 / 0.4)
    assert_share(arrays["decoded"].sum(axis=1) == 4, four / (three + four))


def test_a_users_decoder_gets_the_same_ratios_again(cli, here):
    cli("init", "own-decoder")
    sets = "--set=sweep={}", "--set=expect={}", "--set=noise.ebn0_db=3"
    assert cli("run", "own-decoder.toml", *sets, "--failures=20").exit_code == 0
    arrays = np.load("results/own-decoder.failures.0.npz")
    decoder = load("own-decoder.toml").settings(0).model().function.decoder
    again = decoder.function(llr=arrays["llr"], **decoder.arguments)
    assert np.array_equal(again["word"] if isinstance(again, dict) else again, arrays["decoded"])
    assert arrays["sent"].any()


def test_a_point_with_no_estimate_says_so_and_keeps_its_result(cli, here):
    counting = "--set=biasing={kind='none'}", "--set=target.max_decisions=1000"
    done = cli("run", CONFIGS / "python-linear.toml", *counting, "--failures=5")
    assert (done.exit_code, "no failures of this point" in done.stderr) == (1, True)
    assert isbench.read_result("results/python-linear.json").points[0].status == "budget"
    done = cli("run", CONFIGS / "python-linear.toml", "--failures", 10**9)
    assert (done.exit_code, "the limit is" in done.stderr) == (2, True)
