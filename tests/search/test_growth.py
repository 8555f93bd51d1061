"""Where cooling is blind to a code's floor, the list of sets is grown, and says what it lacks."""

import pytest

import isbench
from isbench.search.hints import growth
from isbench.search.hints.trials import Trial
from tests.support import CONFIGS


@pytest.fixture
def blind(monkeypatch):
    """Runs one point, with cooling taken to be as blind as it is on a code ten times as long."""
    monkeypatch.setattr(Trial, "lineages_in", lambda self, reach: 0.0)
    monkeypatch.setattr(Trial, "larger", lambda self, reach: None)
    monkeypatch.setattr(growth, "_FIRST_CALLS", 20_000)

    def run(name, *ebn0_db, **target):
        keys = {"sweep": {"noise.ebn0_db": list(ebn0_db)}, "expect": {}}
        return isbench.run(CONFIGS / f"{name}.toml", keys | {"target": target}).points

    return run


def test_a_floor_is_unreliable_while_new_sets_add_much_to_it(blind, monkeypatch):
    """A census finds under half of this floor, which is 7e-8."""
    monkeypatch.setattr(growth, "_ROUNDS", 1)
    (point,) = blind("nr-short", 3.5, precision=0.1)
    assert point.status == "unreliable"
    assert "still found sets of bits" in point.warnings[0]
    assert point.interval.high > 7e-8


def test_a_floor_is_not_ok_if_the_budget_ends_its_growth(blind):
    (point,) = blind("nr-short", 3.5, precision=0.1, max_decisions=150_000)
    assert point.status == "budget"
    assert "still finding new sets" in point.warnings[0]


def test_a_whole_list_is_ok_and_is_checked_again_in_louder_noise(blind):
    louder, quieter = blind("ldpc-tanner", 8.0, 8.5, precision=0.2)
    assert louder.status == quieter.status == "ok"
    assert quieter.estimate == pytest.approx(2.7e-15, rel=0.4)
    assert louder.optimizer["curves"]["route"] == "carried"
    assert louder.decisions.search > growth._FIRST_CALLS
    assert 0 <= louder.diagnostics["missed_share"] <= 0.2
