"""The least squares fit that a set of slides allows."""

from functools import cached_property
from typing import Self

import numpy as np

from .._base.frozen import Bools, Floats, Frozen, Ints, read_only
from .._base.public import internal
from .._core.state import State
from .problem import Problem

# In coordinates a score costs more, and an update or a factorisation far less.
_LEAST_FOR_COORDINATES, _TREATMENTS_PER_COORDINATE = 96, 3


def tally(slides: Ints, n_treatments: int) -> tuple[Ints, Floats]:
    """Reduce slides to the distinct (red, green) pairs and the number of slides on each."""
    if not len(slides):
        return np.empty((0, 2), dtype=np.int64), np.empty(0)
    keys, counts = np.unique(slides[:, 0] * n_treatments + slides[:, 1], return_counts=True)
    return np.stack(np.divmod(keys, n_treatments), axis=1), counts.astype(np.float64)


def suits_coordinates(problem: Problem) -> bool:
    """Tell whether a model has so few parameters that G and H are best kept in those."""
    basis, size = internal(problem).basis, len(problem.treatments)
    if basis is None or size < _LEAST_FOR_COORDINATES:
        return False
    return size >= _TREATMENTS_PER_COORDINATE * max(basis.shape[1], min(len(problem.weights), size))


def judging_storage(problem: Problem) -> str:
    """Choose how a state that only evaluates is kept. Leaving H out pays on all but small ones."""
    if suits_coordinates(problem):
        return "coordinates"
    return "held" if len(problem.treatments) > 32 else "dense"


def loaded_state(problem: Problem, slides: Ints, dye_effect: bool, storage: str = "dense") -> State:
    """Compute the kernels' state for some slides afresh."""
    state = State(internal(problem).arrays, dye_effect, storage=storage)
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
        state = loaded_state(problem, slides, dye_effect, judging_storage(problem))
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
