import numpy as np
import pytest

import isbench
from benchmarks.exact import Q
from isbench.biasing import BIASINGS
from tests.support import (
    LOWPASS,
    assert_agrees_with_counting,
    assert_right,
    model_of,
    point,
    python_point,
)

SHORT = {"kind": "filter", "taps": [0.8, -0.6, 0.3], "samples_per_bit": 3, "threshold": 1}
GAUSSIAN, RAYLEIGH, ATE = {"sigma": 1}, {"kind": "rayleigh", "offset": -1}, {"kind": "ate"}
WMC = {"kind": "wmc", "electrons": [30, 60]}
EXPONENTIAL = {"kind": "scipy", "distribution": "expon"}
CDMA = {"kind": "cdma", "codes": [[1, 1, -1], [1, -1, 1]], "detector": "hard-limiter"}
SHIFTED = {
    "weight": 1,
    "mean": [0, 1, 0, -1],
    "scale": 1.2,
    "directions": [[0, 0.6, 0.8, 0]],
    "deviations": [0.3],
    "chances": [0.2, 0.8],
}


@pytest.mark.parametrize(
    ("system", "noise", "biasing"),
    [
        (SHORT, GAUSSIAN | {"mean": 2, "correlation": 0.4}, {"kind": "translation", "amount": 1}),
        (SHORT, ATE, {"kind": "translation", "amount": 0.4, "direction": [1, 2, 3]}),
        (SHORT, ATE, {"kind": "split", "amount": 0.5}),
        (SHORT, RAYLEIGH, {"kind": "scaling", "scale": 1.4}),
        (SHORT, ATE, {"kind": "translation-scaling", "shift": [0.2, 0, 0], "scale": [1, 2, 0.9]}),
        (SHORT, RAYLEIGH, {"kind": "quasi-translation", "amount": 0.5}),
        (SHORT, WMC, {"kind": "quasi-translation", "amount": 150, "alpha": 60}),
        (SHORT, WMC, {"kind": "input-level", "amount": 200}),
        (SHORT, EXPONENTIAL, {"kind": "fill", "amount": 1}),
        (
            SHORT,
            EXPONENTIAL,
            {"kind": "fill", "amount": 1, "shape": "mirror"},
        ),
        (SHORT, ATE, {"kind": "tilting", "amount": 0.6}),
        (SHORT, RAYLEIGH, {"kind": "tilting", "amount": 1}),
        (SHORT, WMC, {"kind": "tilting", "amount": 2e-4}),
        (CDMA, GAUSSIAN, {"kind": "tilting", "amount": 0.5}),
        (SHORT, RAYLEIGH, {"kind": "mixture", "found": {"components": [SHIFTED]}}),
        (
            SHORT,
            ATE,
            {"kind": "epsilon-mixture", "nominal": "shifted", "found": {"components": [SHIFTED]}},
        ),
    ],
)
def test_the_weights_restore_the_true_law(system, noise, biasing):
    spec = BIASINGS[biasing["kind"]].model_validate(biasing)
    family, rng = spec.family(model_of(system, noise)), np.random.default_rng(0)
    strata = np.full(200_000, family.count - 1)
    draw = family.proposal(spec.found or family.given()).draw(strata, rng)
    weights, block = np.exp(draw.log_weights), family.model.blocks[-1]
    assert weights.std() > 0.1
    means = np.broadcast_to(block.distribution.take(strata[:1]).mean, (1, block.size))
    for values, expected in ((weights, 1), (weights * draw.inputs[-1][:, 0], means[0, 0])):
        assert abs(values.mean() - expected) < 4 * values.std() / np.sqrt(values.size)


@pytest.mark.parametrize(
    ("system", "noise", "biasing"),
    [
        (LOWPASS, RAYLEIGH, {"kind": "quasi-translation"}),
        (SHORT | {"sent": 0, "threshold": 4}, EXPONENTIAL, {"kind": "fill"}),
        (SHORT | {"sent": 0, "threshold": 1500}, WMC, {"kind": "input-level"}),
        (LOWPASS, GAUSSIAN, {"kind": "translation", "direction": "regression"}),
        (LOWPASS, GAUSSIAN, {"kind": "translation", "direction": "free"}),
    ],
)
def test_it_agrees_with_counting(system, noise, biasing):
    assert_agrees_with_counting(system, noise, biasing=biasing, target={"precision": 0.02})


@pytest.mark.parametrize(
    ("noise", "kind", "complaint"),
    [
        (RAYLEIGH, "translation", "would be biased.*These work: auto, none, tilting, quasi-trans"),
        (RAYLEIGH, "split", "would be biased"),
        (WMC, "translation-scaling", "would be biased.*input-level"),
        (GAUSSIAN, "fill", "lower edge.*These work:.* translation"),
        (GAUSSIAN, "input-level", "needs wmc"),
        ({"kind": "scipy", "distribution": "uniform"}, "scaling", "biased"),
        ({"kind": "scipy", "distribution": "cauchy"}, "tilting", "heavier than exponential"),
    ],
)
def test_what_would_be_biased_is_refused_with_the_kinds_that_work(noise, kind, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        point(LOWPASS | {"threshold": 5}, noise, biasing={"kind": kind})


def test_fill_warns_of_its_infinite_variance():
    found = point(SHORT, RAYLEIGH, biasing={"kind": "fill", "amount": 1}, target={"decisions": 1e3})
    assert "infinite variance" in " ".join(found.warnings)


@pytest.mark.parametrize(("nominal", "variation"), [("original", 3), ("shifted", 0.6)])
def test_the_epsilon_mixture_has_its_known_variance_on_a_laplace_tail(nominal, variation):
    biasing = {"kind": "epsilon-mixture", "epsilon": 0.25, "nominal": nominal}
    noise = {"kind": "laplace", "sigma": 2**0.5}
    found = python_point(lambda x: 20 - x[:, 0], noise=noise, biasing=biasing)
    assert_right(found, np.exp(-20) / 2)
    assert found.diagnostics["relative_variance"] == pytest.approx(variation, rel=0.06)


@pytest.mark.parametrize("size", [1, 3])
def test_the_epsilon_mixture_finds_other_means(size):
    found = python_point(
        lambda x: np.maximum(x[:, 0] - 6, 0), size, "score", biasing={"kind": "epsilon-mixture"}
    )
    assert_right(found, np.exp(-18) / np.sqrt(2 * np.pi) - 6 * Q(6))
    assert found.improvement is None


def test_found_that_does_not_fit_is_refused():
    with pytest.raises(isbench.ExperimentError, match=r"biasing\.found\.amounts"):
        point(SHORT, GAUSSIAN, biasing={"kind": "tilting", "found": {"amounts": [1, 2, 3]}})
