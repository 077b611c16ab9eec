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
from .own_columns import slide_numbers, target_names, with_own_columns
from .r_names import r_names
from .slide_rows import channel_columns, column_key, offer_slide_columns, read_by_slide
from .stored import (
    as_value_errors,
    parse_versioned,
    problem_document,
    stored_problem,
    version_for,
    whole,
)

#: The column that holds the problem, as JSON.
PROBLEM_COLUMN = "Problem"
# Excel cuts a cell at 32,767 characters.
_LONGEST_CELL = 32_000
_CHANNELS = (("Cy3", 1), ("Cy5", 0))


def slide_columns(design: Design) -> Columns:
    """Tabulate the slides, with a row for each."""
    return with_own_columns(_our_columns(design), design)


def _our_columns(design: Design) -> Columns:
    problem, names = design.problem, target_names(design)
    columns: Columns = {"SlideNumber": slide_numbers(design)}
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
    columns["RunOrder"] = (design.run_order.argsort() + 1).tolist()
    if design.batches is not None:
        columns["Batch"] = [batch or "" for batch in design.batches.tolist()]
    return columns


def _problem_cell(design: Design) -> str:
    """Store the problem and limits, less their bulkiest parts until they fit."""
    problem, limits = design.problem, internal(design).limits.in_force()
    stored = problem_document(problem)
    cell: dict[str, Any] = {"format_version": version_for(design), "problem": stored}
    if limits:
        cell["limits"] = limits
    names = zip(target_names(design), r_names(problem.treatments), strict=True)
    if spellings := {name: usual for name, usual in names if name != usual}:
        cell["spellings"] = spellings
    spare = ["pairs", "pair_variances", "forbid", "max_uses", "effect_weights"]
    if not problem.factors:
        spare += ["weights", "contrasts"]
    spare.append("measured")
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
    return with_own_columns({**_our_columns(design), PROBLEM_COLUMN: cells}, design)


def _stored(
    table: Grid, rows: list[Row], names: list[str]
) -> tuple[Problem, Limits, dict[str, int]] | None:
    """Rebuild the stored problem and limits, and index its names, if the slides belong to it."""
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


def _own_design(problem: Problem, known: dict[str, int], raw: Layout) -> Design:
    """Go by Cy3 and Cy5, as limma will, but refuse a row whose other columns say otherwise."""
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
    own, spelt, derived = layout.own or [], layout.spelt, set[str]()
    if raw and (stored := _stored(table, rows, raw.cells(None))):
        problem, limits, known = stored
        design = changed(_own_design(problem, known, raw), existing=layout.existing, limits=limits)
        layout = layout_of(design, [row.line for row in rows])
        layout.notes = table.notes
        stems = [*descriptions(problem), "Sample"]
        derived = {column_key(f"{stem}.{dye}") for stem in stems for dye, _ in _CHANNELS}
    layout.own, layout.spelt = [], spelt
    for name, cells in own:
        ours = name not in spelt and (column_key(name) in derived or _is_ours(name, cells))
        layout.own.append((name, [] if ours else cells))
    offer_slide_columns(layout)
    return layout


def _is_ours(name: str, cells: list[str]) -> bool:
    """Tell our Status and Problem columns, which are written afresh, from a lab's own."""
    filled = {cell.casefold() for cell in cells} - {"", "na"}
    if folded(name) == "status":
        return bool(filled) and filled <= {"existing", "new"}
    return folded(name) == "problem" and all("format_version" in cell for cell in filled)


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
