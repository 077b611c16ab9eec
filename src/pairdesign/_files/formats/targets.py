"""limma's targets file, with the columns from which our own files read back."""

import dataclasses

from ..._base.public import changed, internal
from ..._model.blocks.design import BlockDesign
from ..._model.design import Design
from ..._model.problem import Problem
from ..._model.tables.cells import clean
from ..._model.tables.dye_columns import Channels, channel_columns, column_key
from ..._model.tables.roles import Roles
from ..layout import Layout, descriptions, layout_of
from ..table.writer import Columns, check_table, single_line, table_bytes
from .block_table import file_columns
from .block_targets import write_targets
from .edge_plan import edge_columns
from .entry import Format
from .own_columns import slide_numbers, target_names, with_own_columns
from .problem_column import existing_in, is_ours, problem_column, run_columns, stored_in
from .r_names import r_names
from .slide_rows import offer_slide_columns, read_by_slide

_CHANNELS = (("Cy3", 1), ("Cy5", 0))


def slide_columns(design: Design) -> Columns:
    """Tabulate the slides, with a row for each."""
    if internal(design.problem).spec.network:
        return edge_columns(design)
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
    return columns | run_columns(design)


def _file_columns(design: Design) -> Columns:
    """Tabulate the slides, and add the column from which the problem is read back."""
    if internal(design.problem).spec.network:
        return edge_columns(design) | problem_column(design, {})
    names = zip(target_names(design), r_names(design.problem.treatments), strict=True)
    spellings = {name: usual for name, usual in names if name != usual}
    return with_own_columns(_our_columns(design) | problem_column(design, spellings), design)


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


def _read(roles: Roles, given: Channels) -> Layout:
    table = roles.table
    layout, rows, raw = read_by_slide(roles, given)
    layout.existing = existing_in(table, rows)
    own, spelt, derived = layout.own or [], layout.spelt, set[str]()
    if raw and (stored := stored_in(table, rows, raw.cells(None))):
        problem, limits, known = stored
        design = changed(_own_design(problem, known, raw), existing=layout.existing, limits=limits)
        places, stems = layout.places, [*descriptions(problem), "Sample"]
        layout = layout_of(design, [row.line for row in rows])
        layout.notes, layout.places = table.notes, places
        layout.roles, layout.rows_kept = roles, len(rows)
        for stem in raw.columns:  # What the lab has added, such as the sex of each sample.
            if stem not in stems and layout.column(stem) is None:
                layout.put(stem, raw.cells(stem))
        roles.give("problem", *places.get("Problem", ()))
        layout.give("treatment", stems[1:-1] or stems[:1])
        derived = {column_key(f"{stem}.{dye}") for stem in stems for dye, _ in _CHANNELS}
    layout.own, layout.spelt = [], spelt
    for name, cells in own:
        ours = name not in spelt and (column_key(name) in derived or is_ours(name, cells))
        layout.own.append((name, [] if ours else cells))
    offer_slide_columns(layout)
    return layout


def _saved_as(name: str, ending: str, *more: str) -> Format:
    def write(design: Design, _: str) -> bytes:
        return table_bytes(_file_columns(design), ending)

    def write_blocks(design: BlockDesign, _: str) -> bytes:
        return table_bytes(file_columns(design), ending)

    return Format(
        name,
        write=write,
        write_blocks=write_blocks,
        endings=(ending, *more),
        check=lambda _: check_table(ending),
    )


TARGETS = dataclasses.replace(
    _saved_as("targets", ".txt", "", ".tsv", ".tab", ".targets"),
    header_score=lambda header, given: channel_columns(header, given)[0],
    read_table=_read,
    write_blocks=write_targets,
)
CSV, XLSX = _saved_as("csv", ".csv"), _saved_as("xlsx", ".xlsx")
