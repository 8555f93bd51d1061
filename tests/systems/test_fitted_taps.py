"""A receiver's fitted FFE, beside one that a general optimizer finds."""

import numpy as np
import pytest
from scipy import optimize

from benchmarks import exact
from tests.support import assert_right, point

CHANNEL, COUPLING = [0.4, 1, 0.95, 0.5, 0.1], [0.06, -0.05]
SIGMA, CORRELATION = 0.15, 0.4


def expected_rate(before, after, noisy):
    lags = np.arange(before + 1 + after)
    covariance = SIGMA**2 * CORRELATION ** np.abs(lags[:, None] - lags)

    def parts(taps):
        own = np.convolve(CHANNEL, taps)
        rest = np.delete(own, [1 + before, 2 + before])
        return *own[1 + before :][:2], rest, np.convolve(COUPLING, taps), taps @ covariance @ taps

    def error(taps):
        cursor, _, rest, coupled, noise = parts(taps)
        return (cursor - 1) ** 2 + rest @ rest + noisy * (coupled @ coupled + noise)

    taps = optimize.minimize(error, 1.0 * (lags == before), tol=1e-10).x
    cursor, cancelled, rest, coupled, noise = parts(taps)
    slight, large = np.split(np.sort(np.abs([*rest, *coupled])), [-14])  # too many to list them all
    return exact.pam(2, [cursor, *large], (noise + slight @ slight) ** 0.5), cancelled / cursor


@pytest.mark.parametrize("keys", [{}, {"criterion": "least-squares"}], ids=str)
def test_the_taps_minimise_their_error_and_keep_their_cursor(keys):
    system = {"kind": "pam", "channel": CHANNEL, "dfe": 1, "crosstalk": [{"channel": COUPLING}]}
    system["rx_ffe"] = {"before": 6, "after": 12} | keys
    rate, feedback = expected_rate(6, 12, noisy=not keys)
    assert feedback > 1 or not keys
    assert_right(point(system, {"sigma": SIGMA, "correlation": CORRELATION}), rate, 0.005)


def test_the_fit_is_for_the_noise_beside_the_signal_as_scaled():
    system = {"kind": "pam", "channel": CHANNEL, "dfe": 1, "rx_ffe": {"before": 2, "after": 2}}
    plain = point(system, {"sigma": 0.1})
    halved = {"channel": [tap / 2 for tap in CHANNEL]}
    for keys in (halved | {"amplitude": 2}, halved | {"normalize": True}):
        assert point(system | keys, {"sigma": 0.1}).estimate == pytest.approx(plain.estimate, 0.01)
