"""Tables of the variance of one slide on each pair."""

import math
import os
import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from ..._base.checks import unknown
from ..._base.frozen import Floats
from ..._base.tolerance import same
from ..._base.words import listing, plural
from ..._model.tables.cells import Grid, Row, clean, folded
from ..._model.tables.edges import FORBIDDEN, as_variance
from ..._model.tables.numbers import Numbers, as_number
from ..._model.tables.roles import Reader, Roles
from ..atomic import PathLike
from ..table.source import naming
from .numeric import named_columns, read_numeric, spans, used_columns

_NOT_VARIANCES = re.compile(r"sd|se|std.*|standard.*|weights?|costs?|precision")


def read_pair_variances(
    path: PathLike, treatments: Sequence[str], reader: Reader | None = None
) -> Floats:
    """Read a square table, or one with a row per pair, into a matrix with inf where forbidden."""
    index_of = {clean(name): k for k, name in enumerate(treatments)}

    def rank(header: list[str], following: list[list[str]]) -> int:
        cells = [cell for cell in header if cell]
        known = sum(cell in index_of or cell == "*" for cell in cells) > 1
        return int(spans(header, following) and (known or len(cells) > 2))

    with naming(path):
        wanted = "the treatments, or with three columns such as first, second and variance"
        table = _in_known_case(read_numeric(path, rank, wanted), index_of)
        roles = (reader or Reader()).roles(table, os.fsdecode(path))
        matrix = np.full((len(treatments),) * 2, math.nan)
        lines = np.zeros(matrix.shape, dtype=np.int64)
        rest = math.nan
        for row, first, second, variance in _variances(roles, index_of):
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


def _in_known_case(table: Grid, known: dict[str, int]) -> Grid:
    """Respell the labels that differ from one treatment in letter case alone."""
    counts = Counter(name.casefold() for name in known)
    proper = {name.casefold(): name for name in known if counts[name.casefold()] == 1}
    for row in (table.header, *table.rows):
        row.cells[:] = [proper.get(cell.casefold(), cell) for cell in row.cells]
    return table


def _variances(roles: Roles, known: dict[str, int]) -> list[tuple[Row, str, str, float]]:
    """List the pairs of either shape of table."""
    table, header = roles.table, roles.header
    used = used_columns(table)
    names = [header[k] for k in used]
    rows = table.rows
    headless = (
        len(used) == 3
        and all(name in known or name == "*" for name in names[:2])
        and (as_number(names[2]) is not None or names[2].casefold() in FORBIDDEN)
    )
    if headless or not any(name in known for name in names[1:]):
        named = [k for k in used if re.match("var$|variance", folded(header[k]))]
        sds = [k for k in roles.chosen("sd") if k not in named]
        named = roles.chosen("variance") or sds or named
        other = any(_NOT_VARIANCES.fullmatch(folded(name)) for name in names)
        if len(used) < 3 or (len(named) != 1 and (len(used) > 3 or other)):
            raise ValueError(
                f"line {table.header.line} has neither the treatments ({listing(list(known))}) "
                "nor two columns of treatments and then one named 'variance'"
            )
        columns = named[:1] or used[2:]
        ends = [*roles.chosen("first"), *roles.chosen("second")]
        used = ends if len(ends) == 2 else [k for k in used if k != columns[0]]
        kind = "sd" if columns[0] in sds else "variance"
        for role, k in ("first", used[0]), ("second", used[1]), (kind, columns[0]):
            roles.give(role, k)
        rows = [table.header, *rows] if headless else rows
        cells = [(row, row.value(used[0]), row.value(used[1]), columns[0]) for row in rows]
    else:
        first, *columns = named_columns(table)
        kind = "variance"
        roles.give("first", first)
        roles.give("variance", *columns)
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
    roles.done(len(rows))
    numbers = Numbers(Grid(table.header, rows, [], table.delimiter), columns)
    return [
        (
            row,
            a,
            b,
            math.inf
            if row.cells[k].casefold() in FORBIDDEN
            else as_variance(numbers.read(row, k), kind),
        )
        for row, a, b, k in cells
    ]
