"""Tables of contrasts and of pair variances."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Sequence

import numpy as np

from .._model.checks import check_treatment_count, listing, plural, unknown
from .._model.contrasts import MORE_DIGITS
from .._model.frozen import Floats
from .._model.tolerance import same, sum_to_zero
from .atomic import PathLike
from .grid import Rank, Row, Table, clean, filled, folded, read_table
from .numbers import Numbers, as_number
from .source import ENCODING_OPTION, naming, read_bytes
from .targets import NUISANCE

_FORBIDDEN = ("inf", "+inf", "infinity", "∞", "forbidden")
_EFFECT_CORNERS = ("effect", "effects", "contrast", "contrasts", "name")
_TREATMENT_CORNERS = ("target", "targets", "treatment", "treatments", "level", "levels")
_CORNERS = _EFFECT_CORNERS + _TREATMENT_CORNERS
_WEIGHT = ("weight", "weights")
_NOT_VARIANCES = re.compile(r"sd|se|std.*|standard.*|weights?|costs?|precision")
_REMARKS = re.compile(r"(comment|note|remark|description)s?")


def _spans(header: list[str], following: list[list[str]]) -> bool:
    """Tell a header from a title: it is as wide as the rows, but for R's row names."""
    widths = [len(filled(row)) for row in following]
    own = len(filled(header))
    if own < 2 or (following and len(following[0]) < 2):
        return False
    return own >= sorted(widths or [0])[len(widths) // 2] - (own > 2 or header[1] != "")


def _read(path: PathLike, rank: Rank, wanted: str) -> Table:
    """Read a table less any row of totals. A problem has no notes, so guesses are warnings."""
    table = read_table(read_bytes(path), rank, wanted)
    last = table.rows[-1]
    if len(table.rows) > 1 and folded(next(filter(None, last.cells), "")) in ("total", "totals"):
        table.notes.append(f"Line {table.rows.pop().line}: skipped as a row of totals.")
    for note in table.notes:
        warnings.warn(f"{path}: {note.replace(ENCODING_OPTION, '')}", UserWarning, stacklevel=3)
    return table


def _used_columns(table: Table) -> list[int]:
    """List the columns, less empty ones and those of remarks."""
    used = []
    for k, name in enumerate(table.header.cells):
        cells = [row.cells[k] for row in table.rows if row.cells[k]]
        remarks = k and _REMARKS.fullmatch(folded(name)) and not any(map(as_number, cells))
        if (name or cells) and not remarks:
            used.append(k)
    return used


def _named_columns(table: Table) -> list[int]:
    """List the column of the rows' names, then the others, whose own names must be distinct."""
    header = table.header.cells
    columns = _used_columns(table)
    for k in columns:
        if folded(header[k]) in _CORNERS and any(as_number(r.cells[k]) is None for r in table.rows):
            columns.sort(key=k.__ne__)
            break
    if len(columns) < 2:
        raise ValueError(f"line {table.header.line} names no treatments; give each a column")
    for k in columns[1:]:
        if not header[k]:
            raise ValueError(f"column {k + 1} has no name on line {table.header.line}; name it")
    for name, count in Counter(header[k] for k in columns[1:]).items():
        if count > 1:
            raise ValueError(f"line {table.header.line} names {name!r} twice; keep one column")
    return columns


def _row_names(rows: list[Row], column: int) -> list[str]:
    lines: dict[str, int] = {}
    for row in rows:
        name = row.value(column)
        if not name:
            raise ValueError(f"line {row.line} has no name in its first column; give it one")
        if lines.setdefault(name, row.line) != row.line:
            raise ValueError(f"lines {lines[name]} and {row.line} both name {name!r}; rename one")
    return list(lines)


def _contrast_rank(header: list[str], following: list[list[str]]) -> int:
    if not _spans(header, following):
        return 0
    if any(folded(name) in _CORNERS for name in header):
        return 2
    numbers = [as_number(cell) for cell in header[1:] if cell]
    is_data = header[0] and None not in numbers and min(filter(None, numbers), default=0) < 0
    return 0 if is_data else 1


def read_contrasts(path: PathLike) -> tuple[list[str], dict[str, list[float]], dict[str, float]]:
    """Read the treatments, each effect's coefficients, and the weights that are given.

    The table has a row per effect and a column per treatment or, as limma has it, the reverse.
    """
    with naming(path):
        wanted = "'effect' and then the treatments, above a row of coefficients for each effect"
        table = _read(path, _contrast_rank, wanted)
        first, *columns = _named_columns(table)
        header, rows = table.header.cells, table.rows
        numbers = Numbers(table, columns)
        cells = np.array(
            [[numbers.read(r, k) if r.cells[k] else math.nan for k in columns] for r in rows]
        )
        down, across = _row_names(rows, first), [header[k] for k in columns]
        places = [f"{name!r} on line {row.line}" for name, row in zip(down, rows, strict=True)]
        if _effects_are_columns(table, header[first], cells, down, across):
            cells, down, across = cells.T, across, down
            places = list(map(repr, down))
        weight = next((k for k, name in enumerate(across) if name.casefold() in _WEIGHT), None)
        weights = {}
        if weight is not None:
            given = zip(down, cells[:, weight].tolist(), strict=True)
            weights = {name: value for name, value in given if not math.isnan(value)}
            cells = np.delete(cells, weight, axis=1)
            del across[weight]
        check_treatment_count(len(across))
        cells = np.nan_to_num(cells)
        for place, row, balanced in zip(places, cells.tolist(), sum_to_zero(cells), strict=True):
            if not (balanced and any(row)):
                fault = f"sum to {sum(row):g}" if any(row) else "are all zero"
                raise ValueError(
                    f"the coefficients of {place} {fault}; a contrast needs a name in the first "
                    f"column, and coefficients that sum to 0 ({MORE_DIGITS})"
                )
        effects = dict(zip(down, cells.tolist(), strict=True))
        return across, {n: r for n, r in effects.items() if not n.startswith(NUISANCE)}, weights


def _effects_are_columns(
    table: Table, corner: str, cells: Floats, down: list[str], across: list[str]
) -> bool:
    if any(name.casefold() in _WEIGHT for name in across):
        return False
    if any(name.casefold() in _WEIGHT for name in down):
        return True
    by_row, by_column = (all(sum_to_zero(np.nan_to_num(m))) for m in (cells, cells.T))
    if by_row != by_column:
        return by_column
    if by_row and folded(corner) not in _CORNERS:
        raise ValueError(
            "both its rows and its columns sum to 0, so either could be the effects; start line "
            f"{table.header.line} with 'effect' or 'treatment', to say what each row is"
        )
    return folded(corner) in _TREATMENT_CORNERS


def read_pair_variances(path: PathLike, treatments: Sequence[str]) -> Floats:
    """Read a square table, or one with a row per pair, into a matrix with inf where forbidden."""
    index_of = {clean(name): k for k, name in enumerate(treatments)}

    def rank(header: list[str], following: list[list[str]]) -> int:
        cells = [cell for cell in header if cell]
        known = sum(cell in index_of or cell == "*" for cell in cells) > 1
        return int(_spans(header, following) and (known or len(cells) > 2))

    with naming(path):
        wanted = "the treatments, or with three columns such as first, second and variance"
        table = _in_known_case(_read(path, rank, wanted), index_of)
        matrix = np.full((len(treatments),) * 2, math.nan)
        lines = np.zeros(matrix.shape, dtype=np.int64)
        rest = math.nan
        for row, first, second, variance in _variances(table, index_of):
            is_rest = first == second == "*" and "*" not in index_of
            if (is_rest or first != second) and not variance > 0:
                raise ValueError(
                    f"line {row.line} gives {first}, {second} the variance {variance:g}; "
                    "make it positive, or inf to forbid the pair"
                )
            if is_rest:
                rest = variance
                continue
            for name in first, second:
                if name not in index_of:
                    raise ValueError(f"line {row.line}: {unknown('treatment', name, treatments)}")
            i, j = index_of[first], index_of[second]
            if lines[i, j] and not same(matrix[i, j], variance):
                raise ValueError(
                    f"line {row.line} gives {first}, {second} the variance {variance:.7g}, but "
                    f"line {lines[i, j]} gives {matrix[i, j]:.7g}; a pair has one variance"
                )
            matrix[i, j] = matrix[j, i] = variance
            lines[i, j] = lines[j, i] = row.line
        np.fill_diagonal(matrix, np.nan_to_num(matrix.diagonal(), posinf=0))
        matrix[np.isnan(matrix)] = rest
        if len(gaps := np.argwhere(np.triu(np.isnan(matrix)))):
            pairs = "; ".join(f"{treatments[i]}, {treatments[j]}" for i, j in gaps[:3])
            raise ValueError(
                f"no variance for {plural(len(gaps), 'pair')} ({pairs}). Give each a number, or "
                "inf to forbid it; in a list of pairs, the row *, *, 1 or *, *, inf sets the rest"
            )
        return matrix


def _in_known_case(table: Table, known: dict[str, int]) -> Table:
    """Respell the labels that differ from one treatment in letter case alone."""
    counts = Counter(name.casefold() for name in known)
    proper = {name.casefold(): name for name in known if counts[name.casefold()] == 1}
    for row in (table.header, *table.rows):
        row.cells[:] = [proper.get(cell.casefold(), cell) for cell in row.cells]
    return table


def _variances(table: Table, known: dict[str, int]) -> list[tuple[Row, str, str, float]]:
    """List the pairs of either shape of table."""
    header = table.header.cells
    used = _used_columns(table)
    names = [header[k] for k in used]
    rows = table.rows
    headless = (
        len(used) == 3
        and all(name in known or name == "*" for name in names[:2])
        and (as_number(names[2]) is not None or names[2].casefold() in _FORBIDDEN)
    )
    if headless or not any(name in known for name in names[1:]):
        named = [k for k in used if re.match("var$|variance", folded(header[k]))]
        other = any(_NOT_VARIANCES.fullmatch(folded(name)) for name in names)
        if len(used) < 3 or (len(named) != 1 and (len(used) > 3 or other)):
            raise ValueError(
                f"line {table.header.line} has neither the treatments ({listing(list(known))}) "
                "nor two columns of treatments and then one named 'variance'"
            )
        columns = named[:1] or used[2:]
        used.remove(columns[0])
        rows = [table.header, *rows] if headless else rows
        cells = [(row, row.value(used[0]), row.value(used[1]), columns[0]) for row in rows]
    else:
        first, *columns = _named_columns(table)
        for k in columns:
            if header[k] not in known:
                error = unknown("treatment", header[k], list(known))
                raise ValueError(f"line {table.header.line}: {error}")
        cells = [
            (row, row.value(first), header[k], k)
            for row in rows
            for k in columns
            if row.cells[k]
            and (row.cells[first] != header[k] or as_number(row.cells[k]) is not None)
        ]
    numbers = Numbers(Table(table.header, rows, [], table.delimiter), columns)
    return [
        (row, a, b, math.inf if row.cells[k].casefold() in _FORBIDDEN else numbers.read(row, k))
        for row, a, b, k in cells
    ]
