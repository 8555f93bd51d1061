"""An experiment: its document, its sweep, and the settings of each point."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import cached_property
from pathlib import Path
from typing import Any

from isbench import limits
from isbench.errors import ExperimentError, Refusal
from isbench.experiment.document import Document, as_document, parse
from isbench.experiment.files import Files, map_files
from isbench.experiment.keys import same_setting, with_value
from isbench.experiment.settings import READERS, Expect, Heading, Settings
from isbench.experiment.sweep import Sweep
from isbench.experiment.text import decode, read_bytes
from isbench.experiment.validation import Mistakes, collecting, nearest, validated

Source = str | os.PathLike[str] | Mapping[str, Any]

HEADING = ("schema", "title", "seed")
_KEYS = (*HEADING, *READERS, "sweep", "expect")
_NOTHING: Document = {}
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
        return Experiment(name, folder, as_document(document), as_document(overrides or {}))


@contextmanager
def named(name: str) -> Iterator[None]:
    """Puts the file's name before whatever goes wrong."""
    try:
        yield
    except Mistakes as mistakes:
        raise mistakes.in_file(name) from None
    except ExperimentError as error:
        raise ExperimentError(f"{name}: {error}") from None


class Experiment:
    def __init__(self, name: str, folder: Path, document: Document, overrides: Document) -> None:
        self.name, self.files = name, Files(folder)
        self._last: dict[str, tuple[Any, Any, Any]] = {}
        refusals: list[Refusal] = []
        self.sweep, self.expect = Sweep([[]]), Expect()
        self._pins = {
            key: value for key, value in overrides.items() if key.split(".")[0] != "sweep"
        }
        for key, value in overrides.items():
            with collecting(refusals):
                document = _overridden(document, key, value)
        self.document = document
        refusals += [
            Refusal(key, f"is unknown; {nearest(key, _KEYS)}")
            for key in document
            if key not in _KEYS
        ]
        with collecting(refusals):
            expect = map_files(document.get("expect", {}), "expect", self.files.load)
            self.expect = validated(Expect, expect, "expect")
        with collecting(refusals):
            sweep = Sweep.read(
                document.get("sweep", {}), lambda file: self.files.load("sweep", file)
            )
            for key, value in self._pins.items():
                sweep = sweep.pinned(key, value)
            self.sweep = sweep
        self.places = self.sweep.places()
        for index in range(len(self)):
            with collecting(refusals):
                self.settings(index)
            if len(refusals) > _ENOUGH_MISTAKES:
                break
        if refusals:
            raise Mistakes(refusals)

    def __len__(self) -> int:
        return len(self.places)

    @cached_property
    def title(self) -> str:
        return self.document.get("title") or Path(self.name).stem

    def parameters(self, index: int) -> dict[str, Any]:
        """A point's swept keys. A biasing that isbench wrote there is no parameter."""
        values = self.places[index].values
        written = isinstance(values.get("biasing"), dict) and "found" in values["biasing"]
        hidden = ("biasing", "optimizer") if written else ()
        return {key: value for key, value in values.items() if key not in hidden}

    def pins_inside_swept(self, index: int) -> Document:
        """The overrides that reach into a table which the sweep replaces."""
        swept = tuple(f"{key}." for key in self.places[index].values)
        return {key: value for key, value in self._pins.items() if key.startswith(swept)}

    def point_document(self, index: int) -> Document:
        document = self.document
        for key, value in (self.places[index].values | self.pins_inside_swept(index)).items():
            document = with_value(document, key, value)
        return document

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

    def settings(self, index: int) -> Settings:
        document, refusals = self.point_document(index), list[Refusal]()
        with suppress(Mistakes):  # reported with the other tables, below
            if design := READERS["design"](document.get("design", {})):
                if any(same_setting(design.parameter, key) for key in self.places[index].values):
                    refusals.append(
                        Refusal("design.parameter", "is also swept; remove one of them")
                    )
                document = with_value(document, design.parameter, float(design.bounds[0]))
        tables, specs, seed = {}, {}, 0
        with collecting(refusals):
            heading = {key: document[key] for key in HEADING if key in document}
            seed = validated(Heading, heading, "").seed
        for section in READERS:
            tables[section], specs[section] = self._read(section, document.get(section, _NOTHING))
            refusals += specs[section].refusals if isinstance(specs[section], Mistakes) else []
        if refusals:
            raise Mistakes(refusals)
        return Settings(seed, **specs, tables={key: tables[key] for key in ("system", "noise")})

    def _read(self, section: str, table: Any) -> tuple[Any, Any]:
        """A table with its files read, and its class or its mistakes. Most points share it."""
        last = self._last.get(section)
        if last is None or last[0] is not table:
            refusals = list[Refusal]()

            def load_file(key: str, reference: Any) -> Any:
                try:
                    return self.files.load(key, reference)
                except Refusal as refusal:
                    refusals.append(refusal)
                    return reference

            loaded = map_files(table, section, load_file)
            try:
                spec = READERS[section](loaded)
            except Mistakes as mistakes:
                unread = tuple(refusal.key for refusal in refusals)
                refusals += [one for one in mistakes.refusals if not one.key.startswith(unread)]
            last = self._last[section] = table, loaded, Mistakes(refusals) if refusals else spec
        return last[1], last[2]


def _overridden(document: Document, key: str, value: Any) -> Document:
    table, _, axis = key.partition(".")
    if table != "sweep" or not axis:
        return with_value(document, key, value)
    # What follows is itself a dotted key, and names an axis.
    axis, grids = axis.strip("\"'"), document.get("sweep", {})
    changed = [
        {axis if same_setting(axis, name) else name: item for name, item in grid.items()}
        | {axis: value}
        for grid in (grids if isinstance(grids, list) else [grids])
        if isinstance(grid, dict)
    ]
    return {**document, "sweep": changed}
