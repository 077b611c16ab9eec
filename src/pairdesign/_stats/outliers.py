"""Finds the edges that disagree with the rest of a network, by studentised residuals.

The worst edge is judged by errors that are fitted without it, so it cannot hide by inflating them.
It is then set aside, and the next is judged.
"""

from typing import NamedTuple

import numpy as np

from .._base.frozen import Bools, Floats
from .reml import Components, Runs, Solution, fit_components, solve

#: The chance that a sound network has any suspect.
FALSE_ALARM_RATE = 0.05
#: With fewer cycles, too few remain to fit the pair variance without the edge under test.
LEAST_CYCLES = 3
# Two wild edges can hide each other, so so many are set aside on trial, while enough cycles
# remain. The trials have this part of the false-alarm rate.
_TRIALS, _TRIAL_CYCLES, _TRIAL_RATE = 2, 6, 0.005
# With more cycles than this, one edge hardly moves the components.
_MANY_CYCLES = 200
# An edge is a rival if blaming it leaves a sum of squares within this much of the best.
_RIVAL = 4.0


class Outlier(NamedTuple):
    """The edges that could each explain one fault, the likeliest first, and the test of it."""

    edges: list[int]
    gap: float
    statistic: float
    p_value: float


class _Residuals:
    """The residuals at fixed components, kept up to date while edges are set aside."""

    def __init__(self, runs: Runs, fit: Solution) -> None:
        self.runs, self._fit = runs, fit
        self._residuals = fit.residuals
        self._variances = fit.pooled.variances - fit.fitted_variances
        self._removed: list[Floats] = []
        self._codes = runs.graph.cycle_codes(runs.kept)

    @property
    def updated(self) -> bool:
        return bool(self._removed)

    def _testable(self) -> Bools:
        """Leave out the edges on no cycle, and those whose residual is lost in rounding."""
        return np.asarray(
            (self._codes != 0) & (self._variances > 1e-7 * self._fit.pooled.variances)
        )

    def _squares(self) -> Floats:
        testable, squares = self._testable(), np.zeros(len(self._codes))
        squares[testable] = self._residuals[testable] ** 2 / self._variances[testable]
        return squares

    def _covariances(self, edge: int) -> Floats:
        """Give the covariance of each residual with one."""
        graph, unit = self.runs.graph, np.zeros(len(self._codes))
        unit[edge] = 1
        column = unit * self._fit.pooled.variances
        column -= graph.across(self._fit.factor.solve(graph.inflow(unit)))
        for earlier in self._removed:
            column -= earlier * earlier[edge]
        return column

    def worst(self) -> int | None:
        """Choose the largest residual and, of edges on the same cycles, the most scattered."""
        squares = self._squares()
        if not squares.any():
            return None
        tied = np.flatnonzero((self._codes == self._codes[squares.argmax()]) & self._testable())
        return int(tied[self.runs.scatter()[tied].argmax()])

    def test(self, edge: int, fitted: bool) -> Outlier:
        """Test an edge, against t if the errors are `fitted`, and find its rivals."""
        from scipy.special import ndtr, stdtr

        squares = self._squares()
        if not squares[edge]:
            return Outlier([edge], 0.0, 0.0, 1.0)
        statistic = float(np.sqrt(squares[edge]))
        df = max(self.runs.cycles, LEAST_CYCLES) - 1
        tail = stdtr(df, -statistic) if fitted else ndtr(-statistic)
        tests = len(np.unique(self._codes[self._codes != 0]))
        alike = self._covariances(edge) ** 2 > self._variances * self._variances[edge] / 2
        rivals = alike & self._testable() & (squares > squares[edge] - _RIVAL)
        same = self._codes == self._codes[edge]
        same[edge] = rivals[edge] = False
        edges = [edge, *np.flatnonzero(same).tolist(), *np.flatnonzero(rivals & ~same).tolist()]
        gap = self._residuals[edge] * self._fit.pooled.variances[edge] / self._variances[edge]
        return Outlier(edges, float(gap), statistic, min(1.0, 2 * tests * float(tail)))

    def set_aside(self, edge: int) -> None:
        """Remove an edge, by an update of rank one."""
        root = np.sqrt(self._variances[edge])
        column = self._covariances(edge) / root
        self._residuals = self._residuals - column * self._residuals[edge] / root
        self._variances = self._variances - column**2
        self._removed.append(column)
        self.runs = self.runs.without(edge)
        self._codes = self.runs.graph.cycle_codes(self.runs.kept)


def outliers(runs: Runs, fit: Solution, excess: bool) -> list[Outlier]:
    """List the faults, worst first. `fit` is the solution with every edge."""
    found: list[Outlier] = []
    on_trial: list[Outlier] = []
    residuals = _Residuals(runs, fit)
    rate = FALSE_ALARM_RATE - _TRIAL_RATE if excess else FALSE_ALARM_RATE
    while (edge := residuals.worst()) is not None:
        runs = residuals.runs
        if not excess or runs.cycles > _MANY_CYCLES:
            outlier = residuals.test(edge, excess)
            if outlier.p_value <= rate:
                found.append(outlier)
                residuals.set_aside(edge)
            elif excess and residuals.updated:
                residuals = _Residuals(runs, solve(runs, fit_components(runs)))
            else:
                break
            continue
        # The first fault may use the stated errors for want of cycles. A later one may not.
        if (found or on_trial) and runs.cycles < LEAST_CYCLES:
            break
        rest = runs.without(edge)
        components = fit_components(rest)
        outlier = _Residuals(runs, solve(runs, components)).test(edge, excess)
        if outlier.p_value <= (_TRIAL_RATE / _TRIALS if on_trial else rate):
            # Those on trial are judged again, by the errors that are now free of them all.
            found += [*_retried(runs, on_trial, components, rate), outlier]
            on_trial = []
        elif len(on_trial) < _TRIALS and rest.cycles >= _TRIAL_CYCLES:
            on_trial.append(outlier)
        else:
            break
        residuals = _Residuals(rest, solve(rest, components))
    return sorted(found, key=lambda outlier: -outlier.statistic)


def _retried(
    runs: Runs, on_trial: list[Outlier], components: Components, rate: float
) -> list[Outlier]:
    """Put the edges on trial back one by one, and keep those that still disagree."""
    found = []
    for earlier in reversed(on_trial):
        runs = runs.with_edge(earlier.edges[0])
        outlier = _Residuals(runs, solve(runs, components)).test(earlier.edges[0], fitted=True)
        if outlier.p_value <= rate:
            found.append(outlier)
    return found
