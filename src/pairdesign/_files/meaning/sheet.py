"""From a table of samples to a problem, and each row's treatment and covariates."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ..._analysis.spelling import misspellings
from ..._base.checks import distinct_names, ordered, unknown
from ..._base.public import internal
from ..._base.words import listing, option
from ..._model.blocks.covariates import (
    Adjust,
    adjusted_kinds,
    cell_number,
    cell_text,
    covariate,
    filled,
    kind_notes,
)
from ..._model.blocks.fit import Layout
from ..._model.blocks.sheet import Sheet
from ..._model.effects.factors import treatment_labels
from ..._model.notes import Note
from ..._model.problem import Problem, problem_from
from ..._model.spec import ProblemSpec
from ..._model.tables.cells import folded
from ..._model.tables.roles import places

#: Columns by name, or each name with its levels, baseline first.
SheetFactors = str | Sequence[str] | Mapping[str, Sequence[object] | None]
Columns = dict[str, tuple[Any, ...]]

# Headers that name the samples, in order of preference, with only their letters.
_SAMPLE_HEADERS = ("sample", "sampleid", "samplename", "id", "name")


def sheet_columns(source: Any) -> tuple[Columns, dict[str, list[str]]]:
    """Give a sheet's columns, and the levels of those that state their own."""
    if hasattr(source, "iterrows"):
        if any(source.index.names) or source.index.dtype.kind not in "iu":
            repeated = any(name in source.columns for name in source.index.names)
            source = source.reset_index(drop=repeated)
    elif not isinstance(source, Mapping):
        raise TypeError(f"a sheet is a path, a DataFrame or a mapping of columns, not {source!r}")
    names = distinct_names(list(source.keys()), "the sheet's columns")
    given = dict(zip(names, (cells for _, cells in source.items()), strict=True))
    columns = {name: tuple(ordered(cells, f"column {name!r}")) for name, cells in given.items()}
    if not any(columns.values()):
        raise ValueError("the sheet has no samples; give one row for each")
    for name, cells in columns.items():
        if len(cells) != len(columns[names[0]]):
            raise ValueError(
                f"column {name!r} has {len(cells):,} cells, but {names[0]!r} has "
                f"{len(columns[names[0]]):,}; give every column one for each sample"
            )
    stated = {
        name: list(map(cell_text, cells.dtype.categories))
        for name, cells in given.items()
        if hasattr(getattr(cells, "dtype", None), "categories")
    }
    return columns, stated


def column_named(columns: Columns, name: str) -> str:
    """Find the column that a user means, whatever its case and spacing."""
    header = list(columns)
    found = [header[k] for k in places(header, name)]
    if not found:
        raise unknown("column", name, header)
    if len(found) > 1 and folded(found[0]) == folded(name):
        raise ValueError(
            f"{name!r} could be any of the columns {listing(list(map(repr, found)))}; "
            "spell it as the sheet does"
        )
    return found[0]


