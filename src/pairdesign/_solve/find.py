"""`find_design`, which checks what a user asks and solves it."""

from numpy.typing import ArrayLike

from .._base.checks import flag, slide_count, unknown
from .._base.words import option
from .._model.design import Design
from .._model.limits import MaxUses, SurviveLoss
from .._model.problem import Problem
from .._model.spec import Pairs
from .context import Context, Seed
from .progress import Callback
from .request import Request
from .solve import solve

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
    cycles: bool = False,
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
    cycles : bool, optional
        Put every pair of the design on a cycle of distinct pairs, chosen or measured, wherever
        the allowed pairs have one. Unlike a repeat, a cycle checks the error that a pair's runs
        share. It does not combine with a dye effect or with shared samples.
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
        new slides each compare two different treatments. A treatment that has no `max_samples`
        and no `sample_cost` gets a fresh sample in every new channel, in the design and in
        those that the bound covers.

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
    request = Request.checked(
        problem,
        existing,
        max_repeats=max_repeats,
        max_uses=max_uses,
        survive_loss=survive_loss,
        cycles=cycles,
        max_samples=max_samples,
        budget=budget,
        slide_cost=slide_cost,
        sample_cost=sample_cost,
    )
    if method not in _METHODS:
        raise unknown("method", method, _METHODS)
    if n_slides is None and budget is None:
        raise ValueError(f"give {option('n_slides')} or {option('budget')}")
    if n_slides is not None and budget is not None:
        raise ValueError(f"give {option('n_slides')} or {option('budget')}, not both")
    size, steps_only = None if n_slides is None else slide_count(n_slides), method == "step"
    request = Request(
        problem, request.limits, request.existing, size, flag(prove, "prove"), steps_only
    )
    with Context(rng, workers, time_limit, callback, fills_time=not steps_only) as context:
        return context.deliver(context.noted(solve(request, context)))
