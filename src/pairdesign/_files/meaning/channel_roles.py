"""The columns and labels of a layout that name its dyes, its samples and its reference."""

import re
from collections.abc import Collection, Sequence

from ..._model.notes import Note
from ..._model.tables.cells import folded
from ..._model.tables.dye_columns import is_dye, without_dye
from ..layout import Layout
from .factor_columns import determines, is_identifier
from .labels import is_reference_word, words

_UNITS = re.compile(
    r"(animal|individual|subject|patient|donor|mouse|rat|fish|plant|pig|cow|bird|tree|pool"
    r"|participant|volunteer|specimen|rabbit|sheep|dog|horse|monkey|chicken|embryo|colony|culture"
    r"|(?P<replicate>bio(logical)?rep(licate)?))(id|no|nr|num|number|name|code)?"
)


def set_dyes_aside(layout: Layout) -> None:
    """Keep the dyes out of the treatments, whether a column or the end of a label records them."""
    for name in layout.columns:
        cells = layout.cells(name)
        sides = {*cells[::2]}, {*cells[1::2]}
        aligned = [*map(len, sides)] == [1, 1] and sides[0] != sides[1]
        if (any(cells) and all(map(is_dye, {*cells} - {""}))) or (
            aligned and re.search("dye|fluor", folded(name))
        ):
            layout.set_aside(name)
            layout.give("dye", [name], more=True)
    changed: dict[str, None] = {}
    named: Sequence[str | None] = layout.factors or [None]
    for column in named:
        cells = layout.cells(column)
        plain = [without_dye(cell, red=k % 2 == 0) for k, cell in enumerate(cells)]
        if plain != cells:
            changed |= {a: None for a, b in zip(cells, plain, strict=True) if a != b}
            layout.relabel(column, plain)
    if changed:
        layout.notes.append(Note("dye_in_labels", labels=list(changed)))


def _is_unit(layout: Layout, name: str) -> bool:
    """Tell a column that names the animal or the pool from a factor, such as animal: cow, pig."""
    match, cells = _UNITS.fullmatch(folded(name)), layout.cells(name)
    if not match or len(set(cells) - {""}) < 2:
        return False
    if match["replicate"]:  # An SDRF has names for its samples, and often numbers these loosely.
        return not (layout.blanks_allowed and any(c.sample for c in layout.channels))
    others = [layout.cells(other) for other in layout.factors if other != name]
    treatments = list(zip(*others, strict=True)) if others else layout.cells(None)
    if is_identifier(name, cells) or all(map(str.isdecimal, set(cells) - {""})):
        return True
    numbered = all(any(map(str.isdigit, cell)) for cell in set(cells) - {""})
    nested = len(set(treatments)) > 1 and determines(cells, treatments)
    return nested and (numbered or len(set(cells)) > len(set(treatments)))


def settle_samples(layout: Layout, treatments: Collection[str]) -> None:
    """Let the column that names the biological unit say which channels share a sample."""
    chosen = layout.chosen_for("sample")
    free = [name for name in layout.columns if name not in treatments and name not in layout.aside]
    units = chosen or [name for name in free if _is_unit(layout, name)][:1]
    if not units:
        return
    cells = ["_".join(filter(None, own)) for own in zip(*map(layout.cells, units), strict=True)]
    others = [layout.cells(name) for name in layout.factors if name not in units]
    if not chosen:
        named = [channel.sample for channel in layout.channels]
        if not any(len(set(own)) > 1 for own in others) and named == layout.cells(None):
            return  # Nothing else could be the treatment.
        keys = list(zip(*others, strict=True)) if others else layout.cells(None)
        shared = len({*zip(keys, cells, strict=True)}) < len({*zip(keys, named, strict=True)})
        if any(named) and not shared:
            return
        if not any(named) and cells[::2] == cells[1::2] and len(set(cells)) == len(cells) // 2:
            return  # One for each slide, so no sample is shared.
    layout.channels = [
        channel._replace(sample=cell or channel.sample)
        for channel, cell in zip(layout.channels, cells, strict=True)
    ]
    for name in units:
        layout.set_aside(name)
    layout.give("sample", units)


def _is_standard(label: str) -> bool:
    own = words(label)
    pooled = {"pool", "pooled", "supersilac"} & {*own} or "superSILAC" in label
    return bool(pooled) or [word for word in own if word.isalpha()][-1:] in (["standard"], ["std"])


def settle_reference(layout: Layout, columns: Sequence[str], baselines: Collection[str]) -> None:
    """Take a pool or a standard that is on every slide as the reference."""
    labels = layout.cells(None)
    hubs = set.intersection(*({a, b} for a, b in zip(labels[::2], labels[1::2], strict=True)))
    keys = list(zip(*map(layout.cells, columns), strict=True)) or [(label,) for label in labels]
    marks = layout.cells(name) if (name := layout.column("pooled sample")) else [""] * len(labels)
    for hub in sorted(hubs - {""}):
        own = {key for key, label in zip(keys, labels, strict=True) if label == hub}
        others = {key for key, label in zip(keys, labels, strict=True) if label != hub}
        levels = {level for key in own for level in key}
        if layout.reference or len(own) > 1 or own & others or len(others) < 2:
            continue
        # A bare "Pool" is found among factors anyway. With none, all pairs are compared.
        if {hub, *levels} & {*baselines} or any(map(is_reference_word, levels)):
            continue
        marked = re.match("pooled|SN=", marks[labels.index(hub)])
        if marked or _is_standard(hub) or (columns and {"reference", "ref"} & {*words(hub)}):
            layout.reference = hub


def share_references(layout: Layout, held: Sequence[str], references: Collection[str]) -> None:
    """Make one sample of a pool or a common reference. `held` has each channel's treatment."""
    common = {name for name in references if is_reference_word(name) or name == layout.reference}
    common |= {name for name in set(held) if is_reference_word(name) and _is_standard(name)}
    layout.channels = [
        channel._replace(sample=channel.sample or label) if label in common else channel
        for channel, label in zip(layout.channels, held, strict=True)
    ]
