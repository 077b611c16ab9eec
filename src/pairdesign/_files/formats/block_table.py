"""Our own table of runs, with a row per sample, and the column from which it reads back."""

import math
import numbers
from typing import Any

from ..._base.checks import ordered
from ..._base.public import internal
from ..._model.blocks.covariates import cell_text
from ..._model.blocks.design import BlockDesign, with_places
from ..._model.notes import Note
from ..._model.problem import Problem
from ..._model.tables.cells import Grid, Row, clean, folded
from ..._model.tables.frames import as_text
from ..._model.tables.roles import Roles, places
from ..layout import Layout, descriptions, layout_of_blocks
from ..table.columns import data_rows
from ..table.writer import Columns, single_line
from .block_json import BLOCKS_VERSION, model_document, rebuilt
from .problem_column import LONGEST_CELL, PROBLEM_COLUMN, compact, packed, unpacked
from .run_rows import check_single, filled_channels, runs_in
from .stored import as_value_errors, parse_versioned, problem_document, stored_problem

_REMEDY = f"or delete the {PROBLEM_COLUMN} column to read the runs alone"


def add_column(columns: Columns, name: str, cells: list[Any]) -> str:
    """Add a column under a name that no other has, unless it is there already. Give the name."""
    while folded(name) in map(folded, columns):
        if name in columns and list(map(cell_text, columns[name])) == list(map(cell_text, cells)):
            return name
        name = f"assigned_{name}"
    columns[name] = cells
    return name


def _described(design: BlockDesign) -> tuple[Columns, dict[str, Any]]:
    """Tabulate the samples, and say which columns hold what. A sheet gains only their places."""
    data = internal(design)
    columns = with_places(data.columns, data.layout)
    roles: dict[str, Any] = dict(zip(("run", "channel"), list(columns)[-2:], strict=True))
    if data.sheet and data.sheet.factor_columns:
        roles |= {"treatment": data.sheet.factor_columns, "sample": data.sheet.sample_column}
    else:
        held = data.layout.treatments.tolist()
        for stem, own in descriptions(design.problem).items():
            name = add_column(columns, stem, [own[k] for k in held])
            roles.setdefault("label", name)
        if data.names:
            roles["sample"] = add_column(columns, "Sample", list(data.names))
    roles["adjust"] = []
    for column in data.layout.covariates:
        if found := places(list(data.columns), column.name):
            roles["adjust"].append(list(data.columns)[found[0]])
        else:
            roles["adjust"].append(add_column(columns, column.name, column.cells))
    if data.n_existing:
        status = ["new" if new else "existing" for new in design.is_new[data.layout.runs]]
        roles["status"] = add_column(columns, "Status", status)
    return columns, roles


def block_columns(design: BlockDesign) -> Columns:
    """Tabulate the samples, in the order to run them."""
    return _described(design)[0]


def _cell(value: object) -> object:
    if isinstance(value, float) and math.isfinite(value) and float(f"{value:.15g}") == value:
        return float(value)
    if isinstance(value, numbers.Integral) and not isinstance(value, bool):
        return int(value) if abs(int(value)) < 10**15 else str(value)
    return as_text(value)


