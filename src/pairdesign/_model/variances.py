"""The variance of one slide on each pair, from what users give."""

from typing import Any

import numpy as np

from .._base.checks import distinct_names, real_array
from .._base.frozen import Floats
from .._base.tolerance import same
from .._base.words import option
from .labels import Labels
from .spec import ProblemSpec

# Beyond this ratio of pair variances, double precision cannot rank designs reliably.
VARIANCE_RANGE = 1e9


def checked_variances(spec: ProblemSpec, labels: Labels) -> tuple[ProblemSpec, Floats | None]:
    """Merge variances and forbidden pairs into one matrix, or None if all are 1."""
    if spec.variance_ratios is None:
        if spec.pair_variances is None and spec.forbid is None:
            return spec, None
        matrix = merged_variances(
            spec.pair_variances,
            spec.forbid,
            labels,
            measurable=bool(spec.absolute) or spec.measured is not None,
        )
        return spec.settled(pair_variances=matrix, forbid=None), matrix
    if spec.pair_variances is not None:
        raise ValueError(
            f"give {option('variance_ratios')} or {option('pair_variances')}, not both"
        )
    ratios = labels.ratios(spec.variance_ratios, option("variance_ratios"))
    forbid = None if spec.forbid is None else labels.pairs_between(spec.forbid, "forbid")
    matrix = merged_variances(
        ratios[:, None] + ratios + 1, forbid, labels
    )  # section 6.1 of the paper
    return spec.settled(variance_ratios=ratios, forbid=forbid), matrix


def merged_variances(
    values: object, forbid: object, labels: Labels, *, measurable: bool = False
) -> Floats | None:
    """Check a matrix. Unless something else is `measurable`, it must allow a pair."""
    count = len(labels.names)
    if hasattr(values, "iterrows"):
        values = in_label_order(values, labels)
    matrix = np.ones((count, count)) if values is None else real_array(values, "pair_variances")
    if matrix.shape != (count, count):
        raise ValueError(
            f"pair_variances must be {count} by {count}, with a row and a column per treatment, "
            f"but its shape is {matrix.shape}"
        )
    own = matrix.diagonal().copy()
    np.fill_diagonal(matrix, np.inf)
    symmetric = np.array_equal(matrix, matrix.T)
    faults = (
        (~(matrix > 0), "make it positive, or inf to forbid the pair"),
        (np.False_ if symmetric else ~same(matrix, matrix.T), "make the matrix symmetric"),
    )
    for wrong, remedy in faults:
        if wrong.any():
            i, j = np.argwhere(wrong)[0]
            raise ValueError(
                f"the variance of the pair {labels.names[i]}, {labels.names[j]} "
                f"is {matrix[i, j]:g}; {remedy}"
            )
    matrix = matrix if symmetric else np.maximum(matrix, matrix.T)
    if forbid is not None:
        first, second = labels.pairs_between(forbid, "forbid").T
        if (first == second).any():
            raise ValueError(
                f"{option('forbid')} pairs a treatment with itself; name two different ones"
            )
        matrix[first, second] = matrix[second, first] = np.inf
    finite = matrix[np.isfinite(matrix)]
    if not finite.size:
        if measurable:
            np.fill_diagonal(matrix, 1)
            return matrix
        raise ValueError("every pair is forbidden; allow some")
    least, most = finite.min(), finite.max()
    if not (least > 1e-50 and most < 1e50 and most <= VARIANCE_RANGE * least):
        raise ValueError(
            f"the pair variances run from {least:g} to {most:g}; keep them between 1e-50 and 1e50 "
            f"and within a ratio of {VARIANCE_RANGE:g}, and use inf to forbid a pair"
        )
    usable = (own >= most / VARIANCE_RANGE) & (own <= least * VARIANCE_RANGE)
    np.fill_diagonal(matrix, np.where(usable, own, np.median(finite)))
    return None if (matrix == 1).all() else matrix


def derived_variances(values: object) -> Floats | None:
    """Take a valid matrix as it is, but give every self-self slide a variance."""
    matrix = np.array(values, dtype=np.float64)
    own, finite = matrix.diagonal(), matrix[np.isfinite(matrix)]
    np.fill_diagonal(matrix, np.where(np.isfinite(own), own, finite.min() if finite.size else 1))
    return None if (matrix == 1).all() else matrix


def in_label_order(frame: Any, labels: Labels) -> object:
    """Reorder a square DataFrame by its labels, where it has labels."""
    if list(frame.columns) == list(range(len(labels.names))):
        return frame
    rows, columns = (
        np.argsort([labels.index(name) for name in distinct_names(axis, "the pair variances")])
        for axis in (frame.index, frame.columns)
    )
    return frame.to_numpy()[np.ix_(rows, columns)]
