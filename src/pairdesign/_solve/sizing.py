"""The search for the fewest slides at which the best design reaches a power."""

import bisect
import contextlib
import functools
import math
from collections.abc import Callable, Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._model.checks import MAX_SLIDES, ordered, positive_number, unknown
from .._model.contrasts import AllPairs
from .._model.design import Design, with_notes
from .._model.errors import InfeasibleError, NoDesignFoundError, SearchInterrupted
from .._model.frozen import Bools, Floats
from .._model.limits import Limits, MaxUses
from .._model.measure import optimal_measure, reference_measure
from .._model.notes import Note
from .._model.problem import Problem, check_problem, restated
from .._model.public import internal
from .._model.spec import Pairs
from .._model.ttest import check_test, effect_sizes, needed_shift, t_power
from .._model.words import option, plural
from .feasibility import parameter_count, possible_sizes, without_self_self
from .find import Seed, checked_callback, draw_seed, find_design
from .progress import Callback, Progress
from .task import Task

#: The search ends once this many sizes in a row, below its answer, have fallen short.
WINDOW = 32


def variance_floor(problem: Problem, sizes: Floats, counted: Bools) -> float:
    """Find c such that any N slides leave some counted effect a variance over size² of c/N.

    `sizes` has the counted effects' sizes. The largest such ratio is at least a weighted
    mean of them, which the optimal measure bounds.
    """
    weights = np.where(counted, problem.weights, 0)
    if (weights == problem.weights).all():
        bound = reference_measure(problem).bound
    else:
        named = dict(zip(problem.effects, weights.tolist(), strict=True))
        bound = internal(optimal_measure(restated(problem, effect_weights=named), tol=1e-4)).bound
    floor = bound / (weights[counted] @ sizes**2)
    if internal(problem).basis is None:
        # An unbiased estimate of k'τ has coefficients whose absolute sum is at least |k|₁/2.
        least = 1.0 if problem.pair_variances is None else problem.pair_variances.min()
        mass: Floats | float = 1.0
        if not isinstance(internal(problem).contrasts, AllPairs):
            mass = np.abs(problem.contrasts).sum(axis=1)[counted] / 2
        floor = max(floor, least * ((mass / sizes) ** 2).max())
    return float(floor * (1 - 1e-9))


def first_success(sizes: range, shortfall: Callable[[int], float]) -> int | None:
    """Find a small size whose `shortfall` is at most 1, or None if none is found.

    The shortfall is the factor by which a size seems too small, and is not monotone.
    So jump to a success, bisect to one that follows a failure, and then walk down until
    `WINDOW` sizes in a row fail. Each size may be asked for more than once.
    """
    low, size, jump = sizes.start - 1, sizes.start, 1
    while (factor := shortfall(size)) > 1 and size < sizes[-1]:
        guess = size * min(factor, 4) if math.isfinite(factor) else 0
        low, size, jump = size, min(sizes[-1], max(size + jump, math.ceil(guess))), 2 * jump
    best = size if factor <= 1 else None
    while best is not None and best - low > 1:
        middle = (low + best) // 2
        low, best = (low, middle) if shortfall(middle) <= 1 else (middle, best)
    for size in reversed(range(sizes.start, best or sizes.stop)):
        if (best or sizes.stop) - size > WINDOW:
            break
        if shortfall(size) <= 1:
            best = size
    return best


class _Stopped(Exception):
    """The callback asked for the end."""


class Trials:
    """The sizes tried so far, and the smallest design that reached the goal."""

    def __init__(
        self,
        solve: Callable[..., Design],
        shortfall: Callable[[Design], float],
        callback: Callback | None,
    ) -> None:
        self._solve, self._shortfall, self._callback = solve, shortfall, callback
        self._tried: dict[int, float] = {}
        self.best: Design | None = None
        self.stopped = False

    def _listen(self, progress: Progress) -> bool:
        if self._callback is not None and self._callback(progress):
            self.stopped = True
        return self.stopped

    def _try(self, size: int) -> float:
        if size not in self._tried:
            try:
                design = self._solve(size, callback=self._listen)
                factor = self._shortfall(design)
            except (InfeasibleError, NoDesignFoundError):
                factor = math.inf
            if factor <= 1 and (self.best is None or size < self.best.n_slides):
                self.best = design
            if self.stopped:
                raise _Stopped
            self._tried[size] = factor
        return self._tried[size]

    def search(self, sizes: range) -> None:
        """Try sizes until `best` is the answer, or the callback stops the search."""
        with contextlib.suppress(_Stopped):
            first_success(sizes, self._try)

    def answer(self, sizes: range, power: float) -> Design:
        """Give the best design, with a note on what is known of smaller sizes."""
        assert self.best is not None
        count = low = self.best.n_slides
        while low - 1 in self._tried:
            low -= 1
        note = Note("power_reached", n_slides=count, power=power, tried=low, fewest=sizes.start)
        return with_notes(self.best, note)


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
            raise ValueError(
                f"{option('effect_size')} must not be 0: no number of slides detects no effect"
            )
        with np.errstate(over="ignore", under="ignore"):
            self.sizes = sizes[counted] / sigma
        if not 1e-100 <= self.sizes.min() <= self.sizes.max() <= 1e100:
            raise ValueError(
                f"{option('effect_size')} must be from 1e-100 to 1e100 times sigma; check the units"
            )
        self.counted, self.power, self.alpha = counted, power, alpha

    def hopeful(self, problem: Problem, sizes: range) -> range:
        """Drop the sizes at which no design whatever can reach the power."""
        floor, fitted = variance_floor(problem, self.sizes, self.counted), parameter_count(problem)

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
    limits = Limits.checked(problem, max_repeats, max_uses, survive_loss)
    task = Task(problem, 0, limits, existing)
    possible = possible_sizes(task)
    hopeful = goal.hopeful(problem, possible)
    most = plural(possible[-1], "slide")
    remedy = "aim for a larger effect or a lower power"
    if possible[-1] < MAX_SLIDES:
        caps = " and ".join(option(key) for key in limits.in_force() if key != "survive_loss")
        most, remedy = f"{most}, the most under {caps},", f"raise the limit, or {remedy}"
    if not hopeful:
        scope = without_self_self(task)
        raise InfeasibleError(
            f"no design of up to {most} reaches a power of {power}{scope}; {remedy}"
        )

    seed = rng if isinstance(rng, int) else draw_seed(rng)
    solve = functools.partial(
        find_design, problem, rng=seed, workers=workers, existing=task.existing, **limits.in_force()
    )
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
