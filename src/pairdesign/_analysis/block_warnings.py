"""What to worry about in runs of any size."""

import dataclasses
from collections import Counter

from .._base.public import internal
from .._model.blocks.design import BlockDesign
from .._model.blocks.fit import BlockFit
from .._model.notes import Caution, Note
from .spelling import misspellings


def _confounded(design: BlockDesign) -> list[str]:
    """Name the adjusted columns without any one of which more effects could be estimated."""
    data, found = internal(design), []
    for column in data.layout.covariates:
        others = tuple(own for own in data.layout.covariates if own is not column)
        layout = dataclasses.replace(data.layout, covariates=others)
        fit = BlockFit(design.problem, layout, design.channel_effect)
        if fit.estimable.sum() > data.fit.estimable.sum():
            found.append(column.name)
    return found


def _lost_reference(design: BlockDesign) -> list[Note]:
    """Warn if a reference is in every existing run, and none is in every run."""
    data, runs = internal(design), design.labels
    if not data.n_existing:
        return []
    references = internal(design.problem).spec.references
    shared = [k for k in references if all(k in run for run in runs[: data.n_existing])]
    if not shared or any(all(k in run for run in runs) for k in shared):
        return []
    lacking = [
        name for name, run in zip(data.run_labels, runs, strict=True) if shared[0] not in run
    ]
    return [Caution("reference_lost", label=shared[0], runs=lacking)]


def block_warnings(design: BlockDesign) -> list[Note]:
    """List the warnings. A reference is expected to be in many channels."""
    data = internal(design)
    found: list[Note] = [note for note in data.notes if isinstance(note, Caution)]
    found += _lost_reference(design)
    for column in data.layout.covariates:
        found += misspellings(column.levels or (), column.name)
    if design.inestimable:
        found.append(Caution("runs_lose_effects", effects=design.inestimable))
        if columns := _confounded(design):
            found.append(Caution("adjusted_confounded", columns=columns))
    elif design.error_df == 0:
        found.append(Caution("runs_leave_no_error"))
    if lone := [
        name for name, size in zip(data.run_labels, data.layout.sizes, strict=True) if size == 1
    ]:
        found.append(Caution("lone_samples", runs=lone))
    references = internal(design.problem).spec.references
    labels = (label for run in design.labels for label in run)
    held = zip(data.names or (), labels, strict=False)
    uses = Counter(name for name, label in held if name and label not in references)
    if names := [name for name, count in uses.items() if count > 1]:
        found.append(Caution("samples_in_many_channels", names=names))
    return found
