"""Adding runs to those already made, which keep all that their file said of them."""

import itertools
import re
from collections.abc import Iterator, Sequence
from typing import Any, Literal

from ..._base.public import changed, internal
from ..notes import Caution, Note
from .covariates import cell_text
from .design import BlockDesign


def kit_tags(count: int) -> list[str]:
    """Name the reporter ions of the kit with so many channels. With no such kit, number them."""
    if count in (2, 6):
        return [str(126 + k) for k in range(count)]
    if count == 4:
        return [str(114 + k) for k in range(count)]
    if count == 8:  # 120 is left out, since phenylalanine's immonium ion is there.
        return [*map(str, range(113, 120)), "121"]
    split = ["126", *(f"{mass}{isotope}" for mass in range(127, 136) for isotope in "NC")]
    if count == 10:
        return [*split[:9], "131"]
    return split[:count] if count in (11, 16, 18) else [f"channel.{k + 1}" for k in range(count)]


def remembered(
    existing: object, bridge: str | Literal[False] | None, channel_effect: bool | None
) -> tuple[str | None, bool, list[Note]]:
    """Take the bridge and the channel effect of the existing runs, where they are None."""
    notes = []
    if isinstance(existing, BlockDesign):
        if bridge is None and existing.bridge is not None:
            bridge = existing.bridge
            notes.append(Note("bridge_kept", label=bridge))
        if channel_effect is None and existing.channel_effect:
            channel_effect = True
            if not existing.problem.dye_effect:
                notes.append(Note("channel_effect_kept"))
    fitted = False if channel_effect is None else channel_effect
    return None if bridge is False else bridge, fitted, notes


def _further_names(names: Sequence[str], stem: str) -> Iterator[str]:
    """Count on from names such as Plex07, or else from their number, after a `stem`."""
    first, digits = len(names) + 1, 1
    numbered = [m for name in names if (m := re.fullmatch("(.*?)([0-9]{1,9})", name))]
    if len(numbered) == len(names) and len({m[1] for m in numbered}) == 1:
        stem, digits = numbered[0][1], min(len(m[2]) for m in numbered)
        first = max(int(m[2]) for m in numbered) + 1
    taken = {name.casefold() for name in names}
    every = (f"{stem}{number:0{digits}}" for number in itertools.count(first))
    return (name for name in every if name.casefold() not in taken)


def _tags(earlier: Sequence[str], count: int) -> tuple[list[str], list[Note]]:
    """Name the channels, of which new runs may have more than the existing ones."""
    if not earlier or count <= len(earlier):
        return list(earlier), []
    if (kit := kit_tags(count))[: len(earlier)] == list(earlier):
        return kit, []
    spare = (
        name for k in itertools.count(len(earlier) + 1) if (name := f"channel.{k}") not in earlier
    )
    more = list(itertools.islice(spare, count - len(earlier)))
    return [*earlier, *more], [Caution("tags_invented", known=list(earlier), tags=more)]


def _sample_names(design: BlockDesign, made: int) -> tuple[str, ...] | None:
    """Give a reference the name that it has had in all the first `made` channels."""
    if (names := internal(design).names) is None:
        return None
    held = list(zip(itertools.chain.from_iterable(design.labels), names, strict=True))
    same = {}
    for reference in internal(design.problem).spec.references:
        if len(own := {name for label, name in held[:made] if label == reference}) == 1:
            same[reference] = own.pop()
    return tuple(same.get(label, name) for label, name in held)


def _known_columns(design: BlockDesign) -> Iterator[Sequence[str | None]]:
    """Give each channel's label, levels, sample and tag. A reference's levels are None."""
    data, factors = internal(design), internal(design.problem).factors
    held = data.layout.treatments.tolist()
    if factors:
        for k, levels in enumerate(factors.levels):
            own = [None if cell is None else levels[cell[k]] for cell in factors.cells]
            yield [own[t] for t in held]
    yield [design.problem.treatments[t] for t in held]
    if data.names:
        yield data.names
    if data.tags:
        yield [data.tags[place] for place in data.layout.channels]


def _filled_on(
    cells: list[Any], known: Sequence[Sequence[str | None]], held: Sequence[int]
) -> tuple[Any, ...]:
    """Lengthen a column: as one of the `known` goes on, if it repeats one, or else with blanks."""
    texts, made = list(map(cell_text, cells)), len(cells)
    for column in known:
        stated = [(a, b) for a, b in zip(column, texts, strict=False) if a is not None]
        if stated and all(a == b for a, b in stated):
            earlier = dict(zip(held, cells, strict=False))
            later = zip(column[made:], held[made:], strict=True)
            return (*cells, *(earlier.get(t, "") if cell is None else cell for cell, t in later))
    return (*cells, *[""] * (len(held) - made))


def continued(design: BlockDesign, existing: object) -> BlockDesign:
    """Give a design the run names, channel tags and own columns of the runs that it extends."""
    if not isinstance(existing, BlockDesign):
        return design
    earlier, layout = internal(existing), internal(design).layout
    made = len(earlier.layout.treatments)
    tags, notes = _tags(earlier.tags, design.block_size)
    design = changed(
        design,
        tags=tuple(tags),
        block_size=max(design.block_size, len(tags)),
        names=_sample_names(design, made),
        notes=(*internal(design).notes, *notes),
    )
    known, held = list(_known_columns(design)), layout.treatments.tolist()
    columns = earlier.columns
    own = {name: _filled_on(cells, known, held) for name, cells in columns.items()}
    if earlier.run_column is None or earlier.run_names is None:
        return changed(design, own=own)
    further = _further_names(earlier.run_names, earlier.run_column)
    names = [*earlier.run_names, *itertools.islice(further, design.n_blocks - existing.n_blocks)]
    own[earlier.run_column] = tuple(names[run] for run in layout.runs)
    return changed(design, own=own, run_column=earlier.run_column)
