"""Random designs of every kind, and least squares read literally, for the planning tests."""

import numpy as np

from pairdesign import Design, Problem, factorial


def random_problem(rng):
    """Return a problem, and the matrix whose columns span its treatment means."""
    dye_effect = bool(rng.integers(2))
    kind = rng.integers(5)
    count = {0: 6, 1: 8}.get(int(kind), int(rng.integers(2, 7)))
    variances = None
    if rng.integers(2):
        variances = rng.uniform(0.2, 4, (count, count))
        variances += variances.T
    shared = {"dye_effect": dye_effect, "pair_variances": variances}
    if kind == 0:
        name = str(rng.choice(["baseline", "all-to-next", "orthogonal"]))
        weights = [(1, 1), (0, 1), (1, 0), (1, 3)][rng.integers(4)]
        return factorial((2, 3), parametrization=name, weights=weights, **shared), np.eye(6)
    if kind == 1:
        order = int(rng.integers(1, 3))
        a, b, c = np.indices((2, 2, 2)).reshape(3, -1)
        columns = [np.ones(8), a, b, c] + [a * b, a * c, b * c] * (order == 2)
        return factorial((2, 2, 2), max_order=order, **shared), np.column_stack(columns)
    labels = list("abcdef"[:count])
    if kind == 2:
        return Problem(labels, "all-pairs", **shared), np.eye(count)
    rows = np.zeros((rng.integers(1, 4), count))
    for row in rows:
        places = rng.permutation(count)[: rng.integers(2, min(count, 3) + 1)]
        row[places] = 1
        row[places[0]] -= len(places)
    return Problem(labels, rows, **shared), np.eye(count)


def random_design(rng):
    """Return slides that may be few, repeated, self-self or disconnected, and the means' basis."""
    problem, basis = random_problem(rng)
    count = len(problem.treatments)
    slides = rng.integers(count, size=(rng.integers(1, 3 * count + 2), 2))
    return Design(problem, slides), basis


def slide_variances(problem, slides):
    if problem.pair_variances is None:
        return np.ones(len(slides))
    return problem.pair_variances[slides[:, 0], slides[:, 1]]


def literal_variances(problem, basis, slides, covariance):
    """Give the effects' variances under generalised least squares, inf if not estimable."""
    model, effects = basis[slides[:, 0]] - basis[slides[:, 1]], problem.contrasts @ basis
    if problem.dye_effect:
        model = np.column_stack([model, np.ones(len(slides))])
        effects = np.column_stack([effects, np.zeros(len(effects))])
    if not len(slides):
        return np.full(len(effects), np.inf)
    projection = np.linalg.pinv(model, rcond=1e-10) @ model
    estimable = np.abs(effects @ projection - effects).max(axis=1) < 1e-8
    whitened = np.linalg.solve(np.linalg.cholesky(covariance), model)
    variances = ((effects @ np.linalg.pinv(whitened, rcond=1e-10)) ** 2).sum(axis=1)
    return np.where(estimable, variances, np.inf)


def weighted_sum(problem, variances):
    return problem.weights @ variances if np.isfinite(variances).all() else np.inf
