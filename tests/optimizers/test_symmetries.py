import numpy as np
import pytest
from isbench.optimizers.blackbox.sides import other_sides
from isbench.optimizers.blackbox.symmetries import symmetries

from isbench.proposals.cloud import Cloud
from isbench.proposals.symbols import Symbols
from tests.support import space_of


@pytest.fixture
def space():
    """Three carriers, each with a bit and a complex sample."""
    blocks = [
        {"name": "bits", "size": 3, "kind": "choice", "values": [-1, 1]},
        {"name": "noise", "size": 3, "complex": True, "sigma": 1.0},
    ]
    return space_of(lambda bits, noise: (bits * noise.real < -2).any(axis=1), blocks)


def test_a_symmetry_only_moves_the_inputs_of_a_block_and_changes_their_signs(space):
    normals = space.rng.standard_normal((50, space.size))
    for symmetry in symmetries(space):
        images = symmetry(normals)
        assert (images != normals).any(axis=1).all()
        for own in space.model.columns:
            assert (np.sort(np.abs(images[:, own])) == np.sort(np.abs(normals[:, own]))).all()


@pytest.mark.parametrize(
    "image",
    [
        pytest.param([-1, -2, -3, -4, -5, -6, -7, -8, -9], id="opposite"),
        pytest.param([1, 2, 3, 4, -5, 6, -7, 8, -9], id="conjugate"),
        pytest.param([2, 3, 1, 6, 7, 8, 9, 4, 5], id="next carrier"),
        pytest.param([3, 1, 2, 8, 9, 4, 5, 6, 7], id="last carrier"),
    ],
)
def test_the_images_of_a_failure_include(space, image):
    normals = np.tile(np.arange(1.0, 10), (20, 1))
    assert any(image in symmetry(normals).tolist() for symmetry in symmetries(space))


def test_each_other_side_bars_the_known_failures_and_lets_others_through(space):
    points = space.probe(40_000).failures
    first = (points.normals[:, 0] > 0) & (points.normals[:, 3] < -2)
    known = points[first]
    cloud = Cloud(known.normals, known.log_scores, np.ones(len(known)), 1.0, Symbols(space.model))
    sides = list(other_sides(space, cloud))
    assert len(sides) == 2  # by the data, and by the direction of the noise
    for side in sides:
        assert np.mean(side(known.normals) < np.inf) < 0.05
        assert np.mean(side(points.normals[~first]) < np.inf) > 0.4
