"""The files of one run. A journal takes each point as it ends; the rest is written at the end."""

import json
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path
from typing import Any, TextIO

from filelock import FileLock, Timeout

from isbench.errors import ExperimentError
from isbench.experiment.experiment import Experiment
from isbench.experiment.migration import is_outdated
from isbench.experiment.resolved import resolved, with_defaults
from isbench.pipeline import changes, fingerprint
from isbench.pipeline.point import interrupted
from isbench.report import atomic
from isbench.report.json_file import as_line, plain, point_from, read_result
from isbench.report.result import Origin, Point, Result, succeeded
from isbench.report.saving import write_files
from isbench.version import SCHEMA, __version__


def as_result(experiment: Experiment, points: list[Point], document: Any) -> Result:
    document = dict(document)
    if "expect" in document:
        document["expect"] = experiment.expectations(strict=False).model_dump(exclude_none=True)
    files = experiment.files
    return Result(SCHEMA, __version__, plain(document), points, files.digests, files.read)


def _is_a_glance(point: Point) -> bool:
    return point.status == "interrupted" and point.biasing.get("kind") == "none"


def origin_of(experiment: Experiment, points: list[Point], document: Any) -> Origin:
    findings = [
        (
            point.biasing if "found" in point.biasing and not _is_a_glance(point) else None,
            point.design.value if point.design else None,
        )
        for point in points
    ]
    folder = experiment.files.folder.resolve()
    again = resolved(experiment, document, findings)
    return Origin(Path(experiment.name).stem, folder, again)


class Store:
    def __init__(self, experiment: Experiment, folder: Path) -> None:
        self.experiment, self.folder = experiment, folder
        self.document = with_defaults(experiment)
        self.json, self.csv, self.toml, self.journal = map(
            self.path, (".json", ".csv", ".resolved.toml", ".journal.jsonl")
        )
        self._kept: dict[int, Point] = {}
        self._file: TextIO | None = None
        self._adding = threading.Lock()
        self._earlier_files: dict[str, str] = {}  # that the points of a resumed run have used
        self._noted: set[str] = set()  # the files that the journal names
        atomic.check_writable(self.json, self.csv, self.toml, self.journal)
        self._fingerprint = plain(fingerprint.take(experiment))

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Keeps a second run from the same files. The system frees the lock of a killed run."""
        path = self.folder / f".{self.json.stem}.lock"
        lock = FileLock(path)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            raise ExperimentError(
                f"{self.json}: another run is writing it now; wait for that, or use another --out"
            ) from None
        except (OSError, NotImplementedError):
            pass  # some network file systems have no locks
        try:
            yield
        finally:
            with suppress(OSError):
                path.unlink()
            lock.release()

    def _result(self, points: list[Point]) -> Result:
        result = as_result(self.experiment, points, self.document)
        return replace(
            result, files=self._earlier_files | result.files, fingerprint=self._fingerprint
        )

    def path(self, suffix: str) -> Path:
        return self.folder / f"{Path(self.experiment.name).stem}{suffix}"

    def resume(self) -> dict[int, Point]:
        """The points of an earlier run of this experiment, which may since have gained points, a
        finer precision or a larger budget. Those that should go on are `interrupted`."""
        if self.journal.exists():
            source, (heading, points) = self.journal, self._read_journal()
        elif self.json.exists():
            result = read_result(self.json)
            source, heading, points = self.json, vars(result), dict(enumerate(result.points))
        else:
            return {}
        now = as_result(self.experiment, [], self.document).experiment
        before = changes.with_new_defaults(heading["experiment"], now, self.experiment.document)
        if places := changes.new_places(heading["experiment"].get("sweep", {}), self.experiment):
            before = before | {"sweep": now["sweep"]}
        places = places or list(range(len(self.experiment)))
        differences = [
            *changes.in_document(before, now),
            *changes.in_files(heading["files"], self.experiment.files),
        ]
        if is_outdated(heading["experiment"], heading["read"]):
            raise ExperimentError(
                f"{self.experiment.name}: cannot resume {source}, since an earlier isbench wrote "
                "it, whose numbers for this link may differ. Run without --resume"
            )
        records = heading["fingerprint"]
        if differences := differences or self._changes_in_behaviour(records, places, source):
            raise ExperimentError(
                f"{self.experiment.name}: cannot resume {source}, since "
                f"{'; '.join(differences[:5])}. Undo that, or run without --resume"
            )
        self._earlier_files = heading["files"]
        for index, point in points.items():
            if index < len(places) and point.status not in ("failed", "skipped") and point.biasing:
                target = self.experiment.settings(places[index]).target
                more = changes.asks_more(point, before.get("target", {}), target)
                self._kept[places[index]] = interrupted(point) if more else point
        return self._kept

    def _changes_in_behaviour(
        self, records: list[fingerprint.Record], places: list[int], source: Path
    ) -> list[str]:
        try:
            moved = [record | {"point": places[record["point"]]} for record in records]
            return list(fingerprint.changes(moved, self.experiment))
        except (LookupError, TypeError, ValueError):
            raise ExperimentError(f"{source}: is damaged; run without --resume") from None

    def _read_journal(self) -> tuple[dict[str, Any], dict[int, Point]]:
        try:
            # Whatever follows the last line end was cut off by a kill.
            heading, *lines = map(json.loads, self.journal.read_bytes().split(b"\n")[:-1])
            points = {int(line["index"]): point_from(line["point"]) for line in lines}
            saved: dict[str, Any] = {key: dict(heading[key]) for key in ("experiment", "files")}
            saved |= {key: list(heading.get(key, [])) for key in ("read", "fingerprint")}
            for line in lines:
                saved["files"] |= line.get("files", {})
            return saved, points
        except (OSError, ValueError, KeyError, TypeError):
            raise ExperimentError(f"{self.journal}: is damaged; run without --resume") from None

    def add(self, index: int, point: Point) -> None:
        """From any thread. A later line for a point replaces an earlier one."""
        with self._adding:
            self._add(index, point)

    def _add(self, index: int, point: Point) -> None:
        try:
            if self._file is None:
                lines = [self._result([])]
                self._noted = set(lines[0].files)
                kept = ({"index": i, "point": point} for i, point in self._kept.items())
                atomic.write(
                    self.journal, "".join(f"{as_line(line)}\n" for line in [*lines, *kept])
                )
                self._file = self.journal.open("a", encoding="utf-8")
            new = {k: v for k, v in self.experiment.files.digests.items() if k not in self._noted}
            self._noted |= set(new)
            self._file.write(f"{as_line({'index': index, 'point': point, 'files': new})}\n")
            self._file.flush()
        except OSError as error:
            raise ExperimentError(f"{self.journal}: cannot be written: {error.strerror}") from None

    def finish(self, points: list[Point]) -> Result:
        for index, point in enumerate(points):
            if point.status == "interrupted" and point.work:
                self.add(index, point)
        self._adding.acquire()  # for good: a point that still runs in a thread must add no more
        result = self._result(points)
        write_files(result, origin_of(self.experiment, points, self.document), self.folder)
        if self._file is not None:
            self._file.close()
        # Make deletes the JSON of a run that fails, so that run's journal stays for --resume.
        if all(map(succeeded, points)) or not (self._file or self._kept):
            self.journal.unlink(missing_ok=True)
        return result
