"""Some design with the power, as early as possible, so that a search can be stopped with one."""

import bisect
import math

import numpy as np

from ..._base.checks import MAX_SLIDES, MAX_TREATMENTS
from ..._base.public import internal
from ..._model.design import Design, extended
from ..._model.fit import tally
from ..._model.samples import ratios_of
from .. import effort
from ..budget.sample_graph import with_sample_names
from ..context import Context
from ..solve import solve_or_none
from .best import Best
from .goal import Goal

# The shares of the time and of the effort for each search, the most searches, and the most of them
# that begin after the time is up.
_TIME_SHARE, _EFFORT, _MOST_TRIES, _LATE_TRIES = 0.25, 0.002, 24, 2
# Repeats are tried from so many samples on, and up to so many. Checking their power takes so many
# factorisations.
_LEAST_THINNED, _MOST_REPEATS, _CHECK = 100, 16, 3


def likely_size(goal: Goal, largest: float, size: int, df: int) -> int:
    """Find the size at which a largest scaled variance would do, if it fell as 1/N."""
    sizes = range(max(1, size - df + 1), 2 * MAX_SLIDES)
    return sizes.start + bisect.bisect_left(
        sizes, True, key=lambda n: bool(largest * size / n <= goal.ceilings_at(n + df - size))
    )


def _multiplied(existing: Design, design: Design, factor: float, most: int) -> Design | None:
    """Give each pair at least `factor` times its new slides, which divides variances by that."""
    pairs, counts = tally(design.slides[existing.n_slides :], len(design.problem.treatments))
    counts = np.ceil(counts * factor)
    if not 0 < counts.sum() <= most - existing.n_slides:
        return None
    return extended(existing, pairs.repeat(counts.astype(np.intp), axis=0))


def first_with_power(best: Best, sizes: range, context: Context) -> Design | None:
    """Offer short searches' designs and multiples of them. Give the last search's design."""
    request, goal, found, late = best.request, best.goal, None, 0
    run = request.existing.n_slides
    # What is in hand is not multiplied, so the first guess may fall short.
    excesses = (1, 2, 8) if run or internal(request.problem).n_measured else (1,)
    size = min(max(sizes.start, run + 2 * len(request.problem.treatments)), sizes[-1])
    for _ in range(_MOST_TRIES):
        context.begin(size, "search")
        context.report()
        late += context.remaining <= 0
        if context.stopped or late > _LATE_TRIES:
            break
        part = context.child(time_share=_TIME_SHARE, effort=_EFFORT, aside=True)
        design = solve_or_none(request.at_size(size), part, [found] if found else [])
        wanted = size
        if design:
            found = design
            if best.offer(found):
                break
            largest = float(goal.scaled_variances(design).max())
            wanted = likely_size(goal, largest, size, design.error_df)
            factor = max(1.001 * (wanted - run) / max(size - run, 1), 1.1)
            for more in excesses:
                multiple = _multiplied(request.existing, design, more * factor, sizes[-1])
                if multiple and best.offer(multiple):
                    return found
        if size == sizes[-1]:
            break
        size = min(max(math.ceil(1.05 * wanted), math.ceil(1.3 * size)), sizes[-1])
    return found


def offer_repeats(best: Best, context: Context) -> None:
    """Thin a large plan on fresh samples, and run each of its slides several times.

    With r repeats, a pair of samples has the variance 2γ + 1/r, at the price of r slides and two
    samples. That is only a start: a sample does more if it meets several treatments.
    """
    design, request = best.design, best.request
    ratios, price = ratios_of(request.problem), request.limits.sample_cost
    if design is None or ratios is None or not (price and ratios.any()):
        return
    ratio, slide = float(ratios.mean()), request.limits.lowest_price(request.problem)
    repeats = round(min(math.sqrt(price / slide / ratio), _MOST_REPEATS))
    if repeats < 2:
        return
    run, factor = request.existing.n_slides, (2 * ratio + 1 / repeats) / (2 * ratio + 1)
    for more in 1, 1.04, 1.15, 1.4:  # The tests lose degrees of freedom.
        thin = _multiplied(request.existing, design, more * factor, MAX_SLIDES // repeats)
        if thin is None or not _LEAST_THINNED <= 2 * thin.n_slides <= MAX_TREATMENTS - len(ratios):
            return
        if context.remaining < check_seconds(2 * thin.n_slides):
            context.shorten()
            return
        thin = with_sample_names(thin)
        places = np.arange(run, thin.n_slides).repeat(repeats)
        names = thin.samples or ()
        samples = (*names[:run], *(names[k] for k in places.tolist()))
        if best.offer(extended(request.existing, thin.slides[places], samples)):
            return


def check_seconds(n_samples: int) -> float:
    """Estimate the time that it takes to find the power of a plan on so many shared samples."""
    return _CHECK * effort.factorisation(n_samples) / effort.WORK_PER_SECOND
