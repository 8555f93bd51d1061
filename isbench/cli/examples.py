"""`isbench init`: the bundled examples."""

import difflib
import textwrap
import tomllib
from pathlib import Path

from isbench.errors import ExperimentError


def _examples() -> dict[str, Path]:
    package = Path(__file__).parents[1]
    # A wheel carries configs/ inside the package; a checkout has it beside.
    folder = package / "examples" if (package / "examples").is_dir() else package.parent / "configs"
    return {path.stem: path for path in sorted(folder.glob("*.toml"), key=lambda path: path.stem)}


def list_examples() -> str:
    examples = _examples()
    width = max(map(len, examples)) + 2
    lines = [
        textwrap.fill(
            tomllib.loads(path.read_text("utf-8"))["title"],
            80,
            initial_indent=name.ljust(width),
            subsequent_indent=" " * width,
        )
        for name, path in examples.items()
    ]
    return "\n".join([*lines, "", "Copy one here with: isbench init NAME"])


def copy_example(name: str) -> str:
    """Copies the experiment and the files that it names, or else nothing at all."""
    examples, name = _examples(), name.lower().replace("_", "-").removesuffix(".toml")
    if name not in examples:
        nearest = difflib.get_close_matches(name, examples, n=1, cutoff=0)[0]
        raise ExperimentError(
            f"there is no example {name!r}; did you mean {nearest!r}? isbench init lists them"
        )
    experiment = examples[name]
    text = experiment.read_text("utf-8")
    needed = [path for path in sorted(experiment.parent.iterdir()) if f'"{path.name}' in text]
    # Several examples share a model file, so an identical copy is not in the way.
    sources = [experiment, *(path for path in needed if not _is_here(path))]
    for source in sources:
        if Path(source.name).exists() or Path(source.name).is_symlink():
            raise ExperimentError(f"{source.name} is already here; move it, or use another folder")
    try:
        for source in sources:
            with Path(source.name).open("xb") as file:
                file.write(source.read_bytes())
    except OSError as error:
        raise ExperimentError(f"{error.filename}: cannot be written: {error.strerror}") from None
    return f"Wrote {', '.join(path.name for path in sources)}. Next: isbench run {experiment.name}"


def _is_here(source: Path) -> bool:
    return Path(source.name).is_file() and Path(source.name).read_bytes() == source.read_bytes()
