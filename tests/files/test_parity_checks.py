import contextlib
import io
import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import io as scipy_io
from scipy import sparse

from isbench.errors import ExperimentError
from isbench.files.parity_check import read_checks

HAMMING = np.array([[1, 1, 0, 1, 1, 0, 0], [1, 0, 1, 1, 0, 1, 0], [0, 1, 1, 1, 0, 0, 1]])
MATRICES = arrays(int, (4, 9), elements=st.integers(0, 1)).filter(lambda m: m.any(axis=1).all())


def alist(matrix, padded=True, backward=False, start=1):
    sides = [
        [(np.flatnonzero(line) + start).tolist() for line in side] for side in (matrix.T, matrix)
    ]
    widths = [max(map(len, side)) for side in sides]
    lines = [[len(side) for side in sides], widths, *([*map(len, side)] for side in sides)]
    for side, width in zip(sides, widths, strict=True):
        lines += [one[:: -1 if backward else 1] + [0] * (width - len(one)) * padded for one in side]
    return [" ".join(map(str, line)) for line in lines]


def read(content, suffix=".alist", **keys):
    content = content if isinstance(content, bytes) else content.encode()
    checks = read_checks(content, suffix, **keys)
    matrix = np.zeros((checks.count, checks.length), dtype=int)
    matrix[checks.rows, checks.bits] = 1
    return matrix.tolist()


@given(MATRICES, *[st.booleans()] * 4, st.sampled_from(["\n", "\r\n", "\n\n", " # note\n"]))
def test_every_alist_dialect_reads_alike(matrix, padded, backward, rows_first, tabs, end):
    if rows_first:  # which shows only where the checks are independent
        matrix = np.hstack([matrix, np.eye(4, dtype=int)])
    text = "# a code\n" + end.join(alist(matrix.T if rows_first else matrix, padded, backward))
    assert read(text.replace(" ", "\t") if tabs else text) == matrix.tolist()


@given(MATRICES)
def test_an_alist_may_count_from_zero(matrix):
    assert read("\n".join(alist(matrix, padded=False, start=0))) == matrix.tolist()


def test_more_checks_than_bits_are_never_turned_round_unasked():
    every = np.array(list(itertools.product([0, 1], repeat=3)))[1:] @ HAMMING % 2
    many = np.vstack([every, HAMMING])
    with pytest.raises(ExperimentError, match=r"ambiguous.*length = 7 or length = 10"):
        read("\n".join(alist(many)))
    for written in (many, many.T):
        assert read("\n".join(alist(written)), length=7) == many.tolist()
    assert read(table(many), ".txt") == many.tolist()
    with pytest.raises(ExperimentError, match="turned round"):
        read(table(HAMMING.T), ".txt")
    assert read(table(HAMMING.T), ".txt", length=7) == HAMMING.tolist()


def table(matrix):
    return "\n".join(" ".join(map(str, row)) for row in matrix)


@pytest.mark.parametrize(
    ("suffix", "write"),
    [
        (".txt", lambda file: np.savetxt(file, HAMMING, "%d")),
        (".csv", lambda file: np.savetxt(file, HAMMING, "%d", ",")),
        (".txt", lambda file: np.savetxt(file, HAMMING, "%d", "")),
        (".npy", lambda file: np.save(file, HAMMING)),
        (".npz", lambda file: np.savez(file, H=HAMMING)),
        (".npz", lambda file: sparse.save_npz(file, sparse.csr_matrix(HAMMING))),
        (".mat", lambda file: scipy_io.savemat(file, {"P": sparse.csc_matrix(HAMMING * 1.0)})),
        (".mat", lambda file: scipy_io.savemat(file, {"P": sparse.csc_matrix(HAMMING > 0)})),
        (".mat", lambda file: scipy_io.savemat(file, {"G": np.eye(4), "H": HAMMING})),
        (".mtx", lambda file: scipy_io.mmwrite(file, sparse.coo_matrix(HAMMING))),
    ],
)
def test_the_other_forms_read_alike(suffix, write):
    write(file := io.BytesIO())
    assert read(file.getvalue(), suffix) == HAMMING.tolist()


@pytest.mark.parametrize(
    ("line", "text", "complaint"),
    [
        (14, "", "line 13: the file is cut short"),
        (12, "1 2 4 6", "line (9|12): the lists of the rows and of the columns disagree"),
        (12, "1 2 4 9", "line 12: 9 lies outside"),
        (5, "1 x 0", "line 5: 'x' is no whole number"),
        (5, "1 2 3", "line 5: should list 2 positions"),
    ],
)
def test_a_damaged_alist_is_refused_with_its_line(line, text, complaint):
    lines = alist(HAMMING)
    lines[line - 1] = text
    with pytest.raises(ExperimentError, match=complaint):
        read("\n".join(lines))


@given(st.data())
def test_a_changed_alist_is_refused_or_reads_as_before(data):
    text = "\n".join(alist(HAMMING))
    place = data.draw(st.integers(0, len(text) - 1))
    with contextlib.suppress(ExperimentError):
        changed = text[:place] + data.draw(st.text("0129 \n-", max_size=2)) + text[place + 1 :]
        assert read(changed) == HAMMING.tolist()
