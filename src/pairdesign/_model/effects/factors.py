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
from ..labels import Labels
from ..spec import ProblemSpec
from .contrasts import ContrastMatrix
from .parametrizations import PARAMETRIZATIONS, factor_matrix, factor_terms, kronecker_rows

_Levels = tuple[tuple[str, ...], ...]


@dataclasses.dataclass(frozen=True)
class Factors:
    """The factorial structure of a problem."""

    names: tuple[str, ...]
    levels: _Levels
    parametrization: tuple[str, ...]
    #: Per treatment, its level index in each factor; None for a reference.
    cells: tuple[tuple[int, ...] | None, ...]
    #: Per effect, the indices of the factors that it involves.
    terms: tuple[tuple[int, ...], ...]
    lost_effects: tuple[str, ...]


def _combinations(spec: ProblemSpec, levels: _Levels) -> tuple[list[str], list[int], list[int]]:
    """Label every combination of levels, and index those that are kept and excluded."""
    every = treatment_labels(levels, digits=not isinstance(spec.factors, Mapping))
    labels = Labels(distinct_names(every, "the treatments"))
    dropped = sorted(set(map(labels.index, ordered(spec.exclude, "exclude"))))
    return every, sorted(set(range(len(every))).difference(dropped)), dropped


def factorial_treatments(spec: ProblemSpec) -> tuple[str, ...]:
    """Label the combinations that are not excluded."""
    every, kept, _ = _combinations(spec, _named_levels(spec.factors)[1])
    return tuple(every[t] for t in kept)


def factorial_effects(
    spec: ProblemSpec,
) -> tuple[ProblemSpec, Labels, ContrastMatrix, Floats, Floats | None, Factors]:
    """Give the checked description, the treatments, effects, weights, basis and structure."""
    names, levels = _named_levels(spec.factors)
    kinds = _parametrizations(spec.parametrization, len(names))
    order = len(names)
    if spec.max_order is not None:
        order = min(order, whole_number(spec.max_order, option("max_order"), 1))
    by_order = _order_weights(spec.weights, order, len(names))

    every, kept, dropped = _combinations(spec, levels)
    extra = distinct_names(spec.references, "the references")
    check_treatment_count(len(kept) + len(extra))
    labels = Labels(distinct_names([*(every[t] for t in kept), *extra], "the treatments"))

    effects, terms = _effects(names, levels, kinds)
    rows = [row for row, term in enumerate(terms) if 0 < len(term) <= order]
    counts = [len(group) for group in levels]
    matrix = kronecker_rows(list(map(factor_matrix, kinds, counts)), rows)
    basis = _coding(counts, [0, *rows]) if order < len(names) else None
    lost: tuple[str, ...] = ()
    if dropped:
        matrix, survives = _restricted(matrix, basis, kept, dropped)
        lost = tuple(effects[row] for row in itertools.compress(rows, ~survives))
        rows = list(itertools.compress(rows, survives))
        basis = None if basis is None else basis[kept]
    if extra:
        matrix = np.pad(matrix, ((0, 0), (0, len(extra))))
        if basis is not None:
            basis = np.pad(basis, (0, len(extra)))
            basis[len(kept) :, -len(extra) :] = np.eye(len(extra))

    contrasts = ContrastMatrix(matrix, distinct_names([effects[r] for r in rows], "the effects"))
    cells = list(itertools.product(*map(range, counts)))
    structure = Factors(
        names,
        levels,
        kinds,
        (*map(cells.__getitem__, kept), *[None] * len(extra)),
        tuple(map(terms.__getitem__, rows)),
        lost,
    )
    named = dict(zip(names, levels, strict=True))
    checked = spec.settled(
        factors=named if isinstance(spec.factors, Mapping) else counts,
        parametrization=None if set(kinds) == {"baseline"} else list(kinds),
        weights=None if (by_order == 1).all() else by_order.tolist(),
        exclude=[every[t] for t in dropped],
        references=list(extra),
        max_order=order if order < len(names) else None,
    )
    weights = by_order.take([len(term) - 1 for term in structure.terms])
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


def _coding(counts: Sequence[int], columns: list[int]) -> Floats:
    """Give the 0/1 baseline coding. Up to an order, all parametrizations span the same means."""
    own = [np.abs(factor_matrix("baseline", count)).T for count in counts]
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
    if not survives.any():
        raise ValueError(
            "every effect needs an excluded treatment; choose other baselines, "
            f"set {option('max_order')}, or give your own contrasts"
        )
    return np.ascontiguousarray(rows[survives]), survives
