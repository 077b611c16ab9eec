"""The effects of a problem, as contrasts among its treatments."""

import math
import re
from collections.abc import Mapping, Sequence
from difflib import get_close_matches
from functools import cached_property
from typing import Any

import numpy as np

from ..._base.checks import distinct_names, real_array, unknown
from ..._base.frozen import Bools, Floats, Frozen, read_only
from ..._base.tolerance import in_rounding_units, sum_to_zero, uncertainties
from ..labels import Labels
from .formulas import parse_formula, split_formulas

#: The remedy for coefficients that miss a sum of zero.
MORE_DIGITS = "write 1/3 or 0.3333333, not 0.33"


def difference_name(first: str, second: str) -> str:
    """Name the effect `first` minus `second`."""
    return f"{first} vs {second}" if "-" in first + second else f"{first}-{second}"


class ContrastMatrix(Frozen):
    """Effects with one row of coefficients each."""

    matrix: Floats
    names: tuple[str, ...]

    def __init__(self, matrix: Floats, names: tuple[str, ...]) -> None:
        self._set(matrix=matrix, names=names)

    def __len__(self) -> int:
        return len(self.matrix)

    def name(self, index: int) -> str:
        """Name one effect."""
        return self.names[index]

    def spanning(self) -> Floats:
        """Give rows that span the effects."""
        return self.matrix

    def apply(self, columns: Floats) -> Floats:
        """Evaluate every effect on each column of treatment values."""
        return self.matrix @ columns

    def variances(self, covariance: Floats) -> Floats:
        """Find each effect's variance from the covariance of the treatment estimates."""
        return np.asarray(np.einsum("ij,ij->i", self.matrix @ covariance, self.matrix))

    def estimable(self, null_space: Floats) -> Bools:
        """Tell which effects are blind to every row of `null_space`."""
        return np.asarray(~self.changes_along(null_space.T).any(axis=1))

    def changes_along(self, directions: Floats) -> Bools:
        """Tell whether each effect changes along each column, by more than rounding explains."""
        reach = np.abs(directions).max(axis=0, initial=1)
        return np.asarray(np.abs(in_rounding_units(self.matrix) @ directions) > reach)

    def root(self, weights: Floats) -> Floats:
        """Find B, with a row per treatment, such that BB' = K'WK."""
        rows = self.matrix * np.sqrt(weights)[:, None]
        if not weights.all():
            rows = rows[weights > 0]
        if len(rows) > rows.shape[1]:
            rows = np.asarray(np.linalg.qr(rows, mode="r"))
        return np.asarray(rows.T)


class AllPairs(Frozen):
    """Every difference of two treatments, later minus earlier, without their large matrix."""

    treatments: tuple[str, ...]
    #: The number of further treatments, after these, that no effect involves.
    extra: int = 0

    def __init__(self, treatments: tuple[str, ...], extra: int = 0) -> None:
        self._set(treatments=treatments, extra=extra)

    def __len__(self) -> int:
        return len(self.treatments) * (len(self.treatments) - 1) // 2

    @property
    def _ends(self) -> tuple[Any, ...]:
        return np.triu_indices(len(self.treatments), 1)

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each difference."""
        labels = self.treatments
        return tuple(difference_name(b, a) for i, a in enumerate(labels) for b in labels[i + 1 :])

    def name(self, index: int) -> str:
        """Name one effect, without building the millions of names that there may be."""
        from_end = len(self) - 1 - index
        row = (math.isqrt(8 * from_end + 1) - 1) // 2
        later = -1 - (from_end - row * (row + 1) // 2)
        return difference_name(self.treatments[later], self.treatments[-2 - row])

    @property
    def matrix(self) -> Floats:
        """The coefficients, built on request."""
        if len(self) * len(self.treatments) > 2**27:
            raise ValueError(
                f"the matrix of all pairs of {len(self.treatments):,} treatments would take "
                "over 1 GB; give the contrasts that you need instead"
            )
        return read_only(self.apply(np.eye(len(self.treatments) + self.extra)))

    def spanning(self) -> Floats:
        """Give rows that span the effects."""
        return np.pad(np.diff(np.eye(len(self.treatments)), axis=0), ((0, 0), (0, self.extra)))

    def apply(self, columns: Floats) -> Floats:
        """Evaluate every effect on each column of treatment values."""
        earlier, later = self._ends
        return np.asarray(columns[later] - columns[earlier])

    def variances(self, covariance: Floats) -> Floats:
        """Find each effect's variance from the covariance of the treatment estimates."""
        earlier, later = self._ends
        own = covariance.diagonal()
        return np.asarray(own[earlier] + own[later] - 2 * covariance[earlier, later])

    def estimable(self, null_space: Floats) -> Bools:
        """Tell which effects are blind to every row of `null_space`."""
        earlier, later = self._ends
        group = np.unique(null_space.T.round(9) + 0.0, axis=0, return_inverse=True)[1].ravel()
        return np.asarray(group[earlier] == group[later])

    def root(self, weights: Floats) -> Floats:
        """Find B, with a row per treatment, such that BB' = K'WK."""
        root = self._root(weights)
        return np.pad(root, ((0, self.extra), (0, 0))) if self.extra else root

    def _root(self, weights: Floats) -> Floats:
        count = len(self.treatments)
        if weights.min() == weights.max():
            return np.asarray(np.sqrt(weights[0] * count) * (np.eye(count) - 1 / count))
        # Cholesky of the weights' Laplacian, with each pivot taken as the sum of its row. Nothing
        # is subtracted, so a large weight leaves no rounding error on an effect of small weight.
        rows = np.zeros((count, count))
        rows[self._ends] = weights
        for k in range(count - 1):
            links = rows[k, k + 1 :] + rows[:k, k] @ rows[:k, k + 1 :]
            if pivot := np.sqrt(links.sum()):
                rows[k, k], rows[k, k + 1 :] = -pivot, links / pivot
        return rows[:-1].T


