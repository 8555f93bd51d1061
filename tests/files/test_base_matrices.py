"""A table of shifts, as people and spreadsheets save it."""

import contextlib
import io

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from openpyxl import Workbook

import isbench
from isbench.files.matrices.shifts import read_base
from tests.support import model_of

BASE = [[0, -1, 2, 3, 4, 5], [0, 2, 4, -1, 1, 3], [-1, 3, 6, 2, 5, -1]]
ENTRIES = [(i, j, s) for i, row in enumerate(BASE) for j, s in enumerate(row) if s >= 0]
SHIFTS = arrays(int, (3, 6), elements=st.integers(-1, 9), fill=st.nothing())


def text(rows, separator=" ", empty="-1"):
    return "\n".join(separator.join(empty if x == -1 else str(x) for x in row) for row in rows)


def workbook(*sheets):
    book = Workbook()
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(file := io.BytesIO())
    return file.getvalue()


def read(content, column=None):
    return read_base(
        content if isinstance(content, bytes) else content.encode(), "", column
    ).tolist()


@pytest.mark.parametrize(
    "content",
    [
        *(text(BASE, gap, empty) for gap in " \t,;" for empty in ("-1", "−1", "-", "–")),
        "Rate 1/2 - lifted by 7\n" + text(BASE, empty="-"),
        str(BASE),
        text([["", *range(6)], *([i, *row] for i, row in enumerate(BASE))], ","),
        text([["row", *"abcdef"], *([i + 1, *row] for i, row in enumerate(BASE))], ","),
        text(ENTRIES),
        text([(i + 1, j + 1, s) for i, j, s in ENTRIES], ","),
        text([("Shift", "Column index", "Row index"), *(one[::-1] for one in ENTRIES)], ";"),
        workbook([["A note of 2 lines"]], [[], *([None, *row] for row in BASE)]),
        workbook([["-" if shift < 0 else shift for shift in row] for row in BASE]),
    ],
    ids=lambda content: "",
)
def test_every_way_of_saving_gives_the_same_table(content):
    assert read(content) == BASE


def test_one_of_several_sets_of_shifts_is_named():
    rows = text([("row", "column", "set0", "set1"), *((i, j, 0, s) for i, j, s in ENTRIES)], ",")
    assert read(rows, "set1") == BASE
    with pytest.raises(isbench.ExperimentError, match="2 sets of shifts; name one"):
        read(rows)


def test_an_array_codes_shifts_are_no_numbering():
    products = np.outer(range(1, 4), range(1, 7)).tolist()
    assert read(text(products)) == products


@pytest.mark.parametrize(
    ("content", "complaint"),
    [
        (text([range(6), *BASE], ","), "line 1: the first row counts 0, 1, 2"),
        (text([[i + 1, *row] for i, row in enumerate(BASE)], ","), "the first column counts"),
        (text(BASE, ",", empty=""), "empty block is written -1"),
        (text([["", 1, 5, 3, 4, 2], *BASE], ","), "line 1.*one missing"),
        (text([("row", "column", "shift"), *ENTRIES, ENTRIES[0]]), "row 0, column 0 twice"),
        (text([(6, 3, 7), *BASE]), r"is a \.qc file"),
        (workbook(BASE, BASE), "numbers on the sheets"),
    ],
    ids=lambda value: "",
)
def test_what_is_ambiguous_is_refused(content, complaint):
    with pytest.raises(isbench.ExperimentError, match=complaint):
        read(content)


@given(SHIFTS, st.sampled_from(" \t,;"), st.sampled_from(["-1", "-", "", "x"]), st.booleans())
def test_a_table_is_read_rightly_or_refused(shifts, gap, empty, titled):
    shifts[-1] = np.abs(shifts[-1])  # or a column might be all empty, and leave no trace
    shifts[:, 0] = np.where((shifts < 0).all(axis=1), 5, shifts[:, 0])
    with contextlib.suppress(isbench.ExperimentError):
        assert read("A code\n" * titled + text(shifts, gap, empty)) == shifts.tolist()


def code_of(matrix, **keys):
    model = model_of({"kind": "ldpc", "matrix": matrix} | keys, {"sigma": 1})
    checks = model.function.decoder.checks
    dense = np.zeros((checks.count, checks.length), dtype=int)
    dense[checks.rows, checks.bits] = 1
    return dense.tolist(), model.function.matching.sent.tolist()


def test_a_qc_file_and_an_inline_list_give_the_lifted_code(here):
    blocks = [[np.roll(np.eye(7), s, axis=1) * (s >= 0) for s in row] for row in BASE]
    expected, file = np.block(blocks).tolist(), {"file": "a.qc"}
    assert code_of({"base": ENTRIES, "lifting": 7}) == (expected, [*range(42)])
    (here / "a.qc").write_text(text([(6, 3, 7), (), *BASE]))
    assert code_of(file) == (expected, [*range(42)])
    (here / "a.qc").write_text(text([(6, 3, 7), (), *BASE, (), (0, 1, 1, 1, 1, 1)]))
    assert code_of(file) == (expected, [*range(7, 42)])
    assert code_of(file, punctured=[]) == (expected, [*range(42)])
    (here / "a.qc").write_text(text([(6, 2, 7), *BASE]))
    with pytest.raises(isbench.ExperimentError, match="line 4: should have 6 of 0 and 1"):
        code_of(file)


def test_a_base_that_is_turned_round_is_refused():
    with pytest.raises(isbench.ExperimentError, match="turned round"):
        code_of({"base": np.outer(range(5), range(3)).tolist(), "lifting": 7})
