"""The optimal measure by cvxpy and Clarabel, as a cone program in network-flow form.

Each effect is a flow whose sources and sinks are its coefficients. With f_k the vector of all
flows along pair k, the optimal masses are proportional to |f_k| where the sum of |f_k| is least,
and the measure's value is the square of that sum.
"""

import cvxpy as cp  # type: ignore[import-not-found]
import numpy as np
from scipy.sparse import csr_array

from ..cases import Case, Floats, Ints, MeasureAnswer


def _solve(root: Floats, pairs: Ints) -> tuple[Floats, Floats, float]:
    """Give each pair's |f_k|, each treatment's dual potentials, and the least sum."""
    places = pairs.ravel(), np.arange(len(pairs)).repeat(2)
    incidence = csr_array((np.tile([1.0, -1.0], len(pairs)), places))
    flows = cp.Variable((len(pairs), root.shape[1]))
    lengths = cp.Variable(len(pairs))
    # The balance at the first treatment follows from the others.
    balance = incidence[1:] @ flows == root[1:]
    program = cp.Problem(cp.Minimize(cp.sum(lengths)), [balance, cp.SOC(lengths, flows, axis=1)])
    total = program.solve(solver=cp.CLARABEL, max_threads=1)
    potentials = np.pad(balance.dual_value, ((1, 0), (0, 0)))
    return np.linalg.norm(flows.value, axis=1), potentials, float(total)


def measure(case: Case) -> MeasureAnswer:
    """Solve to Clarabel's default tolerance, for equal variances.

    The program starts on the pairs that differ in one factor, and admits any pair whose
    potentials are more than 1 apart. That is far faster than one program on all pairs.
    """
    root = case.root()
    pairs = np.column_stack(np.tril_indices(case.size, -1))
    cells = np.indices(case.levels).reshape(-1, case.size)
    admitted = (cells[:, pairs[:, 0]] != cells[:, pairs[:, 1]]).sum(axis=0) == 1
    while True:
        lengths, potentials, total = _solve(root, pairs[admitted])
        wanted = np.linalg.norm(potentials[pairs[:, 0]] - potentials[pairs[:, 1]], axis=1) > 1
        if admitted[wanted].all():
            return pairs[admitted], lengths / lengths.sum(), total**2
        admitted |= wanted
