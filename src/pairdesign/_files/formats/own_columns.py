"""A file's own columns, from reading to writing.

`DesignData.source` is ``{"columns": [[name, cells], ...], "channels": [red, green]}``. The
cells are text, one for each of the design's first slides; with none, the entry only holds
the place of a column that is written afresh. ``channels`` names the two columns that held the
treatments, and is empty if no two did.
"""

import math
import re
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np

from ..._base.frozen import Ints, read_only
from ..._base.public import changed, internal
from ..._model.design import Design
from ..._model.measured import ZERO
from ..._model.notes import Caution, Note
from ..._model.tables.cells import folded
from ..._model.tables.dye_columns import column_key
from ..._model.tables.numbers import as_number
from ..layout import Layout, OwnColumns
from ..table.markers import without_markers
from ..table.writer import Columns, guarded
from .r_names import r_names

_NUMBERING = re.compile(r"(slide|measurement|array|hyb|hybridi[sz]ation)(number|num|no|nr)?")
_WHOLE = re.compile("[1-9][0-9]{0,8}")
_WEIGHTS = re.compile(r"(array|slide)?weights?")
# What read.table would not give back as it is written.
_NOT_TEXT = re.compile(r"NA|[+-]?([0-9.]+([eE][+-]?[0-9]+)?i?|0[xX]\w+|(?i:inf|infinity|nan))")
_LOGICAL = frozenset(("T", "F", "TRUE", "FALSE", "true", "false", "True", "False"))


def with_source(design: Design, layout: Layout) -> Design:
    """Give a design the run order, the batches and the further columns of its file."""
    if layout.own is None:
        return design
    fields: dict[str, Any] = {}
    kept = []
    for name, cells in layout.own:
        used = bool(cells) and _use(name, cells, fields, design, layout)
        kept.append([name, [] if used else cells])
    fields.setdefault("order", range(design.n_slides))
    return changed(design, source={"columns": kept, "channels": list(layout.spelt)}, **fields)


def _use(
    name: str, cells: list[str], fields: dict[str, Any], design: Design, layout: Layout
) -> bool:
    """Put a run order or batches in `fields`, and tell whether the design now holds a column."""
    key = folded(name)
    if key == "runorder" and "order" not in fields:
        places = [as_number(cell) if cell else math.inf for cell in without_markers(cells)]
        if None in places:
            layout.notes.append(Note("run_order_unused", column=name))
            return False
        fields["order"] = sorted(range(len(cells)), key=lambda k: places[k] or 0)
        # Numbers with gaps, as deleted rows leave them, are kept to match the first bench sheet.
        whole = all(map(_WHOLE.fullmatch, cells))
        return not (whole and len(set(cells)) == len(cells) < max(map(int, cells)))
    if key == "batch" and "batches" not in fields:
        cells = without_markers(cells)
        if any(cells) and all(re.fullmatch(r"([0-9]{1,9}(\.0+)?)?", cell) for cell in cells):
            fields["batches"] = read_only(np.array([float(c or 0) for c in cells]).astype(np.int64))
            return True
    if _WEIGHTS.fullmatch(key):
        stated = list(map(as_number, cells))
        if layout.design and _agree(stated, layout.design):
            return key == "weight" and None not in stated and any(w != 1 for w in stated)
        if not _agree(stated, design):
            layout.notes.append(Caution("weights_unused", column=name))
    return False


def _agree(stated: list[float | None], design: Design) -> bool:
    variances = internal(design.problem).slide_variances(design.slides).tolist()
    return all(
        weight is None or math.isclose(weight * variance, 1, rel_tol=1e-3)
        for weight, variance in zip(stated, variances, strict=True)
    )


def source_columns(design: Design) -> tuple[OwnColumns, list[str]]:
    """Unpack a design's source, which may have come from an edited JSON file."""
    source = internal(design).source or {"columns": [], "channels": []}
    try:
        columns = [(str(name), list(map(str, cells))) for name, cells in source["columns"]]
        channels = list(source["channels"])
        sizes = {len(cells) for _, cells in columns if cells}
        sound = len(sizes) < 2 and max(sizes, default=0) <= design.n_slides
        if sound and len(channels) in (0, 2) and {*channels} <= {name for name, _ in columns}:
            return columns, channels
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError("the columns kept as the design's 'source' do not fit its slides; remove it")


