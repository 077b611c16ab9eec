"""Writing a design for limma, a spreadsheet or later use."""

import io
import re
from typing import TYPE_CHECKING

from .._model.checks import unknown
from .._model.design import Design, check_design
from .atomic import PathLike, as_path, check_writable, write_atomic
from .document import design_document, document_text
from .extras import require
from .names import guarded, printable
from .targets import Columns, contrast_columns, slide_columns, targets_columns

if TYPE_CHECKING:
    import pandas

FORMATS = ("targets", "csv", "xlsx", "json", "contrasts")
_BY_SUFFIX = {
    **dict.fromkeys(("", ".txt", ".tsv", ".tab", ".targets"), "targets"),
    ".csv": "csv",
    ".xlsx": "xlsx",
    ".json": "json",
}
_EXCEL_COLUMNS = 16_384


def _container(path: PathLike, format: str | None) -> str:
    """Choose how the file is encoded. The contrast matrix follows the file's name."""
    suffix = as_path(path).suffix.lower()
    if format is not None and format not in FORMATS:
        raise unknown("format", format, FORMATS)
    if format is None and suffix not in _BY_SUFFIX:
        raise ValueError(
            f"cannot tell a format from the ending {suffix!r}; end the name with "
            ".txt (limma targets), .csv, .xlsx or .json"
        )
    container = _BY_SUFFIX.get(suffix, "targets") if format in (None, "contrasts") else format
    if format == "contrasts" and container == "json":
        raise ValueError("the contrast matrix is a table; end its name with .txt, .csv or .xlsx")
    if container == "xlsx":
        require("openpyxl", "writing an xlsx file")
    return str(container)


def check_output(path: PathLike, *, format: str | None = None, replace: bool) -> None:
    """Fail before a search if its result could not be written."""
    _container(path, format)
    check_writable(path, replace=replace)


def write_layout(design: Design, path: PathLike, *, format: str | None = None) -> None:
    """Write a design to a file, whole or not at all. An existing file is replaced.

    Parameters
    ----------
    design : Design
        What to write.
    path : str or path-like
        Where to write it.
    format : {"targets", "csv", "xlsx", "json", "contrasts"}, optional
        By default the name's ending decides. ``"targets"`` (``.txt`` or ``.tsv``) is
        for limma's ``readTargets``; Cy5 is red. ``"csv"`` and ``"xlsx"`` hold the same
        table. ``"json"`` holds everything, a proof of optimality included.
        ``"contrasts"`` is the matrix of treatments by effects that
        ``modelMatrix(parameters=)`` takes.

    See Also
    --------
    read_layout : Read the design back.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from pairdesign import Design, factorial, write_layout
    >>> swap = Design(factorial({"fish": ["wt", "swirl"]}), [("swirl", "wt"), ("wt", "swirl")])
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "targets.txt")
    ...     write_layout(swap, path)
    ...     [line.split()[:3] for line in path.read_text(encoding="utf-8").splitlines()]
    [['SlideNumber', 'Cy3', 'Cy5'], ['1', 'wt', 'swirl'], ['2', 'swirl', 'wt']]
    """
    check_design(design)
    container = _container(path, format)
    if container == "json":
        data = document_text(design_document(design)).encode("ascii")
    else:
        columns = contrast_columns(design) if format == "contrasts" else targets_columns(design)
        data = _workbook(columns) if container == "xlsx" else _delimited(columns, container)
    write_atomic(path, data)


def to_dataframe(design: Design) -> "pandas.DataFrame":
    """Give the slides as a pandas DataFrame, with the columns of a targets file.

    Parameters
    ----------
    design : Design
        What to tabulate.

    Returns
    -------
    pandas.DataFrame
        A row per slide. ``Label.Cy5`` (red) and ``Label.Cy3`` (green) hold the
        treatments' labels, and ``Cy5`` and ``Cy3`` their names in R.

    Examples
    --------
    >>> from pairdesign import Design, factorial, to_dataframe
    >>> swap = Design(factorial({"fish": ["wt", "swirl"]}), [("swirl", "wt"), ("wt", "swirl")])
    >>> to_dataframe(swap)["fish.Cy5"].tolist()
    ['swirl', 'wt']
    """
    check_design(design)
    require("pandas", "to_dataframe")
    import pandas

    return pandas.DataFrame(slide_columns(design))


def _delimited(columns: Columns, container: str) -> bytes:
    # Not csv.writer: R needs a cell with # in quotes, and only those cells should have them.
    special = re.compile("[\"'#,;]")

    def cell(value: object) -> str:
        if not isinstance(value, str):
            return f"{value:.15g}"
        text = guarded(printable(value))
        return '"' + text.replace('"', '""') + '"' if special.search(text) else text

    delimiter = "," if container == "csv" else "\t"
    rows = [tuple(columns), *zip(*columns.values(), strict=True)]
    text = "".join(delimiter.join(map(cell, row)) + "\n" for row in rows)
    # Without a byte-order mark, Excel reads a CSV file in the local code page.
    return text.encode("utf-8-sig" if container == "csv" and not text.isascii() else "utf-8")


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
                cell = sheet.cell(row, position, printable(value))
                cell.data_type, cell.number_format = "s", "@"  # Text, even "=1+1" or "00".
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()
