"""The audit starts from a blend that knows one way to fail, and must find the other."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from benchmarks.exact import Q
from benchmarks.random_links import random_link
from isbench.model.space import Points
from isbench.proposals.cloud import Cloud
from isbench.proposals.faces import Faces
from isbench.proposals.product import Product
from isbench.search import probes
from isbench.search.audit import Audit
from isbench.search.chains import Chains
from isbench.search.effort import Effort
from isbench.search.fringe import Reach
from isbench.search.ways import Cover, Way
from isbench.smc.island import Start
from tests.support import assert_right, point, space_of

BLOCKS = [
    {"name": "x", "size": 24, "sigma": 1.0},
    {"name": "bits", "size": 12, "kind": "choice", "values": [0, 1]},
]
PLANE = {"kind": "faces", "directions": np.eye(36)[:1].tolist(), "distances": [6.0], "doubt": 0.05}
RATE = 2e-10  # of each hidden way, beside the plane's 1e-9
HIDDEN = {
    "the opposite peak": lambda x, bits: x[:, 0] < -stats.norm.isf(RATE),
    "a run": lambda x, bits: x[:, 4:8].min(axis=1) > stats.norm.isf(RATE**0.25),
    "an energy": lambda x, bits: (x[:, 8:] ** 2).sum(axis=1) > stats.chi2.isf(RATE, 16),
    "a fade": lambda x, bits: (x[:, 1:3] ** 2).sum(axis=1) < stats.chi2.ppf(RATE, 2),
    "a ratio": lambda x, bits: x[:, 1] ** 2 > stats.f.isf(RATE, 1, 6) * (x[:, 2:8] ** 2).mean(1),
    "a pattern": lambda x, bits: bits.all(axis=1) & (x[:, 5] > stats.norm.isf(RATE * 2**12)),
}


def plane(x, bits):
    return x[:, 0] > 6


def knowing_the_plane(fails, **keys):
    space = space_of(fails, BLOCKS)
    way = Way.known(Faces.model_validate(PLANE | keys), space, 0.0)
    return space, Cover((Way(**vars(way) | {"causes": np.arange(36) == 0}),))


@pytest.mark.parametrize("name", HIDDEN)
def test_a_hidden_way_is_met_and_counted(name):
    system = {"kind": "python", "returns": "score"}
    system["function"] = lambda x, bits: plane(x, bits) | HIDDEN[name](x, bits)
    stored = {"kind": "fitted", "found": {"parts": [PLANE], "confirmed": True}}
    found = point(system, BLOCKS, biasing=stored, target={"precision": 0.02, "max_seconds": 600})
    assert_right(found, Q(6) + RATE)


def test_a_whole_cover_passes_with_a_stated_power():
    space, cover = knowing_the_plane(plane)
    audit = Audit(space, Effort(0.01))
    assert audit.left == 1
    assert audit.power.statement(cover) == "The audit could have missed a further way to fail."
    assert audit.strays(cover) is None
    assert (audit.left, audit.was_lucky(cover)) == (0, False)
    assert "with 1 % of the rate, if it were a peak, " in audit.power.statement(cover)


@pytest.mark.parametrize("seed", range(8))
def test_the_stated_power_holds_on_a_real_way(seed):
    """A peak in a pattern of 8 symbols, with a fifth of the rate, is the hardest that it names."""
    rng = np.random.default_rng(seed)
    pattern, place, level = rng.integers(2, size=8), rng.integers(1, 24), stats.norm.isf(RATE * 256)

    def hidden(x, bits):
        return (bits[:, 2:10] == pattern).all(axis=1) & (x[:, place] > level)

    space, cover = knowing_the_plane(lambda x, bits: plane(x, bits) | hidden(x, bits))
    strays = Audit(space, Effort(0.01)).strays(cover)
    assert hidden(*space.inputs(strays.points.normals)).all()


def test_splitting_on_the_weight_measures_the_fringe():
    """The boundary is not quite the blend's plane."""
    space, cover = knowing_the_plane(lambda x, bits: x[:, 0] + 0.3 * x[:, 1] > 6, doubt=1e-9)
    reach = Reach.of(space, cover.blend, 1.0, Effort(0.1))
    verdict = reach.fringe(reach.fair_sample(cover, 24))
    assert verdict.strays is not None
    assert verdict.missed > 10 * reach.tolerated


