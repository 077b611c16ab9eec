"""Weights under which the criterion stands in for the largest scaled variance.

Shares that sum to 1 give a mean of the scaled variances. No mean exceeds the largest, so any
shares give a valid bound, and good ones give a tight bound and designs that are even.
"""

import numpy as np

from ..._base.frozen import Floats, Ints
from ..._base.public import internal
from ..._base.tolerance import same
from ..._model.problem import Problem, restated
from ..context import Context
from ..task import Task
from .goal import Goal

# An iteration of `balanced_shares` costs about the cube of the number of treatments.
_MOST_ITERATIONS, _BALANCING_WORK = 4000, 1e10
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


def pair_spreads(potentials: Floats, pairs: Ints) -> Floats:
    """Find the squared distance between the two rows of `potentials` that each pair names."""
    gram, (red, green) = potentials @ potentials.T, pairs.T
    return np.asarray((gram[red, red] + gram[green, green] - 2 * gram[red, green]).clip(0))


def _laplacian(pairs: Ints, precisions: Floats, size: int) -> Floats:
    links = np.bincount(pairs @ [size, 1], precisions, size * size).reshape(size, size)
    return np.asarray(np.diag((links + links.T).sum(axis=1)) - links - links.T)


def balanced_shares(task: Task, goal: Goal, context: Context) -> Floats:
    """Find the shares whose optimal measure has the least largest scaled variance.

    The multiplicative algorithm moves the masses, while the shares grow on the effects that fall
    short. Existing slides and results in hand count, and the other limits do not.
    """
    model, size = task.model, len(task.problem.treatments)
    shares = np.full(len(goal.scales), 1 / len(goal.scales))
    iterations = min(_MOST_ITERATIONS, int(_BALANCING_WORK / size**2 / max(size, 1e3 / size)))
    if len(shares) == 1 or iterations < 8:
        return shares
    columns, pairs = coordinates(task.problem), allowed_pairs(task)
    precisions = 1 / model.slide_variances(pairs)
    run, counts = task.existing_counts
    fixed = _laplacian(run, counts / model.slide_variances(run), size)
    fixed = fixed + _laplacian(model.fixed_pairs, model.fixed_precisions, size)
    new = max(1, task.n_slides - task.existing.n_slides)
    masses, weights = np.full(len(pairs), new / len(pairs)), np.zeros(len(goal.counted))
    for _ in range(iterations):
        context.report()
        context.poll()
        information = columns.T @ (fixed + _laplacian(pairs, masses * precisions, size)) @ columns
        information += 1e-11 * information.trace() * np.eye(len(information))
        covariance = columns @ np.linalg.solve(information, columns.T)
        scaled = model.contrasts.variances(covariance)[goal.counted].clip(0) * goal.scales
        weights[goal.counted] = shares * goal.scales
        gains = pair_spreads(covariance @ model.contrasts.root(weights), pairs) * precisions
        mean, mean_gain = shares @ scaled, masses @ gains / new
        gap = scaled.max() / mean - 1 + (gains.max() - mean_gain) * new / mean
        if gap < min(1e-3, 0.05 / max(1, task.n_slides)) or not mean_gain > 0:
            break
        masses = masses * np.sqrt(gains / mean_gain) + 1e-12 * new / len(pairs)
        masses *= new / masses.sum()
        shares = shares * np.sqrt(scaled / mean) + 1e-12 / len(shares)
        shares /= shares.sum()
    return spread(shares, task.n_slides)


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
