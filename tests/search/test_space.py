import numpy as np
import pytest

from isbench.errors import ModelError
from tests.support import space_of

BLOCKS = [{"name": "x", "size": 8, "sigma": 1}]


def amplifies(x):
    """Zero-forcing by the normal equations, of four outputs and two inputs."""
    channel = x.reshape(-1, 4, 2)
    return np.abs(np.linalg.inv(channel.transpose(0, 2, 1) @ channel)[:, 0, 0]) > 1e3


@pytest.mark.parametrize(
    "singular",
    [[1, -1] * 4, [1, 2, *[0] * 6], [50, 60, 70, 80, -50, -60, 90, 99]],
    ids=["a pattern", "a fade", "clipped"],
)
def test_a_row_with_exact_ties_gets_the_answer_of_one_beside_it(singular):
    space = space_of(amplifies, BLOCKS)
    normals = space.rng.standard_normal((9, 8))
    normals[5] = singular
    with pytest.raises(ModelError, match="Singular"):
        space.outcome(space.inputs(normals))
    points = space.at(normals)
    assert np.array_equal(points.normals, normals)
    assert np.flatnonzero(points.log_scores == 0).tolist() == [5]


def test_a_model_that_refuses_a_whole_region_is_still_at_fault():
    space = space_of(lambda x: np.sqrt(x[:, 0]), BLOCKS)
    with pytest.raises(ModelError, match="NaN for 3 of 4 rows"):
        space.at(np.outer([1, -1, -2, -3], np.ones(8)))
