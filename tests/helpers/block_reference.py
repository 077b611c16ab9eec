"""Least squares on every channel, written out literally, and enumeration of small block designs."""

import itertools

import numpy as np


def indicators(values):
    values = list(values)
    return np.array(
        [[value == level for level in dict.fromkeys(values)] for value in values], float
    )


def least_squares(problem, blocks, *, channel_effect=False, columns=(), basis=None, channels=None):
    """Give each effect's variance, and the error's degrees of freedom.

    A column has a value per channel: floats for a slope, and text for categories.
    """
    basis = np.eye(len(problem.treatments)) if basis is None else basis
    parts = [basis[[t for block in blocks for t in block]]]
    parts.append(indicators(run for run, block in enumerate(blocks) for _ in block))
    if channel_effect:
        channels = channels or [range(len(block)) for block in blocks]
        parts.append(indicators(itertools.chain(*channels)))
    for column in columns:
        parts.append(indicators(column) if isinstance(column[0], str) else np.c_[list(column)])
    x = np.hstack(parts)
    effects = np.pad(problem.contrasts @ basis, ((0, 0), (0, x.shape[1] - basis.shape[1])))
    estimators = effects @ np.linalg.pinv(x, 1e-10)
    unbiased = np.abs(estimators @ x - effects).max(axis=1) < 1e-7
    variances = np.where(unbiased, np.square(estimators).sum(axis=1) / 2, np.inf)
    return variances, len(x) - np.linalg.matrix_rank(x)


def criterion(problem, blocks, **model):
    variances = least_squares(problem, blocks, **model)[0]
    return problem.weights @ variances if np.isfinite(variances).all() else np.inf


def additive_basis(levels):
    cells = list(itertools.product(*map(range, levels)))
    return np.hstack([indicators(column) for column in zip(*cells, strict=True)])


def best_blocks(problem, n_new, size, *, existing=(), bridge=None, caps=np.inf, **model):
    """Try every choice of new blocks."""
    count = len(problem.treatments)
    if model.get("channel_effect"):
        runs = itertools.product(range(count), repeat=size)
    else:
        runs = itertools.combinations_with_replacement(range(count), size)
    runs = [run for run in runs if bridge is None or run.count(bridge) == 1]
    best = np.inf
    for new in itertools.combinations_with_replacement(runs, n_new):
        blocks = [*existing, *new]
        if (np.bincount(np.concatenate(blocks), minlength=count) <= caps).all():
            best = min(best, criterion(problem, blocks, **model))
    return best


def allocations(rows, sizes, ordered):
    """List every way to put rows in runs of these sizes."""
    if not sizes:
        yield []
        return
    choose = itertools.permutations if ordered else itertools.combinations
    for run in choose(rows, sizes[0]):
        if len(set(sizes)) > 1 or rows[0] in run:
            for rest in allocations([row for row in rows if row not in run], sizes[1:], ordered):
                yield [run, *rest]
