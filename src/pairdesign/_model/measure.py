"""The optimal measure: the best split of effort over pairs, if slides could be divided."""

import dataclasses
import warnings
from typing import Any

import numpy as np

from .._core.measure import Iterate
from .._core.newton import newton
from .checks import positive_number, unknown
from .errors import InfeasibleError
from .frozen import Floats, Ints
from .problem import Problem, check_problem
from .public import Printable, Public, internal, publish
from .symmetry import symmetries
from .words import listing, option, plural

# Double precision cannot certify a smaller gap.
_FINEST = 1e-14
_METHODS = ("newton", "multiplicative")
# In the kernels' units of work: about five minutes.
_MULTIPLICATIVE_BUDGET = 3e11


@dataclasses.dataclass(frozen=True, eq=False)
class MeasureData:
    """The value behind a `Measure`."""

    problem: Problem
    pairs: Ints
    masses: Floats
    value: float
    gap: float
    iterations: int
    #: No measure has a lower value.
    bound: float
    #: Every allowed pair, and its multiplier in (3.2).
    allowed: Ints
    ratios: Floats


class Measure(Public[MeasureData], Printable):
    """Shares of the slides on each pair, from `optimal_measure`.

    Attributes
    ----------
    problem : Problem
        The problem that it solves.
    pairs : ndarray of int, shape (n, 2)
        The pairs with positive mass, as treatment indices with the larger first.
    masses : ndarray, shape (n,)
        Each pair's share. They sum to 1.
    value : float
        The criterion of one slide split in these shares; N slides have ``value / N``.
    gap : float
        The certificate: no measure has a value below ``value * (1 - gap)``.
    iterations : int
        The number of iterations taken.

    Examples
    --------
    >>> from pairdesign import factorial, optimal_measure
    >>> optimal_measure(factorial((2, 2))).masses.round(4)
    array([0.317, 0.317, 0.183, 0.183])
    """

    problem: Problem
    pairs: Ints
    masses: Floats
    value: float
    gap: float
    iterations: int

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Format 1 has an underscore before the fields that are not shown.
        super().__setstate__({name.lstrip("_"): value for name, value in state.items()})

    def __repr__(self) -> str:
        support = plural(len(self.pairs), "pair")
        return f"<Measure on {support}: value {self.value:.10g}, gap {self.gap:.1e}>"


def check_attainable(problem: Problem) -> None:
    """Refuse a problem whose forbidden pairs leave some effect beyond any design."""
    model = internal(problem)
    if not model.arrays.attainable():
        estimable = model.contrasts.estimable(model.arrays.allowed_null_space().null_space())
        lost = [problem.effects[k] for k in np.flatnonzero(~estimable)]
        raise InfeasibleError(
            f"the forbidden pairs split the treatments, so no design estimates {listing(lost)}; "
            "allow a pair that joins the groups"
        )


def _solve(problem: Problem, method: str, tol: float, alarm: float) -> Measure:
    check_attainable(problem)
    model = internal(problem)
    definite = model.complete and bool(model.weights.min() > 1e-13 * model.weights.max())
    iterate = Iterate(model.arrays, symmetries(problem), definite)
    if method == "newton":
        newton(iterate, max(tol, _FINEST))
    else:
        iterate.multiplicative(max(tol, _FINEST), _MULTIPLICATIVE_BUDGET)
    pairs, masses, ratios, value, bound = iterate.result()
    gap = 1 - bound / value
    if not gap <= alarm:
        warnings.warn(
            f"the optimal measure stopped at a relative gap of {gap:.1e}, above {tol:.1e}; "
            "its bound is still valid, and values computed from it are accurate to that gap",
            RuntimeWarning,
            stacklevel=3,
        )
    support = masses.nonzero()[0]
    support = support[np.lexsort(pairs.take(support, axis=0).T[::-1])]
    figures = value, gap, iterate.iterations, bound
    data = MeasureData(problem, pairs[support], masses[support], *figures, pairs, ratios)
    return publish(Measure, data)


def optimal_measure(problem: Problem, *, method: str = "newton", tol: float = 1e-11) -> Measure:
    """Find the measure on pairs that minimises the criterion.

    Its value over N bounds the criterion of every N-slide design. A dye effect costs a
    measure nothing, since each mass can be split between the two colourings.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    method : {"newton", "multiplicative"}, optional
        Projected Newton, or the paper's far slower algorithm (3.2).
    tol : float, optional
        The relative gap at which to stop.

    Returns
    -------
    Measure

    Warns
    -----
    RuntimeWarning
        If the gap does not reach `tol`. The result's `gap` is then the one reached.

    Examples
    --------
    >>> from pairdesign import factorial, optimal_measure
    >>> round(optimal_measure(factorial((3, 3))).value, 6)
    66.468256
    """
    check_problem(problem)
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    tol = positive_number(tol, option("tol"))
    return _solve(problem, method, tol, alarm=tol)


def reference_measure(problem: Problem) -> MeasureData:
    """Give the measure behind efficiencies and rounding, computed once per problem."""
    cache = internal(problem).cache
    if "measure" not in cache:
        cache["measure"] = _solve(problem, "newton", 1e-11, alarm=1e-6)
    measure: Measure = cache["measure"]
    return internal(measure)


def ideal_criterion(problem: Problem, n_slides: int) -> float:
    """Give the criterion of so many slides split as the optimal measure says."""
    return reference_measure(problem).value / n_slides


def criterion_bound(problem: Problem, n_slides: int) -> float:
    """Give a criterion that no design of this size beats, from the measure as far as it got."""
    return reference_measure(problem).bound / n_slides


def measure_unfinished(problem: Problem, n_slides: int) -> bool:
    """Tell whether a time limit cut the measure short, so that `ideal_criterion` would wait."""
    return bool(internal(problem).cache.get("unfinished"))
