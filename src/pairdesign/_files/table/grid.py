"""Finding the table in a file as people save it: the one reader behind layouts and tables."""

import contextlib
import csv
import itertools
import re
from collections.abc import Callable, Iterable, Iterator

from ..._base.checks import unknown
from ..._base.words import listing, option
from ..._model.notes import Note
from ..._model.tables.cells import SPREADSHEET_ERRORS, Grid, Row, clean, filled
from .source import MAX_CELLS, MAX_COLUMNS, MAX_LINES, decode, is_workbook, too_large
from .workbook import read_sheets
from .writer import unguarded

#: Scores a row as the header, given the next rows: 0 if it is not one, and more if surer.
Rank = Callable[[list[str], list[list[str]]], float]

_DELIMITERS = "\t;,|"
_HEADER_WITHIN = 200
_LONGEST_LINE = 2**20
_OPEN_QUOTE = re.compile(r'(^|[\t;,|])"[^"]*$')
_BEFORE_COMMENT = re.compile(r'(?:[^"#]|"[^"]*")++(?=#)')
_PROSE = frozenset(("the", "and", "or", "is", "are", "was", "were", "with", "of", "in", "for"))


def read_table(
    data: bytes, rank: Rank, wanted: str, *, sheet: str | None = None, encoding: str | None = None
) -> Grid:
    """Read the table whose header `rank` knows. `wanted` describes that header to the user."""
    if is_workbook(data):
        return _from_workbook(data, rank, wanted, sheet)
    if sheet is not None:
        raise ValueError(f"it is not a workbook, so it has no sheets; leave out {option('sheet')}")
    text, notes = decode(data, encoding)
    if text.count("\n") > MAX_LINES:
        raise too_large(f"{MAX_LINES:,} lines")
    if text.count("\n") + max(map(text.count, _DELIMITERS)) > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    every = text.split("\n")
    top = list(itertools.islice(_records(every), _HEADER_WITHIN))
    for delimiters in (_DELIMITERS, " "):
        found = []
        for order, delimiter in enumerate(delimiters):
            rows = [Row(number, split_line(line, delimiter)) for number, line in top]
            if place := _header(rows, rank, spaced=delimiter == " "):
                widths = [len(row.cells) for row in rows if row.line >= -place[-1]]
                found.append((place, widths.count(widths[0]), -order, delimiter))
        if found:
            place, _, _, delimiter = max(found)
            return _table(_parse(every, -place[-1], delimiter), notes, delimiter)
    first = next((line for _, line in top if not line.startswith("#")), "")
    names = filled(max((split_line(first, delimiter) for delimiter in _DELIMITERS), key=len))
    seen = f"The file starts with {first[:80]!r}"
    if len(names) > 1:
        seen = f"Its columns are {listing([repr(name[:40]) for name in names], 12)}"
    raise ValueError(f"found no header with {wanted}. {seen}")


def _records(every: list[str]) -> Iterator[tuple[int, str]]:
    """Give the lines that hold anything, joining those that a quoted cell spans."""
    resume = 0
    for index, line in enumerate(every):
        if index < resume or not line.strip(_DELIMITERS + ' "'):
            continue
        if line.count('"') % 2 and _OPEN_QUOTE.search(line[:_LONGEST_LINE]):
            ends = [
                k for k, later in enumerate(every[index + 1 : index + 10]) if later.count('"') % 2
            ]
            if ends:
                resume = index + ends[0] + 2
                line = " ".join(every[index:resume])
        yield index + 1, line[:_LONGEST_LINE]


def _from_workbook(data: bytes, rank: Rank, wanted: str, sheet: str | None) -> Grid:
    sheets, hidden = read_sheets(data)
    if sheet is not None and sheet not in sheets:
        raise unknown("sheet", sheet, list(sheets))
    found = {}
    for name in [sheet] if sheet is not None else [n for n in sheets if n not in hidden]:
        every = (Row(n, list(map(clean, cells))) for n, cells in enumerate(sheets[name], 1))
        rows = [row for row in every if any(row.cells)]
        if place := _header(rows[:_HEADER_WITHIN], rank):
            found[name] = [row for row in rows if row.line >= -place[-1]]
    if not found:
        raise ValueError(f"no sheet has a header with {wanted}")
    if len(found) > 1:
        raise ValueError(
            f"the sheets {listing(list(map(repr, found)))} each hold such a table; "
            f"save one by itself or, for a layout or to assign, name it in {option('sheet')}"
        )
    return _table(found.popitem()[1], [], "")


def _is_comment(row: Row) -> bool:
    return row.cells[0].startswith("#") and row.cells[0] not in SPREADSHEET_ERRORS


def _without_mark(cells: list[str]) -> list[str]:
    return [cells[0].lstrip("# "), *cells[1:]]


def _is_prose(row: Row, following: list[Row], spaced: bool) -> bool:
    """Tell a sentence or a comment that mentions a column from a header, which fits its rows."""
    cells = _without_mark(row.cells)
    width = len(filled(cells)) - (spaced and not cells[0])
    widths = [len(filled(later.cells)) for later in following]
    fits = not widths or width in widths or width + 1 in widths
    if spaced:
        small_words = sum(cell in _PROSE for cell in cells) + 2 * any(
            c.endswith(":") for c in cells
        )
        return small_words > 1 or (not fits and (small_words > 0 or _is_comment(row)))
    wordy = any(sum(word in _PROSE for word in cell.split()) > 1 for cell in cells)
    return _is_comment(row) and (wordy or min(widths, default=0) > width + 1)


