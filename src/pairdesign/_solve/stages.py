"""Solves one task in stages: the measure, a start, a search and a proof."""

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator

import numpy as np

from .._base.words import listing, option, plural
from .._model.bound.measure import criterion_bound, measure_so_far
from .._model.design import Design
from .._model.errors import InfeasibleError, NoDesignFoundError
from .._model.problem import unit_of
from . import effort
from .context import Context
from .feasibility import check_feasible, possible_sizes, without_self_self
from .guidance import guiding_arrays
from .incumbent import Incumbent
from .proof.tree import Proof
from .search.ends import EndSearch
from .search.pairs import PairSearch
from .search.priced import PricedSearch, likely_size
from .search.rounds import Search
from .search.windows import WindowSearch
from .start.colouring import assemble, assign_colours, colouring_work
from .start.first import first_design
from .start.measure import measure_in_time
from .start.stepping import best_stepped, drafted, grow, stepping_state
from .task import Counts, Task

# A measure that ends with a wider gap shows that the arithmetic has failed on this problem, so
# no proof may rest on it.
_WIDEST_TRUSTED_GAP = 0.5
# The shares of the time and the effort for the design from which a priced search starts.
_START_TIME, _START_EFFORT = 0.25, 0.25
# The starts that it tries, while it can bring none within the budget.
_MOST_PRICED_STARTS = 3

#: The search that each strategy names.
SEARCHES = {"whole": PairSearch, "windows": WindowSearch, "ends": EndSearch}


def stepped_design(task: Task, context: Context) -> Design:
    """Take the paper's Steps I-III, and nothing else."""
    problem = task.problem
    context.begin(task.n_slides)
    measure_in_time(problem, task.n_slides, context)
    state = stepping_state(task)
    counts, start = best_stepped(task, state, context)
    if counts := counts or grow(task, context, exact=True):
        reused = state if guiding_arrays(problem) is task.model.arrays else None
        new = assign_colours(task, counts, reused, work=colouring_work(task, context))
        design = assemble(task, new, start)
        if design.criterion < np.inf:
            return design
    raise NoDesignFoundError(
        f"the paper's steps found no design of {plural(task.n_slides, unit_of(problem))} that "
        f"estimates every effect; use the default method, or add {unit_of(problem)}s"
    )


def solve_task(
    task: Task, context: Context, *, prove: bool = False, hints: Iterable[Counts] = ()
) -> Design:
    """Find the best slides for a task, and their bound. `hints` are designs to start from."""
    incumbent = _solved(task, context, prove, hints)
    if (design := incumbent.design()) is None:
        raise _failure(incumbent)
    return design


def _solved(task: Task, context: Context, prove: bool, hints: Iterable[Counts]) -> Incumbent:
    if task.prices is None:
        check_feasible(task)
    incumbent = Incumbent(task, context)
    context.begin(task.n_slides)
    context.fit_threads(len(task.caps))
    guides = _needs_guidance(task, context)
    measure_in_time(*task.relaxation, context, guides=guides, rough=not (guides or task.limited))
    incumbent.raise_bound(criterion_bound(*task.relaxation))
    if task.prices is not None:
        starts = _starts_at_any_cost(incumbent, context, hints)
        for dear in itertools.islice(starts, _MOST_PRICED_STARTS):
            _improve(incumbent, PricedSearch(incumbent, dear, context), context, prove)
            if incumbent.counts or context.remaining <= 0:
                break
        return incumbent
    start = first_design(incumbent, context, hints)
    if not incumbent.settled and context.remaining > 0:
        kind = SEARCHES[task.strategy.search]
        _improve(incumbent, kind(incumbent, start, context) if start else None, context, prove)
    if not (incumbent.counts or incumbent.settled):
        incumbent.consider(incumbent.coloured(drafted(task)))
    return incumbent


def _needs_guidance(task: Task, context: Context) -> bool:
    """Tell whether time is better spent on the measure than on a search that can try every pair."""
    short = context.time_limit * effort.WORK_PER_SECOND < effort.HURRIED_SEARCH * len(task.caps)
    strategy = task.strategy
    return strategy.guided and not (short and task.limited and strategy.tries_every_pair)


