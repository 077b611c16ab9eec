"""Least squares on every channel, with a level for each run."""

import dataclasses
import math
from functools import cached_property
from typing import Self

import numpy as np

from ..._base.frozen import Bools, Floats, Ints, read_only
from ..._base.public import internal
from ..._base.words import listing, option
from ..problem import Problem, check_problem
from .covariates import Covariate

# A coordinate that keeps less than this share of its sum of squares is not estimated.
_RANK_TOLERANCE = 1e-10


def check_block_problem(problem: Problem) -> None:
    """Refuse, by name, the parts of a problem that describe pairs and not channels."""
    check_problem(problem)
    model = internal(problem)
    spec = model.spec
    if spec.network or model.has_zero:
        raise ValueError(
            'a network, or a problem with "levels" or known values, has no runs of channels; '
            "use find_design"
        )
    given = []
    if spec.variance_ratios is not None:
        given.append("variance_ratios")
    if model.pair_variances is not None:
        finite = np.isfinite(model.pair_variances)
        if not given and (model.pair_variances[finite] != 1).any():
            given.append("pair_variances")
        if not finite.all():
            given.append("forbid")
    if spec.measured:
        given.append("measured")
    if given:
        raise not_supported(given)


def not_supported(keywords: list[str], what: str = "a design in blocks") -> ValueError:
    """Build the error for options that only other searches have."""
    return ValueError(
        f"{what} does not support {listing(list(map(option, keywords)))}; leave that out"
    )


@dataclasses.dataclass(frozen=True, eq=False)
class Layout:
    """The filled channels, block after block: each one's treatment, channel and covariates."""

    treatments: Ints
    #: The number of filled channels in each block.
    sizes: Ints
    channels: Ints
    covariates: tuple[Covariate, ...] = ()

    @classmethod
    def packed(cls, treatments: Ints, sizes: Ints, covariates: tuple[Covariate, ...] = ()) -> Self:
        """Fill each block from its first channel on."""
        channels = np.arange(len(treatments)) - np.repeat(np.cumsum(sizes) - sizes, sizes)
        return cls(treatments, sizes, channels, covariates)

    @property
    def starts(self) -> Ints:
        """Where each block begins, and where the last ends."""
        return np.append(0, np.cumsum(self.sizes))

    @property
    def runs(self) -> Ints:
        """The block of each filled channel."""
        return np.repeat(np.arange(len(self.sizes), dtype=np.int64), self.sizes)

    @property
    def width(self) -> int:
        """The number of channels, up to the last that is used."""
        return int(self.channels.max(initial=-1)) + 1

    def filled_from(self, pool: "Layout", rows: Ints) -> Self:
        """Put some samples of another layout in these channels."""
        covariates = tuple(column.take(rows) for column in pool.covariates)
        return dataclasses.replace(self, treatments=pool.treatments[rows], covariates=covariates)

    def then(self, later: "Layout") -> Self:
        """Add blocks. Neither has covariates."""
        return type(self)(
            np.append(self.treatments, later.treatments),
            np.append(self.sizes, later.sizes),
            np.append(self.channels, later.channels),
        )


@dataclasses.dataclass(frozen=True, eq=False)
class Rows:
    """A sparse model matrix: the same number of entries in each row, among `size` coordinates."""

    columns: Ints
    values: Floats
    size: int

    def beside(self, columns: Ints, values: Floats | float, size: int) -> "Rows":
        """Add `size` coordinates, and one entry among them to each row."""
        return Rows(
            np.column_stack([self.columns, self.size + columns]),
            np.column_stack([self.values, np.broadcast_to(values, len(columns))]),
            self.size + size,
        )


def model_rows(problem: Problem, treatments: Ints, covariates: tuple[Covariate, ...] = ()) -> Rows:
    """Give each sample its treatment's coordinates, and then its covariates."""
    basis = internal(problem).basis
    if basis is None:
        rows = Rows(treatments[:, None], np.ones((len(treatments), 1)), len(problem.treatments))
    else:
        entries = np.count_nonzero(basis, axis=1).max()
        columns = np.argsort(basis == 0, axis=1, kind="stable")[:, :entries]
        values = np.take_along_axis(basis, columns, axis=1)
        rows = Rows(columns[treatments], values[treatments], basis.shape[1])
    for column in covariates:
        if column.levels is None:
            scaled = column.values / (np.abs(column.values).max() or 1)
            scaled = scaled - scaled[0]  # So a constant is exactly zero.
            scaled = (scaled - scaled.mean()) / (scaled.std() or 1)
            rows = rows.beside(np.zeros_like(treatments), scaled, 1)
        elif len(column.levels) > 1:
            codes = column.values.astype(np.int64)
            others = (codes > 0).astype(np.float64)
            rows = rows.beside((codes - 1).clip(0), others, len(column.levels) - 1)
    return rows


