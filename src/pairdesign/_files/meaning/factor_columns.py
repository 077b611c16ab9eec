"""Which of a layout's columns are its factors, and what is said of the others."""

from collections.abc import Sequence

from ..._analysis.spelling import lookalikes
from ..._model.notes import Caution, Note
from ..layout import TREATMENT, Layout
from ..table.columns import is_bookkeeping, is_recorded
from ..table.markers import explains
from .labels import words
from .levels import BLANK, is_control

_NUMBERINGS = frozenset(("id", "ids", "no", "nr", "num", "number", "barcode", "replicate", "rep"))
_INDIVIDUALS = frozenset(
    ("animal", "individual", "subject", "patient", "donor", "mouse", "rat", "fish", "plant", "pair")
)


def determines(cells: Sequence[object], others: Sequence[object]) -> bool:
    """Tell whether each value of one column goes with just one value of another."""
    return len(set(zip(cells, others, strict=True))) == len(set(cells))


def is_identifier(name: str, cells: Sequence[str]) -> bool:
    """Tell a column that says which individual a sample is from one that says how it differs."""
    last = "".join(words(name)[-1:])
    numbers = all(any(map(str.isdigit, cell)) for cell in set(cells) - {""})
    return last in ("id", "ids") or (
        numbers and (last in _NUMBERINGS | _INDIVIDUALS or name.endswith("#"))
    )


def _by_slide(layout: Layout, cells: Sequence[str]) -> bool:
    """Tell whether a column varies, but never within a slide."""
    return all(len(set(run)) == 1 for run in layout.by_run(cells)) and len(set(cells) - {""}) > 1


def _drop_echoes(layout: Layout, varied: dict[str, list[str]]) -> None:
    """Drop a misspelt constant, or a column such as sex, where it only follows other factors."""
    for name, cells in list(varied.items()):
        others = [
            own for other, own in varied.items() if other != name and not _by_slide(layout, own)
        ]
        follows = bool(others) and determines(list(zip(*others, strict=True)), cells)
        levels = sorted(set(cells) - {""})
        if len(levels) == 2 and lookalikes(levels):
            if follows or (others and min(map(cells.count, levels)) == 1):
                layout.notes.append(Caution("misspelt_constant", column=name, levels=levels))
                layout.set_aside(name)
                del varied[name]
        elif follows and is_recorded(name):
            layout.factors = [other for other in layout.factors if other != name]
            del varied[name]


def _labels_are_combinations(layout: Layout, varied: dict[str, list[str]]) -> bool:
    """Tell whether the file's own names for its treatments are these columns' combinations."""
    keys, labels = list(zip(*varied.values(), strict=True)), layout.cells(None)
    named = layout.blanks_allowed and not any(channel.sample for channel in layout.channels)
    if not (named and keys and determines(keys, labels) and determines(labels, keys)):
        return False
    return not any(is_identifier(name, cells) for name, cells in varied.items())


def settle_factors(layout: Layout, named: bool) -> None:
    """Leave out identifiers and columns that no slide compares, while other factors remain.

    If the user has `named` the factors, none is doubted.
    """
    varied = {name: cells for name in layout.factors if len(set(cells := layout.cells(name))) > 1}
    if layout.design is None and not named:
        _drop_echoes(layout, varied)
    compared = [name for name, cells in varied.items() if not _by_slide(layout, cells)]
    if compared and _labels_are_combinations(layout, varied):
        compared = list(varied)
    kept = [name for name in compared if not is_identifier(name, varied[name])] or compared
    layout.spare = list(dict.fromkeys([*layout.spare, *layout.factors]))
    if layout.design is None and (kept or all(layout.cells(None))):
        layout.factors = [name for name in layout.factors if name in kept or name not in varied]
    if not kept and layout.column(TREATMENT) is None:
        layout.put(TREATMENT, layout.cells(None))


def name_blanks(layout: Layout, columns: Sequence[str]) -> None:
    """Fill the empty cells that mean a factor's absence: an input's, or beside its only level."""
    if not layout.blanks_allowed:
        return
    if len(columns) == 1:
        labels = zip(layout.cells(columns[0]), layout.cells(None), strict=True)
        layout.put(
            columns[0], [cell or (label if is_control(label) else "") for cell, label in labels]
        )
    for name in columns:
        cells = layout.cells(name)
        empty = [
            k for k, c in enumerate(layout.channels) if not cells[k] and c.label != layout.reference
        ]
        others = (layout.cells(other) for other in columns if other != name)
        if not empty or len(set(cells) - {""}) != 1 or any(explains(o, cells) for o in others):
            continue
        layout.put(name, [cell or BLANK for cell in cells])
        line = layout.channels[empty[0]].line
        layout.notes.append(Caution("blank_level", column=name, line=line, level=BLANK))


def unknown_levels(cells: dict[str, list[str]]) -> dict[int, str]:
    """Find the rows with a gap that no other column explains, and the column of each."""
    return {
        row: name
        for name, own in cells.items()
        if not all(own)
        and not any(explains(other, own) for key, other in cells.items() if key != name)
        for row, cell in enumerate(own)
        if not cell
    }


def note_unused(layout: Layout, columns: Sequence[str]) -> None:
    """Say which columns might have been factors, and which factors no slide compares."""
    varying = [name for name in columns if len(set(layout.cells(name))) > 1]
    layout.give("treatment", varying or ["source name"])
    if apart := [name for name in columns if _by_slide(layout, layout.cells(name))]:
        layout.notes.append(Note("slide_factors_used", columns=apart))
    used = list(zip(*map(layout.cells, columns), strict=True))
    unused: list[str] = []
    constant: list[str] = []
    for name in dict.fromkeys([*layout.spare, *layout.factors]):
        cells = layout.cells(name)
        if name in columns or len(set(cells)) < 2:
            continue
        if used and len(set(zip(used, cells, strict=True))) == len(set(used)):
            continue  # It only repeats the factors.
        factor = _by_slide(layout, cells) and not (
            is_bookkeeping(name) or is_identifier(name, cells)
        )
        (constant if factor else unused).append(name)
    if constant:
        varied = [name for name in columns if len(set(layout.cells(name))) > 1]
        every = [*(varied or [layout.column(TREATMENT) or TREATMENT]), *constant]
        layout.notes.append(Caution("slide_factors", columns=constant, every=every))
    if unused:
        layout.notes.append(Note("unused_columns", columns=unused))
