"""The random links' exact rates, against plain counts where errors are common."""

import numpy as np
import pytest

from benchmarks.exact import flit_lost
from benchmarks.further_ways import FURTHER
from benchmarks.hidden_ways import frame
from benchmarks.random_links import random_link
from benchmarks.random_ways import APART, SHARING
from tests.support import COUNTING, assert_right


@pytest.mark.parametrize("kind", [*APART, *SHARING, *FURTHER], ids=lambda kind: kind.__name__)
def test_a_ways_formula_agrees_with_counting(kind):
    rng, rows = np.random.default_rng(3), 200_000
    way = kind(rng, 2e-3)
    shape = rows, way.size
    errors = way.fails(rng.standard_normal(shape), rng.integers(2, size=shape)).sum()
    assert 100 < rows * way.rate == pytest.approx(errors, abs=4 * errors**0.5)


@pytest.mark.parametrize("number", range(3))
def test_a_links_rate_is_that_of_its_ways_together(number):
    case, _ = random_link(number, log_rates=(-3.1, -3))
    assert_right(case.run(biasing=COUNTING), case.rate)


@pytest.mark.parametrize("levels", [2, 4])
def test_a_frames_chain_agrees_with_counting(levels):
    case = frame(levels, 0.7, 0.33, 12, 4, 3)
    assert_right(case.run(biasing=COUNTING, target__precision=0.02), case.rate)


def test_the_chain_gives_a_flits_known_rate():
    assert flit_lost(4, 0.5, 0.19, 256, 4, 3, lead=16) == pytest.approx(8.7105e-9, rel=1e-4)
