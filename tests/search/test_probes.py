import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from isbench.search import probes
from isbench.search.causes import shrunk
from tests.support import space_of


@pytest.fixture
def space():
    """Three carriers, each with a bit and a complex sample."""
    blocks = [
        {"name": "bits", "size": 3, "kind": "choice", "values": [-1, 1]},
        {"name": "noise", "size": 3, "complex": True, "sigma": 1.0},
    ]
    return space_of(lambda bits, noise: (bits * noise.real < -2).any(axis=1), blocks)


def test_an_image_only_moves_the_inputs_of_a_block_and_changes_their_signs(space):
    normals = space.rng.standard_normal((50, space.size))
    images = probes.images(space, normals)
    for own in space.model.columns:
        assert (np.sort(np.abs(images[:, own])) == np.sort(np.abs(normals[:, own]))).all()


@pytest.mark.parametrize(
    "image",
    [
        pytest.param([-1, -2, -3, -4, -5, -6, -7, -8, -9], id="opposite"),
        pytest.param([1, -2, 3, 4, -5, 6, -7, 8, -9], id="conjugate"),
        pytest.param([2, 3, 1, 6, 7, 8, 9, 4, 5], id="next carrier"),
        pytest.param([3, 1, 2, 8, 9, 4, 5, 6, 7], id="last carrier"),
    ],
)
def test_the_images_of_a_failure_include(space, image):
    assert image in probes.images(space, np.tile(np.arange(1.0, 10), (2_000, 1))).tolist()


def test_faded_gains_change_their_signs_apart_from_the_noise_in_their_block(space):
    failure = np.array([1, 1, 1, 0.01, -0.02, 0.01, 2, -3, 2])
    image = failure * [-1, -1, -1, -1, -1, -1, 1, 1, 1]
    assert image.tolist() in probes.mirrored(space, np.tile(failure, (500, 1))).tolist()


@given(st.sets(st.integers(0, 199), min_size=1, max_size=8))
def test_a_loud_failure_is_shrunk_to_its_causes(causes):
    own, block = sorted(causes), {"name": "x", "size": 200, "sigma": 1.0}
    space = space_of(lambda x: x[:, own].min(axis=1) > 4, [block])
    normals = 5 * space.rng.standard_normal((1, 200))
    normals[:, own] = 5
    points, found = shrunk(space, space.at(normals), None)
    assert np.flatnonzero(found).tolist() == own
    assert np.abs(points.normals[~found]).max() < 4.9
