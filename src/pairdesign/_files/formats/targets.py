"""limma's targets file, with the columns from which our own files read back."""

import dataclasses
import json
from typing import Any

from ..._model.design import Design
from ..._model.limits import Limits
from ..._model.notes import Note
from ..._model.problem import Problem
from ..._model.public import changed, internal
from ..._model.spelling import misspelt
from ..._model.words import listing
from ..layout import Layout, descriptions, layout_of
from ..table.grid import Grid, Row, clean, folded
from ..table.writer import Columns, check_table, single_line, table_bytes
from .entry import Channels, Format
from .r_names import r_names
from .slide_rows import channel_columns, read_by_slide
from .stored import (
    FORMAT_VERSION,
    as_value_errors,
    parse_versioned,
    problem_document,
    stored_problem,
    whole,
)

#: The column that holds the problem, as JSON.
PROBLEM_COLUMN = "Problem"
# Excel cuts a cell at 32,767 characters.
_LONGEST_CELL = 32_000
_CHANNELS = (("Cy3", 1), ("Cy5", 0))


def slide_columns(design: Design) -> Columns:
    """Tabulate the slides, with a row for each."""
    problem = design.problem
    names = r_names(problem.treatments)
    columns: Columns = {"SlideNumber": list(range(1, design.n_slides + 1))}
    for suffix, values in [("", names), *((f"{s}.", v) for s, v in descriptions(problem).items())]:
        for dye, side in _CHANNELS:
            columns[suffix + dye] = [values[k] for k in design.slides[:, side].tolist()]
    if design.samples is not None:
        for dye, side in _CHANNELS:
            columns[f"Sample.{dye}"] = [pair[side] for pair in design.samples]
    variances = internal(problem).slide_variances(design.slides)
    if (variances != 1).any():
        columns["Weight"] = (1 / variances).tolist()
    if internal(design).existing:
        columns["Status"] = ["new" if new else "existing" for new in design.is_new]
    return columns


def _problem_cell(design: Design) -> str:
    """Store the problem and limits, less their bulkiest parts until they fit."""
    problem, limits = design.problem, internal(design).limits.in_force()
    stored = problem_document(problem)
    cell: dict[str, Any] = {"format_version": FORMAT_VERSION, "problem": stored}
    if limits:
        cell["limits"] = limits
    spare = ["pair_variances", "forbid", "max_uses", "effect_weights"]
    if not problem.factors:
        spare += ["weights", "contrasts"]
    while len(text := json.dumps(cell, separators=(",", ":"))) > _LONGEST_CELL:
        if not spare:
            return ""
        key = spare.pop(0)
        if (limits if key in limits else stored).pop(key, "all-pairs") != "all-pairs":
            cell.setdefault("omitted", []).append(key)
        if key == "contrasts":
            stored[key] = "all-pairs"
    return text


def targets_columns(design: Design) -> Columns:
    """Tabulate the slides, and add the column from which the problem is read back."""
    text, count = _problem_cell(design), design.n_slides
    copies = {0, count // 2, count - 1}  # The rows of failed slides get deleted.
    cells = [text if row in copies else "" for row in range(count)]
    return {**slide_columns(design), PROBLEM_COLUMN: cells}


def _stored(table: Grid, rows: list[Row], names: list[str]) -> tuple[Problem, Limits] | None:
    """Rebuild the stored problem and limits, if the slides still belong to them."""
    columns = [k for k, name in enumerate(table.header.cells) if folded(name) == "problem"]
    cells = {
        row.cells[k]: row.line for row in rows for k in columns if "format_version" in row.cells[k]
    }
    if not cells:
        if columns and "labelcy3" in map(folded, table.header.cells):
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
            limits = Limits.checked(problem, **whole(stored.get("limits", {})))
            omitted = [str(key).replace("_", " ") for key in stored.get("omitted", ())]
    except ValueError as error:
        raise ValueError(f"the problem stored on line {line}: {error}, {remedy}") from None
    known = _indices(problem)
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
    return problem, limits


def _indices(problem: Problem) -> dict[str, int]:
    """Index treatments by their R names and, for rows added by hand, by their labels."""
    labels = map(clean, problem.treatments), r_names(problem.treatments)
    return {name: k for names in labels for k, name in enumerate(names)}


def _own_design(problem: Problem, raw: Layout) -> Design:
    """Go by Cy3 and Cy5, as limma will, but refuse a row whose other columns say otherwise."""
    known = _indices(problem)
    treatments = [known[channel.label] for channel in raw.channels]
    for stem, values in descriptions(problem).items():
        if stem not in raw.columns:
            continue
        expected = [clean(single_line(value)) for value in values]
        possible, column = set(expected) - {""}, raw.columns.index(stem)
        for channel, k in zip(raw.channels, treatments, strict=True):
            cell = channel.values[column]
            if cell != expected[k] and cell in possible and cell != expected[k].lstrip("0"):
                raise ValueError(
                    f"line {channel.line} has {channel.label!r} in a channel whose {stem} column "
                    f"says {cell!r}; correct one of them"
                )
    return raw.design_for(problem, treatments)


def _existing(table: Grid, rows: list[Row]) -> list[int]:
    """Index the slides whose Status is "existing". A lab may use that name for something else."""
    columns = [k for k, name in enumerate(table.header.cells) if folded(name) == "status"]
    cells = [row.cells[k].casefold() for k in columns[-1:] for row in rows]
    if "existing" in cells and (others := sorted(set(cells) - {"existing", "new", ""})):
        table.notes.append(Note("unknown_status", cells=others))
    return [index for index, cell in enumerate(cells) if cell == "existing"]


def _read(table: Grid, given: Channels) -> Layout:
    layout, rows, raw = read_by_slide(table, given)
    layout.existing = _existing(table, rows)
    if raw and (stored := _stored(table, rows, [channel.label for channel in raw.channels])):
        design = changed(_own_design(stored[0], raw), existing=layout.existing, limits=stored[1])
        layout = layout_of(design, [row.line for row in rows])
        layout.notes = table.notes
    return layout


def _saved_as(name: str, ending: str, *more: str) -> Format:
    def write(design: Design, _: str) -> bytes:
        return table_bytes(targets_columns(design), ending)

    return Format(name, write=write, endings=(ending, *more), check=lambda _: check_table(ending))


TARGETS = dataclasses.replace(
    _saved_as("targets", ".txt", "", ".tsv", ".tab", ".targets"),
    header_score=lambda header, given: channel_columns(header, given)[0],
    read_table=_read,
)
CSV, XLSX = _saved_as("csv", ".csv"), _saved_as("xlsx", ".xlsx")
