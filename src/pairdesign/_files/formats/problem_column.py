"""The columns from which our own tables read back: the problem with its limits, and the status."""

import json
from typing import Any

import numpy as np

from ..._analysis.spelling import misspelt
from ..._base.public import internal
from ..._base.words import listing
from ..._model.design import Design
from ..._model.limits import Limits
from ..._model.notes import Note
from ..._model.problem import Problem
from ..table.grid import Grid, Row, clean, folded
from ..table.writer import Columns
from .own_columns import run_numbers
from .r_names import r_names
from .stored import (
    as_value_errors,
    parse_versioned,
    plain,
    problem_document,
    stored_problem,
    version_for,
    whole,
    with_ratios,
)

#: The column that holds the problem, as JSON.
PROBLEM_COLUMN = "Problem"
# Excel cuts a cell at 32,767 characters.
_LONGEST_CELL = 32_000


def run_columns(design: Design) -> Columns:
    """Tabulate which slides were run, and the order and batches in which to run them."""
    columns: Columns = {}
    if internal(design).existing:
        columns["Status"] = ["new" if new else "existing" for new in design.is_new]
    columns["RunOrder"] = run_numbers(design).tolist()
    if design.batches is not None:
        columns["Batch"] = [batch or "" for batch in design.batches.tolist()]
    return columns


def problem_column(design: Design, spellings: dict[str, str]) -> Columns:
    """Put the problem in three rows, since the rows of failed slides get deleted."""
    text, count = _text(design, spellings), design.n_slides
    return {
        PROBLEM_COLUMN: [text if row in (0, count // 2, count - 1) else "" for row in range(count)]
    }


def _text(design: Design, spellings: dict[str, str]) -> str:
    """Store the problem and limits, less their bulkiest parts until they fit."""
    problem, limits = design.problem, internal(design).limits.in_force()
    stored = problem_document(problem)
    cell: dict[str, Any] = {"format_version": version_for(design), "problem": stored}
    if limits:
        cell["limits"] = limits
    if (ratios := internal(problem).spec.variance_ratios) is not None:
        cell["variance_ratios"] = plain(ratios)
    if spellings:
        cell["spellings"] = spellings
    spare = ["pairs", "pair_variances", "forbid", "slide_cost", "max_uses", "effect_weights"]
    if not problem.factors:
        spare += ["weights", "contrasts"]
    spare.append("measured")
    candidates = stored.get("pairs")
    while len(text := json.dumps(cell, separators=(",", ":"))) > _LONGEST_CELL:
        if not spare:
            return ""
        key = spare.pop(0)
        if (limits if key in limits else stored).pop(key, "all-pairs") != "all-pairs":
            cell.setdefault("omitted", []).append(key)
        if key == "pairs" and candidates:  # The pairs in use are enough to judge the design.
            count = len(problem.treatments) - internal(problem).has_zero
            used = {
                (low, high if high < count else low)
                for low, high in np.sort(design.slides).tolist()
            }
            stored[key] = [pair for pair in candidates if tuple(pair[:2]) in used]
        if key == "contrasts":
            stored[key] = "all-pairs"
    return text


def stored_in(
    table: Grid, rows: list[Row], names: list[str]
) -> tuple[Problem, Limits, dict[str, int]] | None:
    """Rebuild the stored problem and limits, and index its names, if the slides belong to it."""
    columns = [k for k, name in enumerate(table.header.cells) if folded(name) == "problem"]
    cells = {
        row.cells[k]: row.line for row in rows for k in columns if "format_version" in row.cells[k]
    }
    if not cells:
        if columns and {"labelcy3", "first"} & set(map(folded, table.header.cells)):
            table.notes.append(Note("problem_empty"))
        return None
    remedy = f"or empty the {PROBLEM_COLUMN} column to read the slides alone"
    if len(cells) > 1:
        where = listing(list(cells.values()))
        raise ValueError(f"lines {where} hold different problems; keep one, {remedy}")
    text, line = cells.popitem()
    try:
        with as_value_errors():
            stored = parse_versioned(text)
            problem = stored_problem(stored.get("problem"))
            problem = with_ratios(
                problem,
                stored.get("variance_ratios"),
                "pair_variances" in stored.get("omitted", ()),
            )
            limits = Limits.checked(problem, **whole(stored.get("limits", {})))
            omitted = [str(key).replace("_", " ") for key in stored.get("omitted", ())]
            known = _indices(problem)
            spellings = dict(stored.get("spellings", {})).items()
            known |= {name: known[usual] for name, usual in spellings if usual in known}
    except ValueError as error:
        raise ValueError(f"the problem stored on line {line}: {error}, {remedy}") from None
    for place, name in enumerate(names):
        if name not in known:
            if meant := misspelt(name, list(known), strict=True):
                raise ValueError(
                    f"line {rows[place // 2].line} has {name!r}, which is not a treatment of the "
                    f"stored problem (did you mean {meant!r}?); correct it, {remedy}"
                )
            table.notes.append(Note("problem_lacks", label=name))
            return None
    if omitted:
        table.notes.append(Note("problem_cut", parts=omitted))
    return problem, limits, known


def _indices(problem: Problem) -> dict[str, int]:
    """Index treatments by their R names and, for rows added by hand, by their labels."""
    labels = map(clean, problem.treatments), r_names(problem.treatments)
    return {name: k for names in labels for k, name in enumerate(names)}


def existing_in(table: Grid, rows: list[Row]) -> list[int]:
    """Index the slides whose Status is "existing". A lab may use that name for something else."""
    columns = [k for k, name in enumerate(table.header.cells) if folded(name) == "status"]
    cells = [row.cells[k].casefold() for k in columns[-1:] for row in rows]
    if "existing" in cells and (others := sorted(set(cells) - {"existing", "new", ""})):
        table.notes.append(Note("unknown_status", cells=others))
    return [index for index, cell in enumerate(cells) if cell == "existing"]


def is_ours(name: str, cells: list[str]) -> bool:
    """Tell our Status and Problem columns, which are written afresh, from a lab's own."""
    filled = {cell.casefold() for cell in cells} - {"", "na"}
    if folded(name) == "status":
        return bool(filled) and filled <= {"existing", "new"}
    return folded(name) == "problem" and all("format_version" in cell for cell in filled)
