"""Problems on a factorial set of treatments."""

import itertools
import math
import numbers
import string
from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .checks import (
    check_treatment_count,
    distinct_names,
    non_negative,
    ordered,
    plural,
    unknown,
    whole_number,
)
from .contrasts import ContrastMatrix
from .frozen import Bools, Floats
from .labels import Labels
from .parametrizations import PARAMETRIZATIONS, factor_matrix, factor_terms, kronecker
from .problem import Factors, Pairs, Problem, Treatment, reweighted
from .variances import checked_variances, ratio_variances

_Levels = tuple[tuple[str, ...], ...]


def factorial(
    factors: Sequence[int] | Mapping[str, Sequence[object] | int],
    *,
    parametrization: str | Sequence[str] = "baseline",
    weights: ArrayLike | None = None,
    effect_weights: Mapping[str, float] | None = None,
    variance_ratios: ArrayLike | Mapping[str, float] | None = None,
    pair_variances: ArrayLike | None = None,
    forbid: Pairs | None = None,
    exclude: Sequence[Treatment] = (),
    references: Sequence[str] = (),
    dye_effect: bool = False,
    max_order: int | None = None,
) -> Problem:
    """Define the problem of estimating main effects and interactions.

    Treatments are ordered with the last factor fastest. A treatment's label is its
    levels joined by ``_``, as in ``Pera_low``. Where factors are given as counts
    below ten, it is their digits, as in ``012``.

    Parameters
    ----------
    factors : sequence of int, or mapping
        Level counts such as ``(3, 4)``, or names mapped to levels. The first level
        of each factor is its baseline. At most 4,096 combinations.
    parametrization : str or sequence of str, optional
        ``"baseline"`` compares each level with the first, ``"all-to-next"`` with the
        one before, and ``"orthogonal"`` uses R's ``contr.poly``. Give one for all
        factors, or one per factor.
    weights : array_like, optional
        One weight per order: main effects, two-factor interactions, and so on, up to
        `max_order`. All 1 by default.
    effect_weights : mapping, optional
        Weights of single effects by name, in place of their order's weight.
    variance_ratios : array_like or mapping, optional
        Each treatment's biological variance over the measurement variance. A slide
        then has variance 1 plus the ratios of its two treatments.
    pair_variances : array_like, optional
        The variance of each pair, as in `Problem`, instead of `variance_ratios`.
    forbid : sequence of pairs, optional
        Pairs of treatments that may not share a slide.
    exclude : sequence of str, optional
        Combinations that cannot be made. `Problem.lost_effects` names the effects
        that go with them.
    references : sequence of str, optional
        Further treatments that no effect involves, such as a common reference pool.
    dye_effect : bool, optional
        Whether the model has a term for red against green.
    max_order : int, optional
        Interactions of more factors than this are assumed absent.

    Returns
    -------
    Problem

    Examples
    --------
    >>> from pairdesign import factorial
    >>> problem = factorial({"strain": ["Pera", "DBA"], "diet": ["low", "high"]})
    >>> problem.treatments
    ('Pera_low', 'Pera_high', 'DBA_low', 'DBA_high')
    >>> problem.effects
    ('diet[high-low]', 'strain[DBA-Pera]', 'strain[DBA-Pera]:diet[high-low]')
    """
    names, levels = _named_levels(factors)
    kinds = _parametrizations(parametrization, len(names))
    order = len(names)
    if max_order is not None:
        order = min(order, whole_number(max_order, "max_order", 1))
    by_order = _order_weights(weights, order, len(names))

    cells = list(itertools.product(*(range(len(group)) for group in levels)))
    all_labels = _treatment_labels(levels, digits=not isinstance(factors, Mapping))
    labels = Labels(distinct_names(all_labels, "the treatments"))
    dropped = sorted(set(map(labels.index, ordered(exclude, "exclude"))))
    kept = sorted(set(range(len(cells))).difference(dropped))
    extra = distinct_names(references, "the references")
    check_treatment_count(len(kept) + len(extra))
    if dropped or extra:
        labels = Labels(distinct_names([*(all_labels[t] for t in kept), *extra], "the treatments"))

    effects, terms = _effects(names, levels, kinds)
    rows = [row for row, term in enumerate(terms) if 0 < len(term) <= order]
    counts = [len(group) for group in levels]
    matrix = kronecker(list(map(factor_matrix, kinds, counts))).take(rows, axis=0)
    basis = _coding(counts)[:, [0, *rows]] if order < len(names) else None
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
    changes = {} if effect_weights is None else effect_weights
    per_effect = by_order.take([len(terms[row]) - 1 for row in rows])
    per_effect = reweighted(per_effect, contrasts, changes, "effect_weights")
    if variance_ratios is not None:
        if pair_variances is not None:
            raise ValueError("give variance_ratios or pair_variances, not both")
        pair_variances = ratio_variances(variance_ratios, labels)
    named = dict(zip(names, map(list, levels), strict=True))
    arguments: dict[str, Any] = {
        "factors": named if isinstance(factors, Mapping) else counts,
        "parametrization": list(kinds),
        "weights": by_order.tolist(),
        "effect_weights": {effect: float(weight) for effect, weight in changes.items()},
        "exclude": [all_labels[t] for t in dropped],
        "references": list(extra),
        "max_order": order if order < len(names) else None,
    }
    structure = Factors(
        names,
        levels,
        kinds,
        (*map(cells.__getitem__, kept), *[None] * len(extra)),
        tuple(map(terms.__getitem__, rows)),
        lost,
        arguments,
    )
    variances = checked_variances(pair_variances, forbid, labels)
    return object.__new__(Problem)._fill(
        labels, contrasts, per_effect, variances, dye_effect, basis, structure
    )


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
    return non_negative(weights, "weights", length, "interaction order")[:order]


def _treatment_labels(levels: _Levels, digits: bool) -> list[str]:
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


def _coding(counts: Sequence[int]) -> Floats:
    """Give the 0/1 baseline coding. Up to an order, all parametrizations span the same means."""
    return kronecker([np.abs(factor_matrix("baseline", count)) for count in counts])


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
            "set max_order, or give your own contrasts"
        )
    return np.ascontiguousarray(rows[survives]), survives
