"""Columns that a file records, and whose effect its slides cannot tell from the treatments'."""

import re
from collections.abc import Collection, Sequence

from ..._base.public import internal
from ..._model.design import Design
from ..._model.notes import Caution
from ..._model.tables.cells import folded
from ..layout import Layout
from .factor_columns import determines, is_identifier
from .labels import words

# These describe a treatment or a file again, and are no further cause of differences.
_DESCRIPTIONS = re.compile(
    r"name|label|title|descr|comment|note|file|^original|^sample|^term|accession|characteristics"
    r"|^(treatment|group|condition|class|code|type|dose|concentration|unit|antibody)|catalog"
)


def _restates(cells: Sequence[str], levels: Sequence[str]) -> bool:
    """Tell whether a column only spells some levels in another way."""
    pairs = set(zip(cells, levels, strict=True))
    return any(
        {*words(cell)} & {*words(level)} - set.intersection(*({*words(a)} for a, _ in pairs))
        or (len(cell) > 1 and folded(cell) in folded(level))
        for cell, level in pairs
    )


def note_confounded(layout: Layout, design: Design, used: Collection[str]) -> None:
    """Warn of each column that changes only with the treatment, or whose groups each have one."""
    problem = design.problem
    held = [problem.treatments[k] for k in design.slides.ravel().tolist()]
    inside = [k for k, label in enumerate(held) if label not in internal(problem).spec.references]
    labels = [held[k] for k in inside]
    targets = {"the treatments": labels}
    if factors := internal(problem).factors:
        places = [factors.cells[k] for k in design.slides.ravel()[inside].tolist()]
        levels = {
            name: [own[cell[f]] if cell else "" for cell in places]
            for f, (name, own) in enumerate(problem.factors.items())
        }
        targets = levels | targets
    samples = {(held[k], layout.channels[k].sample or k) for k in inside}
    for name in layout.columns:
        every = layout.cells(name)
        cells = [every[k] for k in inside]
        if name in used or name in layout.aside or _DESCRIPTIONS.search(folded(name)):
            continue
        if len(set(cells)) < 2 or not all(cells) or every[::2] == every[1::2]:
            continue
        grouped = 2 * len(set(cells)) < len(cells) and len(set(cells)) < len(samples)
        grouped = grouped and not is_identifier(name, cells)
        for target, own in targets.items():
            if len(set(own)) > 1 and (
                determines(own, cells) or (grouped and determines(cells, own))
            ):
                if not _restates(cells, labels):
                    layout.notes.append(Caution("confounded", column=name, target=target))
                break
