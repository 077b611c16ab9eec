"""Problems on a network of pairs that can be measured."""

import math
import numbers
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import check_treatment_count, flag, ordered
from ..._base.public import internal
from ..._base.tolerance import same
from ..._base.words import listing, option, plural
from ..errors import InfeasibleError
from ..notes import Caution, Note
from ..problem import Problem, problem_from
from ..spec import Measured, ProblemSpec
from ..tables.edges import Edge, Edges
from ..tables.frames import as_text, is_frame, is_graph
from ..tables.results import Results, frame_edges, gathered, labels_of, warn_of
from ..tables.roles import Reader, Settings


def network(
    pairs: Any,
    *,
    contrasts: ArrayLike | Mapping[str, Any] | Sequence[str] | str = "all-pairs",
    weights: ArrayLike | Mapping[str, float] | None = None,
    absolute: Mapping[Any, float] | None = None,
    measured: Measured | None = None,
    retry_failed: bool = False,
    columns: Settings | None = None,
    where: Settings | None = None,
) -> Problem:
    """Define the problem of measuring differences over a network of candidate pairs.

    Labels become text, so here the number 3 is the label ``"3"`` and never an index.

    Parameters
    ----------
    pairs : sequence of (a, b, variance), pandas.DataFrame or networkx.Graph
        The pairs that can be measured, with the variance of one measurement of each. A table's
        column or an edge's attribute is named ``variance``, ``sd``, ``uncertainty`` or ``score``
        (the variance is then 1/score), and there may be a ``cost``. With none of
        those, all variances are 1. Whatever is assumed of a table is said in a warning.
    contrasts : str, array_like or mapping, optional
        ``"all-pairs"``, ``"levels"`` for each treatment's own value, or as in `Problem`.
    weights : array_like or mapping, optional
        As in `Problem`.
    absolute : mapping, optional
        The variance of measuring each of some treatments alone.
    measured : sequence of (a, b, variance), or one or more pandas.DataFrame, optional
        Results in hand, with None as b for a known value of a. A table's row with no number,
        such as a failed run's, is left out with a warning.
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
    (candidates,) = tables_of(pairs, "pairs", reader, results=False)
    if not isinstance(absolute, Mapping | None):
        raise TypeError(f"absolute must map labels to variances, not {absolute!r}")
    alone = [(label, None, value) for label, value in (absolute or {}).items()]
    candidates.edges += edges_of_rows(alone, "absolute").edges
    tables = [] if measured is None else tables_of(measured, "measured", reader, results=True)
    reader.check_used()
    results = gathered(tables, candidates)
    spec = network_spec(candidates, results)
    notes = [*candidates.located_notes(), *results.notes]
    if not flag(retry_failed, "retry_failed"):
        spec = without_failed(spec, results.failed, notes)
    warn_of(notes)
    problem = problem_from(spec.replace(contrasts=contrasts, weights=weights))
    check_joined(problem)
    return problem


def tables_of(given: Any, name: str, reader: Reader, *, results: bool) -> list[Edges]:
    """Read triples, a graph, a DataFrame or several. Tables of candidates become one."""
    if is_frame(given) or is_graph(given):
        return [frame_edges(given, name, reader, results=results)]
    if not (isinstance(given, list | tuple) and given and all(map(is_frame, given))):
        return [edges_of_rows(given, name)]
    tables = [
        frame_edges(frame, f"table {number} of {name}", reader, results=results)
        for number, frame in enumerate(given, 1)
    ]
    if results:
        return tables
    if len({(table.kind == "score", table.unit) for table in tables}) > 1:
        raise ValueError(f"the tables of {name} differ in their kind of number; make them alike")
    for table in tables[1:]:
        tables[0].edges += [edge._replace(row=-1) for edge in table.edges]
        tables[0].failed += table.failed
        tables[0].notes += table.located_notes()
    return tables[:1]


def edges_of_rows(rows: Any, name: str, *, values: bool = False) -> Edges:
    """Read rows of (first, second, variance). With `values`, a value stands before the last."""
    edges = []
    for number, entry in enumerate(ordered(rows, name), 1):
        row, where = ordered(entry, f"each entry of {name}"), f"entry {number} of {name}"
        if len(row) != 3 + values or not as_text(row[0]):
            wanted = "two labels, a value and a variance" if values else "two labels and a variance"
            raise ValueError(f"{where} must be {wanted}, not {tuple(row)!r}")
        for figure in row[2:]:
            if isinstance(figure, bool) or not isinstance(figure, numbers.Real):
                raise TypeError(f"{where} has {figure!r} where a number is needed")
        value = float(row[2]) if values else math.nan
        edges.append(
            Edge(as_text(row[0]), as_text(row[1]) or None, float(row[-1]), 1, where, value)
        )
    return Edges(name, edges)


def distinct_pairs(candidates: Edges) -> list[Edge]:
    """Keep one row for each pair: of several mappings, the better."""
    header = " ".join(candidates.roles.header).casefold() if candidates.roles else ""
    mappings = candidates.kind == "score" or "mapp" in header
    doubled: dict[frozenset[str], str] = {}
    distinct: dict[frozenset[str], Edge] = {}
    for edge in candidates.edges:
        ends = [edge.first, edge.second or edge.first]
        if not (edge.variance > 0 and 0 < edge.cost < math.inf):
            what = "cost" if edge.variance > 0 else "variance"
            raise ValueError(
                f"{edge.where} gives {listing(list(dict.fromkeys(ends)))} a {what} of "
                f"{getattr(edge, what):g}; make it positive, or leave the pair out"
            )
        other = distinct.setdefault(frozenset(ends), edge)
        if other is edge or same(np.array(other[2:4]), np.array(edge[2:4])).all():
            continue
        if not mappings:
            raise ValueError(
                f"{other.where} and {edge.where} give {listing(list(dict.fromkeys(ends)))} "
                "different values; a pair has one, in either direction, so keep one or their mean"
            )
        doubled.setdefault(frozenset(ends), "-".join(ends))
        distinct[frozenset(ends)] = min(other, edge, key=lambda own: own[2:4])
    if doubled:
        candidates.notes.append(Note("better_mapping", pairs=list(doubled.values())))
    return list(distinct.values())


def network_spec(candidates: Edges, results: Results | None = None) -> ProblemSpec:
    """Describe a network. A pair of a treatment with itself is an absolute measurement."""
    candidates.edges = distinct_pairs(candidates)
    rows = sorted(candidates.edges + candidates.failed, key=lambda e: (e.row < 0, e.row))
    named = labels_of([*rows, *(results.edges if results else ())])
    place = {label: k for k, label in enumerate(dict.fromkeys([*candidates.nodes, *named]))}
    check_treatment_count(len(place))
    variances, costs = np.full((len(place),) * 2, np.inf), np.ones((len(place),) * 2)
    for edge in candidates.edges:
        i, j = place[edge.first], place[edge.second or edge.first]
        variances[i, j] = variances[j, i] = edge.variance
        costs[i, j] = costs[j, i] = edge.cost
    alone = {
        label: float(variances[k, k]) for label, k in place.items() if variances[k, k] < np.inf
    }
    return ProblemSpec(
        treatments=list(place),
        pair_variances=variances,
        pair_costs=costs if (costs != 1).any() else None,
        absolute=alone,
        measured=results.for_planning() if results else [],
        network=True,
        scores=candidates.kind == "score",
    )


def without_failed(
    spec: ProblemSpec,
    failed: Iterable[tuple[str, str]],
    notes: list[Note],
    planned: Collection[frozenset[str]] = (),
) -> ProblemSpec:
    """Take failed pairs out of the candidates, but for those `planned` or needed to join parts."""
    place = {label: k for k, label in enumerate(spec.treatments or ())}
    before = np.asarray(spec.pair_variances, dtype=np.float64)
    pairs = {
        (place[a], place[b]): f"{a}-{b}"
        for a, b in failed
        if {a, b} <= place.keys()
        and frozenset((a, b)) not in planned
        and before[place[a], place[b]] < np.inf
    }
    if not pairs:
        return spec
    from scipy.sparse.csgraph import connected_components

    variances = before.copy()
    for i, j in pairs:
        variances[i, j] = variances[j, i] = np.inf
    joined = np.isfinite(variances)
    for first, second, _ in spec.measured or ():
        joined[place[str(first)], place[str(second or first)]] = True
    part = connected_components(joined, directed=False)[1]
    needed = [(i, j) for i, j in pairs if part[i] != part[j]]
    for i, j in needed:
        variances[i, j] = variances[j, i] = before[i, j]
    if needed:
        notes.append(Caution("failed_needed", pairs=[pairs.pop(pair) for pair in needed]))
    if pairs:
        notes.append(Note("failed_left_out", pairs=list(pairs.values())))
    return spec.settled(pair_variances=variances)


def check_joined(problem: Problem, remedy: str = "add a pair that joins them") -> None:
    """Refuse a network that is split, if some effect lies across the split."""
    model = internal(problem)
    if model.arrays.attainable():
        return
    from scipy.sparse.csgraph import connected_components

    assert problem.pair_variances is not None
    joined = np.isfinite(problem.pair_variances)
    paired = joined.sum(axis=1) > joined.diagonal()
    named = (label for result in model.spec.measured or () for label in result[:2] if label)
    if outside := [own for own in dict.fromkeys(named) if not paired[model.labels.index(own)]]:
        remedy = (
            f"no candidate pair holds {listing(outside)}, so check the results' labels, {remedy}"
        )
    joined[tuple(model.fixed_pairs.T)] = True
    part = connected_components(joined, directed=False)[1]
    if model.has_zero and (part == part[-1]).sum() == 1:
        raise InfeasibleError(
            "differences cannot give a treatment's own value; give a known value in "
            f"{option('measured')}, or allow an absolute measurement"
        )
    parts = sorted((np.flatnonzero(part == k) for k in range(part.max() + 1)), key=len)
    names = ["{" + listing([problem.treatments[k] for k in own], 4) + "}" for own in parts]
    raise InfeasibleError(
        f"the network is split into {plural(len(parts), 'part')} with no pair between them: "
        f"{listing(names, 4)}; {remedy}, or plan each part by itself"
    )
