"""The optimal measure: the best split of effort over pairs, if slides could be divided."""

import warnings

import numpy as np

from .._core.measure import Iterate
from .._core.newton import newton
from .checks import listing, plural, positive_number, unknown
from .errors import InfeasibleError
from .frozen import Floats, Frozen, Ints
from .problem import Problem, check_problem
from .symmetry import symmetries

# Double precision cannot certify a smaller gap.
_FINEST = 1e-14
_METHODS = ("newton", "multiplicative")
# In the kernels' units of work: about five minutes.
_MULTIPLICATIVE_BUDGET = 3e11


class Measure(Frozen):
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
    _bound: float
    #: Every allowed pair, and its multiplier in (3.2).
    _allowed: Ints
    _ratios: Floats

    @property
    def _promising(self) -> Ints:
        """The pairs with the largest multipliers, which a search should try first."""
        rank = max(0, len(self._ratios) - 5 * len(self.problem.treatments))
        bar = min(np.partition(self._ratios, rank)[rank], 1) - 1e-6
        return np.asarray(self._allowed[self._ratios >= bar])

    def __repr__(self) -> str:
        support = plural(len(self.pairs), "pair")
        return f"<Measure on {support}: value {self.value:.10g}, gap {self.gap:.1e}>"


def check_attainable(problem: Problem) -> None:
    """Refuse a problem whose forbidden pairs leave some effect beyond any design."""
    if not problem._space.attainable():
        estimable = problem._contrasts.estimable(problem._space.allowed_null_space().null_space())
        lost = [problem.effects[k] for k in np.flatnonzero(~estimable)]
        raise InfeasibleError(
            f"the forbidden pairs split the treatments, so no design estimates {listing(lost)}; "
            "allow a pair that joins the groups"
        )


def _solve(problem: Problem, method: str, tol: float, alarm: float) -> Measure:
    check_attainable(problem)
    definite = problem._complete and bool(problem.weights.min() > 1e-13 * problem.weights.max())
    iterate = Iterate(problem._space, symmetries(problem), definite)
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
    measure = Measure()
    measure._set(
        problem=problem,
        pairs=pairs.take(support, axis=0),
        masses=masses[support],
        value=value,
        gap=gap,
        iterations=iterate.iterations,
        _bound=bound,
        _allowed=pairs,
        _ratios=ratios,
    )
    return measure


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
    tol = positive_number(tol, "tol")
    return _solve(problem, method, tol, alarm=tol)


def reference_measure(problem: Problem) -> Measure:
    """Give the measure behind efficiencies and rounding, computed once per problem."""
    if "measure" not in problem._cache:
        problem._cache["measure"] = _solve(problem, "newton", 1e-11, alarm=1e-6)
    measure: Measure = problem._cache["measure"]
    return measure
