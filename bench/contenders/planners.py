"""The usual ways to plan a free-energy network, for the sum of the variances of all differences.

Each takes the variance of every pair, inf where it is no candidate, and gives a count per pair.
"""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import minimum_spanning_tree

from ..cases import Floats


def criterion(variances: Floats, counts: Floats) -> float:
    """Compute the sum of the variances of all differences, from a lower triangle of counts."""
    links = (counts + counts.T) / variances
    return len(links) * float((1 / np.linalg.eigvalsh(np.diag(links.sum(1)) - links)[1:]).sum())


def _tree(lengths: Floats) -> Floats:
    tree = minimum_spanning_tree(np.where(np.isfinite(lengths), lengths, 0)).toarray() > 0
    return np.tril(tree | tree.T).astype(float)


def _topped_up(counts: Floats, scores: Floats, total: int) -> Floats:
    """Add one run to each of the pairs that score most, until there are `total`."""
    order = np.argsort(-np.where(np.tri(len(scores), k=-1) > 0, scores, -np.inf), axis=None)
    counts.flat[order[: total - int(counts.sum())]] += 1
    return counts


def repeated_tree(variances: Floats, total: int) -> Floats:
    """Run the pairs of the minimum spanning tree equally often."""
    tree = _tree(variances)
    return _topped_up(tree * (total // tree.sum()), tree * np.where(tree, variances, 0), total)


def redundant_trees(variances: Floats, total: int) -> Floats:
    """Take minimum spanning trees with no pair in common, and then the best unused pairs."""
    counts = np.zeros(variances.shape)
    while counts.sum() + len(counts) - 1 <= total:
        counts += _tree(np.where(counts + counts.T, np.inf, variances))
    return _topped_up(counts, np.where(counts, -np.inf, -variances), total)


def cone_program(variances: Floats, total: int) -> Floats:
    """Solve for the best shares as a cone program, as DiffNet does, and round them.

    Rounding alone may split the network, so the spanning tree of the largest shares comes first.
    """
    import cvxpy as cp  # type: ignore[import-not-found]

    size, pairs = len(variances), np.argwhere(np.tril(np.isfinite(variances), -1))
    places = pairs.ravel(), np.arange(len(pairs)).repeat(2)
    incidence = csr_array((np.tile([1.0, -1.0], len(pairs)), places))
    flows, lengths = cp.Variable((len(pairs), size)), cp.Variable(len(pairs))
    deviations = np.sqrt(variances[tuple(pairs.T)])
    balance = incidence[1:] @ flows == (np.eye(size) - 1 / size)[1:]
    program = cp.Problem(cp.Minimize(deviations @ lengths), [balance, cp.SOC(lengths, flows, 1)])
    program.solve(solver=cp.CLARABEL, max_threads=1)
    shares = np.zeros(variances.shape)
    shares[tuple(pairs.T)] = total * deviations * lengths.value / program.value
    counts = _tree(np.where(np.isfinite(variances), 1 / (shares + shares.T + 1e-12), np.inf))
    while counts.sum() < total:
        counts.flat[np.argmax(shares - counts)] += 1
    return counts
