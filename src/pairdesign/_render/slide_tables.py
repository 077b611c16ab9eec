"""The lists of slides and samples, and the sheet for the bench."""

from collections.abc import Sequence

import numpy as np

from .._base.frozen import Ints
from .._base.public import internal
from .._base.words import listing, option, plural
from .._files.formats.edge_plan import directed
from .._files.formats.own_columns import plan_columns, run_numbers, slide_numbers
from .._model.design import Design
from .._model.problem import unit_of
from .._model.tables.edge_roles import ORIGINAL
from .blocks import BLANK, Block, Facts, Section, Table

# The longest tables that a console shows in full.
_MOST_SLIDES = 120
_MOST_TREATMENTS = 32
_FIRST_SLIDES = 20
# The most characters of a line for the candidates' own columns.
_OWN_WIDTH = 32

_Columns = dict[str, Sequence[object]]


def _table(columns: _Columns) -> Table:
    """Lay columns out, with whole numbers on the right."""
    align = "".join("><"[all(isinstance(cell, str) for cell in own)] for own in columns.values())
    return Table(
        list(columns), [list(map(str, row)) for row in zip(*columns.values(), strict=True)], align
    )


def _slides(design: Design) -> Ints:
    return directed(design) if internal(design.problem).spec.network else design.slides


def _short_columns(design: Design, slides: Ints) -> _Columns:
    """Give the runs of some slides, and those of the candidates' columns that fit on a line."""
    spec, columns, room = internal(design.problem).spec, dict[str, Sequence[object]](), _OWN_WIDTH
    if spec.runs:
        columns["Runs"] = [spec.runs] * len(slides)
    for name, cells in plan_columns(design):
        if spec.candidates and name in spec.candidates.columns and not name.startswith(ORIGINAL):
            shown = [cells[k] for k in slides.tolist()]
            if (width := max(map(len, [name, *shown])) + 2) <= room:
                columns[name], room = shown, room - width
    return columns


def _ends(design: Design, slides: Ints) -> _Columns:
    names = list(design.problem.treatments)
    if internal(design.problem).has_zero:
        names[-1] = "(alone)"
    titles = "Red (Cy5)", "Green (Cy3)"
    if internal(design.problem).spec.network:
        titles = "First", "Second"
    return {
        title: [names[k] for k in side]
        for title, side in zip(titles, slides.T.tolist(), strict=True)
    }


def _status(design: Design, is_new: Sequence[bool]) -> _Columns:
    cells = ["new" if new else "already run" for new in is_new]
    return {"Status": cells} if internal(design).existing else {}


def _in_run_order(design: Design, order: Ints) -> _Columns:
    columns: _Columns = {"Run": run_numbers(design)[order].tolist()}
    if design.batches is not None:
        columns["Batch"] = [batch or "" for batch in design.batches[order].tolist()]
    numbers = slide_numbers(design)
    columns[unit_of(design.problem).title()] = [numbers[slide] for slide in order.tolist()]
    return columns | _ends(design, _slides(design)[order])


def _each_slide(design: Design, count: int) -> Table:
    order = design.run_order[:count]
    columns = _in_run_order(design, order)
    for side, title in enumerate(["Red sample", "Green sample"] if design.samples else []):
        columns[title] = [(design.samples or ())[slide][side] for slide in order.tolist()]
    return _table(columns | _status(design, design.is_new[order].tolist()))


def _repeats(design: Design) -> Table:
    network = internal(design.problem).spec.network
    slides = _slides(design)
    keys = np.column_stack([design.is_new, np.sort(slides) if network else slides])
    kinds, firsts, counts = np.unique(keys, axis=0, return_index=True, return_counts=True)
    columns = {"Repeats": [*counts.tolist()]} | _ends(design, slides[firsts])
    if network:
        variances = internal(design.problem).slide_variances(kinds[:, 1:])
        columns["Variance of each"] = [f"{variance:.4g}" for variance in variances]
        if internal(design.problem).spec.runs and counts.max() == 1:
            del columns["Repeats"]
            columns["Variance"] = columns.pop("Variance of each")
        for name, cells in _short_columns(design, firsts).items():
            columns.setdefault(name, cells)
    return _table(columns | _status(design, kinds[:, 0].tolist()))


