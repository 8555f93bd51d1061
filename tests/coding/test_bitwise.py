"""Sets of bits on a channel with levels and fades."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.short_codes import GOLAY, WORDS
from isbench.proposals.sets import Sets
from isbench.proposals.shifts import Shifts
from tests.support import assert_right, model_of, point

NR = {"kind": "ldpc", "matrix": {"standard": "5g-nr", "information": 60, "length": 240}}
CHANNELS = {
    "levels": {"modulation": "64qam"},
    "fades": {"fading": {"symbols": 2}},
    "both": {"modulation": "16qam", "fading": {"symbols": 1, "rice_factor": 2}},
}


@pytest.fixture(params=CHANNELS)
def model(request):
    return model_of(NR | CHANNELS[request.param] | {"demapper": "max-log"}, {"ebn0_db": 9})


def test_each_bit_has_a_normal_score_of_its_ratio(model):
    normals = np.random.default_rng(0).standard_normal((400, model.size))
    bits = model.narrow.scores
    scores = bits.scores(normals)
    assert stats.kstest(scores[:, ::7].ravel(), "norm").pvalue > 1e-3
    real = model.function.channel.ratios(model.from_normal(normals, np.zeros(400, dtype=int)))
    assert np.corrcoef(real.ravel(), bits.ratios([scores]).ravel())[0, 1] > 0.98


def test_pushed_draws_weigh_back_to_the_true_law(model):
    """The first four bits share dimensions or fades."""
    sets = Sets.of([np.array([0, 1, 2, 3, 22]), np.array([9])])
    law = Shifts.in_place(sets, np.array([-0.5, -0.3]), np.array([0.7, 0.3])).law(model)
    normals = law.sample(40_000, np.random.default_rng(0))
    weights = np.exp(-law.log_ratio(normals))
    assert model.narrow.scores.scores(normals)[:, 22].mean() < -0.2
    for values in (weights - 1, *(weights * normals[:, at] for at in (0, model.blocks[0].size))):
        assert abs(values.mean()) < 4 * stats.sem(values)


def by_words(sigma, rows=4_000):
    """Each lightest word's chance of beating the one sent, shared among all the words that then
    do. Heavier ones add nothing. It draws under Chernoff's tilt, where a ratio has mean 0."""
    rng, words, snr = np.random.default_rng(0), np.tile(WORDS[1:], 2), 1 / (2 * sigma**2)
    lightest = words[words.sum(axis=1) == 16]
    own = lightest[rng.integers(len(lightest), size=rows)] > 0
    means = 4 * snr * rng.exponential(np.where(own, 1 / (1 + snr), 1))
    ratios = means * ~own + np.sqrt(2 * means) * rng.standard_normal(means.shape)
    sums, beating = (ratios * own).sum(axis=1), (ratios @ words.T < 0).sum(axis=1)
    weights = np.exp(np.minimum(sums, 0) / 2) * (sums < 0)
    wrong = (1 - np.sqrt(snr / (1 + snr))) / 2
    share = np.average(1 / np.maximum(beating, 1), weights=weights)
    return len(lightest) * stats.binom.sf(15, 31, wrong) * share


def test_a_floor_through_fades_is_the_sum_over_its_codewords():
    """A repetition of the Golay code has 48 fades, and each of its lightest words 16 of them."""
    generator = np.hstack([GOLAY] * 2).tolist()
    system = {"kind": "block", "generator": generator, "order": 4, "fading": {"symbols": 1}}
    found = point(system, {"sigma": 0.3}, target={"precision": 0.05, "max_seconds": 300})
    assert_right(found, by_words(0.3), 0.01)
    assert found.biasing["kind"] == "fitted"


@pytest.mark.parametrize(
    ("symbols", "bits", "shares"), [(1, [0, 5, 9], [1, 1, 1]), (2, [0, 1, 9], [2, 1])]
)
def test_a_set_is_as_far_as_its_bhattacharyya_bound(symbols, bits, shares):
    """In Rayleigh fading, m bits of one fade have the factor 1 ÷ (1 + m × SNR)."""
    narrow = model_of(NR | {"fading": {"symbols": symbols}}, {"sigma": 0.25}).narrow
    (square,) = Sets.of([np.array(bits)]).squares(np.array([narrow.push]), narrow)
    assert square == pytest.approx(2 * np.log1p(8 * np.array(shares)).sum(), rel=0.03)
