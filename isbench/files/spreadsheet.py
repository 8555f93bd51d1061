"""An .xlsx workbook's one sheet, as text."""

import csv
import io
import re
import warnings
import zipfile
from contextlib import closing

from isbench import limits
from isbench.errors import ExperimentError

_NUMBER = re.compile(r"[-−+]?[\d.,]*\d(e[-+]?\d+)?", re.IGNORECASE)


def is_spreadsheet(content: bytes) -> bool:
    return content.startswith(b"PK\x03\x04") and b"xl/workbook.xml" in content


def sheet_text(content: bytes) -> str:
    """A line for each row, with semicolons between the cells. A formula gives its last value."""
    from openpyxl import load_workbook

    try:
        parts = zipfile.ZipFile(io.BytesIO(content)).infolist()
        if sum(part.file_size for part in parts) > limits.DATA_BYTES:
            raise ValueError(f"it unpacks to more than {limits.DATA_BYTES // 2**20} MiB")
        with (
            warnings.catch_warnings(action="ignore"),
            closing(load_workbook(io.BytesIO(content), read_only=True, data_only=True)) as book,
        ):
            for sheet in book.worksheets:
                sheet.reset_dimensions()  # some programs state a size that cuts the sheet short
            sheets = {sheet.title: list(sheet.values) for sheet in book.worksheets}
    except Exception as error:  # a damaged archive can raise nearly anything
        raise ExperimentError(f"is no readable spreadsheet: {error}") from None
    filled = [name for name, rows in sheets.items() if any(map(_has_a_number, rows))]
    if len(filled) > 1:
        raise ExperimentError(
            f"has numbers on the sheets {', '.join(filled[:8])}; save the one that is meant as CSV"
        )
    file, rows = io.StringIO(), sheets[filled[0]] if filled else []
    csv.writer(file, delimiter=";", lineterminator="\n").writerows(rows)
    return file.getvalue()


def _has_a_number(row: tuple[object, ...]) -> bool:
    """Also one that is stored as text."""
    return any(_NUMBER.fullmatch(str(cell).strip()) for cell in row)
