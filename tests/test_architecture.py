import ast

import pytest

from tests.support import ROOT

# Each may import only those before it.
LAYERS = [
    *("version", "errors", "limits", "arrays", "spec", "user_code", "files", "compiled"),
    *("noise", "model", "coding", "smc", "proposals", "systems", "biasing", "estimation", "search"),
    *("optimizers", "design"),
    *("experiment", "report", "execution", "pipeline", "api", "cli", "__init__", "__main__"),
]
NUMERICAL = LAYERS[LAYERS.index("noise") : LAYERS.index("experiment")]
SOURCES = sorted((ROOT / "isbench").rglob("*.py"))


def layer_of(path):
    return path.relative_to(ROOT / "isbench").parts[0].removesuffix(".py")


def nodes(path):
    return ast.walk(ast.parse(path.read_text("utf-8")))


def imports(path):
    for node in nodes(path):
        if isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path} has a relative import"
            yield from (f"{node.module}.{name.name}" for name in node.names)
        elif isinstance(node, ast.Import):
            yield from (name.name for name in node.names)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    paths = [path for path in SOURCES if LAYERS.index(layer_of(path)) == LAYERS.index(layer)]
    used = {name.split(".")[1] for path in paths for name in imports(path) if "isbench." in name}
    assert paths
    assert used <= set(LAYERS[: LAYERS.index(layer) + 1])


def test_the_numerical_layers_never_print_or_read_files():
    for path in (path for path in SOURCES if layer_of(path) in NUMERICAL):
        assert not {name.split(".")[0] for name in imports(path)} & {"rich", "typer", "matplotlib"}
        calls = [node.func for node in nodes(path) if isinstance(node, ast.Call)]
        names = {getattr(call, "id", getattr(call, "attr", None)) for call in calls}
        assert not names & {"print", "open", "read_text", "read_bytes", "loadtxt"}, path


def test_methods_know_no_link():
    methods = ("smc", "proposals", "search", "biasing", "estimation", "optimizers", "design")
    for path in (path for path in SOURCES if layer_of(path) in methods):
        assert not [name for name in imports(path) if name.startswith("isbench.systems")], path
