"""The chance that a design detects an effect, and the size of effect that it detects."""

import bisect
import functools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._model.checks import MAX_SLIDES, ordered, plural, positive_number, real_array, unknown
from .._model.design import Design, check_design
from .._model.errors import InfeasibleError, NoDesignFoundError, SearchInterrupted
from .._model.frozen import Bools, Floats, read_only
from .._model.problem import Pairs, Problem, check_problem
from .._solve.find import Seed, checked_callback, draw_seed, find_design
from .._solve.limits import Limits, MaxUses, fewest_slides
from .._solve.progress import Callback
from .sizing import Trials, possible_sizes, variance_floor
from .ttest import LEAST_ALPHA, needed_shift, t_power


def check_test(*, sigma: float, alpha: float, power: float | None = None) -> None:
    """Check the settings of a test."""
    positive_number(sigma, "sigma")
    if not LEAST_ALPHA <= positive_number(alpha, "alpha") < 1:
        raise ValueError(
            f"alpha must be below 1 and at least {LEAST_ALPHA:g}, not {alpha}; write 5% as 0.05"
        )
    if power is not None and not alpha < positive_number(power, "power") < 1:
        raise ValueError(
            f"power must be below 1 and above the test's level of {alpha}, not {power}; "
            "write 80% as 0.8"
        )


def effect_sizes(effect_size: ArrayLike, problem: Problem) -> Floats:
    """Check one size, or one per effect, and give the absolute size of each effect."""
    sizes, count = real_array(effect_size, "effect_size"), len(problem.weights)
    if sizes.shape not in ((), (count,)):
        raise ValueError(
            f"effect_size must be one number, or one for each of the {plural(count, 'effect')}, "
            f"not {plural(sizes.size, 'number')}"
        )
    if not np.isfinite(sizes).all():
        raise ValueError("effect_size must be a finite number")
    return np.broadcast_to(np.abs(sizes), count)


def _error_df(design: Design) -> int:
    if design.error_df == 0:
        raise ValueError(
            "these slides leave no degrees of freedom for error, so no t test is possible; "
            "add at least one slide"
        )
    return design.error_df


def power(
    design: Design, effect_size: ArrayLike, *, sigma: float = 1.0, alpha: float = 0.05
) -> Floats:
    """Find the chance that each effect is detected by a two-sided t test.

    The test has the design's own error degrees of freedom, under the problem's model.
    Nothing is borrowed across genes, and `alpha` is not corrected for their number.

    Parameters
    ----------
    design : Design
        It must leave at least one degree of freedom for error.
    effect_size : float or array_like
        The true size of every effect, or of each, in the units of the log ratios.
        Its sign does not matter.
    sigma : float, optional
        The standard deviation of one slide's log ratio, in the same units.
    alpha : float, optional
        The level of each test.

    Returns
    -------
    ndarray
        The power for each of ``design.problem.effects``; 0 where it cannot be estimated.

    Examples
    --------
    >>> from pairdesign import Design, Problem, power
    >>> swaps = Design(Problem(["wt", "mutant"], "all-pairs"), [(0, 1), (1, 0)] * 5)
    >>> power(swaps, 0.5, sigma=0.5).round(4)
    array([0.8031])
    """
    check_design(design)
    check_test(sigma=sigma, alpha=alpha)
    sizes, df = effect_sizes(effect_size, design.problem), _error_df(design)
    errors = design.standard_errors
    known = np.isfinite(errors)
    powers = np.zeros(len(errors))
    with np.errstate(over="ignore", under="ignore"):
        shifts = sizes[known] / float(sigma) / errors[known]
    powers[known] = t_power(shifts, df, float(alpha))
    return read_only(powers)


def detectable_effect(
    design: Design, *, power: float = 0.8, sigma: float = 1.0, alpha: float = 0.05
) -> Floats:
    """Find the smallest size of each effect that is detected with a stated power.

    Parameters
    ----------
    design : Design
        It must leave at least one degree of freedom for error.
    power : float, optional
        The chance of detection, above `alpha`.
    sigma : float, optional
        The standard deviation of one slide's log ratio.
    alpha : float, optional
        The level of each two-sided t test.

    Returns
    -------
    ndarray
        A size for each of ``design.problem.effects``, in the units of `sigma`;
        infinite where the effect cannot be estimated.

    Examples
    --------
    >>> from pairdesign import Design, Problem, detectable_effect
    >>> swaps = Design(Problem(["wt", "mutant"], "all-pairs"), [(0, 1), (1, 0)] * 5)
    >>> detectable_effect(swaps, sigma=0.5).round(3)
    array([0.498])
    """
    check_design(design)
    check_test(sigma=sigma, alpha=alpha, power=positive_number(power, "power"))
    shift = needed_shift(float(power), _error_df(design), float(alpha))
    with np.errstate(over="ignore", under="ignore"):
        return read_only(design.standard_errors * shift * float(sigma))


def _counted(problem: Problem, effects: Sequence[str] | None) -> Bools:
    """Tell which effects must reach the power."""
    if effects is None:
        return problem.weights > 0
    places = {name: index for index, name in enumerate(problem.effects)}
    counted = np.zeros(len(places), dtype=np.bool_)
    for name in ordered(effects, "effects"):
        if name not in places:
            raise unknown("effect", name, problem.effects)
        if problem.weights[places[name]] == 0:
            raise ValueError(f"{name} has a weight of 0, so designs neglect it; give it a weight")
        counted[places[name]] = True
    if not counted.any():
        raise ValueError("effects is empty; name at least one, or leave it out")
    return counted