def sheet_problem(
    columns: Columns,
    stated: Mapping[str, list[str]],
    factors: SheetFactors,
    adjust: Adjust,
    sample: str | None,
    effects: Mapping[str, Any],
    rows: Sequence[str],
) -> tuple[Problem, Sheet, list[Note]]:
    """Build the problem that a sheet poses, with notes on what was taken for granted.

    `rows` says where each sample is in its file.
    """
    kinds, wanted = adjusted_kinds(adjust), _factor_levels(factors)
    header = {name: column_named(columns, name) for name in [*wanted, *kinds]}
    factor_columns = tuple(header[name] for name in wanted)
    for name in kinds:
        if header[name] in factor_columns:
            raise ValueError(
                f"column {name!r} is a factor, so its effects would be confounded with itself in "
                f"{option('adjust')}; name it in only one"
            )
    for name, count in Counter(header.values()).items():
        if count > 1:
            raise ValueError(f"column {name!r} is named twice; name it once")
    sample, names = _sample_names(columns, sample, list(header.values()))
    texts = {name: list(map(cell_text, columns[header[name]])) for name in wanted}
    # A reference or a control is outside the factorial, and any factor's column may name it.
    outside = {
        str(label)
        for keyword in ("references", "controls")
        for label in ordered(effects.get(keyword, ()), keyword)
    }
    apart = [
        min(outside.intersection(row), default=None) for row in zip(*texts.values(), strict=True)
    ]
    inside = [row for row, label in enumerate(apart) if label is None]

    levels, notes = {}, list[Note]()
    for name, given in wanted.items():
        cells, owners = [texts[name][row] for row in inside], [names[row] for row in inside]
        filled(name, cells, owners, given or ())
        levels[name] = given or _found_levels(cells, stated.get(header[name]))
        for owner, cell in zip(owners, cells, strict=True):
            if cell not in levels[name]:
                raise ValueError(
                    f"{owner} has {cell!r} in column {name!r}, whose levels are "
                    f"{listing(levels[name], 12)}; correct it, or add that level"
                )
    problem = problem_from(ProblemSpec(factors=levels, **effects))
    if guessed := {name: levels[name] for name, given in wanted.items() if not given}:
        notes.append(Note("levels_taken", levels=guessed))
    for name, own in guessed.items():
        notes += misspellings(own, name)

    every = treatment_labels(tuple(map(tuple, levels.values())), digits=False)
    codes = [0] * len(inside)
    for name, own in levels.items():
        index = {level: number for number, level in enumerate(own)}
        codes = [
            place * len(own) + index[texts[name][row]]
            for place, row in zip(codes, inside, strict=True)
        ]
    for row, combination in zip(inside, codes, strict=True):
        apart[row] = every[combination]
    known = set(problem.treatments)
    for owner, label in zip(names, apart, strict=True):
        if label not in known:
            raise ValueError(
                f"{owner} is of {label}, which {option('exclude')} leaves out; "
                "remove the row, or keep that combination"
            )
    treatments = np.array(list(map(internal(problem).labels.index, apart)), dtype=np.int64)

    covariates, called = [], rows if sample is None else names
    references = [k if k in internal(problem).spec.references else None for k in apart]
    for name, kind in kinds.items():
        kind = kind or ("category" if header[name] in stated else None)
        column = covariate(name, columns[header[name]], called, kind, references, rows)
        covariates.append(column)
        if kind is None:
            notes += kind_notes(column)
    pool = Layout.packed(treatments, np.array([len(names)]), tuple(covariates))
    return problem, Sheet(columns, names, pool, sample, factor_columns), notes


def _factor_levels(factors: SheetFactors) -> dict[str, list[str] | None]:
    """Check the factors. Their levels are None where the sheet is to give them."""
    if not isinstance(factors, Mapping):
        names = [factors] if isinstance(factors, str) else factors
        factors = dict.fromkeys(distinct_names(names, "the factors"))
    if not factors:
        raise ValueError("there are no factors; name the columns whose effects are of interest")
    return {
        str(name): None
        if given is None
        else list(map(cell_text, ordered(given, f"the levels of {name!r}")))
        for name, given in factors.items()
    }


def _found_levels(cells: list[str], stated: list[str] | None) -> list[str]:
    """Order levels as the column states them, or as numbers, or as they first appear."""
    found = dict.fromkeys(cells)
    if stated is not None:
        return [level for level in stated if level in found]
    if all(cell_number(level) is not None for level in found):
        return sorted(found, key=float)
    return list(found)


def _sample_names(
    columns: Columns, sample: str | None, used: list[str]
) -> tuple[str | None, tuple[str, ...]]:
    """Find the column that names the samples, and check its names."""
    first = next(iter(columns))
    rows = tuple(f"row {number}" for number in range(1, len(columns[first]) + 1))
    if sample is None:
        spare = [name for name in columns if name not in used]
        plain = {"".join(filter(str.isalpha, name.lower())): name for name in reversed(spare)}
        named = [plain[header] for header in _SAMPLE_HEADERS if header in plain]
        if not named and first in used:
            return None, rows
        sample = named[0] if named else first
    else:
        sample = column_named(columns, sample)
    names = tuple(map(cell_text, columns[sample]))
    filled(sample, names, rows)
    if repeated := [repr(name) for name, count in Counter(names).items() if count > 1]:
        raise ValueError(
            f"the sample names in column {sample!r} repeat: {listing(repeated)}; give each row "
            f"its own, or name another column with {option('columns', {'sample': 'NAME'})}"
        )
    return sample, names
