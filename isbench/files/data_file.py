"""`{ file = … }`: a list of numbers from text, .xlsx, .npy or .mat."""

import io
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np

from isbench import limits
from isbench.arrays import Floats
from isbench.errors import ExperimentError
from isbench.files.spreadsheet import is_spreadsheet, sheet_text
from isbench.files.table import Table
from isbench.files.text import check_count, decode
from isbench.files.text_table import parse_table
from isbench.files.touchstone.reader import is_touchstone

_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical", "sparse")
# A sparse matrix of booleans is listed as logical, as a full one is.
_MOST_IN_A_MATRIX = {"sparse": limits.CODE_LENGTH**2, "logical": 2**31}


def read_numbers(
    content: bytes, suffix: str, column: Any = None, whole: bool = False, sampled: bool = False
) -> Floats:
    """A list of numbers, as `Table.pick` chooses it.

    With `whole`, and no column, a table of several rows and columns stays a table.
    """
    table, column = read_table(content, suffix, column)
    if whole and column is None and min(table.whole().shape) > 1:
        return table.whole()
    return table.pick(column, sampled)


def read_table(
    content: bytes, suffix: str, column: Any, parse: Callable[[str, bool], Table] = parse_table
) -> tuple[Table, Any]:
    """With the column that is still to be picked. `parse` makes a table of text."""
    if column is not None and type(column) not in (str, int):
        raise ExperimentError(f"column should be a name, or a number from 1; found {column!r}")
    if content.startswith(b"\x93NUMPY") or suffix.lower() == ".npy":
        return _table(_read_npy(content)), column
    if is_mat(content, suffix):
        array, column = read_mat(content, column)
        if not isinstance(array, np.ndarray):
            raise ExperimentError("holds a sparse matrix; save full(…) of it")
        return _table(array.T if len(array) == 1 and column == 1 else array), column
    if is_spreadsheet(content):
        return parse(sheet_text(content), column is not None), column
    if content.startswith(b"PK\x03\x04"):
        raise ExperimentError(
            "is an archive, or a spreadsheet but no .xlsx; save it as CSV or .npy"
        )
    if is_touchstone(content, suffix):
        raise ExperimentError(
            "is a Touchstone file, which holds a frequency response and no list of numbers; as the "
            "channel of a pam system it needs baud"
        )
    return parse(decode(content), column is not None), column


def _table(array: Any) -> Table:
    if array.dtype.kind not in "biuf":
        raise ExperimentError(f"holds {array.dtype} values; it should hold real numbers")
    array = np.squeeze(array) if array.ndim > 2 else array
    if array.ndim > 2 or array.size == 0:
        raise ExperimentError(f"holds shape {array.shape}; it should hold a list or a table")
    with np.errstate(all="ignore"):
        values = array.astype(float).reshape(-1, 1) if array.ndim < 2 else array.astype(float)
    if not np.isfinite(values).all():
        row = np.flatnonzero(~np.isfinite(values).all(axis=1))[0] + 1
        raise ExperimentError(f"holds NaN or infinity, first in row {row}")
    return Table(values, [])


def _read_npy(content: bytes) -> Any:
    from numpy.lib import format as npy

    try:
        with warnings.catch_warnings(action="ignore"):
            file = io.BytesIO(content)
            first = npy.read_magic(file) == (1, 0)
            read_header = npy.read_array_header_1_0 if first else npy.read_array_header_2_0
            shape, _, dtype = read_header(file)
            if dtype.kind not in "biuf":
                raise ExperimentError(
                    f"holds {dtype} values, not real numbers; pickles are never read"
                )
            check_count(math.prod(shape))
            return np.load(io.BytesIO(content), allow_pickle=False)
    except ExperimentError:
        raise
    except Exception as error:  # a damaged header can raise nearly anything
        raise ExperimentError(f"is no readable .npy file: {error}") from None


def is_mat(content: bytes, suffix: str) -> bool:
    return content.startswith(b"MATLAB 5") or suffix.lower() == ".mat"


def read_mat(content: bytes, column: Any, usual: str | None = None) -> tuple[Any, int | None]:
    """A name picks the variable; a number picks a column of the only one, or of the `usual`."""
    from scipy.io import loadmat, whosmat

    try:
        with warnings.catch_warnings(action="error"):
            listed = whosmat(io.BytesIO(content))
            shapes = {
                name: shape for name, shape, kind in listed if kind.startswith(_NUMERIC_CLASSES)
            }
            lists = [name for name, shape in shapes.items() if math.prod(shape) > 1] or list(shapes)
            name = column if isinstance(column, str) else lists[0] if len(lists) == 1 else usual
            if name not in shapes:
                raise ExperimentError(
                    f"has the numeric variables {', '.join(shapes) or '(none)'}; name one as column"
                )
            kind = next(kind for other, _, kind in listed if other == name)
            check_count(math.prod(shapes[name]), _MOST_IN_A_MATRIX.get(kind) if usual else None)
            array = loadmat(io.BytesIO(content), variable_names=[name])[name]
    except ExperimentError:
        raise
    except NotImplementedError:
        raise ExperimentError("is a version 7.3 .mat file; save it with -v7") from None
    except Exception as error:  # as above
        raise ExperimentError(f"is no readable .mat file: {error}") from None
    return array, None if isinstance(column, str) else column
