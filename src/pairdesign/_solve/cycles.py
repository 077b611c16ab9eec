"""The pairs of which `cycles` asks nothing."""

import numpy as np

from .._base.frozen import Bools, Ints
from .._model.model import Model
from .._model.result_graph import ResultGraph


def bridges(model: Model, allowed: Bools) -> Ints:
    """Find the allowed pairs that lie on no cycle of allowed and measured pairs."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    joined = np.tril(allowed)
    joined[tuple(model.fixed_pairs.T)] = True
    # A spanning forest, with one of what it leaves, has the bridges of the whole graph.
    forests = []
    for _ in range(2):
        forest = minimum_spanning_tree(csr_array(joined).astype(np.float64))
        forests.append(np.sort(np.column_stack(forest.nonzero()))[:, ::-1])
        joined[tuple(forests[-1].T)] = False
    ends = np.concatenate(forests).astype(np.int64)
    codes = ResultGraph(len(allowed), ends).cycle_codes(np.ones(len(ends), dtype=np.bool_))
    return np.ascontiguousarray(ends[(codes == 0) & allowed[tuple(ends.T)]])


def known_pair(model: Model) -> Ints:
    """Give the pair of the only two known values, if the model has them as a result on that pair.

    A slide on it closes a cycle through the two values, though it looks like a repeat.
    """
    known = {first for first, second, _ in model.spec.measured or () if second is None}
    if len(known) != 2 or model.has_zero:
        return np.empty((0, 2), dtype=np.int64)
    return np.array([sorted(map(model.labels.index, known), reverse=True)], dtype=np.int64)
