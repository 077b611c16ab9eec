"""Tables of contrasts: those that users write, and the matrix for limma."""

import math
import re

import numpy as np

from ..._base.checks import check_treatment_count
from ..._base.frozen import Floats, Ints
from ..._base.public import internal
from ..._base.tolerance import sum_to_zero
from ..._base.words import listing
from ..._model.design import Design
from ..._model.effects.contrasts import MORE_DIGITS
from ..._model.problem import Problem
from ..._model.tables.cells import Grid, Row, folded
from ..._model.tables.numbers import Numbers, as_number
from ..atomic import PathLike
from ..table.source import naming
from ..table.writer import Columns, check_table, table_bytes
from .block_targets import write_contrasts
from .entry import Format
from .numeric import CORNERS, TREATMENT_CORNERS, named_columns, read_numeric, spans
from .own_columns import target_names
from .r_names import r_names

#: The start of the names of columns that complete the model, but are not effects.
NUISANCE = "nuisance."
_WEIGHT = ("weight", "weights")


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
    if not spans(header, following):
        return 0
    if any(folded(name) in CORNERS for name in header):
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
        table = read_numeric(path, _contrast_rank, wanted)
        first, *columns = named_columns(table)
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
    table: Grid, corner: str, cells: Floats, down: list[str], across: list[str]
) -> bool:
    if any(name.casefold() in _WEIGHT for name in across):
        return False
    if any(name.casefold() in _WEIGHT for name in down):
        return True
    by_row, by_column = (all(sum_to_zero(np.nan_to_num(m))) for m in (cells, cells.T))
    if by_row != by_column:
        return by_column
    if by_row and folded(corner) not in CORNERS:
        raise ValueError(
            "both its rows and its columns sum to 0, so either could be the effects; start line "
            f"{table.header.line} with 'effect' or 'treatment', to say what each row is"
        )
    return folded(corner) in TREATMENT_CORNERS


def _span(columns: Floats, rank: int) -> Floats:
    """Find an orthonormal basis of some columns of a known rank."""
    return np.asarray(np.linalg.svd(columns, full_matrices=False)[0][:, :rank])


def _parameters(problem: Problem, used: Ints) -> tuple[Floats, Floats]:
    """Give the effects on the used treatments, and further columns that complete the model.

    modelMatrix lets the treatment means be any combination of the columns, plus a constant.
    So the columns must span the model exactly: an effect of a model without high-order
    interactions is rewritten as the equal contrast that lies inside that model.
    """
    effects, basis, rank = problem.contrasts.T, internal(problem).basis, internal(problem).rank
    if basis is None:
        effects, model = effects[used], np.eye(len(used))
    else:
        model = basis[used]
        effects = np.asarray(np.linalg.lstsq(model.T, basis.T @ effects, rcond=1e-10)[0])
    if rank == internal(problem).dimension:
        return effects, np.empty((len(used), 0))
    model = model - model.mean(axis=0)
    seen = _span(effects / np.abs(effects).max(axis=0), rank)
    rest = _span(model - seen @ (seen.T @ model), np.linalg.matrix_rank(model) - rank)
    peaks = rest[np.abs(rest).round(9).argmax(axis=0), np.arange(rest.shape[1])]
    return effects, rest / peaks


def _effect_name(effect: str) -> str:
    """Spell out the minus and the colon, which an R name would lose."""
    terms = [t if " vs " in t else re.sub(r"(?<=\w)-(?=\w)", " vs ", t) for t in effect.split("]:")]
    return "_x_".join(terms).replace(" vs ", "_vs_")


def _write(design: Design, ending: str) -> bytes:
    """Tabulate the matrix for ``modelMatrix(parameters=)``: treatments by effects."""
    if design.inestimable:
        raise ValueError(
            f"these slides cannot estimate {listing(design.inestimable, 4)}, and limma would "
            "report other quantities under those names; add slides, or drop the effects"
        )
    problem = design.problem
    used = np.unique(design.slides)
    effects, rest = _parameters(problem, used)
    own = ["Target", "Dye", *(f"{NUISANCE}{k + 1}" for k in range(rest.shape[1]))]
    names = r_names([*own, *map(_effect_name, problem.effects)])[len(own) :] + own[2:]
    targets = target_names(design)
    columns: Columns = {"Target": [targets[k] for k in used]}
    for name, column in zip(names, np.hstack([effects, rest]).T, strict=True):
        column = np.where(np.abs(column) < 1e-13 * np.abs(column).max(), 0.0, column)
        columns[name] = column.tolist()
    return table_bytes(columns, ending)


def _check(ending: str) -> None:
    if ending == ".json":
        raise ValueError("the contrast matrix is a table; end its name with .txt, .csv or .xlsx")
    check_table(ending)


CONTRASTS = Format("contrasts", write_blocks=write_contrasts, write=_write, check=_check)
