"""`find_design`, which checks a request and passes it to the solver that it needs."""

from numpy.typing import ArrayLike

from .._base.checks import flag, positive_number, unknown
from .._base.public import changed
from .._base.words import listing, option
from .._model.design import Design
from .._model.limits import Limits, MaxUses, SurviveLoss
from .._model.problem import Problem, check_problem
from .._model.spec import Pairs
from .feasibility import check_feasible
from .outer.allowance import Run
from .outer.budget import needs_purchase, purchase
from .progress import Callback, Monitor
from .stages import Seed, checked_callback, draw_seed, search_design, stepped_design
from .task import Task
from .threads import thread_count

_METHODS = ("search", "step")


def find_design(
    problem: Problem,
    n_slides: int | None = None,
    *,
    method: str = "search",
    prove: bool = False,
    time_limit: float | None = None,
    rng: Seed = 0,
    workers: int = -1,
    existing: Design | Pairs | None = None,
    max_repeats: int | None = None,
    max_uses: MaxUses = None,
    survive_loss: SurviveLoss = False,
    max_samples: MaxUses = None,
    budget: float | None = None,
    slide_cost: ArrayLike = 1,
    sample_cost: float = 0,
    callback: Callback | None = None,
) -> Design:
    """Find the best design with a given number of slides, or within a budget.

    The default takes the paper's steps, searches over swaps, and spends a little on a
    proof. Its effort is counted in work, not seconds, so without `time_limit` one call
    gives one design for any number of workers.

    Parameters
    ----------
    problem : Problem
        What to minimise.
    n_slides : int, optional
        The number of slides, existing ones included; at most 1,000,000.
    method : {"search", "step"}, optional
        ``"step"`` is the paper's Steps I-III and nothing else; it takes no limits.
    prove : bool, optional
        Branch and bound until the design is proved optimal or `time_limit` ends. Give a
        limit too: many problems of ten or more treatments would not end by themselves.
    time_limit : float, optional
        The most seconds to use: all of them, unless the design is proved optimal sooner.
        A design and a bound are always completed, which takes about two factorisations. If
        the optimal measure is not, asking for `Design.efficiency` finishes it.
    rng : int or numpy.random.Generator, optional
        The seed of the search; None draws a fresh one.
    workers : int, optional
        The number of threads; -1 uses every available core.
    existing : Design or sequence of pairs, optional
        Slides already run, as (red, green). They come first in the result, unchanged, and
        count toward every limit.
    max_repeats : int, optional
        The most slides on one pair, in either colouring.
    max_uses : int or mapping, optional
        The most channels that a treatment may fill: one number for all, or by label.
    survive_loss : bool or "where-possible", optional
        Keep every effect estimable whichever one slide fails. ``"where-possible"`` excuses the
        slides on a pair without which the allowed pairs themselves would lose an effect.
    max_samples : int or mapping, optional
        The most biological samples of a treatment, which slides may then share: one number
        for all, or by label. The problem needs its ``variance_ratios``.
    budget : float, optional
        The most that the new slides and samples may cost, in place of `n_slides`.
    slide_cost : float or array_like, optional
        The price of a slide, or a square table with one for each pair.
    sample_cost : float, optional
        The price of a sample. Above 0, the search also chooses how many to take of each
        treatment, and the problem needs its ``variance_ratios``.
    callback : callable, optional
        Called with a `Progress` up to ten times a second, and at the end, in the caller's
        thread. A true return value ends the run with the best design so far.

    Returns
    -------
    Design
        Its `lower_bound` and `proved_optimal` refer to designs within the same limits whose
        new slides each compare two different treatments.

    Raises
    ------
    InfeasibleError
        If it is shown that no design meets the limits.
    NoDesignFoundError
        If the search ends with no design, though one may exist.
    SearchInterrupted
        On Ctrl-C, with the best design so far.

    Examples
    --------
    >>> from pairdesign import factorial, find_design
    >>> design = find_design(factorial((3, 4), weights=(1, 2)), 18)
    >>> round(design.efficiency, 4), design.proved_optimal
    (0.9724, True)
    """
    check_problem(problem)
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if (n_slides is None) == (budget is None):
        raise ValueError(
            f"give {option('n_slides')} or {option('budget')}" + ", not both" * (budget is not None)
        )
    prove = flag(prove, "prove")
    if time_limit is not None:
        time_limit = positive_number(time_limit, option("time_limit"))
    monitor = Monitor(time_limit, checked_callback(callback))
    threads = thread_count(workers, len(problem.treatments))
    limits = Limits.checked(
        problem, max_repeats, max_uses, survive_loss, max_samples, budget, slide_cost, sample_cost
    )
    task = Task(problem, 0 if n_slides is None else n_slides, limits.on_slides(), existing)
    if not (buying := needs_purchase(task, limits)):
        check_feasible(task)
    if method == "step":
        beyond = [key for key in ("budget", "max_samples") if key in limits.in_force()]
        if options := list(map(option, task.keywords() + beyond + ["prove"] * prove)):
            raise ValueError(
                "method 'step' is the paper's procedure alone, and cannot honour "
                f"{listing(options)}; use the default method"
            )
        design = stepped_design(task, monitor)
    elif buying:
        return purchase(task, limits, Run(draw_seed(rng), workers, prove, time_limit, callback))
    else:
        design = search_design(task, monitor, draw_seed(rng), threads, prove=prove)
    return design if limits == task.limits else changed(design, limits=limits)
