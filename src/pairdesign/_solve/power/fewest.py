"""The search for the fewest slides at which some design reaches a power."""

import bisect
import contextlib
import functools
import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import MAX_SLIDES
from ..._base.frozen import Floats
from ..._base.public import changed, internal
from ..._base.words import option, plural
from ..._model.design import Design, extended, with_notes
from ..._model.errors import InfeasibleError, NoDesignFoundError
from ..._model.fit import tally
from ..._model.limits import MaxUses, SurviveLoss
from ..._model.notes import Note
from ..._model.problem import Problem, check_problem, unit_of
from ..._model.spec import Pairs
from ..context import Context, Seed, Stop
from ..feasibility import possible_sizes, without_self_self
from ..progress import Callback
from ..request import Request
from ..solve import solve, solve_or_none
from ..start.colouring import assemble, assign_colours, colouring_work
from ..task import Task
from .cheapest import cheapest_plan
from .exchange import Exchange
from .floor import Floor
from .goal import Goal
from .weights import balanced_shares, reweighted, separating_shares, spread

# Effort changes how near the answer and the floor come, and never whether they are valid.

#: The steps of a first walk at a size, and of one at the size just below the answer.
_QUICK_STEPS, _THOROUGH_STEPS = 40, 250
#: No walk takes more work than this, in nanoseconds. With fewer steps than a quick one, there is
#: no exchange at all.
_WALK_WORK = 2e9
#: The most sets of weights that are tried at one size.
_ROUNDS = 6
#: Other weights are worth a try at a proof only if a bound came this near to its design.
_TIGHT = 0.995
#: The most sizes that get a thorough search, and that get only a try at a proof.
_THOROUGH_SIZES, _PROOF_SIZES = 16, 4


