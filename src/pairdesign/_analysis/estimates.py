"""Estimates from measured differences."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from .._base.frozen import Floats
from .._base.public import publish
from .._model.estimates import Disagreement, Estimates, Fitted, Link, links_of
from .._model.laplacian import sums
from .._model.notes import Caution, Note
from .._model.result_graph import ResultGraph
from .._model.tables.edges import Edge
from .._model.tables.results import Results
from .._stats.outliers import FALSE_ALARM_RATE, LEAST_CYCLES, outliers
from .._stats.reml import Components, Runs, Solution, fit_components, fittable, floored, solve

# Beyond this, the squares of squares that a fit takes would overflow.
_LARGEST = 1e50


def _check(results: Results) -> None:
    if not results.edges:
        cause = "every run failed" if results.failed else "there are no results"
        raise ValueError(f"{cause}; give at least one row of (first, second, value, variance)")
    for edge in results.edges:
        for name, number in ("value", edge.value), ("variance", edge.variance):
            if not abs(number) < _LARGEST:
                raise ValueError(
                    f"{edge.where} has a {name} of {number}; give a finite one, or remove it"
                )


def suspect_warnings(edges: Sequence[Edge]) -> list[Note]:
    """Name the results that disagree with the rest, among those whose value is given."""
    valued = [edge for edge in edges if abs(edge.value) < _LARGEST and 0 < edge.variance < _LARGEST]
    if not valued:
        return []
    treatments, runs = _runs(valued)
    if not runs.cycles:
        return []
    fit, links = solve(runs, fit_components(runs)), links_of(treatments, runs.graph.ends)
    return [Caution("disagreement", **own._asdict()) for own in _faults(runs, fit, True, links)]


def _faults(
    runs: Runs, fit: Solution, excess: bool, links: Sequence[Link]
) -> tuple[Disagreement, ...]:
    return tuple(
        Disagreement(tuple(links[edge] for edge in own.edges), own.gap, own.statistic, own.p_value)
        for own in outliers(runs, fit, excess)
    )


def estimated(results: Results, excess: bool = True) -> Estimates:
    """Fit the errors and the values, and check the results."""
    _check(results)
    rows = results.edges
    treatments, runs = _runs(rows)
    graph, links = runs.graph, links_of(treatments, runs.graph.ends)
    components = fit_components(runs) if excess else Components()
    fit = solve(runs, components)
    values, errors = _centred(graph, fit)
    disagreements = _faults(runs, fit, excess, links)
    bridges = [links[edge] for edge in np.flatnonzero(graph.cycle_codes(runs.kept) == 0)]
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
        failed=tuple(results.failed),
        unit=results.unit,
        notes=(
            *results.notes,
            *(Caution("disagreement", **own._asdict()) for own in disagreements),
            *_row_notes(rows, components),
            *_fit_notes(runs, fit, excess, bool(disagreements)),
            *_repeat_notes(runs, links),
        ),
    )
    return publish(Estimates, fitted)


def _runs(rows: Sequence[Edge]) -> tuple[tuple[str, ...], Runs]:
    """Index the treatments and the edges. An edge has the direction of its first run."""
    named = (label for row in rows for label in row[:2] if isinstance(label, str))
    place = {label: index for index, label in enumerate(dict.fromkeys(named))}
    edges: dict[tuple[int, int], int] = {}
    exact: dict[str, float] = {}
    edge, values = [], []
    for row in rows:
        first, second, value, variance = row.first, row.second, row.value, row.variance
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


def _row_notes(rows: Sequence[Edge], components: Components) -> Iterator[Note]:
    """Remark on rows that were taken as exact, or that may have been given twice."""
    exact = [row[:2] for row in rows if row.second is not None and row.variance == 0]
    if exact and not components.run:
        yield Caution("zero_errors", links=tuple(dict.fromkeys(exact)), shared=components.pair > 0)
    if copies := len(rows) - len({(*row[:3], row.value) for row in rows}):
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
