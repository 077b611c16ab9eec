"""Runs for limma: a targets file with the formula of the model, and the effects' contrasts."""

import numpy as np

from ..._base.public import internal
from ..._model.blocks.covariates import Covariate, cell_number, cell_text
from ..._model.blocks.design import BlockDesign, with_places
from ..._model.blocks.fit import in_coordinates
from ..table.writer import Columns, table_bytes
from .block_table import add_column, block_columns, file_columns
from .r_names import r_names


def _term(columns: Columns, column: Covariate) -> str:
    """Give a column's term. If R would misread the user's own, add one that it will not."""
    name, levels = r_names([column.name])[0], column.levels
    if levels is None:
        values = column.values.tolist()
        own = [cell_number(cell_text(cell)) for cell in columns.get(name, ())]
        return name if own == values else add_column(columns, name, values)
    numbers = [cell_number(level) for level in levels]
    if None not in numbers and len(set(numbers)) < len(levels):  # 1 and 01
        levels = tuple(r_names(levels))
    return f"factor({add_column(columns, name, [levels[int(k)] for k in column.values])})"


def _modelled(design: BlockDesign) -> tuple[Columns, dict[str, int]]:
    """Add the model's columns, and name the coordinate of each coefficient of the treatments.

    Those come first, so that R drops a later column where two are confounded.
    """
    data, basis = internal(design), internal(design.problem).basis
    columns, held = block_columns(design), data.layout.treatments
    if basis is None:
        names = r_names(design.problem.treatments)
        terms = [add_column(columns, "Target", [names[k] for k in held])]
        coefficients = {terms[0] + names[k]: k for k in np.unique(held).tolist()}
    else:
        terms = [
            add_column(columns, f"Basis{k}", own[held].tolist()) for k, own in enumerate(basis.T, 1)
        ]
        coefficients = {name: k for k, name in enumerate(terms)}
    run, channel = list(with_places(data.columns, data.layout))[-2:]
    if design.n_blocks > 1:
        terms.append(f"factor({run})")
    if design.channel_effect:
        terms.append(f"factor({channel})")
    terms += [_term(columns, own) for own in data.layout.covariates if np.ptp(own.values)]
    add_column(columns, "Formula", [" + ".join(["~ 0", *terms])] * len(held))
    return columns, coefficients


def write_targets(design: BlockDesign, ending: str) -> bytes:
    """Write the table that ``readTargets`` and ``model.matrix`` take."""
    return table_bytes(file_columns(design, _modelled(design)[0]), ".txt")


def write_contrasts(design: BlockDesign, ending: str) -> bytes:
    """Write the rows of ``contrasts.fit``'s matrix that are not zero."""
    problem, coefficients = design.problem, _modelled(design)[1]
    if design.inestimable:
        raise ValueError(
            f"these runs cannot estimate {design.inestimable[0]}, so limma could not fit its "
            "contrast; leave that effect out"
        )
    rows = in_coordinates(problem, problem.contrasts)[:, list(coefficients.values())]
    columns: Columns = {"Coefficient": list(coefficients)}
    for effect, row in zip(problem.effects, rows, strict=True):
        columns[effect] = (row + 0.0).tolist()
    return table_bytes(columns, ending)
