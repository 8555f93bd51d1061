"""Every family's density is the one that it draws from, also after it has been stored."""

from typing import get_args

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy.special import ndtr, ndtri

from isbench.biasing.fitted.centred import Centred
from isbench.biasing.fitted.cloud import Cloud
from isbench.biasing.fitted.context import Context
from isbench.biasing.fitted.families import AnyPart, Parts
from isbench.biasing.fitted.histogram import Histogram, fit_steps
from isbench.biasing.fitted.part import Part
from isbench.biasing.fitted.polar import Polar
from isbench.biasing.fitted.symbols import Symbols
from isbench.model.space import Space
from isbench.noise.cells import GRID, grid_cells
from tests.support import model_of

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
    model = model_of({"kind": "python", "function": fails, "returns": "score"}, blocks)
    rng = np.random.default_rng(0)
    space = Space(model, lambda model, inputs, strata: model.evaluate(inputs, strata, rng), rng)
    points = space.probe(20_000).failures
    return space, Cloud(
        points.normals, points.log_scores, np.ones(len(points)), 1.0, Symbols(model)
    )


def assert_weighs_rightly(part, space):
    stored = TypeAdapter(AnyPart).validate_python(part.model_dump(exclude_none=True))
    law = stored.law(space.model)
    normals = law.sample(40_000, space.rng)
    values = np.exp(space.at(normals).log_scores - law.log_ratio(normals))
    assert abs(values.mean() - 0.056608) < 4 * values.std() / 200 < 0.02


def test_a_complex_sample_that_plays_its_own_part_gets_its_own_histogram(failures):
    space, cloud = failures
    first = cloud[np.hypot(*cloud.normals[:, 3:5].T) > 2.5]
    parts = list(Polar.fitted(first, space))
    best = min(parts, key=lambda part: first.loss(part.law(space.model).log_ratio(first.normals)))
    assert [pairs.real.tolist() for pairs in best.pairs] == [[3], [5]]
    assert_weighs_rightly(best.refitted(cloud, space), space)


@pytest.mark.parametrize("kind", FITTED, ids=lambda kind: kind.__name__)
def test_a_fit_gives_the_true_rate(kind, failures):
    space, cloud = failures
    parts = list(kind.fitted(cloud, space))
    assert parts
    for part in parts:
        assert_weighs_rightly(part.refitted(cloud, space), space)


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
