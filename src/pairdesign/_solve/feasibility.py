"""The counting arguments that show when no design meets the limits."""

import bisect

import numpy as np

from .._model.checks import MAX_SLIDES
from .._model.errors import InfeasibleError
from .._model.frozen import Floats
from .._model.measure import check_attainable
from .._model.problem import Problem
from .._model.public import internal
from .._model.words import listing, option, plural
from .task import Task


def parameter_count(problem: Problem) -> int:
    """Count what every design must estimate. It needs a slide for each."""
    return internal(problem).rank + problem.dye_effect


def fewest_slides(task: Task) -> int:
    """Count the existing slides, and the new ones that their rank shows to be needed."""
    count, spare = task.existing.n_slides, task.limits.survive_loss
    needed = parameter_count(task.problem)
    lacking = max(0, needed - (count - task.existing.error_df if count else 0))
    return max(needed + spare, count + lacking + (spare and lacking > 0))


def possible_sizes(task: Task) -> range:
    """Give the numbers of slides that counting does not rule out."""
    sizes = range(fewest_slides(task), MAX_SLIDES + 1)
    check_feasible(task.resized(sizes.start))

    def too_many(size: int) -> bool:
        try:
            check_feasible(task.resized(size))
        except InfeasibleError:
            return True
        return False

    return sizes[: bisect.bisect_left(sizes, True, key=too_many)] if task.keywords() else sizes


def without_self_self(task: Task) -> str:
    """Qualify a claim that there is no design, where a self-self slide could make one."""
    matters = task.problem.dye_effect or task.limits.in_force().keys() - {"survive_loss"}
    return " (self-self slides are never planned)" if matters else ""


def check_feasible(task: Task) -> None:
    """Raise `InfeasibleError` if counting shows that no design is admissible."""
    check_attainable(task.problem)
    if not task.keywords():
        _check_size(task)
        return
    run = task.existing_matrix()
    run += run.T
    _check_existing(task, run)
    _check_size(task)
    _check_caps(task, run)


def _check_size(task: Task) -> None:
    spare = task.limits.survive_loss
    if task.n_slides < (fewest := parameter_count(task.problem) + spare):
        parts = [plural(task.model.rank, "independent effect")]
        parts += ["a dye effect"] * task.problem.dye_effect
        why = f", with one to spare for {option('survive_loss')}" if spare else ""
        raise InfeasibleError(
            f"at least {plural(fewest, 'slide')} are needed to estimate {' and '.join(parts)}"
            f"{why}, not {task.n_slides}; add slides, or ask for fewer effects"
        )


def _check_existing(task: Task, run: Floats) -> None:
    names, count = task.problem.treatments, task.existing.n_slides
    if not count:
        return
    if count > task.n_slides:
        raise InfeasibleError(
            f"the {count:,} existing slides count toward the total, which is only "
            f"{task.n_slides:,}; give the number of existing and new slides together"
        )
    repeats = np.tril(run, -1)
    if repeats.max() > task.max_repeats:
        i, j = divmod(int(repeats.argmax()), len(run))
        raise InfeasibleError(
            f"the existing slides compare {names[i]} with {names[j]} {repeats.max():.0f} times, "
            f"above {option('max_repeats', task.max_repeats)}; raise it"
        )
    for i in np.flatnonzero(run.sum(axis=1) > task.caps).tolist():
        raise InfeasibleError(
            f"the existing slides use {names[i]} {run[i].sum():.0f} times, above its "
            f"{option('max_uses')} of {task.caps[i]:.0f}; raise it, since existing slides count too"
        )
    if task.n_slides < (fewest := fewest_slides(task)):
        raise InfeasibleError(
            f"the {plural(count, 'existing slide')} need at least {fewest - count} more "
            f"to make every effect estimable{' after a loss' * task.limits.survive_loss}; "
            f"ask for at least {fewest} slides, not {task.n_slides}"
        )


def _check_caps(task: Task, run: Floats) -> None:
    problem, caps, own = task.problem, task.caps, run.diagonal()
    for i in np.flatnonzero(caps - own < task.least_uses):
        reason = option("survive_loss") if task.limits.survive_loss else "estimating its effects"
        slides = plural(int(caps[i] - own[i]), "slide")
        raise InfeasibleError(
            f"{option('max_uses')} allows {problem.treatments[i]} on {slides}, "
            f"but {reason} needs it on {task.least_uses[i]:.0f}; raise its cap"
        )
    allowed = ~np.eye(len(run), dtype=np.bool_)
    if problem.pair_variances is not None:
        allowed &= np.isfinite(problem.pair_variances)
    room = np.where(allowed, task.max_repeats - run, 0)
    left = caps - run.sum(axis=1)
    repeats = option("max_repeats", task.max_repeats)
    alike = caps.min() == caps.max() < np.inf
    uses = option("max_uses", int(caps[0])) if alike else f"these {option('max_uses')}"
    treatments = plural(len(caps), "treatment")
    both = f"{uses} and {repeats}" if task.max_repeats < np.inf else uses
    partners = np.minimum(room, left).sum(axis=1)
    pairs, scope = plural(int(allowed.sum()) // 2, "allowed pair"), without_self_self(task)
    for ends, subject, proviso in (
        (room.sum(), f"{pairs} with {repeats}", scope),
        (left.sum(), f"{treatments} with {uses}", ""),
        (np.minimum(left, partners).sum(), f"{treatments} with {both}", scope),
    ):
        if task.existing.n_slides + ends / 2 < task.n_slides:
            most = plural(task.existing.n_slides + int(ends) // 2, "slide")
            raise InfeasibleError(
                f"{subject} allow at most {most}, not {task.n_slides:,}{proviso}; "
                "raise the limit, or ask for fewer slides"
            )
    for i in np.flatnonzero(run.sum(axis=1) - own + partners < task.least_uses):
        slides = plural(int(task.least_uses[i]), "slide")
        raise InfeasibleError(
            f"under {listing(list(map(option, task.keywords())))}, the allowed partners of "
            f"{problem.treatments[i]} cannot give it the {slides} "
            "that it needs; allow more pairs, or raise the caps"
        )