class _Goal:
    """A power that some effects must reach."""

    def __init__(self, sizes: Floats, counted: Bools, power: float, sigma: float, alpha: float):
        if sizes[counted].min() == 0:
            raise ValueError("effect_size must not be 0: no number of slides detects no effect")
        with np.errstate(over="ignore", under="ignore"):
            self.sizes = sizes[counted] / sigma
        if not 1e-100 <= self.sizes.min() <= self.sizes.max() <= 1e100:
            raise ValueError(
                "effect_size must be from 1e-100 to 1e100 times sigma; check the units"
            )
        self.counted, self.power, self.alpha = counted, power, alpha

    def hopeful(self, problem: Problem, sizes: range) -> range:
        """Drop the sizes at which no design whatever can reach the power."""
        floor, fitted = variance_floor(problem, self.sizes, self.counted), fewest_slides(problem)

        def may_reach(size: int) -> bool:
            shift = np.array([math.sqrt(size / floor) if floor else math.inf])
            return size > fitted and t_power(shift, size - fitted, self.alpha)[0] >= self.power

        return sizes[bisect.bisect_left(sizes, True, key=may_reach) :]

    def shortfall(self, design: Design) -> float:
        """Find by what factor the weakest effect's variance is too large; 1 if it is not."""
        if design.error_df == 0:
            return math.inf
        shift = (self.sizes / design.standard_errors[self.counted]).min(keepdims=True)
        if t_power(shift, design.error_df, self.alpha)[0] >= self.power:
            return 1.0
        ratio = needed_shift(self.power, design.error_df, self.alpha) / float(shift[0])
        return max(ratio * ratio, 1 + 1e-9)


def slides_for_power(
    problem: Problem,
    effect_size: ArrayLike,
    *,
    power: float = 0.8,
    sigma: float = 1.0,
    alpha: float = 0.05,
    effects: Sequence[str] | None = None,
    rng: Seed = 0,
    workers: int = -1,
    existing: Design | Pairs | None = None,
    max_repeats: int | None = None,
    max_uses: MaxUses = None,
    survive_loss: bool = False,
    callback: Callback | None = None,
) -> Design:
    """Find the fewest slides at which the best design detects every effect with a power.

    The design that comes back reaches the power, and `find_design`'s designs of the 32
    sizes below it do not. Usually that covers every size which a lower bound does not
    rule out, and its summary says whether it does. Those designs minimise the criterion,
    not the weakest effect's variance: more weight on that effect may save slides, and a
    larger size can fall short again.

    Parameters
    ----------
    problem : Problem
        What each design minimises.
    effect_size : float or array_like
        The true size of every effect, or of each, in the units of the log ratios.
    power : float, optional
        The chance of detection that each effect must reach.
    sigma, alpha : float, optional
        As in `power`.
    effects : sequence of str, optional
        The effects that must reach the power; by default, all with a weight above 0.
    rng, workers, existing, max_repeats, max_uses, survive_loss, callback : optional
        As in `find_design`. The callback hears of each size's search in turn.

    Returns
    -------
    Design
        Its `n_slides` is the answer, existing slides included.

    Raises
    ------
    InfeasibleError
        If it is shown that no design within the limits reaches the power.
    NoDesignFoundError
        If none was found, though one may exist.
    SearchInterrupted
        On Ctrl-C, with the smallest design so far that reaches the power.

    Examples
    --------
    >>> from pairdesign import Problem, slides_for_power
    >>> slides_for_power(Problem(["wt", "mutant"], "all-pairs"), 0.5, sigma=0.5).n_slides
    10
    """
    check_problem(problem)
    check_test(sigma=sigma, alpha=alpha, power=positive_number(power, "power"))
    sizes, counted = effect_sizes(effect_size, problem), _counted(problem, effects)
    goal = _Goal(sizes, counted, float(power), float(sigma), float(alpha))
    if existing is not None and not isinstance(existing, Design):
        existing = Design(problem, existing)
    limits: dict[str, Any] = {
        "existing": existing,
        "max_repeats": max_repeats,
        "max_uses": max_uses,
        "survive_loss": survive_loss,
    }
    possible = possible_sizes(lambda size: Limits(problem, size, **limits))
    hopeful = goal.hopeful(problem, possible)
    most = plural(possible[-1], "slide")
    remedy = "aim for a larger effect or a lower power"
    if possible[-1] < MAX_SLIDES:
        caps = " and ".join(key for key in ("max_repeats", "max_uses") if limits[key] is not None)
        most, remedy = f"{most}, the most under {caps},", f"raise the limit, or {remedy}"
    if not hopeful:
        raise InfeasibleError(f"no design of up to {most} reaches a power of {power}; {remedy}")

    seed = rng if isinstance(rng, int) else draw_seed(rng)
    solve = functools.partial(find_design, problem, rng=seed, workers=workers, **limits)
    trials = Trials(solve, goal.shortfall, checked_callback(callback))
    try:
        trials.search(hopeful)
    except KeyboardInterrupt:
        if trials.best is None:
            raise KeyboardInterrupt from None
        raise SearchInterrupted(trials.answer(hopeful, goal.power)) from None
    if trials.best is None:
        fault = "the search was stopped before a design" if trials.stopped else "no design found"
        scope = "" if trials.stopped else f" with up to {most}"
        raise NoDesignFoundError(
            f"{fault}{scope} reached a power of {power}, though one may exist; "
            f"give the weakest effects more weight, or {remedy}"
        )
    return trials.answer(hopeful, goal.power)