def _starts_at_any_cost(
    incumbent: Incumbent, context: Context, hints: Iterable[Counts]
) -> Iterator[Counts]:
    """Give designs within every limit but the budget: of the size that it buys, then the least."""
    task = incumbent.task
    for hint in hints:
        incumbent.consider(hint)
    if incumbent.counts:
        yield incumbent.counts
    sizes = possible_sizes(task.resized(0))
    near = min(max(min(likely_size(task), task.n_slides), sizes.start), sizes[-1])
    for size in dict.fromkeys([near, *sizes[:8], min(2 * sizes.start, sizes[-1])]):
        part = context.child(time_share=_START_TIME, effort=_START_EFFORT, aside=True)
        counts = None
        with contextlib.suppress(InfeasibleError):
            counts = _solved(task.resized(size), part, False, ()).counts
        if counts:
            yield counts


def _improve(incumbent: Incumbent, search: Search | None, context: Context, prove: bool) -> None:
    """Search and prove in turns, so that a quick proof spares the search its effort."""
    size = len(incumbent.task.caps)
    if search:
        search.short_runs()
    proof = _proof(incumbent, context, prove)
    small = size <= effort.HOPEFUL_TREATMENTS
    unasked = context.effort * effort.unasked_proof(size)
    if proof and small:
        proof.attempt(effort.HOPEFUL_PROOF if prove else unasked, context.time_limit / 2)
    elif proof:
        proof.attempt(effort.ROOT_SHARE * unasked, context.time_limit / 2)
        if not incumbent.counts or incumbent.bound > (1 - effort.WIDE_GAP) * incumbent.value:
            proof.attempt((1 - effort.ROOT_SHARE) * unasked, context.time_limit / 2)
    if search and not incumbent.settled:
        search.default()
    if proof and not incumbent.counts:
        proof.attempt(effort.PROOF_WITHOUT_DESIGN)
    elif proof and (small or incumbent.bound > (1 - effort.HOPELESS_GAP) * incumbent.value):
        proof.attempt(unasked)
    if proof and prove:
        # A time limit is a ceiling: the proof runs as it would with none, and only if it has
        # not ended does the search get the last tenth.
        proof.finish(0.9 * context.time_limit if search else math.inf)
        if not incumbent.settled and context.time_limit < math.inf:
            context.shorten()
    if search and not incumbent.settled and context.fills_time:
        search.until_deadline()


def _proof(incumbent: Incumbent, context: Context, prove: bool) -> Proof | None:
    """Set a proof up, if it was asked for or costs little. Prices per pair have no tree."""
    task = incumbent.task
    size = len(task.caps)
    if task.prices is not None:
        return None
    unasked = (
        size <= effort.MOST_TREATMENTS_UNASKED and context.remaining > effort.PROOF_SET_UP * size**2
    )
    # With no limits to tighten it, a reduced model's root gives only the measure's bound.
    unasked &= task.limited or task.strategy.guided
    measure = measure_so_far(task.problem, task.n_slides)
    trusted = measure.finished and measure.gap < _WIDEST_TRUSTED_GAP
    if trusted and (unasked or (prove and Proof.fits(size))):
        return Proof(incumbent, context)
    return None


def _failure(incumbent: Incumbent) -> Exception:
    task = incumbent.task
    if task.prices is not None:
        return NoDesignFoundError(
            f"the search found no design within the {option('budget')} and the limits, though "
            "one may exist; raise the budget, or relax a limit"
        )
    names = list(map(option, task.keywords()))
    variances = task.problem.pair_variances
    if variances is not None and np.isinf(variances).any():
        names.append("the forbidden pairs")
    unit = unit_of(task.problem)
    what = f"design of {plural(task.n_slides, unit)} that estimates every effect"
    what += f" under {listing(names)}" if names else ""
    remedy = f"relax a limit, or change the number of {unit}s" if names else f"add {unit}s"
    if incumbent.settled:
        what += without_self_self(task)
        return InfeasibleError(f"an exhaustive search shows that there is no {what}; {remedy}")
    return NoDesignFoundError(
        f"the search found no {what}, though one may exist; "
        f"give it a longer {option('time_limit')}, add {option('prove', True)}, or {remedy}"
    )
