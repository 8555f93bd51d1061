import itertools
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

import isbench
from isbench.coding.codes.symmetry import symmetries
from isbench.files.matrices.checks import Checks
from tests.support import COUNTING, ROOT, assert_agree, assert_right, model_of, point

BASE, LIFTING = [[1, 2, 4, 8, 16], [5, 10, 20, 9, 18], [25, 19, 7, 14, 28]], 31
TANNER = {"kind": "ldpc", "matrix": {"base": BASE, "lifting": LIFTING}}
SMALL = {
    "kind": "ldpc",
    "matrix": {"base": [[0, 0, 0, 0], [0, 1, 2, -1], [0, 2, 4, 6]], "lifting": 7},
}


def dense(base, lifting):
    eye = np.eye(lifting, dtype=int)
    return np.block([[np.roll(eye, s, axis=1) * (s >= 0) for s in row] for row in base])


def slow_decoder(matrix, ratios, keys):
    """One frame, check by check and edge by edge. Returns its final totals."""
    whole = keys.get("quantization")
    step, largest = (whole["step"], 2 ** (whole["bits"] - 1) - 1) if whole else (1, np.inf)
    if whole:
        ratios = np.clip(np.rint(ratios / step), -largest, largest) * step
    messages, totals = np.zeros(matrix.shape), ratios.astype(float)
    for _ in range(keys["iterations"]):
        before = totals - messages
        for check, row in enumerate(matrix):
            bits = np.flatnonzero(row)
            layered = keys["schedule"] == "layered"
            heard = (totals - messages[check] if layered else before[check])[bits]
            for place, bit in enumerate(bits):
                rest = np.delete(heard, place)
                sizes = np.minimum(np.abs(rest), largest * step)
                if keys["decoder"] == "min-sum":
                    size = max(keys.get("scale", 1) * sizes.min() - keys.get("offset", 0), 0)
                else:
                    size = 2 * np.arctanh(min(np.tanh(sizes / 2).prod(), 1 - 1e-15))
                size = min(size, keys.get("clip", np.inf))
                size = np.rint(size / step) * step if whole else size
                messages[check, bit] = size * (-1) ** np.count_nonzero(rest < 0)
            totals = ratios + messages.sum(axis=0)
        if (totals == 0).any() or not (matrix @ (totals < 0) % 2).any():
            break
    return totals


@pytest.mark.parametrize("schedule", ["layered", "flooding"])
@pytest.mark.parametrize(
    "keys",
    [
        {"decoder": "sum-product"},
        {"decoder": "sum-product", "clip": 2.5},
        {"decoder": "min-sum", "scale": 0.8},
        {"decoder": "min-sum", "offset": 0.4, "clip": 4},
        {"decoder": "min-sum", "offset": 0.25, "quantization": {"bits": 8, "step": 1 / 32}},
    ],
    ids=str,
)
def test_the_decoder_is_the_plain_one(keys, schedule):
    keys = keys | {"schedule": schedule, "iterations": 4}
    receiver, matrix = model_of(SMALL | keys, {"sigma": 0.95}).function, dense(**SMALL["matrix"])
    ratios = receiver.channel.ratios([np.random.default_rng(0).normal(0, 0.95, (120, 28))])
    totals = np.array([slow_decoder(matrix, frame, keys) for frame in ratios])
    untied = (totals != 0).all(axis=1)
    errors = receiver.decoder.decode(ratios, np.arange(120)).errors
    assert np.count_nonzero(errors[untied]) >= 3
    assert errors[untied].tolist() == (totals[untied] < 0).sum(axis=1).tolist()


def test_the_rate_is_by_the_rank_without_punctured_and_shortened_bits():
    keys = {"punctured": [1, 2, 3], "shortened": {"start": 11, "stop": 14}}
    model = model_of(TANNER | keys, {"ebn0_db": 3})
    assert model.details({})["code"] == {"length": 155, "rank": 91, "rate": 60 / 148}
    assert model.size == 148
    assert model.blocks[0].distribution.sigma ** 2 == pytest.approx(148 / 120 / 10**0.3)


def test_a_symmetry_maps_checks_to_checks():
    checks, matrix = Checks.lifted(np.array(BASE), LIFTING), dense(BASE, LIFTING)
    found = symmetries(checks, np.ones(155, dtype=int))
    assert len(found) >= LIFTING
    assert all({*map(bytes, matrix[:, one])} == {*map(bytes, matrix)} for one in found)


@pytest.mark.parametrize("noise", [{"sigma": 0.3}, {"kind": "laplace", "sigma": 0.5}], ids=str)
def test_a_repetition_code_has_its_exact_rate_and_ties_count_half(noise):
    from scipy import stats

    system = {"kind": "ldpc", "matrix": [[1, 1, 0], [0, 1, 1]], "decoder": "min-sum"}
    found = point(system, noise, target={"precision": 0.03})
    exact = stats.norm.sf(3**0.5 / 0.3)
    if "kind" in noise:
        ratios = stats.laplace(1, 0.5 / 2**0.5).rvs((2_000_000, 3), random_state=0).clip(-1, 1)
        exact = np.mean(ratios.sum(axis=1) < 0)
    assert_right(found, exact, tolerance=0.06 * ("kind" in noise))
    assert found.others["ber"].estimate == pytest.approx(found.estimate, rel=0.1)
    assert found.details["sets"][0]["bits"] == 3