Contrasts = ContrastMatrix | AllPairs


def _row(coefficients: object, labels: Labels) -> object:
    if isinstance(coefficients, str):
        coefficients = parse_formula(coefficients, labels.names)
    if not isinstance(coefficients, Mapping):
        return coefficients
    row = [0.0] * len(labels.names)
    for treatment, value in coefficients.items():
        row[labels.index(treatment)] = value
    return row


def _default_names(matrix: Floats, treatments: Sequence[str]) -> tuple[str, ...]:
    names: dict[str, None] = {}
    for number, row in enumerate(matrix, 1):
        name = difference_name(treatments[row.argmax()], treatments[row.argmin()])
        simple = np.count_nonzero(row) == 2 and row.max() == 1
        names[name if simple and name not in names else f"contrast {number}"] = None
    return tuple(names)


def parse_contrasts(contrasts: object, labels: Labels, references: Sequence[str]) -> Contrasts:
    """Check the contrasts that a user gives. "All pairs" leaves the references out."""
    if isinstance(contrasts, Contrasts):
        return contrasts
    if isinstance(contrasts, str) and contrasts != "all-pairs":
        if not re.search("[-−]", contrasts) or get_close_matches(
            contrasts[:20], ["all-pairs"], 1, 0.8
        ):
            raise unknown("set of contrasts", contrasts, ["all-pairs", "levels"])
        contrasts = [contrasts]
    if isinstance(contrasts, list | tuple) and {type(text) for text in contrasts} == {str}:
        written = [pair for text in contrasts for pair in split_formulas(text)]
        distinct_names([name for name, _ in written], "the effects")
        contrasts = dict(written)
    if isinstance(contrasts, str):
        pairs = AllPairs(tuple(name for name in labels.names if name not in references))
        if not references:
            return pairs
        if not len(pairs):
            raise ValueError("all pairs beside a reference need at least 2 other treatments")
        rows = np.zeros((len(pairs.matrix), len(labels.names)))
        rows[:, list(map(labels.index, pairs.treatments))] = pairs.matrix
        return ContrastMatrix(rows, pairs.names)
    if hasattr(contrasts, "iterrows"):
        contrasts = _from_frame(contrasts, labels)
    names = None
    if isinstance(contrasts, Mapping):
        names = distinct_names(list(contrasts), "the effects")
        contrasts = [_row(row, labels) for row in contrasts.values()]
    matrix = np.atleast_2d(real_array(contrasts, "contrasts"))
    if matrix.ndim != 2 or matrix.shape[1] != len(labels.names) or not len(matrix):
        raise ValueError(
            f"contrasts needs a row per effect and {len(labels.names)} columns, "
            f"one per treatment, but its shape is {matrix.shape}"
        )
    sizes = np.abs(matrix).max(axis=1)
    for number, (row, size) in enumerate(zip(matrix, sizes, strict=True)):
        which = f"contrast {names[number]!r}" if names else f"contrast {number + 1}"
        if size == 0:
            raise ValueError(f"{which} is all zeros; remove it")
        if not 1e-50 < size < 1e50:
            raise ValueError(f"{which} needs finite coefficients, of a size from 1e-50 to 1e50")
        if not sum_to_zero(row[None])[0]:
            raise ValueError(
                f"{which} sums to {row.sum():g}, but slides measure only differences; "
                f"make its coefficients sum to 0 ({MORE_DIGITS})"
            )
        if abs(row.sum()) > 1e-14 * np.abs(row).sum():
            shares = uncertainties(row[None])[0]
            row -= row.sum() * shares / shares.sum()
    return ContrastMatrix(matrix, names or _default_names(matrix, labels.names))


def _from_frame(frame: Any, labels: Labels) -> object:
    """Match a DataFrame's columns to treatments by label, where it has labels."""
    if list(frame.columns) == list(range(len(labels.names))):
        return frame.to_numpy()
    names = distinct_names(frame.index, "the effects")
    columns = distinct_names(frame.columns, "the columns of contrasts")
    rows = (dict(zip(columns, row, strict=True)) for row in frame.to_numpy())
    return dict(zip(names, rows, strict=True))
