"""AFF3CT's .qc format: a line of columns, rows and lifting; the shifts; and perhaps a line with a 1
for each column that is sent, and a 0 for each that is punctured."""

import re
from dataclasses import replace

import numpy as np

from isbench.errors import ExperimentError
from isbench.files.matrices.checks import Checks

Lines = list[tuple[int, list[str]]]  # each line's number, and its words

_SIZE, _SHIFT, _FLAG = (re.compile(one) for one in ("[1-9][0-9]{0,8}", "-1|[0-9]{1,9}", "[01]"))


def is_qc(lines: Lines) -> bool:
    sizes = lines[0][1] if len(lines) > 1 else []
    return (
        len(sizes) == 3
        and all(map(_SIZE.fullmatch, sizes))
        and len(lines[1][1]) == int(sizes[0]) > 3
    )


def read_qc(lines: Lines) -> Checks:
    if not lines:
        raise ExperimentError("is empty")
    columns, rows, lifting = _numbers(lines[0], 3, _SIZE, "counts: columns, rows and lifting")
    if not rows < len(lines) <= rows + 2:
        raise ExperimentError(
            f"line {lines[0][0]}: promises {rows:,} rows of shifts; {len(lines) - 1:,} lines follow"
        )
    shifts = [_numbers(line, columns, _SHIFT, "shifts from 0, or -1") for line in lines[1:][:rows]]
    checks = Checks.lifted(np.array(shifts), lifting)
    for line in lines[rows + 1 :]:
        sent = _numbers(line, columns, _FLAG, "of 0 and 1, which say what is sent")
        checks = replace(
            checks, unsent=tuple(np.flatnonzero(np.repeat(sent, lifting) == 0).tolist())
        )
    return checks


def _numbers(
    line: tuple[int, list[str]], count: int, form: re.Pattern[str], what: str
) -> list[int]:
    number, words = line[0], [word.replace("−", "-") for word in line[1]]
    wrong = [word for word in words if not form.fullmatch(word)]
    if wrong or len(words) != count:
        found = repr(wrong[0][:40]) if wrong else len(words)
        raise ExperimentError(f"line {number}: should have {count:,} {what}; found {found}")
    return [int(word) for word in words]
