"""An experiment: its document, its sweep, and the settings of each point."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from typing import Any

from isbench import limits
from isbench.errors import ExperimentError, Refusal
from isbench.experiment.document import Document, as_document, parse
from isbench.experiment.files import Files, map_files
from isbench.experiment.migration import migrated
from isbench.experiment.overrides import overridden, pins_of
from isbench.experiment.points import Planned, Planner
from isbench.experiment.settings import HEADING, READERS, Expect, Settings
from isbench.experiment.sweep import Place, Sweep
from isbench.experiment.validation import Mistakes, collecting, nearest, validated
from isbench.files.text import decode, read_bytes

Source = str | os.PathLike[str] | Mapping[str, Any]

_KEYS = (*HEADING, *READERS, "sweep", "expect")
_ENOUGH_MISTAKES = 50


def load(source: Source, overrides: Mapping[str, Any] | None = None) -> "Experiment":
    """Reads and validates every point. Raises one error, that names the file and all mistakes."""
    if not isinstance(source, Mapping | str | os.PathLike):
        raise ExperimentError(
            f"an experiment is a path or a dictionary, not {type(source).__name__}"
        )
    path = None if isinstance(source, Mapping) else Path(source)
    name = "experiment" if path is None else str(path)
    with named(name):
        document = parse(decode(read_bytes(path, limits.EXPERIMENT_BYTES))) if path else source
        folder = path.parent if path else Path()
        return _read(name, Files(folder), as_document(document), as_document(overrides or {}))


@contextmanager
def named(name: str) -> Iterator[None]:
    """Puts the file's name before whatever goes wrong."""
    try:
        yield
    except Mistakes as mistakes:
        raise mistakes.in_file(name) from None
    except ExperimentError as error:
        raise ExperimentError(f"{name}: {error}") from None


def _read(name: str, files: Files, document: Document, overrides: Document) -> "Experiment":
    """The one pass: migration, overrides, then expectations and the sweep, then each point."""
    refusals, pins = list[Refusal](), pins_of(overrides)
    document = overridden(migrated(document, files), overrides, refusals)
    refusals += [
        Refusal(key, f"is unknown; {nearest(key, _KEYS)}") for key in document if key not in _KEYS
    ]
    sweep, expect = Sweep([[]]), Expect()
    with collecting(refusals):
        table = map_files(document.get("expect", {}), "expect", files.load)
        expect = validated(Expect, table, "expect")
    with collecting(refusals):
        sweep = Sweep.read(document.get("sweep", {}), partial(files.load, "sweep")).pinned(pins)
    planner, points = Planner(document, pins, files), []
    for place in sweep.places():
        with collecting(refusals):
            points.append(planner.plan(place))
        if len(refusals) > _ENOUGH_MISTAKES:
            break
    if refusals:
        raise Mistakes(refusals)
    return Experiment(name, document, files, sweep, expect, points)


@dataclass(frozen=True, eq=False)
class Experiment:
    name: str
    document: Document  # with the overrides in place
    files: Files
    sweep: Sweep
    expect: Expect
    points: list[Planned]

    def __len__(self) -> int:
        return len(self.points)

    @property
    def title(self) -> str:
        return self.document.get("title") or Path(self.name).stem

    @cached_property
    def places(self) -> list[Place]:
        return [point.place for point in self.points]

    def settings(self, index: int) -> Settings:
        return self.points[index].settings

    def parameters(self, index: int) -> dict[str, Any]:
        """A point's swept keys. A biasing that isbench wrote there is no parameter."""
        values = self.places[index].values
        written = isinstance(values.get("biasing"), dict) and "found" in values["biasing"]
        hidden = ("biasing", "optimizer") if written else ()
        return {key: value for key, value in values.items() if key not in hidden}

    def expectations(self, strict: bool) -> Expect:
        """`[expect]` with a value for each point that is left after pinning.

        A list that does not fit is a mistake if `strict`, and is otherwise left out.
        """
        lists, written = dict[str, list[float] | None](), [place.written for place in self.places]
        for key, values in self.expect:
            if not isinstance(values, list) or len(values) == len(self):
                continue
            if len(values) == self.sweep.written and None not in written:
                lists[key] = [values[place] for place in written if place is not None]
            elif strict:
                reason = f"should have one value for each of the {len(self)} points"
                raise Refusal(f"expect.{key}", f"{reason}; found {len(values)}")
            else:
                lists[key] = None
        return self.expect.model_copy(update=lists)
