"""What a result offers in Python, and what its plots name."""

import pickle
from xml.etree import ElementTree

import pandas as pd
import pytest

import isbench
from tests.support import CONFIGS, numbers

PAM = {"system": {"kind": "pam", "levels": 4}, "noise": {"snr_db": 22}}
CURVE = {"sweep": {"noise.snr_db": [20, 22, 24]}}


def legend(figure):
    return [text.get_text() for text in figure.axes[0].get_legend().get_texts()]


def test_a_frame_has_the_rows_of_the_csv(here):
    result = isbench.run(PAM | CURVE)
    table, *_ = result.save("saved")
    pd.testing.assert_frame_equal(result.to_pandas(), pd.read_csv(table))


def test_saved_files_run_again_from_wherever_they_are_put(here):
    result = pickle.loads(pickle.dumps(isbench.run(CONFIGS / "python-linear.toml")))
    names = [path.name for path in result.save("first")]
    assert names == [f"python-linear.{end}" for end in ("csv", "resolved.toml", "json")]
    read = isbench.read_result("first/python-linear.json")
    assert numbers(read) == numbers(result)
    _, resolved, _ = read.save("a/deeper/folder", "copy")
    assert isbench.run(resolved).points[0].estimate == result.points[0].estimate


def test_in_html_a_users_text_stays_text():
    title = "<script>alert(1)</script> & $x$"
    table = ElementTree.fromstring(isbench.run(PAM | CURVE | {"title": title})._repr_html_())
    assert table.find("table/caption").text == title
    assert [cell.text for cell in table.iter("th")][:2] == ["snr_db", "symbol error rate"]
    assert len(table.findall("table/tbody/tr")) == 3


def test_single_points_stand_at_their_noise_beside_a_curve_under_their_names():
    one = isbench.run(PAM | {"title": "one"}, {"noise.snr_db": 21})
    bits = isbench.run(PAM | {"title": "two"}, {"system.measure": "ber"})
    figure = isbench.run(PAM | CURVE | {"title": "all"}).plot(one)
    assert (legend(figure), figure.axes[0].get_ylabel()) == (["all", "one"], "symbol error rate")
    assert list(figure.axes[0].containers[1][0].get_xdata()) == [21]
    assert legend(one.plot(bits)) == ["one: symbol error rate", "two: bit error rate"]
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("SNR;BER\r\n24;0\r\n20;1,5e-5\r\n22;1e-8\r\n", None),
        ("20 -5\n22 -8\n", "not their logarithms"),
        ("1e-5,0.2\n1e-8,0.15\n", "put them second"),
        ("20,1e-5,3\n22,1e-8,4\n", "should have two columns"),
    ],
)
def test_a_papers_curve_is_drawn_beside_ours(cli, here, text, cause):
    isbench.run(PAM | CURVE).save(".")
    (here / "a $paper$.csv").write_text(text)
    done = cli("plot", "experiment.json", "--overlay", "a $paper$.csv", "--out", "both.svg")
    if cause:
        assert (done.exit_code, cause in done.stderr) == (2, True)
    else:
        assert ">a $paper$<" in (here / "both.svg").read_text("utf-8")
