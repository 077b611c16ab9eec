"""The treatments and effects of a factorial."""

import dataclasses
import itertools
import math
import numbers
import string
from collections.abc import Mapping, Sequence, Sized

import numpy as np

from ..._base.checks import (
    check_treatment_count,
    distinct_names,
    non_negative,
    ordered,
    unknown,
    whole_number,
)
from ..._base.frozen import Bools, Floats
from ..._base.words import option, plural
from ..grid import Grid
from ..labels import Labels
from ..spec import ProblemSpec
from .contrasts import ContrastMatrix, difference_name
from .parametrizations import PARAMETRIZATIONS, TRENDS, factor_matrix, factor_terms, kronecker_rows

_Levels = tuple[tuple[str, ...], ...]


@dataclasses.dataclass(frozen=True)
class Factors:
    """The factorial structure of a problem."""

    names: tuple[str, ...]
    levels: _Levels
    parametrization: tuple[str, ...]
    #: Per treatment, its level index in each factor; None for a control or a reference.
    cells: tuple[tuple[int, ...] | None, ...]
    #: Per effect, the indices of the factors that it involves; none for a control's.
    terms: tuple[tuple[int, ...], ...]
    lost_effects: tuple[str, ...]


def _combinations(spec: ProblemSpec) -> tuple[Grid, list[int], list[int]]:
    """Label every combination of levels, and index those that are kept and excluded."""
    names, levels = _named_levels(spec.factors)
    every = treatment_labels(levels, digits=not isinstance(spec.factors, Mapping))
    grid = Grid(names, levels, distinct_names(every, "the treatments"))
    if not (exclude := ordered(spec.exclude, "exclude")):
        return grid, list(range(len(every))), []
    labels = Labels(grid.labels, grid)
    dropped = {k for choice in exclude for k in labels.select(choice)}
    return grid, sorted(set(range(len(every))) - dropped), sorted(dropped)


def _controls(spec: ProblemSpec, grid: Grid) -> tuple[str, ...]:
    controls = distinct_names(spec.controls, "the controls")
    for label in controls:
        references = distinct_names(spec.references, "the references")
        taken = "a reference" if label in references else "a treatment of the factorial"
        if label in references or label in grid.labels:
            raise ValueError(
                f"the control {label!r} is named like {taken}; a control lies outside the "
                "factorial, so give it another name, such as 'untreated'"
            )
    return controls


def factorial_treatments(spec: ProblemSpec) -> tuple[tuple[str, ...], Grid]:
    """Label the combinations that are not excluded, and then the controls."""
    grid, kept, _ = _combinations(spec)
    return (*(grid.labels[t] for t in kept), *_controls(spec, grid)), grid


def factorial_effects(
    spec: ProblemSpec,
) -> tuple[ProblemSpec, Labels, ContrastMatrix, Floats, Floats | None, Factors]:
    """Give the checked description, the treatments, effects, weights, basis and structure."""
    grid, kept, dropped = _combinations(spec)
    names, levels, every = grid.names, grid.levels, grid.labels
    kinds = _parametrizations(spec.parametrization, len(names))
    order = len(names)
    if spec.max_order is not None:
        order = min(order, whole_number(spec.max_order, option("max_order"), 1))
    by_order = _order_weights(spec.weights, order, len(names))

    controls, references = _controls(spec, grid), distinct_names(spec.references, "the references")
    extra = (*controls, *references)
    check_treatment_count(len(kept) + len(extra))
    labels = Labels(every, grid)
    if dropped or extra:
        labels = Labels(distinct_names([*(every[t] for t in kept), *extra], "the treatments"), grid)

    effects, terms = _effects(names, levels, kinds)
    rows = [row for row, term in enumerate(terms) if 0 < len(term) <= order]
    counts = [len(group) for group in levels]
    basis = _coding(grid, [0, *rows]) if order < len(names) else None
    rows, degree = _up_to_degree(rows, spec.max_degree, kinds, counts)
    matrix = kronecker_rows(list(map(factor_matrix, kinds, names, levels)), rows)
    effects, terms = [effects[row] for row in rows], [terms[row] for row in rows]
    if extra:  # Each has a column of its own, and each control an effect.
        matrix = np.pad(matrix, ((0, len(controls)), (0, len(extra))))
        matrix[len(rows) :, 0] = 1
        matrix[len(rows) :, len(every) :] -= np.eye(len(controls), len(extra))
        effects += [difference_name(every[0], control) for control in controls]
        terms += [()] * len(controls)
        if basis is not None:
            basis = np.pad(basis, (0, len(extra)))
            basis[len(every) :, -len(extra) :] = np.eye(len(extra))
    lost: tuple[str, ...] = ()
    if dropped:
        columns = [*kept, *range(len(every), len(every) + len(extra))]
        matrix, survives = _restricted(matrix, basis, columns, dropped)
        if not survives[: len(rows)].any():
            remedy = "" if set(kinds) <= set(TRENDS) else "choose other baselines, "
            raise ValueError(
                f"every effect needs an excluded treatment; {remedy}"
                f"set {option('max_order')}, or give your own contrasts"
            )
        lost = tuple(itertools.compress(effects, ~survives))
        effects = list(itertools.compress(effects, survives))
        terms = list(itertools.compress(terms, survives))
        basis = None if basis is None else basis[columns]

    contrasts = ContrastMatrix(matrix, distinct_names(effects, "the effects"))
    cells = list(itertools.product(*map(range, counts)))
    own_cells = (*map(cells.__getitem__, kept), *[None] * len(extra))
    structure = Factors(names, levels, kinds, own_cells, tuple(terms), lost)
    named = dict(zip(names, levels, strict=True))
    checked = spec.settled(
        factors=named if isinstance(spec.factors, Mapping) else counts,
        parametrization=None if set(kinds) == {"baseline"} else list(kinds),
        weights=None if (by_order == 1).all() else by_order.tolist(),
        exclude=[every[t] for t in dropped],
        references=list(references),
        controls=list(controls),
        max_degree=degree,
        max_order=order if order < len(names) else None,
    )
    weights = by_order.take([max(len(term) - 1, 0) for term in structure.terms])
    return checked, labels, contrasts, weights, basis, structure


