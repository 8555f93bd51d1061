"""Every family's density is the one that it draws from, also after it has been stored."""

from typing import get_args

import numpy as np
import pytest
from isbench.proposals.centred import Centred
from isbench.proposals.context import Context
from isbench.proposals.fades import Fades
from isbench.proposals.polar import Polar
from pydantic import TypeAdapter
from scipy import stats
from scipy.special import ndtr, ndtri

from isbench.noise.cells import GRID, grid_cells
from isbench.proposals import AnyPart, Parts
from isbench.proposals.cloud import Cloud
from isbench.proposals.histogram import Histogram, fit_steps
from isbench.proposals.part import Part
from isbench.proposals.symbols import Symbols
from tests.support import space_of

FITTED = [kind for kind in get_args(Parts) if kind.fitted.__func__ is not Part.fitted.__func__]


@pytest.fixture(scope="module")
def failures():
    """Of a link that fails so often that plain draws check the weights."""

    def fails(data, phase, noise):
        return ((noise * data * np.exp(1j * phase)).real > 1.9).any(axis=1)

    blocks = [
        {"name": "data", "size": 2, "kind": "choice", "values": [-1, 1]},
        {"name": "phase", "kind": "uniform", "high": 2 * np.pi},
        {"name": "noise", "size": 2, "complex": True, "sigma": 1.0},
    ]
    return probed(fails, blocks, 20_000)


def probed(fails, blocks, rows):
    space = space_of(fails, blocks)
    points = space.probe(rows).failures
    weights, symbols = np.ones(len(points)), Symbols(space.model)
    return space, Cloud(points.normals, points.log_scores, weights, 1.0, symbols)


def assert_weighs_rightly(part, space, rate=0.056608):
    stored = TypeAdapter(AnyPart).validate_python(part.model_dump(exclude_none=True))
    law = stored.law(space.model)
    normals = law.sample(40_000, space.rng)
    values = np.exp(space.at(normals).log_scores - law.log_ratio(normals))
    assert abs(values.mean() - rate) < 4 * values.std() / 200 < 0.35 * rate


def test_a_complex_sample_that_plays_its_own_part_gets_its_own_histogram(failures):
    space, cloud = failures
    first = cloud[np.hypot(*cloud.normals[:, 3:5].T) > 2.5]
    parts = list(Polar.fitted(first, space))
    best = min(parts, key=lambda part: first.loss(part.law(space.model).log_ratio(first.normals)))
    assert [pairs.real.tolist() for pairs in best.pairs] == [[3], [5]]
    assert_weighs_rightly(best.refitted(cloud, space), space)


@pytest.mark.parametrize(
    "kind", [kind for kind in FITTED if kind is not Fades], ids=lambda kind: kind.__name__
)
def test_a_fit_gives_the_true_rate(kind, failures):
    space, cloud = failures
    parts = list(kind.fitted(cloud, space))
    assert parts
    for part in parts:
        assert_weighs_rightly(part.refitted(cloud, space), space)


@pytest.mark.parametrize("hops", [2, 3])
def test_each_fade_gets_an_ellipsoid_of_its_own(hops):
    def fails(gains):
        return ((np.abs(gains) ** 2).sum(axis=2) < 0.1).any(axis=1)

    gains = {"name": "gains", "size": [hops, 2], "complex": True, "power": 1}
    space, cloud = probed(fails, [gains], 60_000)
    (part,) = Fades.fitted(cloud, space)
    faded = [(one.directions[one.deviations < 0.4] ** 2).sum(axis=0) for one in part.components]
    assert sorted(np.round(faded).tolist(), reverse=True) == np.eye(hops).repeat(4, axis=1).tolist()
    rate = stats.binom.sf(0, hops, stats.gamma.cdf(0.1, 2))
    assert_weighs_rightly(part.refitted(cloud, space), space, rate)


def test_failures_that_are_no_fades_get_none(failures):
    space, cloud = failures
    assert not list(Fades.fitted(cloud, space))


def test_a_centred_fit_gives_the_true_rate(failures):
    space, cloud = failures
    context = Context(space.model)
    shifts = np.linalg.lstsq(context.features(cloud.normals), cloud.normals)[0]
    part = Centred(shifts=shifts, inner=next(Polar.fitted(cloud, space))).refitted(cloud, space)
    for one in (part, *part.variants(cloud, space)):
        assert_weighs_rightly(one, space)


@pytest.mark.parametrize("side", [-1, 1])
def test_a_far_tail_in_which_no_failure_was_seen_is_still_drawn(side):
    rng = np.random.default_rng(0)
    scores = side * ndtri(rng.uniform(ndtr(-6.5), ndtr(-6), 1_000))
    counts = np.bincount(grid_cells(scores), minlength=GRID.size - 1).astype(float)
    histogram = Histogram(fit_steps(counts, 0.02))
    drawn = side * histogram.redraw(rng.standard_normal(100_000), rng)
    assert 0.4 < np.mean(drawn < -6.7) / (ndtr(-6.7) / ndtr(-6)) < 1.1
    assert np.mean(drawn < -6) > 0.9
