"""From failures to parts: each test builds a situation in which a fit could lose some."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.exact import Q
from benchmarks.further_ways import determinants
from isbench.biasing.fitted import FittedFamily
from isbench.model.space import Points
from isbench.proposals.cloud import Cloud
from isbench.proposals.product import Product
from isbench.search.chains import Chains
from isbench.search.effort import Effort
from isbench.search.fit import Fitter
from isbench.search.images import Images, simplest
from isbench.search.planes import may_be_flat
from isbench.search.ways import Cover, Way
from tests.support import assert_right, python_point, space_of

BITS = {"name": "bits", "size": 40, "kind": "choice", "values": [-1, 1]}


def noise(size):
    return {"name": "x", "size": size, "sigma": 1.0}


def chain_at(space, normals, causes):
    chain = Chains.at(space, space.at(normals[None]), "loud")
    assert len(chain.points.failures) == 1
    chain.causes[:] = causes
    return chain


def burst_to_a_fourth_word(x):
    """A peak, and then positive samples until three words of four later."""
    run, lost = np.zeros(len(x), dtype=int), np.zeros(len(x), dtype=bool)
    for place, sample in enumerate(x.T):
        run = np.where(sample > 5, 1, (run + 1) * (run > 0) * (sample > 0))
        lost |= (place % 4 == 0) & (run >= 6)
    return lost


def test_a_burst_is_fitted_from_its_shortest_image_and_tried_everywhere():
    space, normals = space_of(burst_to_a_fourth_word, [noise(200)]), np.full(200, -0.5)
    normals[40:49] = [5.5, *[1] * 8]
    shortest = simplest(chain_at(space, normals, normals > 0), Cover())
    assert shortest.causes.sum() == 6
    assert Images.of(shortest).event.lags.size == 200


@pytest.mark.parametrize(("code", "flat"), [(lambda bits: bits, False), (np.abs, True)])
def test_a_face_that_turns_with_many_symbols_is_not_searched_for(code, flat):
    space = space_of(lambda x, bits: (x * code(bits)).sum(axis=1) > 40, [noise(40), BITS])
    assert may_be_flat(space, space.at(np.full((1, 80), 1.05))) == flat


def test_a_product_regroups_its_inputs_by_their_likelihood():
    space = space_of(lambda x: x[:, :20].sum(axis=1) > 20, [noise(30)])
    normals = space.rng.standard_normal((200, 30)) + (np.arange(30) < 20)
    cloud = Cloud.of(Points(normals, *np.zeros((2, 200))), space, np.arange(30) >= 3)
    first = Product.model_validate({"factors": [{"inputs": list(range(3, 24)), "steps": []}]})
    (regrouped,) = first.refit(cloud, space).variants(cloud, space)
    (factor,) = regrouped.factors
    assert factor.inputs.tolist() == list(range(20))
    assert factor.steps[0].slopes == pytest.approx([1], abs=0.06)


def test_a_nearly_singular_matrix_is_left_to_cooling_with_its_true_mass():
    way = determinants(np.random.default_rng(1), 1e-10)
    space = space_of(lambda x: way.fails(x, None), [noise(int(way.size))])
    fitter = Fitter(FittedFamily(space.model), space, Effort(0.05))
    rows = np.repeat([0.01, 1], way.size // 2)  # all that chains see: one row of it fades
    along_the_axes = space.at(rows * space.rng.standard_normal((2_000, way.size))).failures
    cloud = Cloud.of(along_the_axes, space, space.noise)
    part = Product.apart(space.noise, cloud)
    unfit = fitter._oblique(Way(space.noise, np.log(1e-12), 20, part, part.law(space.model)))
    assert (unfit.part, unfit.oblique) == (None, True)
    assert 0.1 < np.exp(unfit.log_mass) / way.rate < 10


@pytest.mark.parametrize("seed", range(4))
def test_a_shortcut_does_not_miss_a_lighter_mirror_image(seed):
    def margin(x):
        along = x.sum(axis=1) / 10**0.5
        return np.tanh((6 - along) * (6.35 + along) / 30)

    assert_right(python_point(margin, 10, seed=seed), Q(6) + Q(6.35))


def test_a_peak_in_a_fade_is_met_beside_a_way_with_a_wide_edge():
    depth = stats.chi2.ppf(1e-3, 4)

    def fails(x):
        faded = (x[:, 0] > 5.6) & ((x[:, 1:5] ** 2).sum(axis=1) < depth)
        return faded | (x[:, 5:] ** 2 @ np.repeat([1, -1], 6) > 58)

    difference = stats.chi2(6).expect(lambda own: stats.chi2.sf(58 + own, 6), epsabs=0)
    found = python_point(fails, 17, "score", target={"precision": 0.03, "max_seconds": 600})
    assert_right(found, 1e-3 * Q(5.6) + difference)
