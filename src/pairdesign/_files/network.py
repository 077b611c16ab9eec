"""`network`, which reads candidates and results in any form."""

from collections.abc import Mapping, Sequence
from typing import Any

from numpy.typing import ArrayLike

from .._analysis.estimates import suspect_warnings
from .._base.checks import flag
from .._model.build.calibration import calibrated
from .._model.build.network import check_joined, network_spec, without_failed, without_measured
from .._model.estimates import Estimates
from .._model.problem import Problem, problem_from
from .._model.tables.edges import Edges
from .._model.tables.frames import is_frame, is_graph
from .._model.tables.results import frame_edges, warn_of
from .._model.tables.roles import Reader, Settings
from .._model.tables.rows import edges_of_rows
from .tables import is_path, read_candidates, read_results


def network(
    pairs: Any,
    *,
    contrasts: ArrayLike | Mapping[str, Any] | Sequence[str] | str = "all-pairs",
    weights: ArrayLike | Mapping[str, float] | None = None,
    absolute: Mapping[Any, float] | None = None,
    measured: Any = None,
    runs: int | None = None,
    new_pairs: bool = False,
    retry_failed: bool = False,
    columns: Settings | None = None,
    where: Settings | None = None,
) -> Problem:
    """Define the problem of measuring differences over a network of candidate pairs.

    Labels become text, so here the number 3 is the label ``"3"`` and never an index.

    Parameters
    ----------
    pairs : sequence of (a, b, variance), path, pandas.DataFrame or networkx.Graph
        The pairs that can be measured, with the variance of one measurement of each. A table's
        column or an edge's attribute is named ``variance``, ``sd``, ``uncertainty`` or ``score``
        (the variance is then 1/score), and there may be a ``cost``. With none of
        those, all variances are 1. Whatever is assumed of a table is said in a warning. A design
        keeps each pair's direction, and is written with the table's other columns.
    contrasts : str, array_like or mapping, optional
        ``"all-pairs"``, ``"levels"`` for each treatment's own value, or as in `Problem`.
    weights : array_like or mapping, optional
        As in `Problem`.
    absolute : mapping, optional
        The variance of measuring each of some treatments alone.
    measured : sequence of (a, b, variance), one or more paths or DataFrames, or Estimates
        Results in hand, with None as b for a known value of a. A table's row with no number,
        such as a failed run's, is left out with a warning.
        With `Estimates`, the plan uses their fitted errors, to which any scores are fitted too.
        A design then chooses each pair at most once, and `runs` runs of it count as one slide.
    runs : int, optional
        With `Estimates`, the runs that a chosen pair gets; by default, the median so far.
    new_pairs : bool, optional
        Choose no pair that has a result in `measured`.
    retry_failed : bool, optional
        Keep as candidates the pairs whose runs in `measured` have all failed.
    columns, where : mapping, optional
        The column that plays a role, as in ``{"sd": "error"}``, and the rows to keep, as in
        ``{"target": "tyk2"}``. Each holds for every table that has the column.

    Returns
    -------
    Problem
        With absolute measurements or levels, its last treatment is ``"(zero)"``. A measurement
        of one treatment alone is a comparison with that.

    Examples
    --------
    >>> from pairdesign import find_design, network
    >>> pairs = [("a", "b", 1), ("b", "c", 1), ("a", "c", 4)]
    >>> problem = network(pairs, measured=[("a", "b", 0.1)])
    >>> sorted(map(sorted, find_design(problem, 2).labels))
    [['b', 'c'], ['b', 'c']]
    """
    reader = Reader(columns, where)
    candidates = _candidates(pairs, reader)
    if not isinstance(absolute, Mapping | None):
        raise TypeError(f"absolute must map labels to variances, not {absolute!r}")
    rows = [(label, None, value) for label, value in (absolute or {}).items()]
    alone = edges_of_rows(rows, "absolute")
    if isinstance(measured, Estimates):
        results, calibration = calibrated(candidates, measured, runs)
        runs = calibration.runs
        calibrated(alone, measured, runs)
        candidates.edges += alone.edges
    elif runs is not None:
        raise ValueError("runs is for a plan with fitted errors; give measured=estimate(results)")
    else:
        candidates.edges += alone.edges
        given = [] if measured is None else measured
        results = read_results(given, reader, candidates=candidates, name="measured")
        results.notes += suspect_warnings(results.edges)
    reader.check_used()
    spec = network_spec(candidates, results).settled(runs=runs)
    notes = [*candidates.located_notes(), *results.notes]
    if not flag(retry_failed, "retry_failed"):
        spec = without_failed(spec, results.failed, notes)
    if flag(new_pairs, "new_pairs"):
        spec = without_measured(spec)
    warn_of(notes)
    problem = problem_from(spec.replace(contrasts=contrasts, weights=weights))
    check_joined(problem)
    return problem


def _candidates(given: Any, reader: Reader) -> Edges:
    """Read triples, a file, a graph or a DataFrame. Several DataFrames become one table."""
    if is_path(given):
        return read_candidates(given, reader)
    if is_frame(given) or is_graph(given):
        return frame_edges(given, "pairs", reader)
    if not (isinstance(given, list | tuple) and given and all(map(is_frame, given))):
        return edges_of_rows(given, "pairs")
    first, *others = (
        frame_edges(frame, f"table {number} of pairs", reader)
        for number, frame in enumerate(given, 1)
    )
    if len({(table.kind == "score", table.unit) for table in (first, *others)}) > 1:
        raise ValueError("the tables of pairs differ in their kind of number; make them alike")
    for table in others:
        first.edges += [edge._replace(row=-1) for edge in table.edges]
        first.failed += table.failed
        first.notes += table.located_notes()
    return first
