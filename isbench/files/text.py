"""Reads a file's bytes within a limit, and decodes whatever editors and instruments write."""

import re
from pathlib import Path

import chardet

from isbench import limits
from isbench.errors import ExperimentError

_ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19\x1b-\x1f]")
_NO_TEXT = "is not text in UTF-8, UTF-16 or Windows-1252, or is cut short"


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        if path.is_dir():
            raise ExperimentError("is a folder; name a file")
        too_large = path.stat().st_size > limit
        if not too_large:
            with path.open("rb") as file:
                content = file.read(limit + 1)  # a pipe or device has no size to go by
    except FileNotFoundError:
        raise ExperimentError("does not exist") from None
    except (OSError, ValueError) as error:
        raise ExperimentError(f"cannot be read: {getattr(error, 'strerror', error)}") from None
    if too_large or len(content) > limit:
        raise ExperimentError(f"is larger than the limit of {limit // 2**20} MiB")
    return content


def check_count(numbers: int, limit: int | None = None) -> None:
    """A file may hold a few columns of the longest list."""
    if numbers > (limit := limit or 4 * limits.NUMBERS):
        raise ExperimentError(f"holds more than the limit of {limit:,} numbers")


def decode(content: bytes) -> str:
    """Text with LF line ends, from UTF-8, UTF-16 or Windows-1252."""
    found = chardet.detect(content, max_bytes=len(content) + 1, include_encodings=_ENCODINGS)
    try:
        text = content.decode(found["encoding"] or "utf-8")
    except UnicodeDecodeError:
        raise ExperimentError(_NO_TEXT) from None
    if _CONTROL.search(text):
        raise ExperimentError(_NO_TEXT)
    # A DOS end-of-file mark, and the byte-order marks of joined files, are no text.
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a").replace("\ufeff", "")


def numbered_words(text: str) -> list[tuple[int, list[str]]]:
    """The lines that have words before any # or %, each with its number from 1."""
    lines = (re.split(r"[#%]", line)[0].split() for line in text.split("\n"))
    return [(number, words) for number, words in enumerate(lines, 1) if words]
