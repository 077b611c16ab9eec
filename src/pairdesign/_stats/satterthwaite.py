"""The degrees of freedom of each effect's test, when slides share samples.

Both the measurement and the biological variance must then be estimated, by REML. Each of the n
residual contrasts owes a share t of its variance to the samples, and an effect owes a share s.
Satterthwaite's approximation, with the expected information, comes to

    1 / df = 1 / n + (s - mean t)² / Σ (t - mean t)²
"""

import numpy as np

from .._base.frozen import Floats
from .._base.public import internal
from .._model.design import Design
from .._model.samples import numbered_samples, ratios_of

# The most numbers in the matrices of slides by samples.
_LARGEST = 50_000_000


def degrees_of_freedom(design: Design) -> Floats:
    """Give each effect's degrees of freedom; 0 where it has under one, and so no test."""
    data, model, ratios = internal(design), internal(design.problem), ratios_of(design.problem)
    count = design.error_df
    if not (data.graph and count) or ratios is None:
        return np.full(len(model.weights), float(count))
    numbers, owners = numbered_samples(design.slides, design.samples)
    if design.n_slides * (len(owners) + len(ratios)) > _LARGEST:
        raise ValueError(
            "there are too many slides and shared samples to find the tests' degrees of freedom; "
            "find the power of a part of the design, and scale it"
        )
    # Observations of measurement variance 1: the slides, and then the results in hand.
    ends = np.concatenate([design.slides, model.fixed_pairs])
    scale = np.sqrt(np.concatenate([np.ones(design.n_slides), model.fixed_precisions]))
    nodes, units = np.eye(len(ratios)), np.diag(np.sqrt(ratios[owners]))
    rows = scale[:, None] * (nodes[ends[:, 0]] - nodes[ends[:, 1]])
    dye = (np.arange(len(ends)) < design.n_slides)[:, None][:, : int(model.dye_effect)]
    loads = np.pad(
        units[numbers[:, 0]] - units[numbers[:, 1]], ((0, len(model.fixed_pairs)), (0, 0))
    )
    fitted = np.hstack([rows if model.basis is None else rows @ model.basis, dye])
    seen = np.linalg.svd(fitted, full_matrices=False)[0][:, : data.fit.rank]
    spreads = np.linalg.svd(loads - seen @ (seen.T @ loads), compute_uv=False)[:count] ** 2
    shares = np.pad(spreads / (1 + spreads), (0, count - len(spreads)))
    # Each sample's coefficient in the estimates: U'(I + UU')⁻¹XG = (I + U'U)⁻¹U'XG.
    through = loads.T @ np.hstack([rows, dye]) @ data.fit.covariance[:, : len(ratios)]
    through = np.linalg.solve(np.eye(len(owners)) + loads.T @ loads, through)
    own = model.contrasts.variances(through.T @ through) / design.variances
    # Where every residual has one share, only an effect with the same share has a test.
    distance = (np.abs(own - shares.mean()) - 1e-9).clip(0) ** 2
    found = 1 / (1 / count + distance / (count * shares.var() + 1e-30))
    return np.where(found >= 1 - 1e-6, found.round(6), 0)
