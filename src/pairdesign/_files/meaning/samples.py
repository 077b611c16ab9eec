"""Labels that number the samples of a treatment."""

import re
from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Sequence

from ..._base.words import listing, option
from ..._model.notes import Caution, Note
from ..layout import TREATMENT, Layout
from .labels import is_reference_word, numbered, words
from .levels import in_order, quantity

#: The column that keeps the labels whole, once they are read as samples.
WHOLE = "whole-label"
_SCALE = re.compile(r"t|tp|time|d|day|h|hr|hour|min|w|wk|week|month|dose|stage|passage|cycle")


def _stems(labels: Iterable[str]) -> dict[str, str]:
    """Give the stem of each label that shares one with another, and is no time or dose."""
    groups = defaultdict(list)
    for label in in_order(labels):
        split = numbered(label)
        last = "".join(words(split.stem)[-1:]) if split else ""
        if split and (split.replicate or not (quantity(label) or _SCALE.fullmatch(last))):
            groups[split.stem].append(label)
        else:
            groups[label].append(label)
    return {
        label: stem
        for stem, own in groups.items()
        for label in own
        if len(own) > 1 or ((split := numbered(label)) and split.replicate)
    }


def _gaps(stems: dict[str, str]) -> set[str]:
    """Give what stands between the stems and their numbers."""
    return {label[len(stem) :].rstrip("0123456789") for label, stem in stems.items()} - {""}


def _counted(stems: dict[str, str]) -> bool:
    """Tell whether the numbers count from 1, under each stem or through all of them."""
    numbers = defaultdict(list)
    for label, stem in stems.items():
        numbers[stem].append(split.number if (split := numbered(label)) else 0)
    runs = [sorted(own) for own in numbers.values()]
    every = sorted(number for run in runs for number in run)
    return every == [*range(1, len(every) + 1)] or all(r == [*range(1, len(r) + 1)] for r in runs)


def _unreplicated(slides: list[tuple[str, str]], stems: dict[str, str]) -> bool:
    """Tell whether each numbered label meets just one other label, and that of another stem."""
    partners = defaultdict(set)
    for red, green in slides:
        if stems.get(red, red) == stems.get(green, green):
            return False
        partners[red].add(green)
        partners[green].add(red)
    return all(len(partners[label]) == 1 for label in stems)


def _ask_of_lettered(cells: Sequence[str], column: str | None, baselines: Collection[str]) -> None:
    """Ask whether labels such as oak11f and oak12f are treatments or samples."""
    labels = [label for label in in_order(cells) if label and not is_reference_word(label)]
    splits = [split for label in labels if (split := numbered(label, letters=True))]
    letters, stems = {split.letter.lower() for split in splits}, Counter(s.stem for s in splits)
    if len(splits) < len(labels) or letters <= {"", "m"} or {*labels} & {*baselines}:
        return  # With m alone, they may well be minutes.
    if len(stems) > 1 and min(stems.values()) > 1:
        factors = {column or TREATMENT: in_order(stems)}
        raise ValueError(
            f"{listing(labels, 6)} may be numbered samples of {listing(in_order(stems))}; if they "
            f"are, give {option('factors', factors)}, and if each is a treatment, give "
            f"{option('columns', {'treatment': WHOLE})}"
        )


def read_numbers(
    layout: Layout, columns: Sequence[str], baselines: Collection[str], references: Collection[str]
) -> None:
    """Take numbered labels or levels as samples if that is clear, and else warn that they may be.

    It is clear if they say so, if the user names a stem, or if they count from 1 under several
    stems and would otherwise leave no treatment replicated.
    """
    for column in [name for name in columns if name != WHOLE] if columns else [None]:
        cells = layout.cells(column)
        if len(columns) < 2:
            _ask_of_lettered([cell for cell in cells if cell not in references], column, baselines)
        stems = _stems(set(cells) - {"", *references})
        levels = in_order(stems.get(cell, cell) for cell in cells if cell)
        held = {(cell, c.sample) for cell, c in zip(cells, layout.channels, strict=True)}
        if len(levels) < 2 or not stems or stems.keys() & {*baselines}:
            continue
        if len(columns) < 2 and len({pair for pair in held if pair[0] in stems}) > len(stems):
            continue  # One label has several samples.
        slides = list(zip(cells[::2], cells[1::2], strict=True))
        several = len(set(stems.values())) > 1
        said = all((split := numbered(label)) and split.replicate for label in stems)
        # Beside a plain control, abi1 and abi2 may well be two mutants.
        alleles = len(stems) < min(len(set(cells)), 3 * len(set(stems.values()))) and not _gaps(
            stems
        )
        fields = {"labels": list(stems), "stems": in_order(stems.values())}
        if said or {*stems.values()} & {*baselines}:
            layout.notes.append(Note("numbered_samples", **fields, whole=None))
        elif several and _counted(stems) and _unreplicated(slides, stems) and not alleles:
            others = [WHOLE if name == column else name for name in columns] or [WHOLE]
            # Against a common reference, the labels would make a sound design too.
            kind = Note if set(cells) <= stems.keys() else Caution
            layout.notes.append(kind("numbered_samples", **fields, whole=others))
        else:
            stems = {label: stem for label, stem in stems.items() if stem in references}
            if not stems and (several or column is None):
                inside = [level for level in levels if not is_reference_word(level)]
                factor = {column or TREATMENT: inside if len(inside) > 1 else levels}
                layout.notes.append(Caution("maybe_samples", **fields, factors=factor))
        if stems:
            _merge(layout, column, stems)


def _merge(layout: Layout, column: str | None, stems: dict[str, str]) -> None:
    cells = layout.cells(column)
    gaps = _gaps(stems)
    for cell in set(cells):  # A treatment may have only one sample.
        if (split := numbered(cell)) and split.number == 1 and _gaps({cell: split.stem}) & gaps:
            stems = stems | {cell: split.stem}
    merged = [stems.get(cell, cell) for cell in cells]
    for name in layout.columns:
        if name == column or (name == TREATMENT and layout.cells(name) == cells):
            layout.put(name, merged)
    layout.channels = [
        channel._replace(
            label=stem if channel.label == cell else channel.label,
            sample=channel.sample or (cell if cell in stems else ""),
        )
        for channel, cell, stem in zip(layout.channels, cells, merged, strict=True)
    ]


def offer_whole_labels(layout: Layout) -> None:
    """Add the column with which a user says that numbered labels are treatments."""
    held = [name for name in layout.factors if _stems(set(layout.cells(name)))]
    layout.put(WHOLE, layout.cells(held[0] if held else None))
