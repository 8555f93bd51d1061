import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats

from isbench import ExperimentError
from isbench.noise import NOISES
from isbench.noise.base import Energy
from tests.support import point


def law_of(kind, **keys):
    return NOISES[kind].model_validate(keys).distribution(None)


def photodiode(electrons=27.86, gain=25, ionization=0.8):
    excess = ionization * gain + (2 - 1 / gain) * (1 - ionization)
    delta, sigma = np.sqrt(electrons * excess) / (excess - 1), gain * np.sqrt(electrons * excess)
    return stats.invgauss(delta**-2, loc=electrons * gain - sigma * delta, scale=sigma * delta**3)


LAWS = {
    "gaussian": (law_of("gaussian", sigma=2.0, mean=1.0), stats.norm(1, 2)),
    "laplace": (law_of("laplace", sigma=2.0), stats.laplace(scale=np.sqrt(2))),
    "ate": (law_of("ate"), stats.laplace_asymmetric(np.sqrt(3 / 7), scale=np.sqrt(0.21))),
    "rayleigh": (law_of("rayleigh", scale=2.0, offset=-1.0), stats.rayleigh(-1, 2)),
    "wmc": (law_of("wmc", electrons=27.86), photodiode()),
    "generalized-gaussian": (
        law_of("generalized-gaussian", sigma=1.0, shape=1.5),
        stats.gennorm(1.5, scale=1 / stats.gennorm(1.5).std()),
    ),
    "scipy": (law_of("scipy", distribution="t", arguments={"df": 3}), stats.t(3)),
}
every_law = pytest.mark.parametrize(("law", "reference"), LAWS.values(), ids=LAWS)


@every_law
def test_densities_tails_and_moments_match_scipy(law, reference):
    values = reference.ppf([1e-9, 0.01, 0.3, 0.8, 1 - 1e-9])
    assert law.log_density(values) == pytest.approx(reference.logpdf(values), rel=1e-9)
    assert law.log_survival(values) == pytest.approx(reference.logsf(values), rel=1e-5, abs=0)
    assert law.log_cdf(values) == pytest.approx(reference.logcdf(values), rel=1e-5, abs=0)
    assert (law.mean, law.deviation) == pytest.approx((reference.mean(), reference.std()))


@every_law
def test_samples_follow_the_law(law, reference):
    samples = law.sample((20_000, 1), np.random.default_rng(0)).ravel()
    assert stats.kstest(samples, reference.cdf).pvalue > 1e-3


@every_law
@given(normal=st.floats(-5, 30))
def test_the_map_from_normal_space_holds_far_out(law, reference, normal):
    value = law.from_normal(np.array([normal]))
    tail = law.log_survival(value) if normal > 0 else law.log_cdf(value)
    assert tail[0] == pytest.approx(stats.norm.logsf(abs(normal)), abs=1e-4)


@pytest.mark.parametrize(("name", "tilt"), [("gaussian", 0.7), ("ate", -2.0), ("wmc", 4e-4)])
def test_tilts_match_quadrature(name, tilt):
    law, reference = LAWS[name]
    low, high = max(reference.support()[0], -40), 60 * reference.std()

    def moment(power):
        return integrate.quad(
            lambda x: x**power * np.exp(tilt * x + reference.logpdf(x)), low, high, points=[0]
        )[0]

    assert law.cumulant(np.array(tilt)) == pytest.approx(np.log(moment(0)), rel=1e-6)
    assert law.tilted(np.array(tilt)).mean == pytest.approx(moment(1) / moment(0), rel=1e-6)


def test_a_rare_choice_keeps_its_probability_in_normal_space():
    law = law_of("choice", values=[5, -1, 2], probabilities=[1e-20, 0.5, 0.5])
    edge = stats.norm.isf(1e-20)
    assert law.from_normal(np.array([-1, 1, edge - 1e-6, edge + 1e-6])).tolist() == [-1, 2, 2, 5]


def test_the_three_levels_agree():
    noise = NOISES["gaussian"].model_validate({"ebn0_db": 10})
    levels = noise.levels(Energy(5.0, bits=2))
    assert levels["sigma"] == pytest.approx(np.sqrt(5 / 2 / 10 / 2))
    assert levels["snr_db"] == pytest.approx(10 * np.log10(40))
    assert levels["ebn0_db"] == 10


@pytest.mark.parametrize(
    ("noise", "complaint"),
    [
        ({}, "exactly one of sigma"),
        ({"sigma": 1, "snr_db": 3}, "found sigma and snr_db"),
        ({"covariance": [[1, 2], [2, 1]]}, "positive definite"),
        ({"covariance": [[1]]}, "2 × 2"),
        ({"kind": "scipy", "distribution": "weibul_min"}, "did you mean 'weibull_min'"),
        ({"kind": "scipy", "distribution": "t"}, "takes df"),
        ({"kind": "scipy", "distribution": "t", "arguments": {"df": -1}}, "outside the range"),
        ({"kind": "wmc", "electrons": [1, 2]}, "additive noise"),
        ({"kind": "choice", "values": [1]}, "Python model only"),
    ],
)
def test_impossible_noise_is_refused(noise, complaint):
    with pytest.raises(ExperimentError, match=complaint):
        point({"kind": "detection", "signal": [1, 1]}, noise)