def test_a_floor_agrees_with_counting():
    system, noise = SMALL | {"decoder": "min-sum", "scale": 0.8, "iterations": 10}, {"ebn0_db": 6.5}
    biased = point(system, noise, biasing={"kind": "fitted"}, target={"precision": 0.03})
    counted = point(system, noise, biasing=COUNTING, target={"precision": 0.05}, seed=1)
    assert_agree(biased, counted)
    assert_agree(*(type(biased)({}, **vars(one.others["ber"])) for one in (biased, counted)))
    assert biased.details["sets"][0]["share"] == pytest.approx(
        counted.details["sets"][0]["share"], abs=0.1
    )


def test_only_the_counted_bits_count():
    counts = [
        point(SMALL | keys, {"sigma": 1.0}, biasing=COUNTING, target={"decisions": 4000}).errors
        for keys in ({"counted": [1]}, {"counted": "information"}, {})
    ]
    assert all(fewer < more for fewer, more in itertools.pairwise(counts))


@pytest.mark.parametrize(
    ("keys", "noise", "complaint"),
    [
        ({"scale": 0.8}, {}, "belongs to min-sum"),
        ({"punctured": [29]}, {}, "positions from 1 to 28"),
        ({"punctured": [1], "shortened": [1]}, {}, "also punctured"),
        ({"matrix": [[1, 2]]}, {}, "neither 0 nor 1"),
        ({"matrix": [[1, 0], [0, 1]]}, {}, "0 information bits"),
        ({}, {"mean": 0.1}, "symmetric"),
        ({}, {"correlation": 0.5}, "white"),
    ],
)
def test_a_mistake_is_named(keys, noise, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        point(SMALL | keys, {"sigma": 0.5} | noise)


def test_a_loop_is_compiled_where_nothing_can_be_cached(here):
    shutil.copytree(ROOT / "isbench", "isbench", ignore=shutil.ignore_patterns("__pycache__"))
    # A file in each cache folder's place stops even a user who may write anywhere.
    for path in ("isbench/coding/decoders/__pycache__", "home"):
        (here / path).touch()
    script = (
        "import isbench; system = {'kind': 'convolutional', 'generators': ['7', '5']};"
        "tables = {'noise': {'sigma': 0.8}, 'biasing': {'kind': 'none'}};"
        "print(isbench.__file__, isbench.run({'system': system, **tables}).points[0].status)"
    )
    homes = dict.fromkeys(("HOME", "XDG_CACHE_HOME"), str(here / "home"))
    output = subprocess.check_output([sys.executable, "-c", script], env=os.environ | homes)
    assert output.decode().split() == [str(here / "isbench/__init__.py"), "ok"]


def test_the_compiled_noise_is_normal_and_white():
    from scipy import stats

    (block,) = model_of(TANNER, {"sigma": 2}).blocks
    normals = block.sample(np.zeros(20_001, dtype=int), np.random.default_rng(0)).ravel() / 2
    assert stats.kstest(normals, "norm").pvalue > 1e-3
    expected = 2 * stats.norm.sf(4) * normals.size
    assert abs(np.count_nonzero(np.abs(normals) > 4) - expected) < 4 * expected**0.5
    for values in (normals, normals**2):
        assert abs(np.corrcoef(values[1:], values[:-1])[0, 1]) < 4 / normals.size**0.5


def test_sum_product_bears_a_check_of_hundreds_of_bits():
    system = {"kind": "ldpc", "matrix": [[1] * 300], "iterations": 1}
    ratios = np.random.default_rng(0).uniform(5, 9, (40, 300)).astype(np.float32)
    ratios[:, 0] = np.linspace(-3, 0, 40)
    heard = 2 * np.arctanh(np.tanh(ratios[:, 1:].astype(float) / 2).prod(axis=1))
    decoder = model_of(system, {"sigma": 1}).function.decoder
    assert decoder.decode(ratios, np.arange(40)).errors.tolist() == (ratios[:, 0] < -heard).tolist()
    assert decoder.decode(ratios * 0 + 1e-3, np.arange(40)).errors.sum() == 0


def test_shifts_are_never_ok_without_cooling_beside_them(monkeypatch):
    from isbench.search import cooling
    from isbench.search.context import BudgetSpent

    def cut_short(*arguments):
        raise BudgetSpent

    monkeypatch.setattr(cooling, "frozen", cut_short)
    found = point(TANNER | {"decoder": "min-sum"}, {"ebn0_db": 6.5}, target={"decisions": 20_000})
    assert found.status != "ok"
    assert "made sure" in found.warnings[0]


def test_a_floor_whose_noise_lies_off_the_wrong_bits():
    """Unscaled min-sum ends on a codeword from noise on a few other bits. Equal pushes on the
    codeword's own bits find half of the rate. The reference is the mean of 14 runs, which plain
    cooling with 8,000 particles confirms to 20 %."""
    found = point(SMALL | {"decoder": "min-sum"}, {"ebn0_db": 10}, target={"precision": 0.1})
    assert found.status == "ok"
    assert found.estimate == pytest.approx(3.35e-10, rel=0.2)
    assert found.diagnostics["cooled_share"] < 0.2