@pytest.mark.parametrize("seed", range(5))
def test_a_few_strays_that_lie_apart_are_not_lost_in_the_splitting(seed):
    space, cover = knowing_the_plane(lambda x, bits: plane(x, bits) | (x[:, 1] > 6))
    reach = Reach.of(space, cover.blend, 1.0, Effort(0.01))
    normals = cover.blend.sample(4_000, rng := np.random.default_rng(seed))
    normals = space.at(normals).failures.normals[:1_000]
    rows = rng.choice(1_000, 5, replace=False)
    normals[rows, :2] = normals[rows, 1::-1]
    sample = Start(space.at(normals), np.full(1_000, reach.measured.log_rate - np.log(1_000)))
    verdict = reach.fringe(sample)
    assert verdict.missed > 0.0049
    assert verdict.decisions > 1e9

    without = Start(space.at(np.delete(normals, rows, axis=0)), sample.log_masses[5:])
    assert reach.fringe(without).missed < 0.001
    assert reach.fringe(without, earlier=verdict.strays).missed == pytest.approx(verdict.missed)


def test_a_plane_behind_an_energy_on_the_same_inputs_is_met():
    """Few of the probes that stay under the energy's threshold reach it."""
    case, kinds = random_link(10_084)
    assert kinds == ["energy_or_plane"]
    assert_right(case.run(target__precision=0.05, target__max_seconds=600), case.rate)


def test_probes_within_a_way_leave_all_other_inputs_as_in_nature():
    space, cover = knowing_the_plane(plane)
    own = probes.draw(space, cover, "within", 500)[0]
    assert own.logs[:, 0].any()
    assert not own.logs[:, 1:].any()


def test_a_burst_that_one_peak_sets_off_is_met_among_pairs_of_peaks():
    def burst(x, bits):
        return (x[:, 3] > 5) & (x[:, 4:9] * (2 * bits[:, :5] - 1) > 0.8).all(axis=1)

    space, cover = knowing_the_plane(lambda x, bits: burst(x, bits) | ((x > 5).sum(axis=1) > 1))
    failures = space.at(probes.draw(space, cover, "trigger", 20_000)[0].at()).failures
    assert burst(*space.inputs(failures.normals)).sum() >= 5
    assert len(failures) < 2_000


@pytest.mark.parametrize(
    ("signs", "crowded", "fixed", "lucky"),
    [
        ((-1, 1), False, False, True),
        ((1,), False, True, False),
        ((1,), True, True, True),
        ((1,), True, False, False),
    ],
)
def test_narrow_ways_that_probes_never_meet_again_were_met_by_luck(
    signs, crowded, fixed, lucky, monkeypatch
):
    space, cover = knowing_the_plane(plane)
    audit = Audit(space, Effort(0.01))
    assert audit.strays(cover) is None
    for sign in signs:  # each needs 20 inputs within a narrow range
        normals = sign * space.rng.uniform(1, 1.5, (400, 36))
        causes = (np.arange(36) > 3) & space.noise
        cloud = Cloud.of(Points(normals, *np.zeros((2, 400))), space, causes)
        way = Way.known(Product.apart(causes, cloud), space, 0.0)
        way = replace(way, log_mass=cover.log_rate - 3, met_by="loud", few=1, fixed=fixed)
        audit.note([way], cover := cover + way)
    assert audit.strays(cover) is None
    monkeypatch.setattr(Cover, "crowded", property(lambda cover: crowded))
    assert audit.was_lucky(cover) == lucky


def test_a_failure_at_the_brink_of_a_known_way_is_not_lost_in_it():
    """Peeling leaves a probe just inside a known energy, where it meets a plane."""
    energy = stats.chi2.isf(1e-13, 36)

    class Shell(Cover):
        def bar(self, normals):
            return np.where((normals**2).sum(axis=1) > energy, 10.0, -10.0)

    def fails(x):
        return ((x * x).sum(axis=1) > energy) | (x.sum(axis=1) > 6 * 7.4)

    space, cover = space_of(fails, [{"name": "x", "size": 36, "sigma": 1.0}]), Shell()
    across = space.rng.standard_normal((200, 36))
    across -= across.mean(axis=1, keepdims=True)
    across *= np.sqrt(energy - 2 - 7.5**2) / np.linalg.norm(across, axis=1, keepdims=True)
    plain, barred = (
        Chains.at(space, space.at(across + 7.5 / 6), "loud").kept_from(cover, cycles)
        for cycles in (0, 6)
    )
    plain, barred = (one.uncovered(cover, 3).settled(cover, Effort(0.1)) for one in (plain, barred))
    assert len(plain) < 120 < 170 < len(barred)


def test_a_crowd_of_slight_ways_widens_the_interval(monkeypatch):
    system = {"kind": "python", "returns": "score", "function": plane}
    plain = point(system, BLOCKS, target={"precision": 0.05})
    monkeypatch.setattr(Cover, "crowded", True)
    crowded = point(system, BLOCKS, target={"precision": 0.05})
    assert plain.diagnostics["missed_share"] < 0.002 < crowded.diagnostics["missed_share"]
    assert crowded.standard_error > crowded.diagnostics["missed_share"] * crowded.estimate
