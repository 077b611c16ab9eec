"""The same runs under another model."""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..._base.checks import unknown
from ..._base.public import changed, internal
from ..._base.words import option
from ..limits import Limits
from ..notes import Note
from ..problem import Problem
from ..tables.cells import folded
from ..tables.roles import places
from .covariates import Adjust, adjusted_kinds, covariate, kind_notes
from .design import BlockDesign
from .fit import Layout, check_block_problem
from .sheet import Sheet


def with_block_notes(design: BlockDesign, *notes: Note) -> BlockDesign:
    """Add notes."""
    return changed(design, notes=(*internal(design).notes, *notes))


def remodelled(design: BlockDesign, **fields: object) -> BlockDesign:
    """Change the model, and drop what a search showed under the old one."""
    notes = [note for note in internal(design).notes if note.code != "stored"]
    if internal(design).bound:
        notes.append(Note("edited", dropped=["its bound"]))
    claims = {"bound": 0.0, "pairs_only": False, "random_criteria": (), "unbridged": None}
    result = changed(design, **claims, notes=tuple(notes), **fields)
    return as_allocation(result) if internal(design).sheet else result


def as_allocation(
    design: BlockDesign, sample: str | None = None, factors: Sequence[str] = ()
) -> BlockDesign:
    """Take a design's samples as given, so that only their places could be otherwise."""
    data = internal(design)
    if data.sheet:
        sample, factors = data.sheet.sample_column, data.sheet.factor_columns
    count = len(data.layout.treatments)
    pool = Layout.packed(data.layout.treatments, np.array([count]), data.layout.covariates)
    columns = {name: tuple(cells) for name, cells in data.columns.items()}
    return changed(
        design,
        sheet=Sheet(columns, data.places, pool, sample, tuple(factors)),
        rows=np.arange(count, dtype=np.int64),
        own={},
        n_existing=0,
        limits=Limits(),
        bridge=None,
    )


def within_limits(design: BlockDesign) -> BlockDesign:
    """Drop a bridge or caps that the runs do not keep to, as after an edit."""
    data, broken = internal(design), []
    new = design.labels[data.n_existing :]
    if data.bridge and any(r.count(data.bridge) != 1 or len(r) < data.block_size for r in new):
        design, broken = changed(design, bridge=None), ["bridge"]
    known = data.limits.max_uses.keys() <= {*design.problem.treatments}
    if not known or (design.uses > data.limits.caps(design.problem)).any():
        design, broken = changed(design, limits=Limits()), [*broken, "max_uses"]
    return (
        with_block_notes(design, Note("run_limits_broken", keywords=broken)) if broken else design
    )


def under_problem(design: BlockDesign, problem: Problem, treatments: Sequence[int]) -> BlockDesign:
    """Give the channels their treatments in another problem."""
    check_block_problem(problem)
    data = internal(design)
    if data.sheet and [*map(folded, design.problem.factors)] != [*map(folded, problem.factors)]:
        design = changed(design, sheet=dataclasses.replace(data.sheet, factor_columns=()))
    # A column that has become a factor is fitted as one.
    kept = tuple(
        own for own in data.layout.covariates if not places(list(problem.factors), own.name)
    )
    held = np.array(treatments, dtype=np.int64)
    layout = dataclasses.replace(data.layout, treatments=held, covariates=kept)
    fitted = data.channel_effect or problem.dye_effect
    return within_limits(remodelled(design, problem=problem, layout=layout, channel_effect=fitted))


def adjusted(design: BlockDesign, adjust: Adjust, rows: Sequence[str] = ()) -> BlockDesign:
    """Fit some of a design's own columns, in place of any that were fitted.

    `rows` says where each channel is in its file.
    """
    data, references = internal(design), internal(design.problem).spec.references
    columns, covariates, notes = data.columns, [], []
    apart = [label if label in references else None for run in design.labels for label in run]
    earlier = {column.name: column for column in data.layout.covariates}
    for name, kind in adjusted_kinds(adjust).items():
        if places(list(design.problem.factors), name):
            raise ValueError(
                f"column {name!r} is a factor, so its effects would be confounded with itself in "
                f"{option('adjust')}; name it in only one"
            )
        if name in earlier and kind in (None, design.adjust[name]):
            covariates.append(earlier[name])
            continue
        if not (found := places(list(columns), name)):
            if not columns:
                raise ValueError(f"there is no column {name!r} to adjust for, nor any other")
            raise unknown("column", name, list(columns))
        cells = list(columns.values())[found[0]]
        covariates.append(covariate(name, cells, data.places, kind, apart, rows))
        if kind is None:
            notes += kind_notes(covariates[-1])
    if covariates == list(earlier.values()):
        return design
    layout = dataclasses.replace(data.layout, covariates=tuple(covariates))
    result = with_block_notes(remodelled(design, layout=layout), *notes)
    return as_allocation(result) if covariates else result
