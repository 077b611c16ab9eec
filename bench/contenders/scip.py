"""Proofs by SCIP, as a mixed-integer cone program in network-flow form.

Each effect is a flow whose sources and sinks are its coefficients. With f_k the vector of all
flows along pair k and n_k its slides, the criterion is the least sum of |f_k|² / n_k.
"""

import numpy as np
from pyscipopt import Model, quicksum  # type: ignore[import-not-found]

from ..cases import Case, ProofAnswer


def prove(case: Case) -> ProofAnswer:
    """Give the best design for equal variances, and whether SCIP proved it optimal."""
    root = case.root()
    pairs = np.column_stack(np.tril_indices(case.size, -1))
    model = Model()
    model.hideOutput()
    model.setParam("nlp/disable", True)
    counts = [model.addVar(vtype="I", ub=case.n_slides - case.size + 2) for _ in pairs]
    energies = [model.addVar(obj=1) for _ in pairs]
    # No pair carries more of a flow than its sources supply.
    supplies = np.abs(root).sum(axis=0) / 2
    flows = [[model.addVar(lb=-most, ub=most) for most in supplies] for _ in pairs]
    model.addCons(quicksum(counts) == case.n_slides)
    for count, energy, along in zip(counts, energies, flows, strict=True):
        model.addCons(quicksum(flow * flow for flow in along) <= count * energy)
    for treatment in range(1, case.size):
        leaving, entering = (np.flatnonzero(ends == treatment) for ends in pairs.T)
        for effect, supply in enumerate(root[treatment]):
            out, back = (quicksum(flows[k][effect] for k in ks) for ks in (leaving, entering))
            model.addCons(out - back == supply)
    model.optimize()
    slides = np.repeat(pairs, [round(model.getVal(count)) for count in counts], axis=0)
    return slides, model.getObjVal(), model.getStatus() == "optimal"
