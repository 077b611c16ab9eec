"""The counting arguments that show when no design meets the limits."""

import bisect

import numpy as np

from .._base.checks import MAX_SLIDES
from .._base.frozen import Floats
from .._base.public import internal
from .._base.words import listing, option, plural
from .._model.bound.measure import check_attainable
from .._model.errors import InfeasibleError
from .._model.problem import Problem, unit_of
from .task import Task


def parameter_count(problem: Problem) -> int:
    """Count what every design must estimate beyond the results in hand. Each needs a slide."""
    model = internal(problem)
    lacking = model.joint_rank - model.fixed_rank
    return lacking and lacking + problem.dye_effect


def _needs_spare(task: Task) -> bool:
    """Tell whether the fewest slides that estimate every effect would leave one critical."""
    lacking = task.model.joint_rank - task.model.fixed_rank
    return task.guarded and len(task.exempt) < lacking


def _guard(task: Task) -> str:
    """Name the limit that calls for slides to spare."""
    return option("survive_loss" if task.limits.survive_loss else "cycles")


def fewest_slides(task: Task) -> int:
    """Count the existing slides, and the new ones that their rank shows to be needed."""
    count, spare = task.existing.n_slides, _needs_spare(task)
    needed = parameter_count(task.problem)
    gained = internal(task.existing).fit.rank - task.model.fixed_rank if count else 0
    lacking = max(0, needed - gained)
    return max(needed + spare, count + lacking + (spare and lacking > 0 and not len(task.exempt)))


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
    return (
        " (self-self slides are never planned)" if matters and not task.model.spec.network else ""
    )


def check_feasible(task: Task) -> None:
    """Raise `InfeasibleError` if counting shows that no design is admissible."""
    check_attainable(task.problem)
    if not task.keywords():
        _check_size(task)
        return
    run = _by_group(task, task.existing_matrix())
    run += run.T
    _check_existing(task, run)
    _check_size(task)
    _check_caps(task, run)


def _by_group(task: Task, values: Floats) -> Floats:
    """Sum a vector or a square matrix over the nodes of each group."""
    if not task.grouped:
        return values
    members = (np.unique(task.groups)[:, None] == task.groups).astype(np.float64)
    return np.asarray(members @ values @ members.T if values.ndim == 2 else members @ values)


def _names_and_caps(task: Task) -> tuple[list[str], Floats]:
    first = np.unique(task.groups)
    return [task.problem.treatments[node] for node in first.tolist()], task.caps[first]


def _check_size(task: Task) -> None:
    spare, unit = _needs_spare(task), unit_of(task.problem)
    if task.n_slides < (fewest := parameter_count(task.problem) + spare):
        parts = [plural(task.model.joint_rank - task.model.fixed_rank, "independent effect")]
        if task.model.fixed_rank:
            parts[0] += " beyond the measured results"
        if task.problem.dye_effect:
            parts.append("a dye effect")
        why = f", with one to spare for {_guard(task)}" if spare else ""
        raise InfeasibleError(
            f"at least {plural(fewest, unit)} {'is' if fewest == 1 else 'are'} needed "
            f"to estimate {' and '.join(parts)}"
            f"{why}, not {task.n_slides}; add {unit}s, or ask for fewer effects"
        )


def _check_existing(task: Task, run: Floats) -> None:
    (names, caps), count = _names_and_caps(task), task.existing.n_slides
    unit = unit_of(task.problem)
    if not count:
        return
    if count > task.n_slides:
        raise InfeasibleError(
            f"the {count:,} existing {unit}s count toward the total, which is only "
            f"{task.n_slides:,}; give the number of existing and new {unit}s together"
        )
    repeats = np.tril(run, -1)
    if repeats.max() > task.max_repeats:
        i, j = divmod(int(repeats.argmax()), len(run))
        raise InfeasibleError(
            f"the existing {unit}s compare {names[i]} with {names[j]} {repeats.max():.0f} times, "
            f"above {option('max_repeats', task.max_repeats)}; raise it"
        )
    for i in np.flatnonzero(run.sum(axis=1) > caps).tolist():
        raise InfeasibleError(
            f"the existing {unit}s use {names[i]} {run[i].sum():.0f} times, above its "
            f"{option('max_uses')} of {caps[i]:.0f}; raise it, "
            f"since existing {unit}s count too"
        )
    if task.n_slides < (fewest := fewest_slides(task)):
        when = ""
        if _needs_spare(task):
            when = " after a loss" if task.limits.survive_loss else f" under {option('cycles')}"
        raise InfeasibleError(
            f"the {plural(count, f'existing {unit}')} need at least {fewest - count} more "
            f"to make every effect estimable{when}; "
            f"ask for at least {fewest} {unit}s, not {task.n_slides}"
        )


def _check_caps(task: Task, run: Floats) -> None:
    (names, caps), own = _names_and_caps(task), run.diagonal()
    least, unit = _by_group(task, task.least_uses), unit_of(task.problem)
    for i in np.flatnonzero(caps - own < least).tolist():
        reason = _guard(task) if least[i] > 1 else "estimating its effects"
        slides = plural(int(caps[i] - own[i]), unit)
        raise InfeasibleError(
            f"{option('max_uses')} allows {names[i]} on {slides}, "
            f"but {reason} needs it on {least[i]:.0f}; raise its cap"
        )
    allowed = _by_group(task, task.allowed().astype(np.float64)) > 0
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
            most = plural(task.existing.n_slides + int(ends) // 2, unit)
            raise InfeasibleError(
                f"{subject} allow at most {most}, not {task.n_slides:,}{proviso}; "
                f"raise the limit, or ask for fewer {unit}s"
            )
    for i in np.flatnonzero(run.sum(axis=1) - own + partners < least).tolist():
        slides = plural(int(least[i]), unit)
        raise InfeasibleError(
            f"under {listing(list(map(option, task.keywords())))}, the allowed partners of "
            f"{names[i]} cannot give it the {slides} "
            "that it needs; allow more pairs, or raise the caps"
        )
