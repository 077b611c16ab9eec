"""The cells of an xlsx file, as text."""

import datetime
import io
import re
import warnings
import zipfile
from typing import Any

from ..._model.tables.cells import UNCOMPUTED
from ..extras import require
from .source import MAX_BYTES, MAX_CELLS, too_large

Sheets = dict[str, list[list[str]]]


def read_sheets(data: bytes) -> tuple[Sheets, set[str]]:
    """Read every worksheet, and tell which are hidden."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            # zipfile never yields more of a member than its stated size.
            unpacked = sum(member.file_size for member in archive.infolist())
            is_xlsx = "[Content_Types].xml" in archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise _damaged(error) from None
    if unpacked > MAX_BYTES:
        raise too_large(f"{MAX_BYTES // 2**20} MiB once unzipped")
    if not is_xlsx:
        raise ValueError("it is a zip archive, but not an xlsx workbook; save it as .xlsx or CSV")
    require("openpyxl", "reading an xlsx file")
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles that it lacks
            found = _load(data, None)
            if found and any(UNCOMPUTED in row for rows in found[0].values() for row in rows):
                found = _load(data, found[0])
    except MemoryError:
        raise
    except Exception as error:  # openpyxl lets through whatever a damaged part causes.
        raise _damaged(error) from None
    if found is None:
        raise too_large(f"{MAX_CELLS:,} cells")
    return found


def _damaged(error: Exception) -> ValueError:
    reason = str(error).partition("\n")[0][:100] or type(error).__name__
    return ValueError(f"the workbook is damaged ({reason}); save it again, or as CSV")


def _load(data: bytes, formulas: Sheets | None) -> tuple[Sheets, set[str]] | None:
    """Read the cells, marking formulas; or, given those marks, with formulas' saved values."""
    from openpyxl import load_workbook

    saved = formulas is not None
    book = load_workbook(io.BytesIO(data), read_only=True, data_only=saved, keep_links=False)
    sheets: Sheets = {}
    budget = MAX_CELLS
    try:
        sheet: Any
        for sheet in book.worksheets:
            sheet.reset_dimensions()  # Some programs state a wrong size.
            rows = sheets[sheet.title] = []
            for number, cells in enumerate(sheet.iter_rows()):
                budget -= max(len(cells), 5)
                if budget < 0:
                    return None
                row = list(map(_text, cells))
                if formulas is not None:
                    for k, mark in enumerate(formulas[sheet.title][number]):
                        if mark == UNCOMPUTED and not row[k] and cells[k].data_type != "str":
                            row[k] = mark
                rows.append(row)
        return sheets, {sheet.title for sheet in book.worksheets if sheet.sheet_state != "visible"}
    finally:
        book.close()


def _text(cell: Any) -> str:
    value = cell.value
    if value is None:
        return ""
    if cell.data_type == "f":
        return UNCOMPUTED
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, int | float):
        text = str(value) if isinstance(value, int) else f"{value:.15g}"
        # The number 1 in the format 00 is what its author sees as the label 01.
        padded = text.isdigit() and re.fullmatch("0+", cell.number_format or "")
        return text.zfill(len(cell.number_format)) if padded else text
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    return str(value)
