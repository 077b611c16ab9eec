"""Finding the columns and rows of a table that matter."""

import re
from collections.abc import Sequence

from ..._model.notes import Note
from ..._model.tables.cells import Grid, Row, filled, folded

_BOOKKEEPING = re.compile(
    r"^(spot|label|id|no|row|index|batch|block|operator|barcode|rin|rep|replicate|names?|)$"
    r"|^(file|date|comment|note|remark|descr|unnamed|original)|(filename|file|notes|comments)$"
    r"|scandate|swap|^(status|problem|runorder|(array|slide)?weights?)$"
    r"|^(slide|array|hyb|chip)(number|num|no|id|name)?$|(?<!candi)date$"
)
_RECORDED = re.compile(r"sex|gender|age|litter|cage|site|cent(er|re)|lab|plate")


def is_recorded(name: str) -> bool:
    """Tell a column that a study usually records of its samples from one that it varies."""
    return bool(_RECORDED.fullmatch(folded(name)))


def is_bookkeeping(name: str) -> bool:
    """Tell whether a column's name shows that it is no factor."""
    return bool(_BOOKKEEPING.search(folded(name)))


def cut_comments(table: Grid, columns: Sequence[int]) -> None:
    """End a line at a ``#`` in the last of some columns, as R does, unless a label holds it."""
    last = max(columns)
    labels = {row.cells[k] for row in table.rows for k in columns if k != last}
    lines = []
    for row in table.rows:
        cell = row.cells[last]
        trailing = row.comment and row.commented == last == len(filled(row.cells)) - 1
        if trailing and cell not in labels and not re.fullmatch(r"#.*|[^#]*# ?[0-9]*", cell):
            row.cut_comment()
            table.comments[row.line] = row.comment
            lines.append(row.line)
    if lines:
        table.notes.append(Note("trailing_comments", lines=lines))


def one_column(table: Grid, columns: Sequence[int]) -> int:
    """Settle on one of the columns that share a name, if they agree."""
    used = [k for k in columns if any(row.cells[k] for row in table.rows)] or columns
    if len(used) == 1:
        return used[0]
    for row in table.rows:
        if len({row.cells[k] for k in used}) > 1:
            raise ValueError(
                f"the header on line {table.header.line} has the column "
                f"{table.header.cells[used[0]]!r} more than once, and line {row.line} differs "
                "between them; remove or rename one"
            )
    return used[0]


def required(table: Grid, row: Row, column: int) -> str:
    """Give a cell that may not be empty."""
    if not row.cells[column]:
        raise ValueError(
            f"line {row.line} has nothing under {table.header.cells[column]!r}; "
            "fill it in, or remove the line"
        )
    return table.label(row, column)


def data_rows(table: Grid, columns: Sequence[int]) -> list[Row]:
    """Drop the lines at the foot of a table that are empty in all of some columns."""
    rows = list(table.rows)
    labels = {row.cells[k] for row in rows for k in columns} - {""}
    skipped = []
    while len(rows) > 1 and not any(rows[-1].cells[k] for k in columns):
        words = " ".join(rows[-1].cells).replace(",", " ").replace(";", " ").split()
        if sum(word in labels for word in words) > 1:
            break  # A row with the wrong delimiter: `required` will name it.
        skipped.append(rows.pop().line)
    if skipped:
        table.notes.append(Note("footer_lines", lines=skipped[::-1]))
    return rows
