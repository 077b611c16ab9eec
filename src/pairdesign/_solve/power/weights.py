"""Weights under which the criterion stands in for the largest scaled variance.

Shares that sum to 1 give a mean of the scaled variances. No mean exceeds the largest, so any
shares give a valid bound, and good ones give a tight bound and designs that are even.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._base.frozen import Floats, Ints
from ..._base.public import internal
from ..._base.tolerance import same
from ..._model.effects.contrasts import AllPairs
from ..._model.problem import Problem, restated
from ..context import Context
from ..task import Task
from .goal import Goal

_MOST_ITERATIONS = 4000
# The exponents of the multiplicative steps. Much larger ones make them oscillate.
_MASS_STEP, _SHARE_STEP = 0.7, 1.5
# A sum whose terms are this much larger than itself rounds too coarsely for a bound.
_CANCELLED = 1e8
# The most effects and designs in the linear program of `separating_shares`.
_PROGRAM_SIZE = 300


def reweighted(problem: Problem, goal: Goal, shares: Floats) -> tuple[Problem, float]:
    """Give a problem for some shares, and the factor from its criterion to their mean."""
    weights = np.zeros(len(problem.weights))
    weights[goal.counted] = shares * goal.scales
    weights /= weights.max()
    # The problem itself has its symmetries, and perhaps its measure, at hand.
    if not same(weights, problem.weights / problem.weights.max()).all():
        if internal(problem).factors:
            named = dict(zip(problem.effects, weights.tolist(), strict=True))
            problem = restated(problem, effect_weights=named)
        else:
            problem = restated(problem, weights=weights, effect_weights=None)
    used = problem.weights[goal.counted]
    return problem, 1 / float((used[used > 0] / goal.scales[used > 0]).sum())


def spread(shares: Floats, n_slides: int) -> Floats:
    """Give every effect a little, lest a search neglect it. That costs a small part of a slide."""
    shares = shares / shares.sum() + 0.01 / max(1, n_slides) / len(shares)
    return np.asarray(shares / shares.sum())


def coordinates(problem: Problem) -> Floats:
    """Give orthonormal columns that span the differences of means which the model allows."""
    basis, size = internal(problem).basis, len(problem.treatments)
    if basis is None:  # Helmert's contrasts
        steps = np.arange(1, size)
        columns = np.tri(size - 1, size).T - np.eye(size, size - 1, -1) * steps
        return np.asarray(columns / np.sqrt(steps * (steps + 1.0)))
    basis = basis / np.abs(basis).max(axis=0)
    vectors, lengths, _ = np.linalg.svd(basis - basis.mean(axis=0), full_matrices=False)
    return np.asarray(vectors[:, lengths > 1e-9 * lengths[0]])


def allowed_pairs(task: Task) -> Ints:
    """List the pairs that a new slide may compare, the larger index first."""
    return np.argwhere(np.tril(task.allowed())).astype(np.int64)


def laplacian(pairs: Ints, precisions: Floats, size: int) -> Floats:
    """Give the information that some pairs carry about the treatments."""
    links = np.bincount(pairs @ [size, 1], precisions, size * size).reshape(size, size)
    return np.asarray(np.diag((links + links.T).sum(axis=1)) - links - links.T)


def weighted_gram(problem: Problem, weights: Floats) -> Floats:
    """Give K'WK for any weights on the effects."""
    contrasts = internal(problem).contrasts
    if isinstance(contrasts, AllPairs):
        size = len(problem.treatments)
        earlier = np.arange(size) < np.arange(size)[:, None]
        earlier[len(contrasts.treatments) :] = False
        links = np.zeros((size, size))
        links[earlier.T] = weights
        links += links.T
        return np.asarray(np.diag(links.sum(axis=1)) - links)
    return np.ascontiguousarray((contrasts.matrix.T * weights) @ contrasts.matrix)


class Balance(NamedTuple):
    """The shares whose optimal measure has the least largest scaled variance, and that measure."""

    shares: Floats
    pairs: Ints
    #: Each pair's share of the new slides; None if the problem is too large to find them.
    masses: Floats | None = None
    #: The largest scaled variance under those masses.
    largest: float = math.inf
    #: With n new slides, some scaled variance is at least 1 / (base + slope·n).
    base: float = math.inf
    slope: float = 0.0


