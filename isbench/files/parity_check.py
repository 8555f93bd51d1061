"""Parity-check matrices: alist, .qc, Matrix Market, .npz, .mat, or a table of 0 and 1."""

import io
import re
import warnings
import zipfile
from typing import Any

import numpy as np

from isbench.errors import ExperimentError
from isbench.files.data_file import is_mat, read_mat, read_numbers
from isbench.files.matrices.alist import read_alist
from isbench.files.matrices.checks import Checks, Ones
from isbench.files.matrices.elimination import seems_transposed
from isbench.files.matrices.quasi_cyclic import is_qc, read_qc
from isbench.files.spreadsheet import is_spreadsheet
from isbench.files.text import decode, numbered_words


def read_checks(content: bytes, suffix: str, column: Any = None, length: Any = None) -> Checks:
    """`column` names a variable of a .mat file, and `length` says which side is the bits."""
    if is_mat(content, suffix):
        return _oriented(_from_sparse(read_mat(content, column, usual="H")[0]), length)
    if is_spreadsheet(content) or content.startswith(b"\x93NUMPY"):
        return _oriented(Ones.of_table(read_numbers(content, suffix, whole=True)), length)
    if content.startswith(b"PK\x03\x04"):
        return _oriented(_from_npz(content), length)
    text = decode(content)
    if text.lstrip().lower().startswith("%%matrixmarket"):
        return _oriented(_from_matrix_market(text), length)
    lines = numbered_words(text)
    if suffix.lower() == ".qc" or is_qc(lines):
        return read_qc(lines)
    if suffix.lower() == ".alist" or (lines and len(lines[0][1]) == 2 and _is_size(lines[0][1])):
        return _oriented(read_alist(lines), length, either_way=True)
    if lines and all(len(words) == 1 and re.fullmatch("[01]{2,}", words[0]) for _, words in lines):
        content = "\n".join(" ".join(words[0]) for _, words in lines).encode()
    return _oriented(Ones.of_table(read_numbers(content, suffix, whole=True)), length)


def _oriented(ones: Ones, length: Any, either_way: bool = False) -> Checks:
    """More checks than bits may be meant, or the matrix may be turned round, as many alists are."""
    rows, columns = ones.shape
    if length is not None:
        if type(length) is not int or length not in ones.shape:
            raise ExperimentError(f"has a length of {columns:,} or {rows:,}, not {length!r}")
        return (ones if length == columns else ones.transposed).checks()
    checks = ones.checks()
    if rows <= columns or seems_transposed(checks) == either_way:
        return ones.transposed.checks() if rows > columns and either_way else checks
    raise ExperimentError(
        f"has {rows:,} checks on {columns:,} bits, or is turned round, which is ambiguous; give "
        f"the number of bits beside the file, as length = {columns} or length = {rows}"
    )


def _is_size(words: list[str]) -> bool:
    return all(word.isdecimal() for word in words) and bool(set(words) - {"0", "1"})


def _from_sparse(matrix: Any) -> Ones:
    if isinstance(matrix, np.ndarray):
        if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
            raise ExperimentError(
                f"holds {matrix.dtype} of shape {matrix.shape}, which is no matrix"
            )
        return Ones.of_table(matrix)
    entries = matrix.tocoo()
    entries.sum_duplicates()
    entries.eliminate_zeros()
    for at in np.flatnonzero(entries.data != 1)[:1]:
        where = f"row {entries.row[at] + 1}, column {entries.col[at] + 1}"
        raise ExperimentError(f"{where}: {entries.data[at]} is neither 0 nor 1")
    return Ones(entries.row, entries.col, entries.shape)


def _from_matrix_market(text: str) -> Ones:
    from scipy.io import mminfo, mmread

    content = (text.strip() + "\n").encode()
    try:
        with warnings.catch_warnings(action="ignore"):
            if mminfo(io.BytesIO(content))[2] > len(content):
                raise ValueError("it promises more entries than it can hold")
            matrix = mmread(io.BytesIO(content))
    except (ValueError, OverflowError, RuntimeError) as error:
        raise ExperimentError(f"is no readable Matrix Market file: {error}") from None
    return _from_sparse(matrix)


def _from_npz(content: bytes) -> Ones:
    """Of scipy.sparse, or of numpy with one array."""
    from scipy.sparse import load_npz

    try:
        if sum(one.file_size for one in zipfile.ZipFile(io.BytesIO(content)).infolist()) > 2**31:
            raise ValueError("it unpacks to more than 2 GiB")
        with np.load(io.BytesIO(content), allow_pickle=False) as arrays:
            if "format" in arrays:
                matrix = load_npz(io.BytesIO(content))
                getattr(matrix, "check_format", lambda: None)()
            elif len(arrays) == 1 or "H" in arrays:
                matrix = np.asarray(arrays["H" if "H" in arrays else arrays.files[0]])
            else:
                raise ValueError(f"it has the arrays {', '.join(arrays)}; call the matrix H")
    except Exception as error:  # a damaged archive can raise nearly anything
        raise ExperimentError(f"is no readable .npz file of a matrix: {error}") from None
    return _from_sparse(matrix)
