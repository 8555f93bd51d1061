import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isbench.arrays import log_sum_exp
from isbench.estimation.tally import LARGEST_KEPT, Tally

logs = st.lists(st.floats(-30, 0) | st.just(-np.inf), min_size=4, max_size=40).map(np.array)


def tally_of(values, counts=None, factors=(1.0,)):
    return Tally.of_batch(
        values,
        np.array(counts or [values.size]),
        np.array(factors),
        shuffle=None,
        sections=2,
        errors=int(np.isfinite(values).sum()),
        probability=True,
    )


@given(logs, logs, st.floats(-650, 0))
def test_tallies_merge_at_any_magnitude(first, second, offset):
    merged = tally_of(first + offset) + tally_of(second + offset)
    both = np.concatenate([first, second])
    assert merged.log_mean == pytest.approx(log_sum_exp(both) - np.log(both.size) + offset)
    near = tally_of(first) + tally_of(second)
    assert merged.relative_error == pytest.approx(near.relative_error, abs=1e-7)
    assert merged.section_totals.sum() == pytest.approx(merged.total, abs=1e-9)


def test_the_variance_is_the_stratified_one():
    rng = np.random.default_rng(0)
    first, second = rng.random(30), 5 + rng.random(10)
    tally = tally_of(np.log(np.concatenate([first, second])), [30, 10], [0.5 / 0.75, 0.5 / 0.25])
    mean = (first.mean() + second.mean()) / 2
    error = np.sqrt(first.var(ddof=1) / 30 + second.var(ddof=1) / 10) / 2
    assert (np.exp(tally.log_mean), tally.relative_error) == pytest.approx((mean, error / mean))


def test_the_largest_values_are_kept_exactly():
    values = np.random.default_rng(0).standard_normal(50_000)
    expected = np.exp(np.sort(values)[-LARGEST_KEPT:] - values.max())
    np.testing.assert_allclose(tally_of(values).largest, expected)
