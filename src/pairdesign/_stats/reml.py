"""Generalised least squares on a network, with two variance components fitted by REML.

Run k on pair p has the variance stated(k) + run of its own, and shares one of variance `pair`.
The likelihood splits into the scatter within each pair, and least squares on the pooled means.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._base.frozen import Bools, Floats, Ints
from .._model.laplacian import Factor, sums
from .._model.result_graph import ResultGraph

# A variance below this share of the usual one is raised to it, so that zero means "exact".
_EXACT = 1e-9
# Up to this many cycles the likelihood can have two peaks, so the search has several starts.
_FEW_CYCLES = 12


class Components(NamedTuple):
    """The variances beyond the stated ones."""

    run: float = 0.0
    pair: float = 0.0


class Pooled(NamedTuple):
    """Per edge: the weighted mean of its runs, its variance, and that without the shared error."""

    means: Floats
    variances: Floats
    repeat_variances: Floats


class Solution(NamedTuple):
    """Least squares at some components. An edge that is left out has a weight of zero."""

    pooled: Pooled
    weights: Floats
    factor: Factor
    values: Floats
    #: The diagonal of the inverse.
    diagonal: Floats
    #: Per edge, the pooled mean less the fitted difference, and the variance of the latter.
    residuals: Floats
    fitted_variances: Floats
    #: Minus twice the restricted log likelihood, less a constant, and its two derivatives.
    deviance: float
    gradient: Floats


@dataclass(frozen=True)
class Runs:
    """Each run's edge, value and stated variance, and the edges that take part."""

    graph: ResultGraph
    edge: Ints
    values: Floats
    stated: Floats
    kept: Bools

    def without(self, edge: int) -> "Runs":
        """Leave out an edge that lies on a cycle."""
        kept = self.kept.copy()
        kept[edge] = False
        return replace(self, kept=kept)

    def with_edge(self, edge: int) -> "Runs":
        """Put an edge back."""
        kept = self.kept.copy()
        kept[edge] = True
        return replace(self, kept=kept)

    def total(self, amounts: Floats) -> Floats:
        """Add up over each edge's runs."""
        return sums(self.edge, amounts, len(self.kept))

    @property
    def counts(self) -> Ints:
        """The number of runs on each edge."""
        return np.bincount(self.edge)

    @property
    def pairs(self) -> Bools:
        """The edges that the components apply to."""
        return self.kept & ~self.graph.known

    @property
    def cycles(self) -> int:
        """The number of independent cycles."""
        return self.graph.cycles - int((~self.kept).sum())

    @property
    def repeats(self) -> int:
        """The number of runs after each pair's first."""
        return int((self.counts[self.pairs] - 1).sum())

    def scatter(self) -> Floats:
        """Give each edge's sum of squares about its plain mean."""
        return self.total((self.values - (self.total(self.values) / self.counts)[self.edge]) ** 2)


def floored(stated: Floats, values: Floats) -> Floats:
    """Raise variances of zero, or nearly, to the least that the algebra can bear."""
    positive = stated[stated > 0]
    usual = np.quantile(positive, 0.75) if len(positive) else np.mean(values**2)
    return np.maximum(stated, _EXACT * max(float(usual), 1e-100))


def solve(runs: Runs, components: Components) -> Solution:
    """Fit the values, with the variances that these components give."""
    graph, pairs = runs.graph, runs.pairs
    precisions = 1 / (runs.stated + components.run * ~graph.known[runs.edge])
    own = 1 / runs.total(precisions)
    means = runs.total(precisions * runs.values) * own
    pooled = Pooled(means, own + components.pair * ~graph.known, own)
    weights = runs.kept / pooled.variances
    factor, log_determinant = graph.factor(weights)
    values = factor.solve(graph.inflow(weights * means))
    # One refinement, since a nearly exact result magnifies the rounding of its residual.
    values += factor.solve(graph.inflow(weights * (means - graph.across(values))))
    residuals = means - graph.across(values)
    diagonal, fitted = graph.variances(factor)

    squares = precisions * (runs.values - means[runs.edge]) ** 2
    within = runs.total(squares - np.log(precisions)) - np.log(own)
    between = np.log(pooled.variances) + weights * residuals**2
    deviance = within[pairs].sum() + between[runs.kept].sum() + log_determinant

    by_variance = weights * (1 - weights * (fitted + residuals**2))
    # The derivatives by the run variance of a pair's own variance, and of its mean.
    shares = precisions * own[runs.edge]
    growth = runs.total(shares**2)
    drift = -runs.total(shares * precisions * (runs.values - means[runs.edge]))
    by_run = runs.total(precisions * (1 - shares - squares))
    by_run += by_variance * growth + 2 * weights * residuals * drift
    gradient = np.array([by_run[pairs].sum(), by_variance[pairs].sum()])
    return Solution(
        pooled, weights, factor, values, diagonal, residuals, fitted, float(deviance), gradient
    )


def fittable(runs: Runs) -> tuple[bool, bool]:
    """Say whether the data tell of the run variance, and of the pair variance."""
    return runs.repeats > 0, runs.cycles > 0


def _moments(runs: Runs) -> tuple[Floats, Floats]:
    """Estimate the components by moments, and give the size at which each begins to matter."""
    pairs, counts, run, pair = runs.pairs, runs.counts, 0.0, 0.0
    stated = runs.total(runs.stated) / counts
    if runs.repeats:
        run = max(0.0, (runs.scatter() - (counts - 1) * stated)[pairs].sum() / runs.repeats)
    unit = float(np.median(stated[pairs]))
    if runs.cycles:
        # An even share for every pair keeps a nearly exact one from ruling the estimate.
        fit = solve(runs, Components(run, unit))
        slope = (fit.weights * (1 - fit.weights * fit.fitted_variances))[pairs].sum()
        surplus = fit.weights @ fit.residuals**2 - runs.cycles
        pair = max(0.0, unit + float(surplus) / max(float(slope), _EXACT / (unit + run)))
    units = [unit + run / 100, (unit + run) / counts[pairs].mean() + pair / 100]
    return np.array([run, pair]), np.array(units)


def fit_components(runs: Runs) -> Components:
    """Maximise the restricted likelihood. With no repeats, `pair` is the sum of the two."""
    from scipy.optimize import minimize

    free = np.array(fittable(runs))
    if not (free.any() and runs.pairs.any()):
        return Components()
    start, units = _moments(runs)
    # On the scale of x the deviance is nearly a bowl of curvature 1, and x = 0 is a variance of 0.
    stretch = np.sqrt([runs.repeats, runs.cycles])[free]

    def components(x: Floats) -> Components:
        both = np.zeros(2)
        both[free] = units[free] * np.expm1(x / stretch)
        return Components(*both.tolist())

    def objective(x: Floats) -> tuple[float, Floats]:
        fit = solve(runs, components(x))
        return fit.deviance, fit.gradient[free] * units[free] * np.exp(x / stretch) / stretch

    starts = [start]
    if 0 < runs.cycles <= _FEW_CYCLES:
        starts += [np.array([start[0], 0.0]), np.array([start[0], 10 * (start + units).sum()])]
    bounds = [(0.0, 15.0 * own) for own in stretch]
    points = {tuple(stretch * np.log1p(own / units)[free]): None for own in starts}
    options = {"ftol": 1e-13, "gtol": max(1e-6, 1e-5 * np.log10(1 + runs.cycles) ** 3), "maxls": 12}
    found = [
        minimize(
            objective, np.array(x), jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )  # type: ignore[call-overload]
        for x in points
    ]
    return components(min(found, key=lambda result: result.fun).x)