def _header(rows: list[Row], rank: Rank, spaced: bool = False) -> tuple[float, bool, int] | None:
    """Score the best header: the surest, then one that is no comment, then minus its line."""
    rows = [row for row in rows if any(row.cells)]
    scores = []
    for index, row in enumerate(rows):
        later = rows[index + 1 :]
        following = [r for r in later if not _is_comment(r)] or later
        if (
            1 < len(row.cells) <= MAX_COLUMNS
            and (score := rank(_without_mark(row.cells), [r.cells for r in following[:5]]))
            and not _is_prose(row, following[:5], spaced)
        ):
            scores.append((score, not _is_comment(row), -row.line))
    return max(scores, default=None)


def _cell(text: str) -> str:
    text = clean(text)
    if text.startswith('="') and text.endswith('"'):  # How exports keep Excel off "00".
        return text[2:-1]
    return unguarded(text)


def _reader(source: Iterable[str], delimiter: str, strict: bool) -> Iterator[list[str]]:
    return csv.reader(source, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _requoted(line: str, delimiter: str) -> str:
    """Double the quotation marks that R's write.table escapes, if only that makes a line sound."""
    if '\\"' not in line:
        return line
    for text in line, line.replace('\\"', '""'):
        with contextlib.suppress(csv.Error):
            next(_reader([text], delimiter, True))
            return text
    return line


def split_line(line: str, delimiter: str, most: int | None = MAX_COLUMNS + 1) -> list[str]:
    """Split one line leniently, as to see whether it is the header."""
    if delimiter == " ":
        line = line.replace("\t", " ").strip()
    try:
        cells = next(_reader([line], delimiter, False))
    except csv.Error:
        return [line[:80]]
    return list(map(_cell, cells[:most]))


def _parse(every: list[str], first: int, delimiter: str) -> list[Row]:
    """Split the lines from the header on. A quoted cell may span lines."""
    rows: list[Row] = []
    # Spaces after a closing quote would be an error to the strict reader.
    padding = re.compile(rf'(?<=[^"]") +(?={re.escape(delimiter)}|$)')
    numbered = enumerate(itertools.islice(every, first - 1, None), first)
    for number, line in numbered:
        if delimiter == " ":
            line = line.replace("\t", " ").strip()
        line = _requoted(line, delimiter)
        before = _BEFORE_COMMENT.match(line) if "#" in line else None
        if '"' not in line or (line.startswith("#") and line.count('"') % 2):
            cells = line.split(delimiter.strip(" ") or None)
        else:
            spanned = itertools.chain([line], (later for _, later in numbered))
            try:
                texts = (padding.sub("", text) + "\n" for text in spanned)
                cells = next(_reader(texts, delimiter, True))
            except csv.Error:
                raise ValueError(
                    f'line {number} has a quotation mark (") that does not close at the end of '
                    "its cell; close it, or remove it"
                ) from None
            gaps = len(rows[0].cells) - 1 if rows else MAX_COLUMNS
            if any("\n" in cell and cell.count(delimiter) >= gaps for cell in cells):
                raise ValueError(
                    f'the quotation mark (") on line {number} takes in the next line too; '
                    "close it, or remove it"
                )
        if any(cells := list(map(_cell, cells))):
            rows.append(Row(number, cells))
            if before and (place := len(split_line(before[0] + "#", delimiter)) - 1) < len(cells):
                rows[-1] = Row(number, cells, line[before.end() :].strip(), place)
    return rows


def _without_comments(rows: list[Row], notes: list[Note]) -> list[Row]:
    """Skip lines that start with #, unless that is how a label or a numbering starts."""
    marked = [row for row in rows if _is_comment(row) and len(filled(row.cells)) > 1]
    if not marked:
        return [row for row in rows if not _is_comment(row)]
    numbering = all(map(_is_comment, rows))
    labels = {cell for row in rows for cell in row.cells[1:]}
    kept = {row.line for row in marked if numbering or row.cells[0] in labels}
    if skipped := [row.line for row in marked if row.line not in kept]:
        notes.append(Note("comment_lines", lines=skipped))
    return [row for row in rows if row.line in kept or not _is_comment(row)]


def _table(rows: list[Row], notes: list[Note], delimiter: str) -> Grid:
    header = _without_mark(rows[0].cells)
    if delimiter == " " and not header[0]:
        del header[0]
    repeated = filled([name.casefold() for name in header])
    body = [
        row
        for row in _without_comments(rows[1:], notes)
        if row.cells[0].casefold() not in (repeated[0], "```")
        or filled([cell.casefold() for cell in row.cells]) not in (repeated, ["```"])
    ]
    if not body:
        raise ValueError(f"there are no rows under the header on line {rows[0].line}")
    comments = {}
    named_rows = all(len(row.cells) == len(header) + 1 for row in body) and not all(
        row.comment for row in body
    )
    for row in body:
        if row.comment and len(filled(row.cells)) > len(header) + named_rows:
            row.cut_comment()
            row.cells[:] = filled(row.cells) or [""]
            comments[row.line] = row.comment
    if (
        delimiter
        and all(len(row.cells) == len(header) + 1 for row in body)
        and any(row.cells[-1] for row in body)
        and len({row.cells[0] for row in body}) == len(body)
    ):
        header = ["", *header]
        notes.append(Note("row_names"))
    width = len(header)
    if len(body) * width > MAX_CELLS:
        raise too_large(f"{MAX_CELLS:,} cells")
    for row in body:
        count = len(row.cells if delimiter == " " else filled(row.cells))
        if (count > width and delimiter) or (delimiter == " " and count != width):
            raise ValueError(
                f"line {row.line} has {count} cells, but the header on line {rows[0].line} has "
                f"{width}; name every column, and put quotes around a cell that holds "
                f"{delimiter!r}"
            )
        row.cells[:] = row.cells[:width] + [""] * (width - len(row.cells))
    return Grid(Row(rows[0].line, header), body, notes, delimiter, comments)
