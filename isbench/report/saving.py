"""A result's usual files: the CSV, the resolved experiment and the JSON."""

from pathlib import Path

import tomli_w

from isbench import limits
from isbench.experiment.document import Document, parse
from isbench.experiment.experiment import named
from isbench.experiment.resolved import moved
from isbench.files.text import decode, read_bytes
from isbench.report import atomic
from isbench.report.csv_file import as_csv
from isbench.report.json_file import as_text, plain
from isbench.report.result import Origin, Result


def write_files(
    result: Result, origin: Origin, folder: Path, name: str | None = None
) -> list[Path]:
    """The JSON comes last, since Make takes it as the sign that all is there."""
    contents = {".csv": as_csv(result)}
    if again := origin.resolved or _beside(origin):
        again = moved(again, origin.folder, folder)
        contents[".resolved.toml"] = tomli_w.dumps(plain(again, finite=False))
    contents[".json"] = as_text(result)
    files = {folder / f"{name or origin.name}{end}": text for end, text in contents.items()}
    atomic.check_writable(*files)
    for path, text in files.items():
        atomic.write(path, text)
    return list(files)


def _beside(origin: Origin) -> Document | None:
    """The resolved experiment that lies with a result that was read, if any does."""
    path = origin.folder / f"{origin.name}.resolved.toml"
    with named(str(path)):
        return parse(decode(read_bytes(path, limits.EXPERIMENT_BYTES))) if path.exists() else None