class Sizing:
    """One search over sizes. It holds the smallest design that has the power, and the floor."""

    def __init__(self, request: Request, goal: Goal, floor: Floor, context: Context) -> None:
        self._request, self._task = request, request.task(0)
        self._goal, self._floor, self._context = goal, floor, context
        self.best: Design | None = None
        #: By size: the design that came nearest, and its largest variance over the ceiling.
        self._nearest: dict[int, tuple[Design, float]] = {}
        #: By size: the scaled variances of the designs met.
        self._met: dict[int, list[Floats]] = {}
        self._shares: dict[int, Floats] = {}
        self._solved: dict[tuple[int, bytes], Design | None] = {}
        #: By size: whether the last search's bound came near its design.
        self._tight: dict[int, bool] = {}
        #: By size: what `find_design` gives for the problem's own weights.
        self._own: dict[int, Design] = {}

    def _part(self) -> Context:
        """Give one search its time. Its figures may be for other weights."""
        return self._context.child(time_share=0.25, aside=True)

    def _turn_to(self, size: int) -> None:
        self._context.poll()
        self._context.begin(size)
        self._context.figures.stage = "search"
        if size in self._nearest:
            self._context.figures.criterion = self._nearest[size][0].criterion

    @property
    def _answer_size(self) -> int:
        return self.best.n_slides if self.best else self._floor.sizes.stop

    def _reached(self, size: int) -> bool:
        return self.best is not None and self.best.n_slides <= size

    def _offer(self, design: Design) -> bool:
        """Check a design exactly, keep it if it is of use, and tell whether it has the power."""
        size, goal = design.n_slides, self._goal
        counts = tally(design.slides, len(design.problem.treatments))
        if math.isinf(self._task.resized(size).judge().exact_criterion(*counts)):
            return False
        scaled, ceiling = goal.scaled_variances(design), goal.ceiling(design.error_df)
        self._met.setdefault(size, []).append(scaled)
        shortfall = float(scaled.max()) / ceiling if ceiling else math.inf
        if size not in self._nearest or shortfall < self._nearest[size][1]:
            self._nearest[size] = design, shortfall
            self._context.figures.criterion = design.criterion
        if not goal.reached_by(design):
            return False
        best = self.best
        if best is None or (size, design.criterion) < (best.n_slides, best.criterion):
            self.best = design
            self._context.found(design.criterion)
        return True

    def _balanced(self, size: int) -> Floats:
        """Give the shares for a size. They change fastest with it if much is already in hand."""
        in_hand = self._task.existing.n_slides or self._task.model.n_measured
        other = min(self._shares, key=lambda n: abs(n - size), default=-math.inf)
        if abs(size - other) <= (size - self._task.existing.n_slides) / (20 if in_hand else 2):
            return self._shares[int(other)]
        self._shares[size] = balanced_shares(self._task.resized(size), self._goal, self._context)
        return self._shares[size]

    def _solve(self, size: int, shares: Floats) -> Design | None:
        """Minimise a mean of the scaled variances, for both a design and a bound."""
        key = size, shares.tobytes()
        if key not in self._solved:
            problem, factor = reweighted(self._task.problem, self._goal, shares)
            self._solved[key] = None
            try:
                found = solve(self._request.under(problem).at_size(size), self._part())
            except InfeasibleError:
                self._floor.record(size, math.inf)
            except NoDesignFoundError:
                pass
            else:
                self._solved[key] = self._adopt(found)
                self._floor.record(size, factor * found.lower_bound)
                self._tight[size] = found.lower_bound > _TIGHT * found.criterion
            self._context.poll()
        return self._solved[key]

    def _adopt(self, design: Design) -> Design:
        """Offer the slides of a search, without what was shown for any other weights."""
        task = self._task
        if design.problem is task.problem:
            self._own[design.n_slides] = design
        else:
            new = design.slides[task.existing.n_slides :]
            design = extended(task.existing, new, limits=task.limits)
        self._offer(design)
        return design

    @functools.cached_property
    def _exchange(self) -> Exchange:
        return Exchange(self._task, self._goal, self._context, self._context.seed)

    def _steps(self, size: int, wanted: int) -> int:
        most = int(_WALK_WORK / Exchange.step_work(self._task.resized(size), self._goal))
        return min(wanted, most * wanted // _THOROUGH_STEPS) if most >= _QUICK_STEPS else 0

    def _walk(self, start: Design | None, size: int, steps: int) -> None:
        steps = self._steps(size, steps)
        if start and steps and not self._reached(size) and not self._floor.excludes(size):
            self._turn_to(size)
            any(map(self._offer, self._exchange.walk(start, size, steps)))
            self._met.setdefault(size, []).extend(self._exchange.met)

    def _try(self, size: int) -> bool:
        """Look briefly for a design of one size: from one of nearly that size, or afresh."""
        self._turn_to(size)
        if self._nearest:
            other = min(self._nearest, key=lambda n: (abs(n - size), -n))
            if abs(other - size) <= self._steps(size, _QUICK_STEPS):
                self._walk(self._nearest[other][0], size, _QUICK_STEPS)
        if size not in self._nearest and not self._floor.excludes(size):
            self._solve_evenly(size)
        return self._reached(size)

    def _solve_evenly(self, size: int) -> None:
        """Solve, and shift the shares while the design is more uneven than a walk could mend.

        The balanced shares know nothing of the caps, nor of whole slides.
        """
        shares, least = self._balanced(size), math.inf
        for _ in range(_ROUNDS):
            found = self._solve(size, shares)
            if found is None or (scaled := self._goal.scaled_variances(found)).max() >= least:
                break
            self._shares[size], least, mean = shares, scaled.max(), shares @ scaled
            hopeless = mean > self._goal.ceiling(found.error_df)
            near = (least / mean - 1) * size < max(1, self._steps(size, _QUICK_STEPS))
            if self._reached(size) or hopeless or near:
                break
            shares = spread(shares * scaled, size)
        if size in self._nearest:
            self._walk(self._nearest[size][0], size, _QUICK_STEPS)

    def _settle(self, size: int, steps: int) -> bool:
        """Work at one size until a design has the power, or none can, or no weights would tell.

        Tell whether the proofs were within reach.
        """
        self._turn_to(size)
        shares: Floats | None = self._balanced(size)
        ceiling = self._goal.ceiling(self._floor.most_df(size))
        for turn in range(_ROUNDS):
            if shares is None or self._reached(size) or self._floor.excludes(size):
                break
            if turn and (size, shares.tobytes()) in self._solved:
                return False
            found = self._solve(size, shares)
            if not turn and size in self._nearest:
                self._walk(self._nearest[size][0], size, steps)
            self._walk(found, size, steps // 4 if turn else steps // 2)
            if found is None or not ceiling or not self._tight[size]:
                return False
            shares = separating_shares(np.array(self._met[size]) / ceiling, self._balanced(size))
        return True

    def _guess(self, size: int) -> int:
        """Find the size at which the nearest design would do, if variances fell as 1/N."""
        if size not in self._nearest or not size:
            return size
        design = self._nearest[size][0]
        total, fitted = self._goal.scaled_variances(design).max() * size, size - design.error_df
        sizes = range(size, 4 * size + 1)
        return size + bisect.bisect_left(
            sizes, True, key=lambda n: not self._goal.ruled_out(total / n, n - fitted)
        )

    def _bisect(self, low: int) -> None:
        """Lower the answer until it follows a size that failed, which `low` is taken to be."""
        while self.best and self.best.n_slides - (low := max(low, self._floor.sizes.start - 1)) > 1:
            middle = (low + self.best.n_slides) // 2
            if not self._try(middle):
                low = middle

    def run(self) -> None:
        """Climb from the floor to a design, come down as far as possible, and raise the floor."""
        floor = self._floor
        self._turn_to(floor.sizes.start)
        floor.raise_by_measure(self._balanced(floor.sizes.start))
        low, size, jump = -1, floor.sizes.start, 1
        while floor.sizes and not self._try(size) and size < floor.sizes.stop - 1:
            guess = max(size + jump, self._guess(size), floor.sizes.start)
            low, size, jump = size, min(guess, floor.sizes.stop - 1), 2 * jump
        self._bisect(low)

        size, jump = self._answer_size, 2
        for _ in range(_THOROUGH_SIZES):
            if (size := size - 1) not in floor.sizes:
                break
            self._settle(size, _THOROUGH_STEPS)
            if self._reached(size):
                self._bisect(size - jump)
                size, jump = self._answer_size, 2 * jump
            elif floor.extendable(size - 1):
                break  # Under caps that leave no room, a smaller size may do where this did not.

        high = size
        for _ in range(_PROOF_SIZES):
            if high <= floor.sizes.start or not floor.sizes:
                break
            middle = (floor.sizes.start + high) // 2
            if not self._settle(middle, 0) and not floor.excludes(middle):
                break
            high = high if floor.excludes(middle) else middle
        self._improve()

    def _improve(self) -> None:
        """Lower the problem's own criterion as far as the power allows."""
        if self.best is None:
            return
        size = self.best.n_slides
        self._turn_to(size)
        if size not in self._own:
            found = solve_or_none(self._request.at_size(size), self._part())
            if found:
                self._adopt(found)
        own, steps = self._own.get(size), self._steps(size, _QUICK_STEPS)
        if own and self._goal.reached_by(own) and own.criterion <= self.best.criterion * (1 + 1e-9):
            self.best = own
        elif steps:
            for design in self._exchange.descend(self.best, steps):
                self._offer(design)

    def answer(self) -> Design:
        """Give the best design its colours, its bound, and a note of what is proved."""
        design, goal = self.best, self._goal
        assert design is not None
        size = design.n_slides
        if design is not (own := self._own.get(size)):
            task = self._task.resized(size)
            if not task.problem.dye_effect:
                counts = tally(design.slides, len(task.problem.treatments))
                new = assign_colours(task, counts, work=colouring_work(task, self._context))
                design = assemble(task, new, None)
            design = changed(design, bound=own.lower_bound if own else 0.0)
        note = Note(
            "power_reached",
            n_slides=size,
            power=goal.power,
            fewest=min(size, self._floor.sizes.start),
            sigma=goal.sigma,
            alpha=goal.alpha,
            effect_size=goal.effect_size,
            effects=goal.effects,
            unit=unit_of(design.problem),
        )
        return with_notes(design, note)


def _failure(task: Task, goal: Goal, floor: Floor, most: int, stopped: bool) -> Exception:
    limit, remedy = plural(most, unit_of(task.problem)), "aim for a larger effect or a lower power"
    caps = " and ".join(option(key) for key in task.limits.in_force() if key != "survive_loss")
    if caps:
        limit += f", the most under {caps}," if most < MAX_SLIDES else f" under {caps}"
        remedy = f"raise the limit, or {remedy}"
    if not floor.sizes:
        scope = without_self_self(task)
        return InfeasibleError(
            f"no design of up to {limit} reaches a power of {goal.power}{scope}; {remedy}"
        )
    if stopped:
        return NoDesignFoundError(
            f"the search was stopped before a design reached a power of {goal.power}, "
            "though one may exist; let it run longer"
        )
    return NoDesignFoundError(
        f"no design found with up to {limit} reached a power of {goal.power}, "
        f"though one may exist; {remedy}"
    )


def slides_for_power(
    problem: Problem,
    effect_size: ArrayLike,
    *,
    power: float = 0.8,
    sigma: float = 1.0,
    alpha: float = 0.05,
    effects: Sequence[str] | None = None,
    time_limit: float | None = None,
    rng: Seed = 0,
    workers: int = -1,
    existing: Design | Pairs | None = None,
    max_repeats: int | None = None,
    max_uses: MaxUses = None,
    survive_loss: SurviveLoss = False,
    max_samples: MaxUses = None,
    slide_cost: ArrayLike = 1,
    sample_cost: float = 0,
    callback: Callback | None = None,
) -> Design:
    """Find the fewest slides at which some design detects every effect with a power.

    The search is for the power itself, so the design favours the effects that are hardest to
    detect. It always reaches the power. Its summary says that it has the fewest slides only if
    that is proved, and otherwise gives the least number that is not ruled out.

    Parameters
    ----------
    problem : Problem
        The effects, all of which stay estimable. Its criterion chooses among the designs
        of the fewest slides that reach the power.
    effect_size : float or array_like
        The true size of every effect, or of each, in the units of the log ratios.
    power : float, optional
        The chance of detection that each effect must reach.
    sigma, alpha : float, optional
        As in `power`.
    effects : sequence of str, optional
        The effects that must reach the power; by default, all with a weight above 0. A
        term such as ``"strain:diet"`` stands for all of its effects.
    rng, workers, existing, max_repeats, max_uses, survive_loss, callback : optional
        As in `find_design`. The callback hears of each size in turn, with the problem's
        criterion for the design of that size that came nearest to the power.
    max_samples, slide_cost, sample_cost : optional
        As in `find_design`. With shared samples or unequal prices, the answer is the cheapest
        plan found, and nothing is proved of its cost.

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
    goal = Goal(problem, effect_size, effects, power, sigma, alpha)
    request = Request.checked(
        problem,
        existing,
        max_repeats=max_repeats,
        max_uses=max_uses,
        survive_loss=survive_loss,
        max_samples=max_samples,
        slide_cost=slide_cost,
        sample_cost=sample_cost,
    )
    limits = request.limits
    shared = bool(limits.max_samples or internal(request.existing).graph)
    with Context(rng, workers, time_limit, callback) as context:
        if shared or limits.sample_cost or limits.pair_costs(problem).ndim:
            fresh = None
            if not shared:
                with contextlib.suppress(InfeasibleError, NoDesignFoundError):
                    fresh = _fewest(request, goal, context.child(time_share=0.3, aside=True))
            design = cheapest_plan(request, goal, context, fresh)
        else:
            design = changed(_fewest(request, goal, context), limits=limits)
        return context.deliver(context.noted(design))


def _fewest(request: Request, goal: Goal, context: Context) -> Design:
    task = request.task(0)
    possible = possible_sizes(task)
    floor = Floor(task, goal, possible)
    sizing = Sizing(request, goal, floor, context)
    with contextlib.suppress(Stop):
        if floor.sizes:
            sizing.run()
    if sizing.best is None:
        raise _failure(task, goal, floor, possible[-1], context.remaining <= 0)
    return sizing.answer()
