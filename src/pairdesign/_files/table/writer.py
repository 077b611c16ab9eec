"""Columns as a file that R and spreadsheets leave alone."""

import io
import re
from typing import Any

from ..extras import require

Columns = dict[str, list[Any]]

_EXCEL_COLUMNS = 16_384
_FORMULA = re.compile(r"'*\s*[=+\-@]")
_HARMLESS = re.compile(r"[+-]|-\d+(\.\d+)?([eE][+-]?\d+)?")
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]")


def single_line(text: str) -> str:
    """Replace what no cell can hold, such as a line break, with a space."""
    return _UNPRINTABLE.sub(" ", text)


def guarded(cell: str) -> str:
    """Put an apostrophe before text that a spreadsheet would run as a formula."""
    return f"'{cell}" if _FORMULA.match(cell) and not _HARMLESS.fullmatch(cell) else cell


def unguarded(cell: str) -> str:
    """Undo `guarded`."""
    return cell[1:] if cell.startswith("'") and _FORMULA.match(cell) else cell


def check_table(ending: str) -> None:
    """Refuse a workbook if it cannot be written."""
    if ending == ".xlsx":
        require("openpyxl", "writing an xlsx file")


def table_bytes(columns: Columns, ending: str) -> bytes:
    """Write a workbook or CSV, as the ending says, or else tab-separated text."""
    return _workbook(columns) if ending == ".xlsx" else _delimited(columns, ending == ".csv")


def _delimited(columns: Columns, commas: bool) -> bytes:
    # Not csv.writer: R needs a cell with # in quotes, and only those cells should have them.
    special = re.compile("[\"'#,;]")

    def cell(value: object) -> str:
        if not isinstance(value, str):
            return f"{value:.15g}"
        text = guarded(single_line(value))
        return '"' + text.replace('"', '""') + '"' if special.search(text) else text

    delimiter = "," if commas else "\t"
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    text = "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)
    # Without a byte-order mark, Excel reads a CSV file in the local code page.
    return text.encode("utf-8-sig" if commas and not text.isascii() else "utf-8")


def _workbook(columns: Columns) -> bytes:
    from openpyxl import Workbook
    from openpyxl.utils import get_column_letter

    if len(columns) > _EXCEL_COLUMNS:
        raise ValueError(f"{len(columns):,} columns do not fit in a worksheet; write a .txt file")
    book = Workbook()
    sheet = book.worksheets[0]
    sheet.title = "pairdesign"
    sheet.freeze_panes = "A2"
    for position, (name, values) in enumerate(columns.items(), 1):
        width = max(len(str(value)) for value in (name, *values))
        sheet.column_dimensions[get_column_letter(position)].width = min(width, 40) + 2
        for row, value in enumerate((name, *values), 1):
            if not isinstance(value, str):
                sheet.cell(row, position, value)
            elif value:
                cell = sheet.cell(row, position, single_line(value))
                cell.data_type, cell.number_format = "s", "@"  # Text, even "=1+1" or "00".
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
