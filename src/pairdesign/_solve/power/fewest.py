"""The public function that asks for the fewest slides, or the least money, for a power."""

import dataclasses
from collections.abc import Sequence

from numpy.typing import ArrayLike

from ..._base import public
from ..._base.words import option
from ..._model.design import Design, with_notes
from ..._model.limits import MaxUses, SurviveLoss
from ..._model.notes import Note
from ..._model.problem import Problem, check_problem
from ..._model.spec import Pairs
from ..._stats.testing import DEFAULT_ALPHA, Testing
from ..context import Context, Seed
from ..progress import Callback
from ..request import Request
from .cheapest import Cheapest
from .goal import Goal
from .pool import counts_samples
from .sizing import Sizing


def slides_for_power(
    problem: Problem,
    effect_size: ArrayLike,
    *,
    power: float = 0.8,
    sigma: float = 1.0,
    alpha: float = DEFAULT_ALPHA,
    fdr: float | None = None,
    changed: float | None = None,
    prior_df: float | None = None,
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
    sigma, alpha, fdr, changed, prior_df : float, optional
        As in `power`. `prior_df` is refused with shared samples or unequal prices.
    effects : sequence of str, optional
        The effects that must reach the power; by default, all with a weight above 0. A
        term such as ``"strain:diet"`` stands for all of its effects.
    time_limit : float, optional
        The most seconds for the whole call, which ends sooner if its work is done. A design
        with the power is found first, so a short limit gives a larger one, with a note that
        the search was cut short.
    rng, workers, existing, max_repeats, max_uses, survive_loss, callback : optional
        As in `find_design`. The callback hears of each size in turn, with the problem's
        criterion for the design of that size that came nearest to the power.
    max_samples, slide_cost, sample_cost : optional
        As in `find_design`. With shared samples or unequal prices, the answer is the cheapest
        plan found, and its summary says whether it is proved to be the cheapest. A treatment
        with no cap gets a fresh sample in every new channel, unless samples have a price.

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
    testing = Testing(sigma, alpha, fdr, changed, prior_df)
    goal = Goal(problem, effect_size, effects, power, testing)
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
    with Context(rng, workers, time_limit, callback) as context:
        if counts_samples(request) or limits.pair_costs(problem).ndim:
            testing.refuse_prior_df(
                f"{option('max_samples')}, {option('sample_cost')} or unequal prices"
            )
            design = Cheapest(request, goal, context).answer()
        else:
            unpriced = dataclasses.replace(request, limits=limits.on_slides())
            design = public.changed(Sizing(unpriced, goal, context).answer(), limits=limits)
        # Even a design of the least criterion for its size may then have too many slides.
        if context.cut_short:
            design = with_notes(design, Note("cut_short"))
        return context.deliver(design)
