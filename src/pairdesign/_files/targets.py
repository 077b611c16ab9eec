"""The tables that limma reads: the targets and the contrast matrix."""

import json
import re
from typing import Any

import numpy as np

from .._model.checks import listing
from .._model.design import Design
from .._model.frozen import Floats, Ints
from .._model.problem import Problem
from .document import FORMAT_VERSION
from .grid import clean, folded
from .names import r_names
from .problems import problem_document

Columns = dict[str, list[Any]]

#: The column that holds the problem, as JSON.
PROBLEM_COLUMN = "Problem"
#: The start of the names of columns that complete the model, but are not effects.
NUISANCE = "nuisance."
#: What a pair of columns with the names of samples may be called.
SAMPLE_STEMS = ("sample", "samples", "sampleid", "samplename")
# Excel cuts a cell at 32,767 characters.
_LONGEST_CELL = 32_000
_CHANNELS = (("Cy3", 1), ("Cy5", 0))


def descriptions(problem: Problem) -> dict[str, list[str]]:
    """Give each treatment's label and levels, under the stems of their columns' names."""
    stems = {"Label": list(problem.treatments)}
    factors = problem._factors
    if factors:
        taken = {"", "label", *SAMPLE_STEMS}
        for k, (name, levels) in enumerate(problem.factors.items()):
            while folded(clean(name)) in taken:
                name += ".factor"
            taken.add(folded(clean(name)))
            stems[name] = ["" if cell is None else levels[cell[k]] for cell in factors.cells]
    return stems


def slide_columns(design: Design) -> Columns:
    """Tabulate the slides, with a row for each."""
    problem = design.problem
    names = r_names(problem.treatments)
    columns: Columns = {"SlideNumber": list(range(1, design.n_slides + 1))}
    for suffix, values in [("", names), *((f"{s}.", v) for s, v in descriptions(problem).items())]:
        for dye, side in _CHANNELS:
            columns[suffix + dye] = [values[k] for k in design.slides[:, side].tolist()]
    if design.samples is not None:
        for dye, side in _CHANNELS:
            columns[f"Sample.{dye}"] = [pair[side] for pair in design.samples]
    variances = problem._slide_variances(design.slides)
    if (variances != 1).any():
        columns["Weight"] = (1 / variances).tolist()
    if design._record.n_existing:
        columns["Status"] = ["new" if new else "existing" for new in design.is_new]
    return columns


def _problem_cell(problem: Problem) -> str:
    """Store the problem, leaving out its bulkiest parts until it fits in a cell."""
    stored = problem_document(problem)
    cell: dict[str, Any] = {"format_version": FORMAT_VERSION, "problem": stored}
    spare = ["pair_variances", "forbid", "effect_weights"]
    if not problem._factors:
        spare += ["weights", "contrasts"]
    while len(text := json.dumps(cell, separators=(",", ":"))) > _LONGEST_CELL:
        if not spare:
            return ""
        key = spare.pop(0)
        if stored.get(key, "all-pairs") != "all-pairs":
            del stored[key]
            cell.setdefault("omitted", []).append(key)
            if key == "contrasts":
                stored[key] = "all-pairs"
    return text


def targets_columns(design: Design) -> Columns:
    """Tabulate the slides, and add the column from which the problem is read back."""
    text, count = _problem_cell(design.problem), design.n_slides
    copies = {0, count // 2, count - 1}  # The rows of failed slides get deleted.
    cells = [text if row in copies else "" for row in range(count)]
    return {**slide_columns(design), PROBLEM_COLUMN: cells}


def _span(columns: Floats, rank: int) -> Floats:
    """Find an orthonormal basis of some columns of a known rank."""
    return np.asarray(np.linalg.svd(columns, full_matrices=False)[0][:, :rank])


def _parameters(problem: Problem, used: Ints) -> tuple[Floats, Floats]:
    """Give the effects on the used treatments, and further columns that complete the model.

    modelMatrix lets the treatment means be any combination of the columns, plus a constant.
    So the columns must span the model exactly: an effect of a model without high-order
    interactions is rewritten as the equal contrast that lies inside that model.
    """
    effects = problem.contrasts.T
    basis = problem._basis
    if basis is None:
        effects, model = effects[used], np.eye(len(used))
    else:
        model = basis[used]
        effects = np.asarray(np.linalg.lstsq(model.T, basis.T @ effects, rcond=1e-10)[0])
    if problem._complete:
        return effects, np.empty((len(used), 0))
    model = model - model.mean(axis=0)
    seen = _span(effects / np.abs(effects).max(axis=0), problem._rank)
    rest = _span(model - seen @ (seen.T @ model), np.linalg.matrix_rank(model) - problem._rank)
    peaks = rest[np.abs(rest).round(9).argmax(axis=0), np.arange(rest.shape[1])]
    return effects, rest / peaks


def _effect_name(effect: str) -> str:
    """Spell out the minus and the colon, which an R name would lose."""
    terms = [t if " vs " in t else re.sub(r"(?<=\w)-(?=\w)", " vs ", t) for t in effect.split("]:")]
    return "_x_".join(terms).replace(" vs ", "_vs_")


def contrast_columns(design: Design) -> Columns:
    """Tabulate the matrix for ``modelMatrix(parameters=)``: treatments by effects."""
    if design.inestimable:
        raise ValueError(
            f"these slides cannot estimate {listing(design.inestimable, 4)}, and limma would "
            "report other quantities under those names; add slides, or drop the effects"
        )
    problem = design.problem
    used = np.unique(design.slides)
    effects, rest = _parameters(problem, used)
    own = ["Target", "Dye", *(f"{NUISANCE}{k + 1}" for k in range(rest.shape[1]))]
    names = r_names([*own, *map(_effect_name, problem.effects)])[len(own) :] + own[2:]
    targets = r_names(problem.treatments)
    columns: Columns = {"Target": [targets[k] for k in used]}
    for name, column in zip(names, np.hstack([effects, rest]).T, strict=True):
        column = np.where(np.abs(column) < 1e-13 * np.abs(column).max(), 0.0, column)
        columns[name] = column.tolist()
    return columns