def information(problem: Problem, layout: Layout, n_channels: int) -> tuple[Floats, Floats]:
    """Give the sums of squares and products within blocks, and the plain sums of squares.

    The last `n_channels` coordinates are those of a channel effect.
    """
    from scipy.sparse import csr_array

    rows = model_rows(problem, layout.treatments, layout.covariates)
    if n_channels:
        rows = rows.beside(layout.channels, 1.0, n_channels)
    count, entries = rows.columns.shape
    values, columns = rows.values.ravel(), rows.columns.ravel()
    units = csr_array((values, columns, np.arange(count + 1) * entries), (count, rows.size))
    shares = values / np.sqrt(layout.sizes).repeat(layout.sizes * entries)
    sums = csr_array(
        (shares, columns.copy(), layout.starts * entries), (len(layout.sizes), rows.size)
    )
    sums.sum_duplicates()
    total = (units.T @ units).toarray()
    return total - (sums.T @ sums).toarray(), total.diagonal()


def in_coordinates(problem: Problem, by_treatment: Floats) -> Floats:
    """Turn rows of coefficients on the treatments into rows on the model's own coordinates."""
    basis = internal(problem).basis
    return by_treatment if basis is None else by_treatment @ basis


class BlockFit:
    """The precision of a layout. A channel has variance 1/2, so a block of two is a slide.

    Attributes
    ----------
    rank : int
        The number of parameters that are determined, apart from the levels of the runs.
    covariance : ndarray
        A generalised inverse of the information, with a row per treatment.
    estimable : ndarray of bool
        Whether each effect can be estimated.
    """

    def __init__(self, problem: Problem, layout: Layout, channel_effect: bool) -> None:
        model = internal(problem)
        matrix, squares = information(problem, layout, layout.width if channel_effect else 0)
        half, null_space = _half_inverse(matrix, squares)
        if model.basis is None:
            own = len(problem.treatments)
            half, null_space = half[:own], null_space[:own]
        else:
            own = model.basis.shape[1]
            half, null_space = model.basis @ half[:own], model.basis @ null_space[:own]
        self.problem, self.rank = problem, half.shape[1]
        self.error_df = len(layout.treatments) - len(layout.sizes) - self.rank
        self.covariance: Floats = read_only(half @ half.T / 2)
        self.estimable: Bools = read_only(model.contrasts.estimable(null_space.T))

    @cached_property
    def variances(self) -> Floats:
        """The variance of each effect; infinite where it cannot be estimated."""
        variances = internal(self.problem).contrasts.variances(self.covariance)
        return read_only(np.where(self.estimable, variances, np.inf))

    @cached_property
    def criterion(self) -> float:
        """The weighted sum of the variances."""
        return float(self.problem.weights @ self.variances) if self.estimable.all() else math.inf


def _half_inverse(matrix: Floats, squares: Floats) -> tuple[Floats, Floats]:
    """Find X such that XX' is a generalised inverse, and columns that span the null space."""
    from scipy.linalg import lapack, solve_triangular

    size, scale = len(matrix), 1 / np.sqrt(np.where(squares > 0, squares, 1))
    matrix = matrix * scale * scale[:, None]
    if matrix.diagonal().max() <= _RANK_TOLERANCE:  # LAPACK takes any positive first pivot.
        return np.zeros((size, 0)), np.eye(size)
    factor, pivots, rank, _ = lapack.dpstrf(matrix, tol=_RANK_TOLERANCE)
    kept, rest = pivots[:rank] - 1, pivots[rank:] - 1
    inverse = solve_triangular(factor[:rank, :rank], np.eye(rank), check_finite=False)
    half, null_space = np.zeros((size, rank)), np.zeros((size, size - rank))
    half[kept] = inverse
    null_space[kept] = -inverse @ factor[:rank, rank:]
    null_space[rest, np.arange(size - rank)] = 1
    null_space *= scale[:, None]
    return half * scale[:, None], null_space / np.abs(null_space).max(axis=0)
