"""Composes the solvers for one task: the measure, the steps, the search and the proof."""

from collections.abc import Iterable

import numpy as np

from .._base.words import listing, option, plural
from .._model.bound.measure import criterion_bound, measure_so_far, reference_measure, rough_measure
from .._model.design import Design
from .._model.errors import InfeasibleError, NoDesignFoundError, SearchInterrupted
from .._model.fit import suits_coordinates
from .._model.problem import unit_of
from . import effort
from .feasibility import without_self_self
from .guidance import few_pairs, guiding_arrays, stepping_storage
from .incumbent import Incumbent
from .progress import Callback, Monitor
from .proof.tree import Proof
from .search.cyclic import search_rotations
from .search.pairs import Search
from .search.windows import windows_work
from .start.colouring import assemble, assign_colours, colouring_work
from .start.stepping import best_stepped, drafted, grow, may_encircle, stepping_state
from .task import Counts, Task
from .threads import ThreadPool

Seed = int | np.random.Generator | np.random.SeedSequence | None

# A measure that ends with a wider gap shows that the arithmetic has failed on this problem, so
# no proof may rest on it.
_WIDEST_TRUSTED_GAP = 0.5


def checked_callback(callback: Callback | None) -> Callback | None:
    """Refuse a callback that cannot be called, before any work is done."""
    if callback is not None and not callable(callback):
        raise TypeError(f"callback must be a function, not {callback!r}")
    return callback


def draw_seed(rng: Seed) -> int:
    """Draw the one number that fixes a search."""
    try:
        return int(np.random.default_rng(rng).integers(2**63))
    except (TypeError, ValueError):
        raise ValueError(
            f"the seed (rng) must be a whole number from 0 up, or a Generator, not {rng!r}"
        ) from None


def _measure_in_time(task: Task, monitor: Monitor, *, guides: bool = True) -> None:
    """Compute the measure, as far as its share of a time limit allows.

    One that `guides` neither steps nor search, and only gives the bound, gets less.
    """
    problem, first = task.problem, True
    share = effort.MEASURE_SHARE if guides else effort.BOUND_SHARE
    began, seconds = monitor.elapsed, max(effort.GRACE, monitor.time_limit * share)
    hurried = seconds < effort.PAIR_LIST_SECONDS * len(problem.treatments) ** 2
    if hurried and not (guides or task.limited) and rough_measure(problem):
        return

    def time_is_up() -> bool:
        nonlocal first, seconds
        if first:  # The first iterate has just cost about two exact checks.
            first, cost = False, monitor.elapsed - began
            monitor.allow_for(effort.CHECKS_AT_END * cost / 2)
            if cost > effort.GRACE and effort.USEFUL_ITERATES * cost > seconds:
                seconds = 0
        return monitor.elapsed > seconds

    reference_measure(problem, task.n_slides, time_is_up)


def _needs_guidance(task: Task, monitor: Monitor) -> bool:
    """Tell whether time is better spent on the measure than on a search that can try every pair."""
    problem = task.problem
    short = monitor.time_limit * effort.WORK_PER_SECOND < windows_work(problem)
    return not (suits_coordinates(problem) or (short and task.limited and few_pairs(problem)))


def stepped_design(task: Task, monitor: Monitor) -> Design:
    """Take the paper's Steps I-III, and nothing else."""
    problem = task.problem
    monitor.begin(task.n_slides)
    _measure_in_time(task, monitor)
    state = stepping_state(task)
    counts, start = best_stepped(task, state, monitor)
    if counts := counts or grow(task, monitor, exact=True):
        reused = state if guiding_arrays(problem) is task.model.arrays else None
        new = assign_colours(task, counts, reused, work=colouring_work(task, monitor))
        design = assemble(task, new, start)
        if design.criterion < np.inf:
            return _finished(design, monitor)
    raise NoDesignFoundError(
        f"the paper's steps found no design of {plural(task.n_slides, unit_of(problem))} that "
        f"estimates every effect; use the default method, or add {unit_of(problem)}s"
    )


