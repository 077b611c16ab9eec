"""Problems on a network of pairs that can be measured."""

import math
from collections.abc import Collection, Iterable

import numpy as np

from ..._base.checks import check_treatment_count
from ..._base.public import internal
from ..._base.tolerance import same
from ..._base.words import listing, option, plural
from ..errors import InfeasibleError
from ..notes import Caution, Note
from ..problem import Problem
from ..spec import ProblemSpec
from ..tables.candidate_rows import candidate_rows
from ..tables.edges import Edge, Edges
from ..tables.results import Results, labels_of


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
        candidates=candidate_rows(candidates),
    )


def without_measured(spec: ProblemSpec) -> ProblemSpec:
    """Take the pairs that have a result out of the candidates."""
    place = {label: k for k, label in enumerate(spec.treatments or ())}
    variances = np.array(spec.pair_variances, dtype=np.float64)
    for first, second, _ in spec.measured or ():
        if second is not None:
            i, j = place[str(first)], place[str(second)]
            variances[i, j] = variances[j, i] = np.inf
    if not np.isfinite(variances).any():
        raise InfeasibleError(
            f"every candidate pair is measured or left out, so {option('new_pairs', True)} leaves "
            "none; add candidates, or allow repeats"
        )
    return spec.settled(pair_variances=variances)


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
