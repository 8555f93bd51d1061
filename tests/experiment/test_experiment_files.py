import contextlib
import tomllib

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import isbench
from isbench import ExperimentError
from isbench.experiment.experiment import load
from isbench.experiment.keys import flattened
from tests.support import CONFIGS, PAM


@pytest.fixture
def loaded(here):
    def write_and_load(text, overrides=None, encoding="utf-8"):
        (here / "link.toml").write_bytes(text.encode(encoding))
        return load("link.toml", overrides)

    return write_and_load


def parameters(experiment):
    return [tuple(experiment.parameters(index).values()) for index in range(len(experiment))]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_files_as_people_type_them(loaded, encoding):
    text = (
        'title = "Café"\r\n[system]\r\nkind = "PAM"\r\nmeasure = "BER"\r\n'
        '[noise]\r\nkind = "Generalized_Gaussian"\r\nshape = 2\r\nsigma = 1\r\n'
        "[target]\r\ndecisions = 1e6\r\n"
    )
    experiment = loaded(text, encoding=encoding)
    found = experiment.settings(0)
    assert (experiment.title, found.system.measure) == ("Café", "ber")
    assert (found.noise.kind, found.target.decisions) == ("generalized-gaussian", 1_000_000)


def test_all_mistakes_are_reported_at_once(loaded):
    text = (
        'sead = 1\n[system]\nkind = "pam"\nlevls = 4\nchannel = { file = "none.csv" }\n'
        '[noise]\nkind = "gausian"\n[target]\nprecision = 2\nsections = 2.5\n'
    )
    with pytest.raises(ExperimentError) as caught:
        loaded(text)
    lines = str(caught.value).splitlines()
    assert [line.split(": ")[:2] for line in lines] == [
        ["link.toml", key]
        for key in (
            *("sead", "system.channel", "system.levls", "noise.kind"),
            *("target.precision", "target.sections"),
        )
    ]
    assert "did you mean 'levels'" in lines[2]
    assert "found 2.5" in lines[5]


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("title = “x”", "curly quotes"),
        ('title = "C:\\Users\\me"', "backslash is an escape"),
        (PAM.replace("[noise]", 'channel = { file = "data\\taps.csv" }\n[noise]'), "Windows path"),
        (PAM.replace("[noise]", "channel = { file = 'C:\\x.csv' }\n[noise]"), "Windows path"),
        ("[system]\nkind = pam", "needs quotes"),
        (PAM + "mean = −1", "typographic"),
        (PAM + "mean = 0,5", "decimal point"),
        (PAM + "mean = nan", "finite"),
        (PAM + "mean = true", "found true"),
        ("schema = 2\n" + PAM, "later isbench"),
        ("a = " + "[" * 5_000 + "]" * 5_000, "deep"),
        ("a." * 50_000 + "a = 1", "deep"),
        (PAM + "[sweep]\nseed = { start = 0, stop = 1e12, step = 1 }", "limit is 100,000"),
        (PAM + "[sweep]\nseed = { start = 0, stop = 5, step = -1 }", "leads from 0 to 5"),
        (PAM + "[sweep]\nseed = 3", "list of values"),
        (PAM + '[sweep]\n"noise.sigma" = [1, -1]', "noise.sigma: should be greater than 0"),
        (
            '[system]\nkind = "filter"\ntaps = { length = 1e9, cutof = 0.1 }',
            "(?s)100,000.*'cutoff'",
        ),
        ("", "system.kind: is missing"),
    ],
)
def test_a_mistake_is_explained(loaded, text, complaint):
    with pytest.raises(ExperimentError, match=complaint):
        loaded(text)


def test_grids_run_in_order_with_the_last_key_fastest(loaded):
    text = (
        "[[sweep]]\nseed = [1, 2]\nnoise.sigma = { start = 0.1, stop = 0.3, step = 0.1 }\n"
        '[[sweep]]\n"noise.snr_db" = [9]\n'
    )
    experiment = loaded(PAM + text)
    assert parameters(experiment) == [(s, n) for s in (1, 2) for n in (0.1, 0.2, 0.3)] + [(9,)]
    assert experiment.settings(6).noise.sigma is None


def test_overrides_pin_replace_and_keep_their_expectations():
    pinned = load(CONFIGS / "diversity.toml", {"system.branches": 2, "biasing": {"kind": "none"}})
    assert parameters(pinned) == [(0.05, 2), (0.0158114, 2)]
    assert pinned.settings(0).biasing.conditional == "none"
    assert pinned.expectations(strict=True).reference == [7.8974e-5, 8.0737e-7]
    other = load(CONFIGS / "rls.toml", {"noise.sigma": 0.1})
    assert (len(other), other.settings(0).noise.snr_db) == (1, None)
    with pytest.raises(ExperimentError, match="one value for each"):
        other.expectations(strict=True)


def test_a_block_is_reached_by_its_name():
    experiment = load(CONFIGS / "python-fading.toml", {"noise.fading.sigma": 2})
    assert experiment.settings(0).noise["fading"].noise.sigma == 2
    with pytest.raises(ExperimentError, match="fading, noise"):
        load(CONFIGS / "python-fading.toml", {"noise.sigma": 2})


def test_models_of_one_name_in_two_folders_stay_apart(here):
    for folder, level in (("a", 1), ("b", 2)):
        (here / folder).mkdir()
        (here / folder / "levels.py").write_text(f"LEVEL = {level}")
        (here / folder / "link.py").write_text(
            "import levels\ndef f(x): return levels.LEVEL - x[:, 0]"
        )
        (here / folder / "link.toml").write_text(
            '[system]\nkind = "python"\nfunction = "link.py:f"\n[[noise]]\nname = "x"\nsigma = 1'
        )
    first, second = (isbench.run(f"{folder}/link.toml") for folder in "ab")
    rates = [result.points[0].estimate for result in (first, second)]
    assert rates == pytest.approx([0.1587, 0.02275], rel=0.05)
    assert set(first.files) == {"link.py", "levels.py"}


QUICK = {"target": {"max_decisions": 4_000, "max_seconds": 5}}
ODD = st.sampled_from(
    [0, -1, 1, 2, 0.5, 1e-90, 1e90, 10**30, True, "", "all", "auto", [], [0], [1, -1], [[1]], {}]
)


@given(st.binary(max_size=100) | st.text('[]{}="\n.,1asy', max_size=60).map(str.encode))
def test_any_bytes_give_an_experiment_error(here, content):
    (here / "link.toml").write_bytes(content)
    with pytest.raises(ExperimentError):
        isbench.run("link.toml")


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@settings(max_examples=300)
@given(st.sampled_from(sorted(CONFIGS.glob("*.toml"))), st.data())
def test_any_value_gives_a_result_or_an_experiment_error(config, data):
    keys = [key for key in flattened(tomllib.loads(config.read_text("utf-8"))) if key != "title"]
    key = data.draw(st.sampled_from([key for key in keys if not key.startswith("target")]))
    first = {"sweep": {}, "expect": {}, **load(config).places[0].values}  # one point is enough
    overrides = QUICK if key.startswith(("sweep", "expect")) else QUICK | first
    with contextlib.suppress(ExperimentError):
        result = isbench.run(config, overrides | {key: data.draw(ODD)})
        assert all(one.estimate is None or one.estimate > 0 for one in result.points)
