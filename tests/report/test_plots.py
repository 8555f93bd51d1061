from xml.etree import ElementTree

import pytest

from tests.support import CONFIGS, PAM


def texts(path):
    return {text.strip() for text in ElementTree.parse(path).getroot().itertext()}


def test_a_line_for_each_other_key_and_the_published_values(cli):
    cli("run", CONFIGS / "diversity.toml")
    assert cli("plot", "results/diversity.json", "--out", "rates.svg").exit_code == 0
    assert {"branches = 1", "branches = 4", "published", "noise σ"} <= texts("rates.svg")


def test_bounds_and_doubtful_points_are_marked(cli, here):
    tables = '[biasing]\nkind = "none"\n[target]\nmax_decisions = 1e5\n'
    (here / "link.toml").write_text(f'{PAM}{tables}[sweep]\n"noise.snr_db" = [0, 10, 20]')
    assert cli("run", "link.toml").exit_code == 1
    cli("plot", "results/link.json", "--out", "rates.svg")
    assert {"upper bound", "not ok"} <= texts("rates.svg")


@pytest.mark.parametrize(
    ("config", "sets", "label"),
    [
        ("pam8", ["optimizer.kind=scan", "noise.sigma=0.2"], "scatter between runs"),
        ("rls", [], "relative variance of a decision"),
        ("design-snr", [], "noise.snr_db"),
    ],
)
def test_the_search_is_drawn(cli, here, config, sets, label):
    cli("run", CONFIGS / f"{config}.toml", "--plot", *(f"--set={one}" for one in sets))
    for suffix in (".png", ".search.png"):
        assert (here / f"results/{config}{suffix}").read_bytes().startswith(b"\x89PNG")
    cli("plot", f"results/{config}.json", "--search", "--out", "search.svg")
    assert label in texts("search.svg")


def test_several_results_in_one_pdf(cli, here):
    (here / "link.toml").write_text(PAM)
    cli("run", "link.toml", CONFIGS / "rls.toml")
    assert cli("plot", "results/link.json", "results/rls.json", "--out", "a/b.pdf").exit_code == 0
    assert (here / "a/b.pdf").read_bytes().startswith(b"%PDF")
    assert cli("plot", "results/link.json", "--out", "b.doc").exit_code == 2
    assert "no search" in cli("plot", "results/link.json", "--search").stderr
