"""The optimal measure: the best split of effort over pairs, if slides could be divided."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import positive_number, unknown
from ..._base.frozen import Floats, Ints
from ..._base.printing import Printable
from ..._base.public import Public, internal, publish
from ..._base.words import listing, option, plural
from ..._core.measure import Iterate
from ..._core.newton import newton
from ..errors import InfeasibleError
from ..fit import Fit, tally
from ..limits import Limits
from ..problem import Problem, check_problem, unit_of
from ..samples import on_nodes
from .symmetry import symmetries

# Double precision cannot certify a smaller gap.
_FINEST = 1e-14
_METHODS = ("newton", "multiplicative")
# In the kernels' units of work: about five minutes.
_MULTIPLICATIVE_BUDGET = 3e11
# With results in hand each size has its own measure. So many are kept whole; the rest, as figures.
_MOST_KEPT = 4
# Beyond so many treatments the last three digits of the reference measure take seconds, and no
# design comes near enough to the bound for them to matter.
_MOST_FINE = 320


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
    #: Every allowed pair, and its multiplier in (3.2). A `rough_measure` lists only a few.
    allowed: Ints
    ratios: Floats
    #: The effort that the shares are best for; None if they are best for any.
    total: float | None = None
    #: False for an iterate at which a time limit stopped it. Its bound holds all the same.
    finished: bool = True
    #: Whether the shares are of money.
    priced: bool = False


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
        The criterion of one slide split in these shares; N slides have ``value / N``. With
        results in hand, that holds only where N is the `total` asked for.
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


class _CutShort(Exception):
    """Unwinds the kernel when the measure's time is up."""


def _solve(
    problem: Problem,
    method: str,
    tol: float,
    alarm: float,
    total: float | None,
    time_is_up: Callable[[], bool] | None = None,
) -> Measure:
    model = internal(problem)
    if not len(model.fixed_pairs):
        total = None
    elif total is None:
        raise ValueError(
            f"with {option('measured')}, the best shares depend on how much effort is added; "
            f"give {option('total')}, the number of {unit_of(problem)}s to share out"
        )
    check_attainable(problem)
    definite = model.complete and bool(model.weights.min() > 1e-13 * model.weights.max())
    iterate = Iterate(model.arrays, symmetries(problem), definite, total or 1)

    def poll() -> None:
        if time_is_up and iterate.iterations and time_is_up():
            raise _CutShort

    iterate.watch(poll)
    finished = True
    try:
        if method == "newton":
            newton(iterate, max(tol, _FINEST))
        else:
            iterate.multiplicative(max(tol, _FINEST), _MULTIPLICATIVE_BUDGET)
    except _CutShort:
        finished = False
    finally:
        iterate.watch(None)
    pairs, masses, ratios, value, bound = iterate.result()
    gap = 1 - bound / value
    if finished and not gap <= alarm:
        warnings.warn(
            f"the optimal measure stopped at a relative gap of {gap:.1e}, above {tol:.1e}; "
            "its bound is still valid, and values computed from it are accurate to that gap",
            RuntimeWarning,
            stacklevel=3,
        )
    support = masses.nonzero()[0]
    if finished:
        support = support[np.argsort(pairs.take(support, axis=0) @ [len(problem.treatments), 1])]
    figures = value, gap, iterate.iterations, bound
    support_pairs = pairs.take(support, axis=0)
    data = MeasureData(
        problem, support_pairs, masses[support], *figures, pairs, ratios, total, finished
    )
    return publish(Measure, data)


def optimal_measure(
    problem: Problem,
    *,
    total: float | None = None,
    slide_cost: ArrayLike = 1,
    method: str = "newton",
    tol: float = 1e-11,
) -> Measure:
    """Find the measure on pairs that minimises the criterion.

    Its value over N bounds the criterion of every N-slide design. A dye effect costs a
    measure nothing, since each mass can be split between the two colourings.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    total : float, optional
        The effort to share out, in slides. A problem with ``measured`` results needs it, and
        its criterion is then ``value / total``. Otherwise it changes nothing.
    slide_cost : float or array_like, optional
        As in `find_design`. With it, or with a network's costs, the shares and `total` are of
        money, and a budget has the criterion ``value / budget``.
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
    limits = Limits.checked(problem, slide_cost=slide_cost)
    prices = limits.pair_costs(problem)
    # Money is counted in the lowest price, so that its unit cannot matter.
    unit = limits.lowest_price(problem)
    if total is not None:
        total = positive_number(total, option("total"))
        if not 1e-9 <= total / unit <= 1e15:
            raise ValueError(
                f"{option('total')} must lie between {1e-9 * unit:g} and {1e15 * unit:g}, "
                f"not {total:g}"
            )
    if (prices == 1).all():
        return _solve(problem, method, tol, tol, total)
    # A unit of money buys the fraction of a slide that has its variance times its price.
    check_attainable(problem)
    variances = np.ones((len(problem.treatments),) * 2) * (prices / unit)
    if problem.pair_variances is not None:
        variances *= problem.pair_variances
    np.fill_diagonal(variances, np.inf)
    data = internal(
        _solve(on_nodes(problem, variances, ()), method, tol, tol, total and total / unit)
    )
    in_money: dict[str, Any] = {
        "value": unit * data.value,
        "bound": unit * data.bound,
        "total": data.total and total,
    }
    return publish(Measure, dataclasses.replace(data, problem=problem, priced=True, **in_money))


def _total(problem: Problem, n_slides: float | None) -> float | None:
    """Give the key of a size's measure: with no results in hand, all sizes share one."""
    return max(n_slides, 1) if n_slides is not None and len(internal(problem).fixed_pairs) else None


