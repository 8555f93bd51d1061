"""Every family's density is the one that it draws from, also after it has been stored."""

from dataclasses import replace

import numpy as np
import pytest
from pydantic import TypeAdapter
from scipy import stats
from scipy.special import ndtr, ndtri

from isbench.noise.cells import GRID, grid_cells
from isbench.proposals import AnyPart
from isbench.proposals.cloud import Cloud
from isbench.proposals.conditional import Conditional, Context
from isbench.proposals.events import Events, Sites
from isbench.proposals.gaussian import Gaussian
from isbench.proposals.histogram import Histogram, fit_steps
from isbench.proposals.product import Product
from isbench.proposals.symbols import Symbols
from tests.support import space_of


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
    return space, Cloud(points.normals, points.log_scores, weights, 1.0, symbols, space.noise)


def assert_weighs_rightly(part, space, rate=0.056608):
    stored = TypeAdapter(AnyPart).validate_python(part.model_dump(exclude_none=True))
    law = stored.law(space.model)
    normals = law.sample(40_000, space.rng)
    values = np.exp(space.at(normals).log_scores - law.log_ratio(normals))
    assert abs(values.mean() - rate) < 4 * values.std() / 200 < 0.35 * rate


@pytest.mark.parametrize("kind", [Gaussian, Product])
def test_a_fit_gives_the_true_rate(kind, failures):
    space, cloud = failures
    parts = list(kind.fit(cloud, space))
    assert parts
    for part in parts:
        assert_weighs_rightly(part.refit(cloud, space), space)


@pytest.mark.parametrize("hops", [2, 3])
def test_any_one_of_several_fades_is_fitted(hops):
    def fails(gains):
        return ((np.abs(gains) ** 2).sum(axis=2) < 0.1).any(axis=1)

    gains = {"name": "gains", "size": [hops, 2], "complex": True, "power": 1}
    space, cloud = probed(fails, [gains], 60_000)
    parts = [*Gaussian.fit(cloud, space), *Product.fit(cloud, space)]
    losses = [cloud.loss(part.law(space.model).log_ratio(cloud.normals)) for part in parts]
    rate = stats.binom.sf(0, hops, stats.gamma.cdf(0.1, 2))
    assert min(losses) < np.log(4 * rate)
    assert_weighs_rightly(parts[np.argmin(losses)], space, rate)


def test_a_conditional_fit_gives_the_true_rate(failures):
    space, cloud = failures
    shifts = np.linalg.lstsq(Context(space.model).features(cloud.normals), cloud.normals)[0]
    parts = list(Conditional.about(shifts * Context(space.model).free, cloud, space))
    assert parts
    for part in parts:
        assert_weighs_rightly(part.refit(cloud, space), space)


def test_one_event_draws_all_its_images():
    """A peak against its bit, anywhere among six, from the first place and one sign alone."""
    blocks = [
        {"name": "bits", "size": 6, "kind": "choice", "values": [-1, 1]},
        {"name": "noise", "size": 6, "sigma": 1.0},
    ]
    space = space_of(lambda bits, noise: (bits * noise < -4).any(axis=1), blocks)
    point, signs = np.eye(12)[0] - 4.3 * np.eye(12)[6], np.array([[1.0, 1], [-1, -1]])
    event = Events.about(point, point != 0, Sites(space.model, 6), np.arange(6), signs)
    assert_weighs_rightly(event, space, stats.binom.sf(0, 6, stats.norm.sf(4)))


@pytest.mark.parametrize("side", [-1, 1])
def test_a_far_tail_in_which_no_failure_was_seen_is_still_drawn(side):
    rng = np.random.default_rng(0)
    scores = side * ndtri(rng.uniform(ndtr(-6.5), ndtr(-6), 1_000))
    counts = np.bincount(grid_cells(scores), minlength=GRID.size - 1).astype(float)
    histogram = Histogram(fit_steps(counts, 0.02))
    drawn = side * histogram.redraw(rng.standard_normal(100_000), rng)
    assert 0.4 < np.mean(drawn < -6.7) / (ndtr(-6.7) / ndtr(-6)) < 1.1
    assert np.mean(drawn < -6) > 0.9


def test_a_product_on_hundreds_of_inputs_weighs_rightly():
    """Its lookups are compiled, with and without the symbol that each input meets."""
    blocks = [
        {"name": "bits", "size": 400, "kind": "choice", "values": [-1, 1]},
        {"name": "noise", "size": 400, "sigma": 1.0},
    ]
    space, cloud = probed(lambda bits, noise: (bits * noise > 3.5).any(axis=1), blocks, 4_000)
    parts = Product.fit(replace(cloud, causes=np.ones(800, dtype=bool)), space)
    single = [part for part in parts if part.factors[0].width == 1]
    assert {any(one.partners is not None for one in part.factors) for part in single} == {
        True,
        False,
    }
    for part in single:
        assert_weighs_rightly(part, space, stats.binom.sf(0, 400, stats.norm.sf(3.5)))