def plan_columns(design: Design) -> OwnColumns:
    """Give the columns of a network's plan: its file's, and then those of its candidates."""
    columns, candidates = source_columns(design)[0], internal(design.problem).spec.candidates
    if not (candidates and candidates.columns):
        return columns
    names = list(design.problem.treatments)
    rows = [
        candidates.row(a, a if b == ZERO else b).cells
        for a, b in ((names[i], names[j]) for i, j in np.sort(design.slides).tolist())
    ]
    merged = {name: cells for name, cells in columns if cells}
    for name, k in candidates.columns.items():
        own = merged.get(name, [])
        merged[name] = own + [row[k] if row else "" for row in rows[len(own) :]]
    return [(name, cells + [""] * (len(rows) - len(cells))) for name, cells in merged.items()]


def target_names(design: Design) -> list[str]:
    """Name each treatment for limma: as the design's file did, where limma can go by that."""
    usual = r_names(design.problem.treatments)
    columns, channels = source_columns(design)
    spellings = defaultdict(set)
    for side, column in enumerate(channels):
        for k, cell in zip(design.slides[:, side].tolist(), dict(columns)[column], strict=False):
            spellings[k].add(cell)
    samples = {name for pair in design.samples or () for name in pair}
    names = list(usual)
    for k, (name, *others) in spellings.items():
        a_sample = name in samples and name != design.problem.treatments[k]
        if name and not (others or a_sample or _NOT_TEXT.fullmatch(name) or guarded(name) != name):
            names[k] = name
    logical = any({names[k] for k in side} <= _LOGICAL for side in design.slides.T.tolist())
    return usual if logical or len(set(names)) < len(names) else names


def _continued(cells: Sequence[str], count: int) -> list[Any] | None:
    """Continue a column from its highest number, if it is a numbering."""
    numbers = [int(cell) for cell in cells if re.fullmatch("[0-9]{1,6}", cell)]
    if not numbers or len(numbers) < sum(map(bool, cells)):
        return None
    own = [int(cell) if cell and str(int(cell)) == cell else cell for cell in cells]
    return [*own, *range(max(numbers) + 1, max(numbers) + 1 + count - len(cells))]


def slide_numbers(design: Design) -> list[Any]:
    """Give the slides the numbers that their file did, and new ones the next."""
    columns = [own for own in source_columns(design)[0] if _NUMBERING.fullmatch(folded(own[0]))]
    for name, cells in sorted(columns, key=lambda own: folded(own[0]) != "slidenumber"):
        if numbers := _continued(cells, design.n_slides):
            return numbers
        if folded(name) == "slidenumber":
            return cells + [""] * (design.n_slides - len(cells))
    return list(range(1, design.n_slides + 1))


def run_numbers(design: Design) -> Ints:
    """Give each slide its place in the run order: as its file did, while that order holds."""
    places = design.run_order.argsort() + 1
    for name, cells in source_columns(design)[0]:
        if folded(name) == "runorder" and cells and all(map(_WHOLE.fullmatch, cells)):
            own = np.array(list(map(int, cells)))
            if np.array_equal(own.argsort(), design.run_order[: len(own)]):
                return np.concatenate([own, places[len(own) :] - len(own) + own.max()])
    return places


def _same(cell: str, ours: object) -> bool:
    if isinstance(ours, float) and (number := as_number(cell)) is not None:
        return math.isclose(number, ours)
    return cell in ("", str(ours))


def with_own_columns(ours: Columns, design: Design) -> Columns:
    """Put a file's columns, in their order, before those of ours that it lacks.

    Where it has one of ours with other content, its own is kept as ``Original.NAME``.
    """
    columns, channels = source_columns(design)
    names = {column_key(name): name for name in ours}
    merged = {} if channels or not columns else dict(list(ours.items())[:3])
    placed = set(merged)

    def keep(name: str, cells: list[str]) -> None:
        taken = {*map(column_key, merged), *names}
        stem, number = name, 1
        while column_key(name) in taken:
            number += 1
            name = f"Original{number}.{stem.removeprefix('Original.')}"
        merged[name] = cells + [""] * (design.n_slides - len(cells))

    for name, cells in columns:
        if name in channels:
            dye = ("Cy5", "Cy3")[channels.index(name)]
            merged[dye if column_key(name) in names else name] = ours[dye]
            written = [ours[dye], ours.get(f"Sample.{dye}", ours[dye])]
            if any(cell not in row for cell, *row in zip(cells, *written, strict=False)):
                keep(f"Original.{dye}", cells)
        elif (same := names.get(column_key(name))) is None:
            if cells:
                keep(name, cells)
            if _NUMBERING.fullmatch(folded(name)) and name in merged:
                merged[name] = _continued(cells, design.n_slides) or merged[name]
        elif any(not _same(a, b) for a, b in zip(cells, ours[same], strict=False)):
            keep(f"Original.{name}", cells)
        elif same not in placed:
            merged[same if same in ("Cy3", "Cy5") else name] = ours[same]
            placed.add(same)
    return merged | {name: cells for name, cells in ours.items() if name not in placed}