def _kept(problem: Problem, n_slides: float | None) -> MeasureData | None:
    measure = internal(problem).cache.get("measures", {}).get(_total(problem, n_slides))
    return None if measure is None else internal(measure)


def reference_measure(
    problem: Problem, n_slides: float | None = None, time_is_up: Callable[[], bool] | None = None
) -> MeasureData:
    """Give the measure behind efficiencies and rounding, computed once per problem.

    With results in hand there is one for each number of slides, which must then be given.
    From its first iterate on, it asks `time_is_up` whether to stop unfinished.
    """
    kept, total = _kept(problem, n_slides), _total(problem, n_slides)
    if kept and kept.finished:
        return kept
    tol = 1e-11 if len(problem.treatments) <= _MOST_FINE else 1e-8
    measure = _solve(problem, "newton", tol, 1e-6, total, time_is_up)
    return _keep(measure, total)


def rough_measure(problem: Problem) -> MeasureData | None:
    """Keep the first iterate of a reduced model, the uniform measure, without listing the pairs.

    It names each treatment's best partner, and its neighbour so that they estimate everything.
    None if forbidden pairs or results in hand need the list.
    """
    model, size = internal(problem), len(problem.treatments)
    basis, variances = model.basis, model.pair_variances
    if basis is None or len(model.fixed_pairs):
        return None
    if kept := _kept(problem, None):
        return kept
    if variances is None:
        information = size**2 * np.cov(basis.T, ddof=0)
    elif np.isfinite(variances).all():
        information = basis.T @ (
            (1 / variances).sum(axis=1)[:, None] * basis - 1 / variances @ basis
        )
    else:
        return None
    root = model.contrasts.root(problem.weights)
    # The bound of `Iterate.certify` holds for any potentials, so rounding here cannot break it.
    potentials = basis @ (np.linalg.pinv(information, 1e-12, hermitian=True) @ (basis.T @ root))
    potentials = (potentials - potentials.mean(axis=0)) * math.comb(size, 2)
    value, own = float(np.vdot(potentials, root)), np.square(potentials).sum(axis=1)
    ones = np.ones(size)
    h = np.column_stack((potentials, own, ones)) @ np.vstack((-2 * potentials.T, ones, own))
    if variances is not None:
        h /= variances
    nodes = np.arange(size, dtype=np.int64)
    pairs = np.column_stack((np.tile(nodes, 2), np.append(h.argmax(axis=1), np.roll(nodes, 1))))
    pairs = tally(np.sort(pairs[pairs[:, 0] != pairs[:, 1]])[:, ::-1], size)[0]
    ratios = h[tuple(pairs.T)].clip(0) / value
    bound = value / max(1.0, float(ratios.max()))
    figures = np.full(len(pairs), 1 / math.comb(size, 2)), value, 1 - bound / value, 1, bound
    data = MeasureData(problem, pairs, *figures, pairs, ratios, finished=False)
    return _keep(publish(Measure, data), None)


def _keep(measure: Measure, total: float | None) -> MeasureData:
    data = internal(measure)
    cache = internal(data.problem).cache
    if data.finished:
        cache[f"figures {total}"] = data.value, data.bound
    # Replaced and not changed, since other threads may be reading it.
    others = [entry for entry in cache.get("measures", {}).items() if entry[0] != total]
    cache["measures"] = dict([*others[1 - _MOST_KEPT :], (total, measure)])
    return data


def has_measure(problem: Problem, n_slides: float) -> bool:
    """Tell whether a bound is at hand, from the reference measure or an iterate."""
    known = f"figures {_total(problem, n_slides)}" in internal(problem).cache
    return known or _kept(problem, n_slides) is not None


def measure_so_far(problem: Problem, n_slides: float) -> MeasureData:
    """Give the reference measure, or the iterate at which a time limit left it."""
    return _kept(problem, n_slides) or reference_measure(problem, n_slides)


def _figures(problem: Problem, n_slides: float, wait: bool) -> tuple[float, float]:
    """Give the criterion of the measure at this size, and its bound."""
    model = internal(problem)
    if n_slides == 0:
        none = model.fixed_pairs[:0]
        alone = Fit(problem, none, False).criterion if model.fixed_rank else math.inf
        return alone, alone
    if (figures := model.cache.get(f"figures {_total(problem, n_slides)}")) is None:
        measure = (reference_measure if wait else measure_so_far)(problem, n_slides)
        figures = measure.value, measure.bound
    return figures[0] / n_slides, figures[1] / n_slides


def ideal_criterion(problem: Problem, n_slides: float) -> float:
    """Give the criterion of so many slides split as the optimal measure says."""
    return _figures(problem, n_slides, wait=True)[0]


def criterion_bound(problem: Problem, n_slides: float) -> float:
    """Give a criterion that no design of this size beats, from the measure as far as it got."""
    return _figures(problem, n_slides, wait=False)[1]


def measure_unfinished(problem: Problem, n_slides: float) -> bool:
    """Tell whether a time limit cut the measure short, so that `ideal_criterion` would wait."""
    kept = _kept(problem, n_slides)
    return bool(n_slides and kept and not kept.finished)
