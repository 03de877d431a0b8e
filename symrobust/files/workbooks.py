"""Excel workbooks, in which each sheet with numbers is one matrix."""

import io
import re
import zipfile
from collections.abc import Callable
from functools import partial
from typing import Any

from symrobust.base.shared_settings import warning_filter
from symrobust.errors import ModelError, located, printable
from symrobust.files.tables import read_cells
from symrobust.model.algebra import size_limits
from symrobust.model.algebra.matrix import ParametricMatrix

_ZIP_SIGNATURE = b"PK\x03\x04"
_NUMBER = r"(?s)=.+|[-+−\s.,]*\d[-+\d\s.,'eEij]*"
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_without_warnings = warning_filter("ignore", module=r"openpyxl\.")


def is_workbook(content: bytes) -> bool:
    """Whether this is a spreadsheet of any program. Not all of them can be read."""
    if not content.startswith(_ZIP_SIGNATURE):
        return content.startswith(_XLS_SIGNATURE)
    members = zipfile.ZipFile(io.BytesIO(content)).namelist()
    return any(name.startswith("xl/") or name == "content.xml" for name in members)


def read_workbook(content: bytes) -> dict[str, Callable[[], Any]]:
    """A reader for each sheet, by its name."""
    members = zipfile.ZipFile(io.BytesIO(content)).infolist() if content[:2] == b"PK" else []
    if not any(member.filename == "xl/workbook.xml" for member in members):
        raise ModelError(
            "Of spreadsheets, only .xlsx and .xlsm files without a password are read. Save it as "
            ".xlsx or as CSV."
        )
    unpacked = sum(member.file_size for member in members)
    size_limits.require(unpacked, size_limits.FILE_BYTES, "The unpacked size in bytes")
    import openpyxl

    # The library warns of the styles and extensions that it drops, which hold no numbers.
    with _without_warnings():
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=computed)
            for computed in (True, False)
        )
    readers: dict[str, Callable[[], Any]] = {}
    for sheet, typed in zip(values.worksheets, formulas.worksheets, strict=True):
        # Some programs write a wrong size, and the library would stop there.
        sheet.reset_dimensions()
        typed.reset_dimensions()
        if any(_is_number(cell) for row in typed.values for cell in row):
            readers[sheet.title] = partial(_read_sheet, sheet, typed)
    if not readers:
        raise ModelError("No sheet of the workbook holds numbers.")
    return readers


def _is_number(cell: Any) -> bool:
    """Anything but an empty cell and words: also a formula, or a number stored as text."""
    return re.fullmatch(_NUMBER, cell) is not None if isinstance(cell, str) else cell is not None


def _read_sheet(sheet: Any, typed: Any) -> ParametricMatrix | str:
    from openpyxl.utils import get_column_letter

    def cell_name(row: int, column: int) -> str:
        return f"cell {get_column_letter(column)}{row} (row {row}, column {column})"

    rows: dict[int, list[str]] = {}
    with located(f"sheet '{printable(sheet.title, 40)}'"):
        for i, (values, formulas) in enumerate(zip(sheet.values, typed.values, strict=True), 1):
            cells = ["" if value is None else str(value).strip() for value in values]
            for j, (value, formula) in enumerate(zip(values, formulas, strict=True), 1):
                if value is None and formula is not None:
                    problem = "The file holds no value for this formula. Save it again from Excel"
                    raise ModelError(f"{cell_name(i, j)}: {problem}.")
                if isinstance(value, bool):
                    raise ModelError(f"{cell_name(i, j)}: This is a truth value, not a number.")
            while cells and not cells[-1]:
                cells.pop()
            if cells:
                rows[i] = cells
                size_limits.require_shape(len(rows), len(cells))
        return read_cells(rows, cell_name)
