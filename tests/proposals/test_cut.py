"""A cut's mass is exact, and it draws from the density that it states."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from pydantic import TypeAdapter
from scipy import stats
from scipy.special import expit

import isbench
from isbench.proposals import AnyPart
from isbench.proposals.cut import Cut, Level, _Stepped, drawable
from tests.support import model_of, python_point

MODEL = model_of(
    {"kind": "python", "function": lambda x: x[:, 0]}, [{"name": "x", "size": 6, "sigma": 1}]
)
ROTATION = stats.ortho_group(6).rvs(random_state=np.random.default_rng(0))
PARTS = [
    Cut(
        directions=ROTATION[:2],
        offset=1.0,
        slopes=[1.0, 0.0],
        curvatures=[0.0, -0.3],
        width=0.2,
        doubt=0.1,
    ),
    Cut(
        directions=ROTATION[:3],
        offset=-2.0,
        slopes=[0.0] * 3,
        curvatures=[1.0, 2.0, -0.3],
        width=0.3,
        doubt=0.1,
    ),
]


@settings(max_examples=40)
@given(st.floats(0.5, 60), st.floats(-3, 3), st.floats(-2, 2), st.floats(0.1, 0.7))
def test_the_mass_is_the_integral(offset, slope, curvature, width):
    level = Level(offset, np.array([slope]), np.array([curvature])).centred()
    assume(level is not None and drawable(level, width))
    grid = np.linspace(-36, 36, 720_001)
    integral = np.trapezoid(stats.norm.pdf(grid) * expit(-level.at(grid[:, None]) / width), grid)
    assume(integral > 1e-250)
    assert _Stepped(level, width).log_mass == pytest.approx(np.log(integral), abs=1e-6)


@pytest.mark.parametrize("part", PARTS)
def test_the_weights_give_the_true_chance_of_a_ball(part):
    law = TypeAdapter(AnyPart).validate_python(part.model_dump()).law(MODEL)
    normals = law.sample(400_000, np.random.default_rng(0))
    values = ((normals**2).sum(axis=1) < 3) * np.exp(-law.log_ratio(normals))
    assert abs(values.mean() - stats.chi2.cdf(3, 6)) < 4 * values.std() / values.size**0.5 < 0.015


@pytest.mark.parametrize("part", PARTS)
@pytest.mark.parametrize(
    "damage", [{"offset": 1e6}, {"curvatures": [-2.0, -2.0]}, {"directions": 2 * ROTATION}]
)
def test_a_damaged_part_is_refused(part, damage):
    biasing = {"kind": "fitted", "found": {"parts": [part.model_dump() | damage]}}
    with pytest.raises(isbench.ExperimentError, match="found"):
        python_point(lambda x: x[:, 0], 6, biasing=biasing)