def file_columns(design: BlockDesign, more: Columns | None = None) -> Columns:
    """Add the column from which the model is read back. `more` is all the columns, with others."""
    columns, roles = _described(design)
    own = internal(design).columns
    columns = more or columns
    text = compact(
        {
            "format_version": BLOCKS_VERSION,
            "problem": problem_document(design.problem),
            **model_document(design),
            "columns": roles,
            "added": [name for name in columns if name not in own],
        }
    )
    texts = [text]
    if len(text) > LONGEST_CELL:
        short = compact({"format_version": BLOCKS_VERSION, "block_size": design.block_size})
        if len(texts := [short, *packed(text, short)]) == 1:
            raise ValueError("the problem is too large for a table to hold; write a .json file")
    count = len(internal(design).layout.treatments)
    for number, text in enumerate(texts, 1):
        cells = [text if row in (0, count // 2, count - 1) else "" for row in range(count)]
        add_column(columns, PROBLEM_COLUMN + (f".{number}" if number > 1 else ""), cells)
    return {name: list(map(_cell, cells)) for name, cells in columns.items()}


def _problem_columns(table: Grid) -> list[int]:
    names = enumerate(map(folded, table.header.cells))
    found = (k for k, name in names if name.rstrip("0123456789").endswith("problem"))
    marks = ('{"format_version"', "zlib:")
    return [k for k in found if any(cell.startswith(marks) for cell in table.column(k))]


def stored_cell(table: Grid) -> str:
    """Give the text of a stored model of runs, if the table has one."""
    cells = {cell for k in _problem_columns(table) for cell in table.column(k)}
    texts = [cell for cell in cells if '"block_size"' in cell]
    if len(texts) > 1:
        raise ValueError(f"its rows hold different problems; keep one, {_REMEDY}")
    return unpacked(table, table.rows, texts[0]) if texts else ""


def _labels(problem: Problem, rows: list[Row], columns: list[int], by_level: bool) -> list[str]:
    """Give each row's treatment, from its label or from its levels."""
    labels, *levels = (
        [clean(single_line(cell)) for cell in own] for own in descriptions(problem).values()
    )
    keys = zip(*levels, strict=True) if by_level else ((label,) for label in labels)
    known = dict(zip(keys, problem.treatments, strict=True))
    # A spreadsheet turns 01 into 1.
    bare = {tuple(cell.lstrip("0") or "0" for cell in key): label for key, label in known.items()}
    if len(bare) == len(known):
        known = bare | known
    spec, found = internal(problem).spec, []
    for row in rows:
        cells = tuple(row.cells[k] for k in columns)
        outside = {*spec.references, *spec.controls}.intersection(cells)
        if not outside and (cells not in known or not any(cells)):
            raise ValueError(
                f"line {row.line} has {'_'.join(cells)!r}, which is not a treatment of the stored "
                f"problem; correct it, {_REMEDY}"
            )
        found.append(min(outside) if outside else known[cells])
    return found


def stored_runs(roles: Roles) -> Layout:
    """Rebuild the design of a table that we wrote, whose rows may have been edited."""
    table = roles.table

    def column(role: str, name: str) -> int:
        if not (found := places(roles.header, clean(single_line(name)))):
            raise ValueError(f"its column {name!r} is gone; put it back, {_REMEDY}")
        roles.give(role, *roles.given.get(role, ()), found[0])
        return found[0]

    with as_value_errors():
        document = parse_versioned(stored_cell(table))
        named = document.get("columns")
        if not (isinstance(named, dict) and {"run", "channel"} <= named.keys()):
            raise ValueError(f"its stored problem is damaged; write the file again, {_REMEDY}")
        problem = stored_problem(document.get("problem"))
        run, channel = (
            (roles.chosen(role) or [column(role, named[role])])[0] for role in ("run", "channel")
        )
        runs = runs_in(roles, data_rows(table, [run]), run, channel)
        check_single(runs)
        groups, found = filled_channels(roles, runs.values(), ())
        rows = [own[0] for own in groups]

        def cells(role: str, name: str) -> list[str]:
            k = column(role, name)
            return [row.value(k) for row in rows]

        factors = ordered(named.get("treatment") or (), "treatment")
        holding = [column("treatment", name) for name in factors or [named.get("label", "Label")]]
        sample = named.get("sample")
        if chosen := roles.chosen("sample"):
            sample = roles.header[chosen[0]]
        made = 0
        if named.get("status"):
            status, first = cells("status", named["status"]), 0
            while first < len(rows) and status[first].casefold() == "existing":
                first, made = first + len(found.places[made]), made + 1
            if "existing" in map(str.casefold, status[first:]):
                table.notes.append(Note("existing_not_first"))
        roles.give("problem", *_problem_columns(table))
        added = ordered(document.get("added", ()), "added")
        ours = {*added, *(roles.header[k] for k in roles.given["problem"])}
        own = {
            name: [row.cells[k] for row in rows]
            for k, name in enumerate(roles.header)
            if name and name not in ours
        }
        # Names may have been typed over the numbers of the runs and the channels.
        if not all(name.isdecimal() for name in runs):
            own[roles.header[run]] = [row.cells[run] for row in rows]
            document["run_column"] = roles.header[run]
        if found.tags:
            document["tags"] = found.tags
        design = rebuilt(
            problem,
            document | {"n_existing": made},
            _labels(problem, rows, holding, bool(factors)),
            found.places,
            cells("sample", sample) if sample else None,
            [cells("adjust", name) for name in ordered(named.get("adjust", ()), "adjust")],
            own,
        )
    layout = layout_of_blocks(design)
    layout.notes, layout.roles, layout.rows_kept = table.notes, roles, len(rows)
    layout.places = {name: places(roles.header, name)[:1] for name in layout.columns}
    layout.places |= {name: [] for name in added if name in layout.places}
    return layout
