"""What results show beside the rate: other measures, sets, and a SerDes link's views."""

import csv
import json

import numpy as np
import pytest
from scipy import stats

import isbench
from isbench.report import beside
from isbench.report.plots.serdes import binomial
from isbench.report.result import Interval, Other, Point
from tests.support import PAM, ROOT

SAMPLES = ROOT / "tests" / "fixtures" / "schema-1-links"
NAMES = ["code", "floor", "serdes", "own", "quadric", "envelopes", "peaks", "fades"]


@pytest.mark.parametrize("name", NAMES)
def test_a_stored_biasing_is_searched_again_only_if_it_is_out_of_date(name):
    stored = isbench.read_result(SAMPLES / f"{name}.json")
    for then, now in zip(
        stored.points, isbench.run(SAMPLES / f"{name}.resolved.toml").points, strict=True
    ):
        outdated = any("out of date" in line for line in now.warnings)
        assert (now.status, now.decisions.search > 0) == ("ok", outdated)
        assert now.estimate == pytest.approx(then.estimate, abs=5 * then.standard_error)


def test_a_code_shows_its_bit_errors_and_its_sets(cli, here):
    done = cli("run", SAMPLES / "code.toml")
    assert all(text in done.stdout for text in ("ber", "commonest sets", "rank 19"))
    assert max(map(len, done.stdout.splitlines())) <= 80
    (row,) = csv.DictReader((here / "results/code.csv").read_text().splitlines())
    assert float(row["ber_low"]) < float(row["ber_estimate"]) < float(row["estimate"])


def test_a_serdes_link_has_its_views(cli, here):
    assert cli("run", SAMPLES / "serdes.toml", "--plot").exit_code == 0
    assert {path.name for path in here.glob("results/*.png")} == {
        f"serdes{view}.png" for view in ("", ".pulse", ".bathtub", ".bursts", ".fec", ".symbols")
    }
    assert cli("plot", "results/serdes.json", "--view=fec", "--out=fec.svg").exit_code == 0
    assert "binomial formula" in (here / "fec.svg").read_text()


@pytest.mark.parametrize("view", ["pulse", "bathtub", "bursts", "symbols", "fec", "eye"])
def test_a_view_with_nothing_to_draw_says_so(cli, view):
    done = cli("plot", SAMPLES / "code.json", "--view", view, "--out=a.png")
    assert (done.exit_code, "Traceback" in done.stderr) == (2, False)


def test_the_binomial_formula_counts_wrong_bits():
    code, rate = {"length": 20, "corrects": 2, "symbol_bits": 4}, 0.01
    wrong, symbol_rate = np.arange(3, 21), 1 - 0.99**4
    bits = stats.binom.pmf(wrong, 20, symbol_rate) @ wrong * 4 * rate / symbol_rate / 80
    assert binomial(np.array(rate), code, "post-fec-ber") == pytest.approx(bits)


def test_an_unreliable_row_shows_no_interval(cli, here):
    (here / "a.toml").write_text(
        PAM + '[biasing]\nkind = "scaling"\nscale = 300\n[target]\ndecisions = 400'
    )
    (row,) = [line for line in cli("run", "a.toml").stdout.splitlines() if "unreliable" in line]
    assert row.split().count("-") == 3


def test_a_spread_wider_than_its_measure_is_shown_as_a_bound():
    def shown(high):
        other = Other("budget", 2e-9, 1e-9, Interval("sectioned", 0.0, high))
        return beside.cells(Point({}, "budget", others={"ber": other}))["ber"]

    assert [shown(high) for high in (2.5e-9, 3.999e-9, 8.2e-5)] == [
        *("2.00e-09 ±25 %", "2.00e-09 ±100 %", "2e-09, < 8.2e-05")
    ]


def test_the_table_says_where_errors_do_not_propagate(cli, here):
    (here / "a.toml").write_text(PAM.replace("[noise]", "channel = [1, 0.5]\n[noise]"))
    assert "propagate" not in cli("run", "a.toml").stdout
    assert "Errors do not propagate" in cli("run", "a.toml", "--set=system.dfe=1").stdout


def test_a_run_resumes_from_before_its_keys_had_defaults(cli, here):
    (here / "a.toml").write_text(PAM)
    assert cli("run", "a.toml").exit_code == 0
    saved = json.loads((here / "results/a.json").read_text())
    del saved["experiment"]["system"]["phase"]
    (here / "results/a.json").write_text(json.dumps(saved))
    assert cli("run", "a.toml", "--resume", "--set=system.phase=0.1").exit_code == 2
    assert cli("run", "a.toml", "--resume").exit_code == 0
