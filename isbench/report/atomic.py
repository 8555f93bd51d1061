"""Files are replaced whole, or not at all."""

import os
import tempfile
from pathlib import Path

from isbench.errors import ExperimentError


def check_writable(*paths: Path) -> None:
    """Finds out, before any work is done, whether the files can be written."""
    for path in paths:
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            if path.is_dir():
                raise ExperimentError(f"{path}: is a folder, and cannot be replaced by a file")
            tempfile.TemporaryFile(dir=path.parent).close()
        except OSError as error:
            raise _unwritable(path, error) from None


def write(path: Path, content: str | bytes) -> None:
    draft = path.with_name(f".{path.name}.{os.getpid()}.tmp")
    try:
        with draft.open("wb") as file:
            file.write(
                content.encode(errors="backslashreplace") if isinstance(content, str) else content
            )
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    except OSError as error:
        raise _unwritable(path, error) from None
    finally:
        if draft.exists():
            draft.unlink()


def _unwritable(path: Path, error: OSError) -> ExperimentError:
    cause = (
        "a file is in the way of its folder"
        if isinstance(error, FileExistsError)
        else error.strerror
    )
    return ExperimentError(f"{path}: cannot be written ({cause}); choose another place")
