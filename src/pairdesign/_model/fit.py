"""The least squares fit that a set of slides allows."""

from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np

from .._base.frozen import Bools, Floats, Frozen, Ints, read_only
from .._base.public import internal
from .._core.state import State
from .problem import Problem

if TYPE_CHECKING:
    from .._core.state import Use


def tally(slides: Ints, n_treatments: int) -> tuple[Ints, Floats]:
    """Reduce slides to the distinct (red, green) pairs and the number of slides on each."""
    if not len(slides):
        return np.empty((0, 2), dtype=np.int64), np.empty(0)
    keys, counts = np.unique(slides[:, 0] * n_treatments + slides[:, 1], return_counts=True)
    return np.stack(np.divmod(keys, n_treatments), axis=1), counts.astype(np.float64)


def slide_forms(matrix: Floats, slides: Ints, dye_effect: bool = False) -> Floats:
    """Find x'Ax for each slide. With a dye effect, the matrix's last row is the dye's."""
    red, green = slides.T
    values = matrix[red, red] + matrix[green, green] - 2 * matrix[red, green]
    if dye_effect:
        values += matrix[-1, -1] + 2 * (matrix[red, -1] - matrix[green, -1])
    return np.asarray(values)


def suits_coordinates(problem: Problem) -> bool:
    """Tell whether a model has so few parameters that no work need grow as its treatments cubed."""
    model = internal(problem)
    return model.basis is not None and model.arrays.few_parameters


def loaded_state(problem: Problem, slides: Ints, dye_effect: bool, use: "Use" = "entries") -> State:
    """Compute the kernels' state for some slides afresh."""
    state = State(internal(problem).arrays, dye_effect, use=use)
    state.load(slides, np.ones(len(slides)))
    return state


class Fit(Frozen):
    """The precision of generalised least squares on some slides.

    Attributes
    ----------
    criterion : float
        The weighted sum of variances; infinite if an effect is not estimable.
    rank : int
        The number of parameters that the slides and any measured results determine, the dye
        effect included.
    error_df : int
        The observations that are left over.
    covariance : ndarray
        G, a generalised inverse of the information matrix, with a row per treatment and
        then one for the dye effect if there is one. Only estimable contrasts of it count.
    null_space : ndarray
        Rows, in the same coordinates, that span what the slides cannot see.
    """

    problem: Problem
    criterion: float
    rank: int
    error_df: int
    covariance: Floats
    null_space: Floats

    def __init__(self, problem: Problem, slides: Ints, dye_effect: bool) -> None:
        state = loaded_state(problem, slides, dye_effect, "values")
        self._read(problem, state, state.criterion, len(slides))

    def _read(self, problem: Problem, state: State, criterion: float, n_slides: int) -> None:
        self._set(
            problem=problem,
            criterion=criterion,
            rank=state.rank,
            error_df=n_slides + internal(problem).n_measured - state.rank,
            covariance=state.covariance(),
            null_space=state.null_space(),
        )

    @classmethod
    def of(cls, problem: Problem, state: State, criterion: float) -> Self:
        """Take the fit from a state that has just been evaluated."""
        fit = object.__new__(cls)
        fit._read(problem, state, criterion, int(state.counts()[1].sum()))
        return fit

    @cached_property
    def estimable(self) -> Bools:
        """Whether each effect can be estimated."""
        if np.isfinite(self.criterion):
            return read_only(np.ones(len(self.problem.weights), dtype=np.bool_))
        count = len(self.problem.treatments)
        return read_only(internal(self.problem).contrasts.estimable(self.null_space[:, :count]))

    @cached_property
    def variances(self) -> Floats:
        """The variance of each effect; infinite where it cannot be estimated."""
        count = len(self.problem.treatments)
        variances = internal(self.problem).contrasts.variances(self.covariance[:count, :count])
        return read_only(np.where(self.estimable, variances, np.inf))

    @property
    def dye_confounded(self) -> bool:
        """Whether the fit has a dye effect that the slides cannot separate from treatments."""
        return bool((np.abs(self.null_space[:, len(self.problem.treatments) :]) > 1e-9).any())