def _named_levels(factors: object) -> tuple[tuple[str, ...], _Levels]:
    if isinstance(factors, Mapping):
        names, given = distinct_names(list(factors), "the factors"), list(factors.values())
    else:
        given = ordered(factors, "factors (level counts, or names mapped to levels)")
        given = [whole_number(count, "a factor's number of levels", 0) for count in given]
        letters = string.ascii_uppercase
        names = tuple(letters[index % len(letters)] for index in range(len(given)))
    if not given:
        raise ValueError("there are no factors; give level counts such as (3, 4)")
    counts = []
    for name, group in zip(names, given, strict=True):
        if isinstance(group, str) or not isinstance(group, Sized | numbers.Integral):
            raise TypeError(f"factor {name!r} needs a list of levels or a count, not {group!r}")
        counts.append(len(group) if isinstance(group, Sized) else int(group))
        if counts[-1] < 2:
            raise ValueError(
                f"factor {name!r} has {plural(counts[-1], 'level')}; "
                "give it at least 2, or leave it out"
            )
    check_treatment_count(math.prod(counts[:64]))
    levels = (group if isinstance(group, Sized) else range(group) for group in given)
    return names, tuple(
        distinct_names(group, f"the levels of {name!r}")
        for name, group in zip(names, levels, strict=True)
    )


def _parametrizations(given: object, count: int) -> tuple[str, ...]:
    given = "baseline" if given is None else given
    kinds = [given] * count if isinstance(given, str) else ordered(given, "parametrization")
    for kind in kinds:
        if kind not in PARAMETRIZATIONS:
            raise unknown("parametrization", kind, PARAMETRIZATIONS)
    if len(kinds) != count:
        raise ValueError(
            f"got {plural(len(kinds), 'parametrization')} for {plural(count, 'factor')}; "
            "give one name for all, or a list with one per factor"
        )
    return tuple(map(str, kinds))


def _order_weights(weights: object, order: int, n_factors: int) -> Floats:
    if weights is None:
        return np.ones(order)
    if isinstance(weights, Mapping):
        raise TypeError("weights has one number per order; name single effects in effect_weights")
    every_order = np.ndim(np.asarray(weights, dtype=object)) and len(ordered(weights, "weights"))
    length = n_factors if every_order == n_factors else order
    return non_negative(weights, option("weights"), length, "interaction order")[:order]


def treatment_labels(levels: _Levels, digits: bool) -> list[str]:
    """Join levels with the first separator that keeps every label distinct."""
    separators = ["_", ":", "|", *("_" * length for length in range(2, 10))]
    if digits and max(map(len, levels)) < 10:
        separators = [""]
    for separator in separators:
        labels = list(map(separator.join, itertools.product(*levels)))
        if len(set(labels)) == len(labels):
            break
    return labels


def _effects(
    names: Sequence[str], levels: _Levels, kinds: Sequence[str]
) -> tuple[list[str], list[tuple[int, ...]]]:
    """Name each row of the Kronecker product, and list the factors that it involves."""
    effects = [""]
    terms: list[tuple[int, ...]] = [()]
    for index, own in enumerate(map(factor_terms, kinds, names, levels)):
        effects = [f"{a}:{b}" if a and b else a or b for a in effects for b in ("", *own)]
        terms = [term + more for term in terms for more in [()] + [(index,)] * len(own)]
    return effects, terms


def _up_to_degree(
    rows: list[int], max_degree: object, kinds: Sequence[str], counts: Sequence[int]
) -> tuple[list[int], int | None]:
    """Keep the effects with no trend above a degree, and give that degree if it drops any."""
    if max_degree is None:
        return rows, None
    most = whole_number(max_degree, option("max_degree"), 1)
    trends = [factor for factor, kind in enumerate(kinds) if kind in TRENDS]
    if not trends:
        raise ValueError(
            f"{option('max_degree')} chooses among trends, and no factor has any; add "
            f"{option('parametrization', 'polynomial')}"
        )
    degrees = np.array(np.unravel_index(rows, counts))[trends].max(axis=0)
    return list(itertools.compress(rows, degrees <= most)), most if degrees.max() > most else None


def _coding(grid: Grid, columns: list[int]) -> Floats:
    """Give the 0/1 baseline coding. Up to an order, all parametrizations span the same means."""
    own = [np.abs(factor_matrix("baseline", "", levels)).T for levels in grid.levels]
    return kronecker_rows(own, columns).T


def _restricted(
    matrix: Floats, basis: Floats | None, kept: list[int], dropped: list[int]
) -> tuple[Floats, Bools]:
    """Rewrite effects on the kept treatments, and tell which effects allow that."""
    rows = matrix[:, kept]
    missing = matrix[:, dropped]
    if basis is not None:
        # The model predicts some combinations of the missing means from the others.
        missing = missing @ basis[dropped]
        substitute = np.linalg.lstsq(basis[kept].T, missing.T, rcond=None)[0].T
        rows = rows + substitute
        missing = missing - substitute @ basis[kept]
        rows[np.abs(rows) < 1e-14] = 0
    survives = np.abs(missing).max(axis=1) < 1e-9 * np.abs(matrix).max(axis=1)
    return np.ascontiguousarray(rows[survives]), survives