def balanced(task: Task, goal: Goal, context: Context, work: float) -> Balance:
    """Balance the effects, as far as some work and the time allow.

    The multiplicative algorithm moves the masses, while the shares grow on the effects that fall
    short. Existing slides and results in hand count, and the other limits do not.
    """
    problem, model, size = task.problem, task.model, len(task.problem.treatments)
    shares, pairs = np.full(len(goal.scales), 1 / len(goal.scales)), allowed_pairs(task)
    iterations = min(_MOST_ITERATIONS, int(work / (1e5 + 25 * size**2 + 0.35 * size**3)))
    if iterations < 8 or not len(pairs):
        return Balance(shares, pairs)
    precisions, (red, green) = 1 / model.slide_variances(pairs), pairs.T
    run, counts = task.existing_counts
    fixed = laplacian(run, counts / model.slide_variances(run), size)
    fixed = fixed + laplacian(model.fixed_pairs, model.fixed_precisions, size)
    columns = None if model.basis is None else coordinates(problem)
    new = max(1, task.n_slides - task.existing.n_slides)
    masses, weights = np.full(len(pairs), new / len(pairs)), np.zeros(len(goal.counted))
    best_masses, upper, base, slope = masses, math.inf, math.inf, 0.0
    for _ in range(iterations):
        covariance = _covariance(fixed + laplacian(pairs, masses * precisions, size), columns)
        scaled = model.contrasts.variances(covariance)[goal.counted].clip(0) * goal.scales
        weights[goal.counted] = shares * goal.scales
        gram = weighted_gram(problem, weights)
        h = covariance @ gram @ covariance
        own = h.diagonal()
        gains = (own[red] + own[green] - 2 * h[red, green]).clip(0) * precisions
        mean, mean_gain, largest = shares @ scaled, masses @ gains / new, scaled.max()
        if largest < upper:
            upper, best_masses = largest, masses
        # For potentials y = Gk and any information M, a variance is at least (k'y)² / y'My.
        own_base, own_slope = max(mean - new * mean_gain, 0) / mean**2, gains.max() / mean**2
        reach = covariance.diagonal().max()
        terms = reach * np.abs(gram).sum()
        sound = terms < _CANCELLED * mean
        sound &= terms * reach * precisions.max() < _CANCELLED * gains.max()
        if own_base + new * own_slope < base + new * slope and sound:
            base, slope = float(own_base + 1e-6 / mean), float(own_slope) * (1 + 1e-6)
        # A pair that gains much has little mass as yet, so its gain overstates what is missed.
        gap = largest - mean + 0.1 * (gains.max() - mean_gain) * new
        context.report()
        close = gap < mean * min(1e-3, 0.2 / max(1, task.n_slides))
        if close or not mean_gain > 0 or context.remaining <= 0:
            break
        masses = masses * (gains / mean_gain) ** _MASS_STEP + 1e-6 * new / len(pairs)
        masses *= new / masses.sum()
        shares = shares * (scaled / mean) ** _SHARE_STEP + 1e-12 / len(shares)
        shares /= shares.sum()
    return Balance(
        spread(shares, task.n_slides), pairs, best_masses / new, float(upper), base, slope
    )


def _covariance(information: Floats, columns: Floats | None) -> Floats:
    """Invert the information about contrasts, in a reduced model's columns if there are any."""
    scale = information.trace() / len(information)
    information = information + 1e-10 * scale * np.eye(len(information))
    if columns is None:
        return np.linalg.inv(information + scale / len(information))
    return np.asarray(columns @ np.linalg.solve(columns.T @ information @ columns, columns.T))


def separating_shares(ratios: Floats, shares: Floats) -> Floats | None:
    """Find shares, near the given ones, under which every row of `ratios` has a mean above 1.

    A row has a design's scaled variances over their ceiling. If there are no such shares, no
    weights can prove that all designs of that size fall short.
    """
    from scipy.optimize import linprog

    if len(shares) > _PROGRAM_SIZE or len(shares) == 1:
        return shares if (ratios @ shares).min() > 1 else None
    ratios = ratios[np.argsort(ratios @ shares, kind="stable")[:_PROGRAM_SIZE]].clip(0, 1e6)
    # Maximise the least mean, which is the last variable.
    last = np.append(np.zeros(len(shares)), 1)
    rows = np.column_stack([-ratios, np.ones(len(ratios))])
    result = linprog(-last, rows, np.zeros(len(rows)), [1 - last], [1])
    if result.x is None or result.x[-1] <= 1 + 1e-8:
        return None
    # The optimum is a corner, which suits only the designs met. Go as far as gives half its margin.
    corner = result.x[:-1].clip(0)
    blends = shares + np.linspace(0, 0.999, 17)[:, None] * (corner - shares)
    enough = (blends @ ratios.T).min(axis=1) >= (1 + result.x[-1]) / 2
    return np.asarray(blends[enough.argmax()])
