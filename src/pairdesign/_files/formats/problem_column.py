"""The columns from which our own tables read back: the problem with its limits, and the status."""

import base64
import json
import re
import zlib
from typing import Any

import numpy as np

from ..._analysis.spelling import misspelt
from ..._base.public import internal
from ..._base.words import listing
from ..._model.design import Design
from ..._model.limits import Limits
from ..._model.notes import Note
from ..._model.problem import Problem
from ..._model.tables.cells import Grid, Row, clean, folded
from ..table.source import MAX_BYTES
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
    with_omitted,
    with_ratios,
)

#: The column that holds the problem, as JSON.
PROBLEM_COLUMN = "Problem"
# Excel cuts a cell at 32,767 characters.
LONGEST_CELL = 32_000
# A problem too long for its cell is also packed whole into the columns Problem.2, Problem.3 and on.
_MOST_PACKED_CELLS = 30
_PACKED = "zlib:"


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
    cell = _document(design, spellings)
    texts = [full := compact(cell)]
    if len(full) > LONGEST_CELL:
        short = _shortened(cell, design)
        texts = [short, *packed(full, short)]
    names = [PROBLEM_COLUMN, *(f"{PROBLEM_COLUMN}.{k}" for k in range(2, len(texts) + 1))]
    count = design.n_slides
    return {
        name: [text if row in (0, count // 2, count - 1) else "" for row in range(count)]
        for name, text in zip(names, texts, strict=True)
    }


def compact(cell: dict[str, Any]) -> str:
    return json.dumps(cell, separators=(",", ":"))


def overflows(problem: Problem) -> bool:
    """Tell whether a problem is too large for one cell."""
    return len(compact(problem_document(problem))) > LONGEST_CELL


def packed(full: str, short: str) -> list[str]:
    """Compress the whole text into cells. It begins with the cell that it stands in for."""
    text = base64.b64encode(zlib.compress(f"{short}\n{full}".encode("ascii"))).decode("ascii")
    if len(text) > _MOST_PACKED_CELLS * LONGEST_CELL:
        return []
    return [_PACKED + text[k : k + LONGEST_CELL] for k in range(0, len(text), LONGEST_CELL)]


def unpacked(table: Grid, rows: list[Row], short: str) -> str:
    """Give the whole text, unless its cells are damaged or the Problem cell was edited."""
    parts = {}
    for k, name in enumerate(table.header.cells):
        if match := re.fullmatch("problem([0-9]{1,2})", folded(name)):
            cells = (row.cells[k] for row in rows if row.cells[k].startswith(_PACKED))
            parts[int(match[1])] = next(cells, "").removeprefix(_PACKED)
    unpacker = zlib.decompressobj()
    try:
        data = base64.b64decode("".join(parts[number] for number in sorted(parts)))
        then, _, full = unpacker.decompress(data, MAX_BYTES).decode("ascii").partition("\n")
    except (ValueError, zlib.error):
        return short
    return full if unpacker.eof and then == short else short


def _document(design: Design, spellings: dict[str, str]) -> dict[str, Any]:
    problem, limits = design.problem, internal(design).limits.in_force()
    spec = internal(problem).spec
    cell: dict[str, Any] = {
        "format_version": version_for(design),
        "problem": problem_document(problem),
    }
    if limits:
        cell["limits"] = limits
    if spec.variance_ratios is not None:
        cell["variance_ratios"] = plain(spec.variance_ratios)
    if spellings:
        cell["spellings"] = spellings
    if spec.omitted:
        cell["omitted"] = list(spec.omitted)
    return cell


def _shortened(cell: dict[str, Any], design: Design) -> str:
    """Cut the bulkiest parts of the problem and limits until they fit, and list those cut."""
    problem, stored, limits = design.problem, cell["problem"], cell.get("limits", {})
    spare = ["pairs", "pair_variances", "forbid", "slide_cost", "max_uses", "effect_weights"]
    if not problem.factors:
        spare += ["weights", "contrasts"]
    spare.append("measured")
    candidates = stored.get("pairs")
    while len(text := compact(cell)) > LONGEST_CELL:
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
            stored[key] = [pair for pair in candidates if tuple(sorted(pair[:2])) in used]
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
    remedy = f"or empty the {PROBLEM_COLUMN} column to read the slides alone"
    if len(cells) > 1:
        where = listing(list(cells.values()))
        raise ValueError(f"lines {where} hold different problems; keep one, {remedy}")
    short, line = cells.popitem() if cells else ("", table.header.line)
    if not (text := unpacked(table, rows, short)):
        if columns and {"labelcy3", "first"} & set(map(folded, table.header.cells)):
            table.notes.append(Note("problem_empty"))
        return None
    try:
        with as_value_errors():
            stored = parse_versioned(text)
            problem = stored_problem(stored.get("problem"))
            omitted, ratios = list(stored.get("omitted", ())), stored.get("variance_ratios")
            problem = with_ratios(problem, ratios, "pair_variances" in omitted)
            if internal(problem).spec.variance_ratios is not None:
                # The ratios give the variances back, but not which pairs were forbidden.
                omitted = ["forbid" if key == "pair_variances" else key for key in omitted]
            problem = with_omitted(problem, omitted)
            limits = Limits.checked(problem, **whole(stored.get("limits", {})))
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
    if re.fullmatch("problem[0-9]{1,2}", folded(name)):
        return all(cell.startswith(_PACKED) for cell in filled)
    return folded(name) == "problem" and all("format_version" in cell for cell in filled)