def slides_section(design: Design, full: bool = False) -> Section:
    """List the slides in run order. A page leaves that to its bench sheet."""
    unit, total = unit_of(design.problem), design.n_slides
    by_pair = unit != "slide" and design.batches is None
    title = "Pairs to measure" if by_pair else f"{unit.title()}s, in the order to run them"
    if full or not total:
        return Section("slides", title, [])
    blocks: list[Block] = (
        [] if by_pair else [_each_slide(design, total if total <= _MOST_SLIDES else _FIRST_SLIDES)]
    )
    if by_pair or total > _MOST_SLIDES:
        repeats = _repeats(design)
        remedy = f"To list every {unit}, save the design with {option('write_layout')}."
        blocks += [] if by_pair else [f"... and {total - _FIRST_SLIDES:,} more. {remedy}"]
        if len(repeats.rows) <= _MOST_SLIDES:
            blocks.append(repeats)
        elif by_pair:
            first = Table(repeats.header, repeats.rows[:_FIRST_SLIDES], repeats.align)
            blocks += [first, f"... and {len(repeats.rows) - _FIRST_SLIDES:,} more. {remedy}"]
    return Section("slides", title, blocks)


def _sample_names(design: Design, order: Ints) -> list[list[str]]:
    """Name each channel's sample: as the design does, or else by its treatment and its slide.

    A count of samples would repeat a name once the rows of failed slides were deleted.
    """
    references, numbers = internal(design.problem).spec.references, slide_numbers(design)
    labels, is_new, names = design.labels, design.is_new, []
    for slide in order.tolist():
        row = list(design.samples[slide] if design.samples else ("", ""))
        for side, label in enumerate(labels[slide]):
            if is_new[slide] and not row[side]:
                colour = "rg"[side] if label == labels[slide][1 - side] else ""
                own = f"{label}.s{numbers[slide] or slide + 1}{colour}"
                row[side] = label if label in references else own
        names.append(row)
    return names


def bench_section(design: Design) -> Section:
    """Give the sheet to fill in at the bench. Slides that were run have nothing to fill in."""
    order = design.run_order
    columns, blanks = _in_run_order(design, order), ["Result", "Date", "Operator"]
    if internal(design.problem).spec.network:
        for name, cells in _short_columns(design, order).items():
            columns.setdefault(name, cells)
    else:
        blanks[0], names = "Barcode", _sample_names(design, order)
        for side, title in enumerate(["Red (Cy5)", "Green (Cy3)"]):
            columns[title] = columns.pop(title)
            columns[title.split()[0] + " sample"] = [row[side] for row in names]
    for title in blanks:
        done = "already run" if title == blanks[0] else ""
        columns[title] = [BLANK if new else done for new in design.is_new[order].tolist()]
    return Section("bench", "Bench sheet", [_table(columns)] if design.n_slides else [])


def _treatments_by_count(names: tuple[str, ...], counts: Ints) -> Facts:
    values = np.unique(counts)
    rows = []
    for band in np.array_split(values, min(len(values), 12)):
        low, high = int(band[0]), int(band[-1])
        members = [names[k] for k in np.flatnonzero((low <= counts) & (counts <= high))]
        amount = plural(low, "sample") if low == high else f"{low:,} to {high:,} samples"
        size = f"{len(members):,} treatments: " if len(members) > 1 else ""
        rows.append((amount + (" each" if size else ""), size + listing(members, 6)))
    return Facts(rows)


def samples_section(design: Design, full: bool = False) -> Section:
    """Count the samples that each treatment needs; unless `full`, group many treatments."""
    names = design.problem.treatments
    counts = internal(design).sample_counts
    shared = bool((counts < design.uses).any())
    title = "Samples needed" if shared else "Samples needed (one for each channel)"
    if not design.n_slides or internal(design.problem).spec.network:
        return Section("samples", title, [])
    red = np.bincount(design.slides[:, 0], minlength=len(names))
    columns = {
        "Samples": counts,
        **({"Channels": design.uses} if shared else {}),
        "Red": red,
        "Green": design.uses - red,
    }
    if internal(design).existing:
        new = design.slides[design.is_new].ravel()
        columns["On new slides"] = np.bincount(new, minlength=len(names))
    if full or len(names) <= _MOST_TREATMENTS:
        cells: _Columns = {key: own.tolist() for key, own in columns.items()}
        return Section("samples", title, [_table({"Treatment": names, **cells})])
    blocks: list[Block] = [_treatments_by_count(names, columns["Samples"])]
    if internal(design).existing:
        blocks += [
            "For the new slides alone:",
            _treatments_by_count(names, columns["On new slides"]),
        ]
    return Section("samples", title, blocks)
