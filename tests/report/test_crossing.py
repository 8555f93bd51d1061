"""Crossings of curves whose exact rates are known."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, stats

import isbench
from benchmarks.exact import Q
from isbench.report.crossing import crossings
from isbench.report.result import Interval, Point, Result

CURVES = {
    "waterfall": lambda db: Q(10 ** (db / 20)),
    "fading": lambda db: 0.2 * 10 ** (-0.6 * db),
    "knee": lambda db: 1e4 * Q(1.5 * 10 ** (db / 20)) + 1e-3 * Q(0.6 * 10 ** (db / 20)),
}


def curve(places, rates, error=1e-9, statuses=None):
    points = [
        Point({"noise.snr_db": float(place)}, status, rate, rate * error, Interval("", *ends))
        for place, rate, status in zip(places, rates, statuses or ["ok"] * len(rates), strict=True)
        for ends in [rate * np.exp([-1.96 * error, 1.96 * error])]
    ]
    return "link", Result(1, "", {}, points)


@given(st.sampled_from(["waterfall", "fading"]), st.integers(2, 9), st.floats(0, 1))
def test_the_interval_holds_the_error_of_interpolation(name, count, share):
    places, exact = np.linspace(10, 18, count), 10 + 8 * share
    _, (found,), _ = crossings([curve(places, CURVES[name](places))], CURVES[name](exact))
    assert found.low - 1e-4 <= exact <= found.high + 1e-4
    assert count == 2 or found.high - found.low < 0.05


@pytest.mark.parametrize("error", [0.01, 0.3])
@pytest.mark.parametrize("name", CURVES)
def test_intervals_hold_among_noisy_points(name, error):
    places, rng = np.arange(10.0, 19), np.random.default_rng(0)
    exact = optimize.brentq(lambda db: math.log(CURVES[name](db) / 1e-8), 10, 18)
    noisy = CURVES[name](places) * np.exp(error * rng.standard_normal((100, places.size)))
    found = [crossings([curve(places, rates, error)], 1e-8)[1][0] for rates in noisy]
    assert np.mean([one.low <= exact <= one.high for one in found]) >= 0.9
    assert np.median([one.high - one.low for one in found]) < 0.2 + 4 * error


@given(st.floats(10.1, 17.9))
def test_the_interval_allows_for_a_sharp_knee(exact):
    def rate(db):
        return Q(10 ** (db / 20)) + 1e-8 * 10 ** (-db / 10)

    places = np.array([10, 12.5, 14, 16, 18])
    _, (found, *_), _ = crossings([curve(places, rate(places))], rate(exact))
    assert found.low - 0.01 <= exact <= found.high + 0.01


def test_a_bathtub_has_two_and_a_doubtful_point_is_left_out():
    statuses = ["ok", "ok", "unreliable", "ok", "ok", "ok"]
    tub = curve([-2, -1, -0.5, 0, 1, 2], [1e-2, 1e-8, 1e-3, 1e-10, 1e-8, 1e-2], statuses=statuses)
    _, (left, right), _ = crossings([tub], 1e-5)
    assert left.value == pytest.approx(-right.value)
    assert right.distance_low <= 2 * right.value <= right.distance_high


def test_the_command_gives_the_gain_and_never_extrapolates(cli):
    for name, amplitude in (("weak", 1), ("strong", 2)):
        document = {"system": {"kind": "pam", "amplitude": amplitude}, "noise": {}, "title": "[b]"}
        sweep = {"sweep": {"noise.sigma": [amplitude * one for one in (0.14, 0.17, 0.2, 0.25)]}}
        isbench.run(document | sweep).save(".", name)
    answer = json.loads(cli("crossing", "weak.json", "strong.json", "--rate=1e-9", "--json").stdout)
    weak, strong = answer["crossings"]
    assert weak["low"] < 1 / stats.norm.isf(1e-9) < weak["high"] < 1.005 * weak["low"]
    assert strong["distance"] == pytest.approx(weak["value"], rel=1e-3)
    assert "[b] (strong)" in cli("crossing", "weak.json", "strong.json", "--rate=1e-9").stdout
    for rate, cause in (("1e-20", "outside the curve"), ("0", "between 0"), ("nan", "between 0")):
        done = cli("crossing", "weak.json", "--rate", rate)
        assert (done.exit_code, done.stdout, cause in done.stderr) == (2, "", True)
