"""Estimates from measured differences."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._base.checks import flag
from .._base.frozen import Floats
from .._base.public import publish
from .._model.estimates import Disagreement, Estimates, Fitted, Link, links_of
from .._model.laplacian import sums
from .._model.notes import Caution, Note
from .._model.result_graph import ResultGraph
from .._stats.outliers import FALSE_ALARM_RATE, LEAST_CYCLES, outliers
from .._stats.reml import Components, Runs, Solution, fit_components, fittable, floored, solve
from .result_rows import Result, checked_rows


def estimate(results: Any, *, excess: bool = True) -> Estimates:
    """Estimate each treatment's value from measured differences, and check the results.

    Stated errors are often too small. So two more variances are fitted, by restricted maximum
    likelihood: one for each run, from the repeats, and one that all runs of a pair share, from
    the cycles. The values are then the generalised least squares estimates.

    Parameters
    ----------
    results : sequence of (first, second, value, variance)
        A row per run, all in one unit. The value is second minus first, and a pair may be
        repeated in either direction. With None as second, it is first's own known value, which
        keeps its stated variance. A row whose value is None or NaN is a failed run, and is left
        out with a warning in the summary. Labels become text.
    excess : bool, optional
        With False, the stated variances are taken as the whole error.

    Returns
    -------
    Estimates
        A split network is estimated part by part, with the same two variances throughout.

    Examples
    --------
    >>> import pairdesign
    >>> rows = [("a", "b", 1.0, 0.01), ("b", "a", -1.4, 0.01), ("b", "c", 0.5, 0.01)]
    >>> rows += [("b", "c", 0.7, 0.01), ("a", "c", 2.3, 0.01), ("a", "c", 2.5, 0.01)]
    >>> found = pairdesign.estimate([*rows, ("a", None, -9.0, 0.04)])
    >>> found.values.round(2).tolist()
    [-9.0, -7.6, -6.8]
    >>> round(found.run_variance, 3), round(found.pair_variance, 3)
    (0.03, 0.1)
    >>> [round(figure, 2) for figure in found.difference("a", "c")]
    [2.2, 0.28]
    """
    excess = flag(excess, "excess")
    rows, failed, notes = checked_rows(results)
    treatments, runs = _runs(rows)
    graph, links = runs.graph, links_of(treatments, runs.graph.ends)
    components = fit_components(runs) if excess else Components()
    fit = solve(runs, components)
    values, errors = _centred(graph, fit)
    disagreements = tuple(
        Disagreement(tuple(links[edge] for edge in own.edges), own.gap, own.statistic, own.p_value)
        for own in outliers(runs, fit, excess)
    )
    bridges = [links[edge] for edge in np.flatnonzero(graph.cycle_codes(runs.kept) == 0)]
    measured = set(map(frozenset, links))
    fitted = Fitted(
        treatments=treatments,
        values=values,
        standard_errors=errors,
        parts=graph.parts,
        excess=excess,
        run_variance=components.run,
        pair_variance=components.pair,
        df=runs.cycles,
        interval_df=(runs.cycles or runs.repeats or math.inf) if excess else math.inf,
        ends=graph.ends,
        runs=runs.counts,
        means=fit.pooled.means,
        variances=fit.pooled.variances,
        repeat_variances=fit.pooled.repeat_variances,
        scatter=runs.scatter(),
        disagreements=disagreements,
        false_alarm_rate=FALSE_ALARM_RATE,
        unchecked=tuple((a, b) for a, b in bridges if b is not None),
        failed=tuple(link for link in dict.fromkeys(failed) if frozenset(link) not in measured),
        notes=(
            *notes,
            *(Caution("disagreement", **own._asdict()) for own in disagreements),
            *_row_notes(rows, components),
            *_fit_notes(runs, fit, excess, bool(disagreements)),
            *_repeat_notes(runs, links),
        ),
    )
    return publish(Estimates, fitted)


def _runs(rows: Sequence[Result]) -> tuple[tuple[str, ...], Runs]:
    """Index the treatments and the edges. An edge has the direction of its first run."""
    named = (label for row in rows for label in row[:2] if isinstance(label, str))
    place = {label: index for index, label in enumerate(dict.fromkeys(named))}
    edges: dict[tuple[int, int], int] = {}
    exact: dict[str, float] = {}
    edge, values = [], []
    for first, second, value, variance in rows:
        if second is None and variance == 0 and exact.setdefault(first, value) != value:
            raise ValueError(
                f"{first} has the known values {exact[first]:g} and {value:g}, both with a "
                "variance of 0; keep one, or give their variances"
            )
        a, b = (len(place), place[first]) if second is None else (place[first], place[second])
        if (b, a) in edges:
            a, b, value = b, a, -value
        edge.append(edges.setdefault((a, b), len(edges)))
        values.append(value)
    graph, numbers = ResultGraph(len(place), np.array(list(edges), np.int64)), np.array(values)
    stated = floored(np.array([row.variance for row in rows]), numbers)
    return tuple(place), Runs(graph, np.array(edge), numbers, stated, np.ones(len(edges), np.bool_))


def _centred(graph: ResultGraph, fit: Solution) -> tuple[Floats, Floats]:
    """Give the values and their standard errors, about its mean where a part has no known value."""
    free = graph.parts >= 0
    parts = graph.parts[free]
    sizes = np.bincount(parts)

    def mean(amounts: Floats) -> Floats:
        means = np.zeros(graph.size)
        means[free] = (sums(parts, amounts[free], len(sizes)) / sizes)[parts]
        return means

    shares = np.zeros(graph.size)
    shares[free] = 1 / sizes[parts]
    with_mean = fit.factor.solve(shares)
    variances = fit.diagonal - 2 * with_mean + mean(with_mean)
    return fit.values - mean(fit.values), np.sqrt(variances.clip(0))


def _row_notes(rows: Sequence[Result], components: Components) -> Iterator[Note]:
    """Remark on rows that were taken as exact, or that may have been given twice."""
    exact = [row[:2] for row in rows if row.second is not None and row.variance == 0]
    if exact and not components.run:
        yield Caution("zero_errors", links=tuple(dict.fromkeys(exact)), shared=components.pair > 0)
    if copies := len(rows) - len(set(rows)):
        yield Caution("identical_runs", copies=copies)


def _fit_notes(runs: Runs, fit: Solution, excess: bool, suspected: bool) -> Iterator[Note]:
    """Say what the data could not tell."""
    parts = runs.graph.parts
    if (count := len(np.unique(parts))) > 1:
        yield Caution("split_results", parts=count, anchored=bool(parts.min() < 0))
    repeats, cycles = fittable(runs)
    if not excess:
        yield Note("stated_errors")
        if cycles:
            from scipy.special import chdtrc

            squares = float(fit.weights @ fit.residuals**2)
            if chdtrc(runs.cycles, squares) < FALSE_ALARM_RATE:
                yield Caution("errors_too_small", ratio=math.sqrt(squares / runs.cycles))
    elif not (repeats or cycles):
        yield Caution("no_error_fitted")
    elif not cycles:
        yield Caution("no_cycles")
    elif not repeats:
        yield Note("no_repeats")
    if excess and suspected and runs.cycles < LEAST_CYCLES:
        yield Note("few_cycles", cycles=runs.cycles)


def _repeat_notes(runs: Runs, links: Sequence[Link]) -> Iterator[Note]:
    """Name a pair whose repeats scatter far more than the others', which no cycle need show."""
    from scipy.special import fdtrc

    repeated = np.flatnonzero(runs.pairs & (runs.counts > 1))
    if len(repeated) < 2:
        return
    df, squares = runs.counts[repeated] - 1, runs.scatter()[repeated]
    stated = (runs.total(runs.stated) / runs.counts)[repeated]
    beyond, other_df = squares - df * stated, df.sum() - df
    expected = stated + ((beyond.sum() - beyond) / other_df).clip(0)
    chances = fdtrc(df, other_df, squares / df / expected)
    worst = int(chances.argmin())
    if chances[worst] * len(repeated) < FALSE_ALARM_RATE / 50:
        yield Caution(
            "wild_repeats",
            link=links[repeated[worst]],
            sd=math.sqrt(squares[worst] / df[worst]),
            expected=math.sqrt(expected[worst]),
        )
