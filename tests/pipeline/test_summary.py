import numpy as np
import pytest

from isbench.estimation.estimate import Estimate
from isbench.estimation.tally import Tally
from isbench.pipeline.summary import summarise

ROWS = 4_000
TALLY = Tally.of_batch(
    np.log(1e-9 * np.random.default_rng(0).random(ROWS)),
    np.array([ROWS]),
    np.ones(1),
    shuffle=None,
    sections=20,
    errors=ROWS,
    probability=True,
)


def spreads(missed):
    """The standard error, and the way to each end of each interval."""
    fields = summarise(
        Estimate(TALLY, [TALLY], ROWS, True, lambda _: [], least_error=missed), 0.95, 0
    )
    assert fields["estimate"] == TALLY.mean
    found = fields["intervals"]
    ends = [end for one in (found.sectioned, found.poisson) for end in (one.low, one.high)]
    return np.array([fields["standard_error"], *np.subtract(ends, TALLY.mean)]) / TALLY.mean


@pytest.mark.parametrize(("missed", "wider"), [(0.5, 1), (3, 3)])
def test_a_result_is_no_surer_than_its_audit(missed, wider):
    assert spreads(missed * TALLY.relative_error) == pytest.approx(wider * spreads(0))