def search_design(
    task: Task,
    monitor: Monitor,
    seed: int,
    threads: int,
    *,
    prove: bool = False,
    hints: Iterable[Counts] = (),
) -> Design:
    """Step, search and prove. `hints` are further designs to start from."""
    incumbent = Incumbent(task, monitor)
    monitor.begin(task.n_slides)
    _measure_in_time(task, monitor, guides=_needs_guidance(task, monitor))
    incumbent.raise_bound(criterion_bound(task.problem, task.n_slides))
    try:
        start = _begin(incumbent, monitor, hints)
        with ThreadPool(threads, monitor) as pool:
            _improve(incumbent, start, pool, monitor, seed, prove)
        if not (incumbent.counts or incumbent.settled):
            incumbent.consider(incumbent.coloured(drafted(task)))
        design = incumbent.design()
    except KeyboardInterrupt:
        monitor.stopped = monitor.interrupted = True
        design = incumbent.design()
    if design is None:
        raise KeyboardInterrupt if monitor.interrupted else _failure(incumbent)
    return _finished(design, monitor)


def _finished(design: Design, monitor: Monitor) -> Design:
    try:
        if not monitor.interrupted:
            monitor.report(force=True)
            return design
    except KeyboardInterrupt:
        pass
    raise SearchInterrupted(design)


def _begin(incumbent: Incumbent, monitor: Monitor, hints: Iterable[Counts]) -> Counts | None:
    """Offer the first designs, and return one to search from, admissible or not."""
    task, first = incumbent.task, None

    def offer(counts: Counts | None, size: int | None = None) -> None:
        nonlocal first
        if counts is not None:
            counts = incumbent.coloured(counts)
            incumbent.consider(counts, size)
            first = first or counts

    for hint in hints:
        incumbent.consider(hint)
    if suits_coordinates(task.problem) and not measure_so_far(task.problem, task.n_slides).finished:
        offer(drafted(task))  # A step would cost as much as a hundred moves of the search.
        return first
    if task.limited:
        offer(grow(task, monitor))
    large = stepping_storage(task.problem) == "held"
    # Rounding ignores the limits, so a large run with a time limit does not try it.
    hurried = task.limited and (monitor.remaining <= 0 or (large and monitor.time_limit < np.inf))
    if not (task.existing.n_slides or hurried):
        free = Task(task.problem, task.n_slides)
        counts, size = best_stepped(free, stepping_state(free), monitor, exact=False)
        offer(counts or (None if task.limited else grow(free, monitor)), size)
    if not incumbent.counts and may_encircle(task) and large and monitor.remaining > 0:
        offer(grow(task, monitor, encircled=True))
    return first


def _improve(
    incumbent: Incumbent,
    start: Counts | None,
    pool: ThreadPool,
    monitor: Monitor,
    seed: int,
    prove: bool,
) -> None:
    task = incumbent.task
    size = len(task.problem.treatments)
    if incumbent.settled or monitor.remaining <= 0:
        return
    search = Search(incumbent, start, pool, monitor, seed) if start else None
    if search:
        search.short_runs()
    unasked = (
        size <= effort.MOST_TREATMENTS_UNASKED and monitor.remaining > effort.PROOF_SET_UP * size**2
    )
    # With no limits to tighten it, a reduced model's root gives only the measure's bound.
    unasked &= task.limited or not suits_coordinates(task.problem)
    wanted = unasked or (prove and Proof.fits(size))
    measure = measure_so_far(task.problem, task.n_slides)
    trusted = measure.finished and measure.gap < _WIDEST_TRUSTED_GAP
    proof = Proof(incumbent, pool, monitor) if wanted and trusted else None
    small = size <= effort.HOPEFUL_TREATMENTS
    if proof:
        hopeful = prove and small
        proof.attempt(
            effort.HOPEFUL_PROOF if hopeful else effort.UNASKED_PROOF, monitor.time_limit / 2
        )
    if search and not incumbent.settled:
        search.default()
    if proof and not incumbent.counts:
        proof.attempt(effort.PROOF_WITHOUT_DESIGN)
    elif proof and (small or incumbent.bound > (1 - effort.HOPELESS_GAP) * incumbent.value):
        proof.attempt(effort.UNASKED_PROOF)
    if proof and prove:
        # A time limit is a ceiling: the proof runs as it would with none, and only if it has
        # not ended does the search get the last tenth.
        proof.finish(0.9 * monitor.time_limit if search else np.inf)
    if search and not incumbent.settled and monitor.time_limit < np.inf:
        search_rotations(incumbent, monitor, seed, effort.ROTATED_SHARE * monitor.remaining)
        search.until_deadline()


def _failure(incumbent: Incumbent) -> Exception:
    task = incumbent.task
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
