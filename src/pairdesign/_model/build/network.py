"""Problems on a network of pairs that can be measured."""

import contextlib
import math
import numbers
import warnings
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._base.checks import check_treatment_count, ordered
from ..._base.public import internal
from ..._base.tolerance import same
from ..._base.words import listing, option, plural
from ..errors import InfeasibleError
from ..problem import Problem, problem_from
from ..spec import Measured, ProblemSpec
from .edge_columns import MISSING, as_variance, edge_columns


class Edge(NamedTuple):
    """A pair, or with no `second` one treatment alone, and where it was given."""

    first: str
    second: str | None
    variance: float
    cost: float = 1.0
    where: str = ""


def network(
    pairs: Any,
    *,
    contrasts: ArrayLike | Mapping[str, Any] | Sequence[str] | str = "all-pairs",
    weights: ArrayLike | Mapping[str, float] | None = None,
    absolute: Mapping[Any, float] | None = None,
    measured: Measured | None = None,
) -> Problem:
    """Define the problem of measuring differences over a network of candidate pairs.

    Labels become text, so here the number 3 is the label ``"3"`` and never an index.

    Parameters
    ----------
    pairs : sequence of (a, b, variance), pandas.DataFrame or networkx.Graph
        The pairs that can be measured, with the variance of one measurement of each. A table's
        column or an edge's attribute is named ``variance``, ``sd``, ``uncertainty`` or ``score``
        (the variance is then 1/score), and there may be a ``cost``.
    contrasts : str, array_like or mapping, optional
        ``"all-pairs"``, ``"levels"`` for each treatment's own value, or as in `Problem`.
    weights : array_like or mapping, optional
        As in `Problem`.
    absolute : mapping, optional
        The variance of measuring each of some treatments alone.
    measured : sequence of (a, b, variance), or one or more pandas.DataFrame, optional
        Results in hand, with None as b for a known value of a. A table's row with no number,
        such as a failed run's, is left out with a warning.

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
    nodes = list(pairs.nodes) if _is_graph(pairs) else []
    edges, kind = edges_of(pairs, "pairs")
    if not isinstance(absolute, Mapping | None):
        raise TypeError(f"absolute must map labels to variances, not {absolute!r}")
    edges += edges_of([(k, None, value) for k, value in (absolute or {}).items()], "absolute")[0]
    results = [] if measured is None else edges_of(measured, "measured")[0]
    spec = network_spec(edges, results, list(map(_label, nodes)), scores=kind == "score")
    problem = problem_from(spec.replace(contrasts=contrasts, weights=weights))
    check_joined(problem)
    return problem


def _is_graph(value: object) -> bool:
    return hasattr(value, "nodes") and hasattr(value, "edges")


def _label(value: object) -> str:
    """Write a label as text. A table turns whole numbers into floats where one is missing."""
    return str(int(value)) if isinstance(value, float) and value.is_integer() else str(value)


def _is_missing(value: object) -> bool:
    return value is None or str(value) == "<NA>" or (isinstance(value, float) and math.isnan(value))


def _is_failure(value: object) -> bool:
    return _is_missing(value) or (isinstance(value, str) and value.strip().casefold() in MISSING)


def _number(value: object) -> object:
    """Read a number from a column that one word has turned into text."""
    with contextlib.suppress(ValueError):
        return float(value) if isinstance(value, str) else value
    return value


def edges_of(given: Any, name: str) -> tuple[list[Edge], str]:
    """Read triples, a DataFrame or a graph, and tell what kind of number they held."""
    if isinstance(given, list | tuple) and given and all(hasattr(t, "itertuples") for t in given):
        parts = [edges_of(table, name) for table in given]
        return [edge for edges, _ in parts for edge in edges], parts[0][1]
    header: list[str] = []
    if _is_graph(given):
        every = list(given.edges(data=True))
        keys = list(dict.fromkeys(key for *_, data in every for key in data))
        header = ["first", "second", *map(str, keys)] if every else []
        rows = [[a, b, *map(data.get, keys)] for a, b, data in every]
    elif hasattr(given, "itertuples"):
        rows = list(map(list, given.itertuples(index=False)))
        if list(given.columns) != [0, 1, 2]:
            header = list(map(str, given.columns))
    else:
        rows = [ordered(row, f"each entry of {name}") for row in ordered(given, name)]
    textual = [k for k in range(len(header)) if any(isinstance(row[k], str) for row in rows)]
    names = header or ["first", "second", "variance"]
    columns = edge_columns(names, textual, single=name == "measured")
    edges = []
    for number, row in enumerate(rows, 1):
        where = f"entry {number} of {name}"
        if len(row) != len(names) or _is_missing(row[columns.ends[0]]):
            raise ValueError(f"{where} must be two labels and a variance, not {tuple(row)!r}")
        figures: tuple[Any, ...] = (
            row[columns.value],
            1 if columns.cost is None else row[columns.cost],
        )
        if header and _is_failure(figures[0]):
            warnings.warn(f"{where} has no number, and was left out", UserWarning, stacklevel=3)
            if name == "measured":
                continue
            figures = 0 if columns.kind == "score" else math.inf, 1
        figures = tuple(map(_number, figures)) if header else figures
        for value in figures:
            if isinstance(value, bool) or not isinstance(value, numbers.Real):
                raise TypeError(f"{where} has {value!r} where a number is needed")
        first, second, *_ = [
            None if _is_missing(row[k]) else _label(row[k]) for k in columns.ends
        ] + [None]
        variance = as_variance(float(figures[0]), columns.kind)
        edges.append(Edge(str(first), second, variance, float(figures[1]), where))
    return edges, columns.kind


def network_spec(
    edges: Iterable[Edge],
    results: Sequence[Edge] = (),
    nodes: Sequence[str] = (),
    *,
    scores: bool = False,
) -> ProblemSpec:
    """Describe a network. A pair of a treatment with itself is an absolute measurement."""
    distinct: dict[frozenset[str], Edge] = {}
    for edge in edges:
        ends = [edge.first, edge.second or edge.first]
        if not (edge.variance > 0 and 0 < edge.cost < math.inf):
            what = "cost" if edge.variance > 0 else "variance"
            raise ValueError(
                f"{edge.where} gives {listing(list(dict.fromkeys(ends)))} a {what} of "
                f"{getattr(edge, what):g}; make it positive, or leave the pair out"
            )
        other = distinct.setdefault(frozenset(ends), edge)
        if other is not edge and not same(np.array(other[2:4]), np.array(edge[2:4])).all():
            raise ValueError(
                f"{other.where} and {edge.where} give {listing(list(dict.fromkeys(ends)))} "
                "different values; a pair has one, in either direction, so keep one or their mean"
            )
    named = (label for edge in [*distinct.values(), *results] for label in edge[:2] if label)
    place = {label: k for k, label in enumerate(dict.fromkeys([*nodes, *map(str, named)]))}
    check_treatment_count(len(place))
    variances, costs = np.full((len(place),) * 2, np.inf), np.ones((len(place),) * 2)
    for edge in distinct.values():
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
        measured=[edge[:3] for edge in results],
        network=True,
        scores=scores,
    )


def check_joined(problem: Problem, remedy: str = "add a pair that joins them") -> None:
    """Refuse a network that is split, if some effect lies across the split."""
    model = internal(problem)
    if model.arrays.attainable():
        return
    from scipy.sparse.csgraph import connected_components

    assert problem.pair_variances is not None
    joined = np.isfinite(problem.pair_variances)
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
