"""The files of one run. A journal takes each point as it ends; the rest is written at the end."""

import json
from pathlib import Path
from typing import Any, TextIO

import tomli_w

from isbench.errors import ExperimentError
from isbench.experiment.experiment import Experiment
from isbench.experiment.keys import flattened
from isbench.experiment.resolved import resolved, with_defaults
from isbench.experiment.validation import shown
from isbench.report import atomic
from isbench.report.csv_file import as_csv
from isbench.report.json_file import as_line, as_text, plain, point_from, read_result
from isbench.report.result import Point, Result, finished, succeeded
from isbench.version import SCHEMA, __version__


def as_result(experiment: Experiment, points: list[Point], document: Any = None) -> Result:
    document = dict(document or with_defaults(experiment))
    if "expect" in document:
        document["expect"] = experiment.expectations(strict=False).model_dump(exclude_none=True)
    return Result(SCHEMA, __version__, plain(document), points, dict(experiment.files.digests))


class Store:
    def __init__(self, experiment: Experiment, folder: Path) -> None:
        self.experiment, self.folder = experiment, folder
        self.document = with_defaults(experiment)
        self.json, self.csv, self.toml, self.journal = map(
            self.path, (".json", ".csv", ".resolved.toml", ".journal.jsonl")
        )
        self._kept: dict[int, Point] = {}
        self._file: TextIO | None = None
        atomic.check_writable(self.json, self.csv, self.toml, self.journal)

    def path(self, suffix: str) -> Path:
        return self.folder / f"{Path(self.experiment.name).stem}{suffix}"

    def resume(self) -> dict[int, Point]:
        """The finished points of an earlier run of this very experiment."""
        if self.journal.exists():
            source, (heading, points) = self.journal, self._read_journal()
        elif self.json.exists():
            result = read_result(self.json)
            source, heading, points = self.json, vars(result), dict(enumerate(result.points))
        else:
            return {}
        if differences := _differences(
            heading, vars(as_result(self.experiment, [], self.document))
        ):
            raise ExperimentError(
                f"{self.experiment.name}: cannot resume {source}, since "
                f"{'; '.join(differences[:5])}. Undo that, or run without --resume"
            )
        count = len(self.experiment)
        self._kept = {i: point for i, point in points.items() if finished(point) and i < count}
        return self._kept

    def _read_journal(self) -> tuple[dict[str, Any], dict[int, Point]]:
        try:
            # Whatever follows the last line end was cut off by a kill.
            heading, *lines = map(json.loads, self.journal.read_bytes().split(b"\n")[:-1])
            points = {int(line["index"]): point_from(line["point"]) for line in lines}
            return {key: dict(heading[key]) for key in ("experiment", "files")}, points
        except (OSError, ValueError, KeyError, TypeError):
            raise ExperimentError(f"{self.journal}: is damaged; run without --resume") from None

    def add(self, index: int, point: Point) -> None:
        try:
            if self._file is None:
                lines = [as_result(self.experiment, [], self.document)]
                kept = ({"index": i, "point": point} for i, point in self._kept.items())
                atomic.write(
                    self.journal, "".join(f"{as_line(line)}\n" for line in [*lines, *kept])
                )
                self._file = self.journal.open("a", encoding="utf-8")
            self._file.write(f"{as_line({'index': index, 'point': point})}\n")
            self._file.flush()
        except OSError as error:
            raise ExperimentError(f"{self.journal}: cannot be written: {error.strerror}") from None

    def finish(self, points: list[Point]) -> Result:
        """The JSON comes last, since Make takes it as the sign that all is there."""
        result = as_result(self.experiment, points, self.document)
        findings = [
            (
                point.biasing if "found" in point.biasing else None,
                point.design.value if point.design else None,
            )
            for point in points
        ]
        again = resolved(self.experiment, self.document, findings, self.folder)
        atomic.write(self.csv, as_csv(result))
        atomic.write(self.toml, tomli_w.dumps(plain(again, finite=False)))
        atomic.write(self.json, as_text(result))
        if self._file is not None:
            self._file.close()
        # Make deletes the JSON of a run that fails, so that run's journal stays for --resume.
        if all(map(succeeded, points)) or not (self._file or self._kept):
            self.journal.unlink(missing_ok=True)
        return result


def _differences(saved: dict[str, Any], now: dict[str, Any]) -> list[str]:
    before, after = (flattened(side["experiment"]) for side in (saved, now))
    differences = [
        f"{key} was {shown(before.get(key, 'absent'))} and is now {shown(after.get(key, 'absent'))}"
        for key in before | after
        if before.get(key) != after.get(key) and not key.startswith("expect.")
    ]
    axes = [[key for key in side if key.startswith("sweep.")] for side in (before, after)]
    if not differences and axes[0] != axes[1]:
        differences.append("the keys of the sweep are in another order")
    files = saved["files"] | now["files"]
    changed = [name for name in files if saved["files"].get(name) != now["files"].get(name)]
    return differences + [f"the file {name} has changed" for name in changed]
